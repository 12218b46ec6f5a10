"""The Python functions: the tables that they accept, and their errors and notes."""

import subprocess
import sys

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import ptopk
from tests.helpers import ADMISSION

SENSORS = {
    "sensor": ["a", "a", "b", "b"],
    "degrees": [22, 10, 25, 15],
    "prob": [0.6, 0.4, 0.1, 0.6],
}
MAKERS = {
    "pyarrow table": pa.table,
    "pyarrow reader": lambda columns: pa.table(columns).to_reader(max_chunksize=1),
    "pandas": pd.DataFrame,
    "pandas categories": lambda columns: pd.DataFrame(columns).astype({"sensor": "category"}),
    "polars": pl.DataFrame,
    "polars categories": lambda columns: pl.DataFrame(columns).cast({"sensor": pl.Categorical}),
    "polars enum": lambda columns: pl.DataFrame(columns).cast({"sensor": pl.Enum(["b", "a"])}),
    "polars lists": lambda columns: pl.DataFrame(columns | {"tags": [["x"]] * 4}),
    "duckdb": lambda columns: duckdb.from_arrow(pa.table(columns)).select("*"),
}


@pytest.mark.parametrize("maker", MAKERS)
def test_dataframes(maker):
    result = ptopk.topk(MAKERS[maker](SENSORS), 1, score="degrees", part="sensor", all=True)
    assert result["sensor"].to_pylist() == ["a", "b", "a", "b"]
    assert result["topk_prob"].to_pylist() == pytest.approx([0.54, 0.24, 0.12, 0.1])
    ranks = ptopk.ranks(MAKERS[maker](SENSORS), 2, score="degrees", part="sensor", per_part=True)
    assert ranks.column_names == ["topk_rank", "sensor", "rank_1", "rank_2", "topk_prob"]
    assert ranks["rank_1"].to_pylist() == pytest.approx([0.66, 0.34])


@pytest.mark.parametrize(
    ("source", "options", "error", "words"),
    [
        (ADMISSION, {"k": 1.5}, ptopk.UsageError, "whole number"),
        (ADMISSION, {"scor": "x"}, ptopk.UsageError, "no keyword 'scor'"),
        (ADMISSION, {"score": 3}, ptopk.UsageError, "takes text"),
        (ADMISSION, {"where": {"a": 1}}, ptopk.UsageError, "list of texts"),
        (ADMISSION, {"semantics": "best"}, ptopk.UsageError, "global-topk"),
        (ADMISSION, {"columns": ["nam"]}, ptopk.DataError, "did you mean 'name'"),
        (42, {}, ptopk.UsageError, "must be a path"),
        ([], {}, ptopk.UsageError, "must be a path"),
        ("a\0b", {}, ptopk.UsageError, "path"),
        (pa.chunked_array([[1]]), {}, ptopk.DataError, "cannot be converted"),
        (pd.DataFrame({"score": [1, "x"], "prob": 1}), {}, ptopk.DataError, "row 2.*'x'"),
        (ADMISSION, {"se": "prob", "prior": f"1e-{'9' * 23},1"}, ptopk.UsageError, "`prior`"),
        (ADMISSION, {"se": "prob", "prior": (10**400, 1)}, ptopk.UsageError, "`prior`"),
        (ADMISSION, {"part": ["name", 3]}, ptopk.UsageError, "list of texts"),
        (pd.DataFrame({"score": [1, None], "prob": 1}), {}, ptopk.DataError, "row 2"),
    ],
)
def test_errors(source, options, error, words):
    with pytest.raises(error, match=words):
        ptopk.topk(source, **options)
    assert issubclass(error, ptopk.PtopkError)


def test_notes_go_to_the_logger(caplog):
    ptopk.topk(pa.table({"score": [1, None], "prob": [1, 1]}), skip_missing=True)
    assert [(record.name, record.message[:13]) for record in caplog.records] == [
        ("ptopk", "skipped 1 row")
    ]


@pytest.mark.parametrize("function", [ptopk.topk, ptopk.ranks])
def test_tables_carry_no_metadata(function):
    assert function(ADMISSION, 2).schema.metadata is None


@pytest.mark.slow
def test_pandas_still_works_after_a_query():
    script = f"import ptopk; print(ptopk.topk({str(ADMISSION)!r}, 1).to_pandas().name[0])"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "Bob\n"


def test_a_pandas_column_of_several_types_is_text():
    frame = pd.DataFrame({"score": [2, 1, 0], "prob": 0.5, "remark": [7, "late", None], 5: 2**70})
    result = ptopk.topk(frame, 1, all=True, columns=["score", "topk_prob"])
    assert result["topk_prob"].to_pylist() == [0.5, 0.25, 0.125]
    assert ptopk.topk(frame, 3)["remark"].to_pylist() == ["7", "late", None]
    assert list(frame["remark"]) == [7, "late", None]
