"""`annotate` writes every row back, with the probability that enumeration or `--all` gives it."""

import gzip
import io
import json
import os
import signal
import subprocess
import time
from decimal import Decimal

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ptopk
from ptopk.api import annotation
from ptopk.scan import second_pass, small_files
from ptopk.synthetic import generate
from ptopk.system import change_time
from tests import oracle
from tests.helpers import (
    ENVIRONMENT,
    IS_WINDOWS,
    PTOPK,
    THREE,
    THREE_CSV,
    cli,
    shell,
    spawn,
    table_of,
    windows_lacks,
)
from tests.spies import before, spy

ADDED = ["topk_rank", "topk_prob", "in_topk"]
THREE_ANNOTATED = (
    "name,score,prob,topk_rank,topk_prob,in_topk\n"
    "x,9,0.4,1,0.4,true\ny,5,0.5,,0.3,false\nz,2,0.8,,0.24,false\n"
)


@pytest.mark.slow
@given(oracle.relations(), st.integers(0, 4))
def test_against_the_worlds(rows, k):
    table = table_of(rows)
    result = ptopk.annotate(table, k)
    assert result.drop_columns(ADDED) == table
    exact = list(map(float, oracle.topk_probabilities(rows, k)))
    assert result["topk_prob"].to_pylist() == pytest.approx(exact, rel=1e-11, abs=1e-13)
    members = result.filter(result["in_topk"]).sort_by("topk_rank")
    assert members["id"].to_pylist() == ptopk.topk(table, k)["id"].to_pylist()
    assert result["topk_rank"].null_count == len(rows) - len(members)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"by": "region", "limit": 9},
        {"where": "region!=east", "ascending": True, "ties": "first"},
        {"se": "se", "prob": "prob", "part": "part"},
        {"se": "se", "shrink": True, "by": "region"},
        {"uniform": True},
        {"no_prune": True, "algorithm": "fourier"},
    ],
)
def test_many_files_give_what_all_gives(files, relation, options):
    result = ptopk.annotate(files[1], 5, quiet=True, **options)
    assert result.drop_columns(ADDED) == relation
    listed = {row["id"]: row for row in ptopk.topk(files[0], 5, all=True, **options).to_pylist()}
    for row in result.to_pylist():
        if (other := listed.get(row["id"])) is None:
            assert [row[name] for name in ADDED] == [None] * 3
        else:
            assert row["topk_prob"] == pytest.approx(other["topk_prob"], abs=1e-9)
            assert row["in_topk"] == other["in_topk"]
            assert row["topk_rank"] == (other["topk_rank"] if other["in_topk"] else None)


def test_cells_stay_as_they_were_typed(save):
    rows = ['007,"$1,200.50",35%, a ', "=1+1,3e2,NA,?", '"two\nlines",12,0.50,']
    path = save("\n".join(["# title", "id,score,prob,note", *rows, ",,,", "", "Source: made up\n"]))
    result = cli("annotate", path, "-k", 1, "--skip-missing", "--null", "?")
    added = ["1,0.35,true", ",,", ",0.325,false"]
    expected = [
        f"id,score,prob,note,{','.join(ADDED)}",
        *map(",".join, zip(rows, added, strict=True)),
    ]
    assert result.out == "\n".join(expected) + "\n"


def test_a_sorted_parquet_file_keeps_its_order_and_is_held_only_in_part(save):
    [table] = generate(300_000, exclusive=0)
    table, report = table.sort_by("score"), {}
    result = ptopk.annotate(save(table, row_group_size=70_000), 3, report=report)
    assert result.drop_columns(ADDED) == table
    assert result["topk_prob"][0].as_py() == 0 and result["topk_prob"][-1] == result["prob"][-1]
    assert report["rows"]["kept"] < 300


def test_every_row_is_validated_even_where_statistics_rule_it_out(save):
    scores = [float("nan"), *range(1, 300_000)]
    path = save(pa.table({"score": scores, "prob": [1.0] * 300_000}), row_group_size=70_000)
    cli("annotate", path).assert_error("row 1,", "missing")
    assert ptopk.annotate(path, skip_missing=True)["topk_prob"][:2].to_pylist() == [None, 0]


def test_an_ambiguous_value_is_decided_by_a_later_one_in_both_passes(
    save, small_blocks, monkeypatch
):
    calls = spy(monkeypatch, second_pass._SourcePass, "_look_ahead_for_notation")
    path = save("score;prob\n" + "1,500;1\n2,500;1\n" * 40 + "2,75;1\n")
    result = cli("annotate", path, "-k", 1, "--where", "score>2")
    assert result.column("topk_prob") == ["", "0"] * 40 + ["1"] and calls


def test_files_of_different_columns_and_types_become_one_table(save, tmp_path):
    save(pa.table({"score": [1], "prob": [1.0], "n": [7]}), "in/day=1/a.parquet")
    save("score,prob,more\n2.50,0.5,x\n", "in/day=2/b.csv")
    assert ptopk.annotate(tmp_path / "in", 1, where="day=2").to_pydict() == {
        "score": ["1", "2.50"], "prob": ["1", "0.5"], "n": [7, None], "day": ["1", "2"],
        "more": [None, "x"], "topk_rank": [None, 1], "topk_prob": [None, 0.5],
        "in_topk": [None, True],
    }  # fmt: skip


def test_json_keeps_late_keys_widened_types_and_nested_values(save):
    last = {"score": 2.5, "prob": 1, "late": {"a": [1]}}
    path = save('{"score": 1, "prob": 0.0001}\n' * 100_000 + json.dumps(last), "a.jsonl")
    lines = cli("annotate", path, "-k", 1, "-f", "jsonl").out.splitlines()
    assert len(lines) == 100_001 and json.loads(lines[0])["late"] is None
    assert json.loads(lines[-1]) == last | {"topk_rank": 1, "topk_prob": 1, "in_topk": True}


@pytest.mark.parametrize("value", [2**60 + 1, Decimal("12345678901234567.89")])
def test_a_value_that_the_common_type_cannot_hold_is_an_error(save, value):
    first = save(pa.table({"score": [1], "prob": [1], "n": [value]}), "a.parquet")
    second = save(pa.table({"score": [1], "prob": [1], "n": [0.5]}), "b.parquet")
    cli("annotate", first, second).assert_error("a.parquet, column 'n'", "one type")


def test_text_that_is_not_utf8_is_an_error_in_any_row(save):
    names = pa.array([b"\xff", b"b"]).view(pa.string())
    path = save(pa.table({"name": names, "score": [1, 2], "prob": [0.0, 1.0]}))
    cli("annotate", path, "-k", 1).assert_error("row 1, column 'name'", "-c")
    assert cli("annotate", path, "-k", 1, "-c", "in_topk").out == "in_topk\nfalse\ntrue\n"


@pytest.mark.slow
@pytest.mark.parametrize("rows", [3, 300_000])
def test_categories_survive_every_binary_format(save, tmp_path, rows):
    kinds = pa.array([f"kind {row // 100_000}" for row in range(rows)]).dictionary_encode()
    table = pa.table({"kind": kinds, "score": range(rows), "prob": [0.5] * rows})
    path = save(table, row_group_size=100_000)
    assert cli("annotate", path, "-o", out := tmp_path / "out.parquet").code == 0
    assert pq.read_table(out).schema.field("kind").type == kinds.type
    written = pa.ipc.open_file(io.BytesIO(cli("annotate", path, "-f", "arrow").raw)).read_all()
    assert written["kind"].to_pylist() == kinds.to_pylist()
    assert written["kind"].type == kinds.type


def test_the_result_lines_up_with_any_table_in_memory():
    frame = pd.DataFrame(THREE, index=[30, 10, 20]).iloc[[2, 0, 1]]
    frame["p"] = ptopk.annotate(frame, 1)["topk_prob"]
    assert dict(zip(frame["name"], frame["p"], strict=True)) == pytest.approx(
        {"x": 0.4, "y": 0.3, "z": 0.24}
    )
    table = pa.table(THREE)
    for source in (table.to_reader(), pl.LazyFrame(THREE), duckdb.from_arrow(table)):
        assert ptopk.annotate(source, 1)["topk_prob"].to_pylist() == pytest.approx([0.4, 0.3, 0.24])


def test_no_rows_still_give_the_columns(save):
    assert cli("annotate", save("score,prob\n")).out == f"score,prob,{','.join(ADDED)}\n"


def test_a_file_can_be_annotated_in_place_again_and_again(save):
    path = save(THREE_CSV)
    for _ in range(2):
        assert cli("annotate", path, "-k", 1, "-o", path).code == 0
        assert path.read_text() == THREE_ANNOTATED
    again = cli("annotate", path, "-k", 1, "-p", "topk_prob")
    assert again.column("topk_prob_2") == ["0.4", "0.3", "0.24"]
    assert again.column("topk_prob") == ["0.4", "0.18", "0.1008"]


@pytest.mark.slow
@pytest.mark.usefixtures("forked")
def test_a_pipe_is_copied_and_the_copy_removed(save, tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    for content in (gzip.compress(THREE_CSV.encode()), save(pa.table(THREE)).read_bytes()):
        result = spawn("annotate", "-k", 1, stdin=content, env={"TMPDIR": str(scratch)})
        assert result.out == THREE_ANNOTATED
    if not IS_WINDOWS:
        assert shell(f"ptopk annotate <(cat {save(THREE_CSV)}) -k 1").out == THREE_ANNOTATED
    assert not list(scratch.iterdir())


@windows_lacks("signals that one process sends to another")
def test_a_signal_removes_the_copy_of_a_pipe(tmp_path):
    env = {**ENVIRONMENT, "TMPDIR": str(tmp_path)}
    with subprocess.Popen([*PTOPK, "annotate"], stdin=subprocess.PIPE, env=env) as process:
        while not (copies := list(tmp_path.glob(".ptopk-*"))) and process.poll() is None:
            time.sleep(0.01)
        assert copies[0].stat().st_mode & 0o077 == 0
        process.send_signal(signal.SIGTERM)
        assert process.wait() == 143 and not list(tmp_path.iterdir())


def test_rows_that_a_file_gains_are_not_written(save, monkeypatch):
    path = save(THREE_CSV)

    def grow():
        with path.open("a") as file:
            file.write("new,99,1\nhalf a li")

    before(monkeypatch, annotation, "stored_rows", grow)
    assert cli("annotate", path, "-k", 1).out == THREE_ANNOTATED


@pytest.mark.parametrize(
    "changed",
    [
        THREE_CSV.replace("y,5", "y,6"),
        THREE_CSV[:-8],
        THREE_CSV.replace("x", "w") + "v,1,1\n",
        None,
    ],
    ids=["edited", "shortened", "edited and grown", "deleted"],
)
def test_any_other_change_is_an_error(save, tmp_path, monkeypatch, changed):
    path, out = save(THREE_CSV), save("old", "out.csv")
    os.utime(path, (0, 0))
    before(
        monkeypatch, annotation, "stored_rows", lambda: save(changed) if changed else path.unlink()
    )
    cli("annotate", path, "-o", out).assert_error("input.csv", "changed")
    assert out.read_text() == "old"


@pytest.mark.parametrize(
    ("old", "new"),
    [(THREE_CSV, THREE_CSV.replace("9,0.4", "9,0.0")), (pa.table(THREE), pa.table(THREE)[::-1])],
    ids=["csv", "parquet"],
)
def test_a_rewrite_of_the_same_size_and_time_is_an_error(save, monkeypatch, old, new):
    options = {"compression": "none"} if isinstance(old, pa.Table) else {}
    path = save(old, **options)
    status, changed = path.stat(), change_time(path)

    def rewrite():
        while change_time(path) == changed:  # The clock of files ticks slowly.
            save(new, **options)
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
        assert path.stat().st_size == status.st_size

    before(monkeypatch, annotation, "stored_rows", rewrite)
    cli("annotate", path).assert_error(path.name, "changed")


def test_small_files_are_read_in_bundles_both_times(save, tmp_path, monkeypatch, threshold):
    for day in range(9):
        save(f"name,score,prob\na,{day},0.5\nb,{day}.5,\n", f"in/day={day}/rows.csv")
    command = ["annotate", tmp_path / "in", "--with-source", "--skip-missing", "--numbers"]
    calls = spy(monkeypatch, small_files, "bundle_of")
    bundled = cli(*command)
    assert [len(args[0]) for args, bundle in calls if bundle] == [8, 9]
    assert bundled.column("source_row") == ["2", "3"] * 9
    threshold("scan.local.LEAST_BUNDLE", 10)
    assert cli(*command).out == bundled.out and len(calls) == 2


def test_a_parquet_file_must_not_change(save, monkeypatch):
    path = save(pa.table(THREE))
    before(monkeypatch, annotation, "stored_rows", lambda: save(pa.table(THREE)[:2]))
    cli("annotate", path).assert_error("input.parquet", "changed")


@pytest.mark.parametrize("flags", ["--mean -g name", "--per-part", "--wide score", "--draw name"])
def test_where_parts_are_ranked_the_error_says_to_join(save, flags):
    cli("annotate", save(THREE_CSV), *flags.split()).assert_error("query", "join", "id", code=2)


def test_other_refusals(save):
    path = save(THREE_CSV)
    cli("annotate", path, "--algorithm", "ta").assert_error("--algorithm basic", code=2)
    cli("annotate", path, "-c", "nmae").assert_error("did you mean 'name'")
    cli("annotate", save(THREE_CSV + "w,1,7\n")).assert_error("line 5", "'7'")


def test_pandas_gets_its_index_and_its_types_back(tmp_path):
    frame = pd.DataFrame({**THREE, "n": pd.array([2**53 + 1, None, 1], "Int64")}).set_index("name")
    frame.to_parquet(path := tmp_path / "a.parquet")
    assert cli("annotate", path, "-o", path).code == 0
    for again in (pd.read_parquet(path), ptopk.annotate(frame).to_pandas()):
        pd.testing.assert_frame_equal(again.drop(columns=ADDED), frame)
