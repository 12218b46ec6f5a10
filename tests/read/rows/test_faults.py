"""Bad input gets one message with the place, the cause and the fix."""

import bz2
import csv
import gzip
import io
import lzma
import zipfile

import pyarrow as pa
import pytest

from tests.helpers import cli, skip_on_windows, spawn, words_of

HEAD = "name,score,prob\n"
ROWS = "".join(f"r{number},{number},0.5\n" for number in range(150))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", ["empty"]),
        ("\n \n", ["empty"]),
        (
            "name,scroe,prob\na,1,.5\n",
            ["no score column", "did you mean 'scroe'", "'name', 'scroe', 'prob'"],
        ),
        ("Title\n\nname;points;odds\na;1;.5\nb;2;.5\n", ["'name', 'points', 'odds'", "--score"]),
        ("score,odds\n1,.5\n", ["no probability column", "--prob"]),
        ("1,.5\n2,.5\n", ["--no-headers"]),
        ("score,prob,confidence\n1,.5,.5\n", ["'prob'", "'confidence'", "more than one"]),
        (HEAD + "a,1,-0.1\n", ["line 2", "'prob'", "'-0.1'", "between 0 and 1"]),
        (HEAD + "a,1,35\nb,2,80\n", ["line 2", "'35'", "--percent"]),
        (HEAD + "a,1,inf\n", ["'inf'", "between 0 and 1"]),
        (HEAD + "a,high,.5\nb,1,2\n", ["line 2", "'score'", "'high'", "not a number"]),
        (HEAD + ",m,%\na,1,.5\n", ["line 2", "units row", "--where 'score!=m'"]),
        (HEAD + ",-,(0-1)\na,1,.5\n", ["line 2", "units row"]),
        (
            HEAD + "a,1,.5\nb,2,.75\nTotal,3,1.25\n",
            ["line 4", "totals row", "--where 'name!=Total'"],
        ),
        (HEAD + "a,1,.25\nb,2,.25\nTotal,3,.5\n", ["line 4", "totals row"]),
        (HEAD + "a,1,.5\n" + HEAD, ["line 3", "repeats the header"]),
        (HEAD + "a,1,.5\n# a remark\nb,1,.5\n", ["line 3", "comment"]),
        (
            "part,score,prob\nx,3,.6\ny,2,.6\nx,1,.6\n",
            ["line 2", "part 'x'", "1.2,", "--normalize"],
        ),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", ["not CSV"]),
        ("n\xe9,score,prob\n".encode("latin-1"), ["line 1", "--encoding"]),
    ],
)
def test_messages(save, content, words):
    cli(save(content)).assert_error("input.csv", *words)


def test_a_company_called_total_is_data(save):
    assert cli(save(HEAD + "a,1,.2\nb,2,.2\nTotal,7,.9\n"), "-k", 1).column("name") == ["Total"]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("line", "words"),
    [
        (b"x,1,1.5", ["'prob'", "'1.5'"]),
        (b"x,one,.5", ["'score'", "'one'"]),
        (b"x,1", ["2 fields", "has 3"]),
        (b"x,1,000,.5", ["4 fields", "quotes"]),
        (b'"x,1,.5', ["never closed"]),
        (b'x,"1,.5\ny,"2",.5', ["never closed"]),
        (b"Zo\xeb,1,.5", ["'name'", "--encoding"]),
    ],
)
def test_the_true_line_deep_in_a_file(save, small_blocks, end, line, words):
    above = f'# made up\n\n{HEAD}"two\nlines",1,.5\n\n,,\n{ROWS}'.replace("\n", end)
    path = save(above.encode() + line + f"\n{ROWS}".replace("\n", end).encode())
    cli(path).assert_error("line 158", *words)


@pytest.mark.parametrize("word", ["", " ", "NA", "None", "null", "NaN", "#N/A", "n/a"])
def test_missing_values(save, word):
    path = save(f"{HEAD}a,3,{word}\nb,{word},.5\nc,1,.5\n")
    cli(path).assert_error("line 2", "'prob'", "missing", "--skip-missing", "--fill-prob")
    cli(path, "--fill-prob", 1).assert_error("line 3", "'score'", "--skip-missing")
    skipped = cli(path, "--skip-missing")
    assert skipped.column("name") == ["c"]
    assert "skipped 2 rows" in skipped.err
    filled = cli(path, "--skip-missing", "--fill-prob", 0.2, "-k", 1, "--all", "-q")
    assert [(r["prob"], r["topk_prob"]) for r in filled.records] == [("0.5", "0.4"), ("0.2", "0.2")]
    assert filled.err == ""


def test_normalize_scales_only_the_overfull(save):
    path = save("part,score,prob\nx,3,.5\ny,2,.6\nx,1,1\n")
    outcome = cli(path, "--normalize", "-k", 3)
    assert outcome.column("prob") == ["0.666666666667", "0.6", "0.333333333333"]
    assert "1 part" in outcome.err


def test_where_comes_before_validation(save):
    path = save("kind,year,score,prob\nBin,1,2,.5\nPoint,1,none,7\n Bin ,2,1,.5\n,2,5,.5\n")
    assert cli(path, "--where", "KIND=Bin").column("score") == ["2", "1"]
    assert cli(path, "--where", "kind!=Point", "--where", "year=2").column("score") == ["5", "1"]
    assert cli(path, "--where", "kind=").column("score") == ["5"]
    assert "no row matches" in cli(path, "--where", "kind=x").err
    cli(path, "--where", "knd=x").assert_error("did you mean 'kind'")
    typed = save(pa.table({"x": [1.5, None], "ok": [True, False], "score": [1, 2], "prob": [1, 1]}))
    assert cli(typed, "--where", "x=1.50", "--where", "ok=True").column("score") == ["1"]
    assert cli(typed, "--where", "x!=text").column("score") == ["2", "1"]


@pytest.mark.parametrize(
    ("kind", "pack"),
    [
        ("gzip", gzip.compress),
        ("bzip2", bz2.compress),
        ("xz", lzma.compress),
        ("zstd", lambda data: pa.compress(data, "zstd", asbytes=True)),
    ],
)
def test_cut_off_compression(save, kind, pack):
    cli(save(pack((HEAD + ROWS).encode())[:-5])).assert_error(kind, "cut off")


def test_cut_off_parquet(save):
    whole = save(pa.table({"score": [1], "prob": [0.5]})).read_bytes()
    cli(save(whole[:-20])).assert_error("Parquet", "cut off")
    spawn(stdin=whole[:-20]).assert_error("<stdin>", "Parquet", "cut off")


def test_workbook(save):
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as workbook:
        workbook.writestr("xl/workbook.xml", "<workbook/>")
    cli(save(archive.getvalue(), "book.xlsx")).assert_error("book.xlsx", "save the sheet as CSV")


def test_no_such_file(tmp_path):
    cli(tmp_path / "nowhere.csv").assert_error("nowhere.csv", "no such file")


def test_check_lists_twenty_faults_in_order_and_counts_the_others(save, small_blocks):
    bad = "".join(f"r,{number},2,\nr,{number}\n" for number in range(15))
    outcome = cli("check", save(f'name,score,prob,part\na,1,.7,x\nb,1,.7,x\n{bad}c,0,.1,\n"open'))
    assert outcome.code == 1
    report = [(line["measure"], line["value"]) for line in outcome._replace(code=0).records]
    assert dict(report[:7]) == {
        "rows": "3",
        "parts": "2",
        "largest part": "2",
        "tied rows": "2",
        "largest tie group": "2",
        "total mass": "1.5",
        "faults": "32",
    }
    lines = [
        int(message.split("line ")[1].split(",")[0].split(":")[0]) for _, message in report[7:-1]
    ]
    assert lines == [2, *range(4, 23)]
    assert report[-1] == ("more faults", "12")


def test_check_passes_a_sound_file(save):
    assert cli("check", save(HEAD + ROWS)).records[-1] == {"measure": "faults", "value": "0"}


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["<0.01", "0.5"], "bound"),
        (["0.5", "≥ 99%"], "bound"),
        (["0.5", "0.2 ± 0.1"], "plain numbers"),
        (["high", "low", "0.5"], "replace such words"),
    ],
)
def test_a_spelling_is_not_mended_by_dropping_rows(save, cells, words):
    outcome = cli(save("score,prob\n" + "".join(f"1,{cell}\n" for cell in cells)))
    outcome.assert_error(words)
    assert "--where" not in outcome.err


@pytest.mark.parametrize("cell", ["won't", '$(x) `y` "z" !', "a\tb\\", "x" * 100, "é"])
@pytest.mark.parametrize("column", ["score", "it's", "a=b"])
def test_advice_can_be_pasted(save, cell, column):
    csv.writer(text := io.StringIO()).writerows([(column, "prob"), (1, 1), (cell, 1)])
    path = save(text.getvalue())
    advice = cli(path, "-s", column).err.rpartition(" with ")[2]
    if "\t" in cell:
        skip_on_windows("a way to type a control code in a command")
    words = words_of(advice.strip())
    assert cli(path, "-s", column, *words).column("topk_prob") == ["1"]
