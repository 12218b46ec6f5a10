"""Text as R, Spark, databases and report tools write it."""

import csv
import io
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ptopk
from tests.helpers import THREE_CSV, cli, three

PLAIN = "".join(f"r{number},{-number},0\n" for number in range(60))


@pytest.mark.parametrize(
    "content",
    [
        '"name" "score" "prob"\n"1" "x" 9 0.4\n"2" "y" 5 0.5\n"3" "z" 2 0.8\n',
        '"name","score","prob"\n"1","x",9,0.4\n"2","y",5,0.5\n"3","z",2,0.8\n',
        '"name";"score";"prob"\n"7";"x";9;0,4\n"k";"y";5;0,5\n"3";"z";2;0,8\n',
        "name score prob\nx 9 0.4\ny 5 0.5\nz 2 0.8",
        "A title\r\n\r\n  name   score  prob \r\n----  -----  ----\r\n"
        "  x  9  .4\r\n y   5  .5\r\nz  2  .8\r\n",
        "name,score,prob\nx,9,0.4\ny,5,0.5\nz,2,0.8\n\n\n",
    ],
)
def test_read_without_a_word(save, content):
    outcome = three(save(content))
    assert (outcome.column("name"), outcome.err) == (["x", "y", "z"], "")


def test_aligned_cells_may_hold_single_spaces(save, small_blocks):
    rows = "".join(f"row {number}   {-number}   0\n" for number in range(60))
    path = save(f'full name  score  prob\n{rows}New York   9   0.4\n"a  b"  5  0.5\n')
    assert cli(path).column("full name") == ["a  b", "New York"]
    cli(save(f"name  score  prob\n{rows}lost  0.4\n")).assert_error("line 62", "'lost  0.4'")


def test_aligned_text_by_number_and_with_a_flag(save):
    three(save("x   9  0.4\ny   5  0.5\nz   2  0.8\n"), "--no-headers", "-s", 2, "-p", 3)
    three(
        path := save("name  a   b\nx   9  0.4\ny 5  0.5\nz   2 0.8\n"),
        "-d",
        " ",
        "-s",
        "a",
        "-p",
        "b",
    )
    cli(path).assert_error("'name', 'a', 'b'")


def test_unquoted_row_names_get_a_note(save):
    outcome = three(save("score\tprob\tnote\nx\t9\t0.4\t\ny\t5\t0.5\tok\nz\t2\t0.8\t\n"))
    assert outcome.column("column_1") == ["x", "y", "z"]
    assert "one cell short" in outcome.err


def test_a_comma_in_every_row_is_not_taken_for_row_names(save):
    cli(save("name,score,prob\nA, Inc,9,0.4\nB, Inc,5,0.5\n")).assert_error("line 2", "4 fields")


def test_counting_first_cells_before_trailing_separators(save):
    path = save("score\tprob\tnote\n1\t0.9\t0.4\t\n2\t0.5\t0.5\t\n3\t0.2\t0.8\t\n")
    outcome = cli(path)
    assert sorted(outcome.column("score")) == ["1", "2", "3"]
    assert "--skip-rows 1 --no-headers" in outcome.err
    three(path, "--skip-rows", 1, "--no-headers", "-s", 2, "-p", 3)


@pytest.mark.parametrize(
    "footer",
    [
        '\n"Sales report"\n"Copyright (c) 2000-2024, all rights reserved"\n',
        "\nAs of March 4, 2024\n\nRows:,3\n# the end",
        ",,\nInternal use only,,\n",
        "```\nThat is all, with 3 rows.\n",
        "(3 rows)\n\n",
    ],
)
@pytest.mark.parametrize("block", [8, 1 << 20])
def test_a_footer(save, threshold, footer, block):
    threshold("read.formats.csv.records.BLOCK_BYTES", block)
    assert (
        "below the table, which ends at line 5" in three(save("```csv\n" + THREE_CSV + footer)).err
    )


@pytest.mark.parametrize(
    "ending", ["w,1", "w\n", "\nw,1", "\nw,1\n", "\nw", "\nA note\nw,1,0.5\n", "\nw,high,low\n"]
)
def test_a_broken_row_is_no_footer(save, ending):
    cli(save(THREE_CSV + ending)).assert_error("line")


def test_a_blank_line_inside_the_last_cell_is_no_footer(save):
    outcome = cli(save('score,prob,note\n1,1,"first\n\nlast words"\n'))
    assert (outcome.column("note"), outcome.err) == (["first\n\nlast words"], "")


def test_stray_quotes_that_swallow_rows(save, small_blocks):
    path = save(f'name,score,prob\n{PLAIN}"x,9,0.4\ny,5,0.5\nz 2",2,0.8\n')
    assert "line 62: a quoted cell holds 3 lines" in cli(path).err
    assert cli(path, "--quoting", "standard").err == ""
    assert cli(path, "--quoting", "none").column("name") == ['z 2"', "y", '"x']
    assert cli(save('name,score,prob\n"one, two, three\nfour",1,1\n')).err == ""


@pytest.mark.parametrize(
    ("cell", "name"),
    [
        (r'"say \"hi\" now"', 'say "hi" now'),
        (r'"5\", or so"', '5", or so'),
        (r'"5\""', '5"'),
        (r'"a\\b \"c\""', r'a\b "c"'),
        ('"two\nlines \\"x\\""', 'two\nlines "x"'),
        (r'"C:\temp\"', "C:\\temp\\"),
        (r'"\\host\share"', r"\\host\share"),
    ],
)
def test_backslashes(save, small_blocks, cell, name):
    outcome = cli(save(f"name,score,prob\n{PLAIN}{cell},9,1\n{PLAIN}"))
    assert (outcome.column("name"), outcome.err) == ([name], "")


def test_backslashes_that_contradict_earlier_lines(save, small_blocks):
    path = save(f'name,score,prob\n"a\\\\b",9,1\n{PLAIN}"\\"c\\" d",8,1\n')
    cli(path).assert_error("line 63", "line 2", "--quoting backslash")
    assert cli(path, "--quoting", "backslash").column("name") == ["a\\b", '"c" d']


def test_a_refusal_quotes_the_line_as_typed(save):
    cli(save('name,score,prob\n"Big" Jim,1\n')).assert_error("'\"Big\" Jim,1'")
    cli(save("name,score,prob\nx,1,1\na\\,b,1,1\n")).assert_error("--quoting backslash")


@pytest.mark.slow
@given(
    st.lists(st.text('ab,"\\\n', min_size=1, max_size=6), min_size=1, max_size=8),
    st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_NONE]),
    st.sampled_from([8, 30, 1 << 20]),
)
def test_escaped_cells_survive(tmp_path_factory, names, quoting, block):
    text, path = io.StringIO(), tmp_path_factory.getbasetemp() / "escaped.csv"
    writer = csv.writer(text, quoting=quoting, doublequote=False, escapechar="\\")
    writer.writerows([("name", "score", "prob"), *((name, -n, 1) for n, name in enumerate(names))])
    path.write_bytes(text.getvalue().encode())
    with mock.patch("ptopk.read.formats.csv.records.BLOCK_BYTES", block):
        assert ptopk.topk(path, quoting="backslash")["name"].to_pylist() == names
