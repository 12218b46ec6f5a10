"""A flag that a message offers gives the right answer, and one that would not is not offered."""

import pytest

from tests.helpers import THREE_CSV, cli, three


@pytest.mark.parametrize(
    ("content", "flags", "names"),
    [
        (THREE_CSV.replace("x", '"x'), "--quoting none", ['"x', "y", "z"]),
        ('name,score,prob,size\n"x,9,.4,1\ny,5,.5,5"\nz,2,.8,1\n', "--quoting none", ['"x', *"yz"]),
        (THREE_CSV.replace("x", r"a\,b"), "--quoting backslash", ["a,b", "y", "z"]),
        (THREE_CSV.replace("x", "é").encode("cp1252"), "--encoding cp1252", ["é", "y", "z"]),
    ],
)
def test_an_offered_flag_reads_the_file(save, content, flags, names):
    cli(path := save(content)).assert_error(flags)
    assert three(path, *flags.split()).column("name") == names


@pytest.mark.parametrize(
    ("rows", "fix"),
    [
        (b'"two\nlines",9\n', "add the missing cells"),
        (b'"x,9,0.4\n"y",5,0.5\n', "close it"),
        (b'"x,9,0.4\ny,5,0.5"\n"z",2,0.8\n', "close or remove the quote"),
        (b'"x,9,0.4\ny",5,0.5\n"z",2,0.8\n', "close or remove the quote"),
        (b'x,9,0.4\n"Cut of', "copy the file again"),
        (b"C:\\temp\\,9\n", "add the missing cells"),
        ("Zoë,9,0.4\nJosé,5,0.5\n".encode() + b"Ren\xe9,2,0.8\n", "correct this cell"),
    ],
)
def test_no_flag_where_it_would_fail_or_spoil_other_cells(save, rows, fix):
    said = cli(save(b"name,score,prob\nw,1,1\n" + rows)).err
    assert fix in said
    assert " --" not in said


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_no_code_page_against_a_byte_order_mark(save, encoding):
    content = THREE_CSV.replace("x", "\udc80").encode(encoding, errors="surrogatepass")
    cli(save(content)).assert_error("line 2", "correct this cell")


def test_numbered_rows_below_a_rule(save):
    path = save("score\tprob\tnote\n---\n1\t0.9\t0.4\t\n2\t0.5\t0.5\t\n3\t0.2\t0.8\t\n")
    assert "--skip-rows 2 --no-headers" in cli(path).err
    three(path, "--skip-rows", 2, "--no-headers", "-s", 2, "-p", 3)
