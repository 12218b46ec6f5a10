"""`source_file` and `source_row` say where an error about a row would point."""

import gzip
import re

import pyarrow as pa
import pytest

import ptopk
from tests.helpers import cli, spawn

TEXT = '# a comment\nname,score,prob\n"two\nlines",1,0.5\n\nb,2,{}\n'
SOURCES = {
    "a.csv": lambda prob: TEXT.format(prob),
    "a.csv.gz": lambda prob: gzip.compress(TEXT.format(prob).encode()),
    "a.jsonl": lambda prob: f'{{"score": 1, "prob": 0.5}}\n\n{{"score": 2, "prob": {prob}}}\n',
    "a.parquet": lambda prob: pa.table({"score": [1, 2], "prob": [0.5, prob]}),
}


@pytest.mark.parametrize(
    ("name", "row"), [("a.csv", "6"), ("a.csv.gz", "6"), ("a.jsonl", "3"), ("a.parquet", "2")]
)
def test_the_place_is_that_of_an_error(save, name, row):
    path = save(SOURCES[name](0.9), name)
    [best] = cli(path, "-k", 1, "--with-source").records
    assert list(best)[-3:] == ["source_file", "source_row", "topk_prob"]
    assert (best["source_file"], best["source_row"]) == (str(path), row)
    error = cli(save(SOURCES[name](7.0), name)).err
    assert re.search(rf"{re.escape(str(path))}, (line|row) {row},", error)


def test_a_pipe_and_a_table_in_memory():
    piped = spawn("-k", 1, "-c", "source_file,source_row", stdin=b"score,prob\n1,1\n")
    assert piped.out == "source_file,source_row\n<stdin>,2\n"
    result = ptopk.topk(pa.table({"score": [1, 2], "prob": [1, 1]}), 1, with_source=True)
    assert (result["source_file"][0].as_py(), result["source_row"][0].as_py()) == ("<Table>", 2)


def test_many_small_files_and_a_large_one_keep_their_rows(files, save, relation):
    """Small files are read as a bundle, and a large file's columns are fetched last."""
    for row in ptopk.topk(files[1], 20, with_source=True).to_pylist():
        assert row["id"] == 300 * int(row["source_file"][-10:-8]) + row["source_row"]
    large = save(pa.concat_tables([relation] * 40), row_group_size=70_000)
    for row in ptopk.topk(large, 20, with_source=True, independent=True).to_pylist():
        assert row["id"] == (row["source_row"] - 1) % 6000 + 1


@pytest.fixture
def systems(save, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("Results\n\nscore,prob\n3,0.5\n1,0.5\n", "a.csv")
    save('{"score": 2, "prob": 0.25}\n{"score": 0, "prob": 0.75}\n', "b.jsonl")
    return "a.csv", "b.jsonl"


def test_naming_one_in_a_flag_adds_it(systems):
    """a wins unless it has 1 and b has 2, which has the probability 0.5 × 0.25."""
    parts = cli(*systems, "-g", "source_file", "--per-part", "-k", 1, "--all")
    assert parts.out.splitlines()[1:] == ["1,a.csv,0.875,true", "2,b.jsonl,0.125,false"]
    assert cli(*systems, "--by", "source_file", "-k", 1).column("score") == ["3", "0"]
    second = cli(*systems, "--where", "source_row>4", "-k", 1)
    assert (second.column("score"), "source_file" in second.out) == (["1"], False)
    assert cli(*systems, "--where", "source_file=b.jsonl", "-k", 1).column("score") == ["0"]
    means = cli(*systems, "--mean", "-g", "source_file", "-k", 2)
    assert means.column("mean_score") == ["2", "1"]
    charted = cli(*systems, "-k", 1, "-c", "source_row", "--plot", "a.svg")
    assert charted.out == "source_row\n4\n"


def test_a_real_column_comes_first(save):
    path = save("Source File,source_row,score,prob\nmine,x,1,1\n")
    expected = "topk_rank,Source File,source_row,score,prob,topk_prob\n1,mine,x,1,1,1\n"
    assert cli(path, "--with-source").out == cli(path, "-g", "source_file").out == expected


def test_a_real_key_that_comes_late_is_not_hidden(save):
    early = '{"score": 1, "prob": 0.5}\n' * 100_000
    path = save(early + '{"score": 2, "prob": 1, "source_row": "x"}\n', "a.jsonl")
    cli(path, "--with-source").assert_error("line 100001", "'source_row'", "first line")
    assert cli(path, "-k", 1, "--where", "source_row=x").column("score") == ["2"]
