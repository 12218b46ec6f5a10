"""What plain pyarrow gets wrong in reading. Its traps in writing are in tests/write."""

import os
import subprocess
import time
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest

import ptopk
from tests.helpers import ADMISSION, ENVIRONMENT, IS_WINDOWS, PTOPK, cli, shell, spawn


def test_a_fraction_after_megabytes_of_whole_numbers(save):
    path = save("score,prob\n" + "".join(f"{-n},1\n" for n in range(300_000)) + "1.5,1\n")
    assert cli(path, "-k", 1).column("score") == ["1.5"]


@pytest.mark.parametrize(
    "ids", [("007", "7"), ("1E3", "1000"), (str(2**63), str(2**63 + 1)), ("NA", "nan")]
)
def test_ids_are_text(save, ids):
    path = save("part,score,prob\n{0},3,.6\n{1},2,.6\n{0},1,.4\n".format(*ids))
    outcome = cli(path, "-k", 2, "--per-part")
    assert [(r["part"], r["topk_prob"]) for r in outcome.records] == [
        (ids[0], "1"),
        (ids[1], "0.6"),
    ]


def test_blank_ids_are_rows_on_their_own(save):
    assert cli(save("part,score,prob\n,2,.6\n ,1,.6\n"), "-k", 1, "-a").column("topk_prob") == [
        "0.6",
        "0.24",
    ]


@pytest.mark.parametrize("size", range(16, 48))
def test_quoted_line_breaks_at_every_edge_of_a_block(save, threshold, size):
    threshold("read.formats.csv.records.BLOCK_BYTES", size)
    names = ["a\r\nb", 'c""\n', "\r", "plain", "\r\n\r\n"]
    rows = "".join(f'"{name}",{-number},1\r\n' for number, name in enumerate(names))
    result = ptopk.topk(save("name,score,prob\r\n" + rows))["name"].to_pylist()
    assert result == [name.replace('""', '"') for name in names]


def test_an_unclosed_quote_names_the_line_where_it_opened(save):
    path = save('a,b,score,prob\n"x\ny","z ""\n"",1,.5\nq,r,2,.5\n')
    cli(path).assert_error("line 3", "never closed")


def test_two_columns_of_one_name(save):
    cli(save("score,score,prob\n1,2,.5\n")).assert_error("'score' (column 1)", "column 2")
    table = pa.table([["a"], ["b"], [1], [0.5]], names=["x", "x", "score", "prob"])
    for path in (save("x,x,score,prob\na,b,1,.5\n"), save(table)):
        assert cli(path).out == "topk_rank,x,x_2,score,prob,topk_prob\n1,a,b,1,0.5,0.5\n"


def test_a_header_and_no_line_end(save):
    assert cli(save("score,prob")).out == "topk_rank,score,prob,topk_prob\n"


@pytest.mark.slow
@pytest.mark.parametrize("extension", ["csv", "parquet", "arrow", "parquet.gz"])
@pytest.mark.usefixtures("forked")
def test_pipes_that_cannot_seek(tmp_path, extension):
    path = tmp_path / f"in.{extension}"
    assert cli("shortlist", ADMISSION, "-o", path).code == 0
    assert (
        spawn(stdin=path.read_bytes()).out == shell(f"ptopk - < {path}").out == cli(ADMISSION).out
    )
    if not IS_WINDOWS:
        ways = f"cat {path} | ptopk /dev/stdin; ptopk <(cat {path})"
        assert shell(ways).out == cli(ADMISSION).out * 2


@pytest.mark.usefixtures("forked")
def test_an_arrow_stream():
    table, sink = pa.table({"score": [1], "prob": [0.5]}), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    assert spawn(stdin=sink.getvalue().to_pybytes()).column("topk_prob") == ["0.5"]


@pytest.mark.parametrize("base", [2**53, 2**63 - 3, 2**63, 10**25, -(10**25)])
@pytest.mark.parametrize("other", ["", "0.5,0\n"])
def test_whole_numbers_above_2_to_the_53(save, base, other):
    path = save(f"score,prob\n{base},1\n{base + 1},1\n{base + 1},1\n{other}")
    outcome = cli(path, "-k", 1, "-l", 3)
    assert outcome.column("score") == [str(base + 1), str(base + 1), str(base)]
    assert outcome.column("topk_prob") == ["0.5", "0.5", "0"]


@pytest.mark.parametrize(
    "kind", [pa.int64(), pa.uint64(), pa.timestamp("ns"), pa.decimal128(30)], ids=str
)
def test_typed_whole_numbers_above_2_to_the_53(save, kind):
    scores = pa.array([2**60, 2**60 + 1]).cast(kind)
    path = save(pa.table({"id": [0, 1], "score": scores, "prob": [1, 1]}))
    assert ptopk.topk(path, 1).select(["id", "topk_prob"]).to_pylist() == [
        {"id": 1, "topk_prob": 1}
    ]
    assert ptopk.topk(path, 1, ascending=True)["id"].to_pylist() == [0]


def test_decimals_become_the_nearest_double(save):
    path = save(pa.table({"score": [1], "prob": [Decimal("0.35")]}))
    assert ptopk.topk(path)["topk_prob"].to_pylist() == [0.35]


def test_float32_that_sums_just_above_one(save):
    path = save(pa.table({"score": [2, 1], "prob": np.float32([0.2, 0.8]), "part": [1, 1]}))
    assert cli(path, "-k", 1, "--per-part").column("topk_prob") == ["1"]


@pytest.mark.parametrize("ordered", [False, True])
def test_dictionary_parts_go_by_value(save, ordered):
    chunks = [
        pa.DictionaryArray.from_arrays([0, 1], names, ordered=ordered)
        for names in (["a", "b"], ["b", "a"])
    ]
    table = pa.table({"part": pa.chunked_array(chunks), "score": [4, 3, 2, 1], "prob": [0.5] * 4})
    for source in (table, save(table, row_group_size=2)):
        result = ptopk.topk(source, 1, all=True)
        assert result["topk_prob"].to_pylist() == [0.5, 0.25, 0.25, 0]
        assert result["part"].to_pylist() == ["a", "b", "b", "a"]


@pytest.mark.parametrize("column", ["score", "prob"])
def test_nan_in_parquet_is_missing(save, column):
    path = save(pa.table({"score": [2.0, 1.0], "prob": [0.5, 0.5]} | {column: [1.0, np.nan]}))
    cli(path).assert_error("row 2", f"'{column}'", "missing")
    assert len(cli(path, "--skip-missing").records) == 1


@pytest.mark.slow
def test_a_cell_of_3_mib(save):
    cell = "x,\n" * 2**20
    assert ptopk.topk(save(f'note,score,prob\n"{cell}",1,.5\n'))["note"].to_pylist() == [cell]


@pytest.mark.slow
@pytest.mark.parametrize("sent", [b"score,prob\n1,.5\n2,7\n", b"a,b\n1,2\n"])
def test_an_error_does_not_wait_for_a_live_producer(sent):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(PTOPK, env=ENVIRONMENT, **pipes) as process:
        process.stdin.write(sent)
        process.stdin.flush()
        assert process.wait(30) == 1
        assert process.stderr.read().count(b"\n") == 1


@pytest.mark.slow
def test_a_slow_producer_is_read_whole():
    streams = dict.fromkeys(["stdin", "stdout"], subprocess.PIPE)
    with subprocess.Popen([*PTOPK, "-k", "1", "-a", "-c", "topk_prob"], **streams) as process:
        for drip in [b"Title\n", b"score,pr", b"ob\r", b"\n2,.5\r", b'\n"1', b'",.5']:
            os.write(process.stdin.fileno(), drip)
            time.sleep(0.25)
        assert process.communicate(timeout=60)[0] == b"topk_prob\n0.5\n0.25\n"
