"""The public functions, such as `topk` and `annotate`."""

from typing import Unpack

import pyarrow as pa

from ptopk.api.annotation import run_annotate
from ptopk.api.invocation import Input
from ptopk.api.keywords import (
    AnnotateKeywords,
    CutoffKeywords,
    LeagueKeywords,
    RanksKeywords,
    TopkKeywords,
    TotalKeywords,
)
from ptopk.api.league_table import run_league
from ptopk.api.python_call import python_call
from ptopk.api.python_terms import with_keywords_of
from ptopk.api.query import run_ranks, run_topk
from ptopk.api.reach import run_cutoff, run_total


@with_keywords_of("query")
def topk(source: Input, k: int = 10, **options: Unpack[TopkKeywords]) -> pa.Table:
    """Return the k rows likeliest to be in the true top k, with the probability that each is.

    `source` is a path, a glob or a directory, a list of those, or any object that has
    `__arrow_c_stream__`, such as a pyarrow, pandas, Polars or DuckDB table. The keywords are the
    flags of `ptopk query`, with `_` for `-`, and are listed below.

    The columns are `topk_rank`, the input's, and `topk_prob` or the values of another
    `semantics`. Bad input raises a `PtopkError`. Notes go to the `ptopk` logger.

    >>> import pyarrow as pa
    >>> names = ["Aidan", "Bob", "Chris"]
    >>> people = pa.table({"name": names, "score": [65, 55, 45], "prob": [0.3, 0.9, 0.4]})
    >>> topk(people, 2).select(["name", "topk_prob"]).to_pylist()
    [{'name': 'Bob', 'topk_prob': 0.9}, {'name': 'Aidan', 'topk_prob': 0.3}]
    >>> topk(people, 2, semantics="u-topk")["name"].to_pylist()
    ['Bob']
    """
    with python_call("query", source, options) as report:
        return run_topk(source, {"k": k, **options}, report).table


@with_keywords_of("annotate")
def annotate(source: Input, k: int = 10, **options: Unpack[AnnotateKeywords]) -> pa.Table:
    """Return every row of the input, in order, with `topk_rank`, `topk_prob` and `in_topk` added.

    `source` is as in `topk`. `topk_rank` is null outside the answer set, and all three columns are
    null for a row that `where` or `skip_missing` left out. The rows line up with those of the
    source, so a column of the result can be assigned to a DataFrame. Their cells stay as the source
    has them, so those of a CSV file are text, unless `numbers=True` asks for the scores and
    probabilities as numbers.

    >>> import pyarrow as pa
    >>> coins = pa.table({"score": [1, 2], "prob": [0.5, 0.5]})
    >>> annotate(coins, 1).select(["score", "topk_rank", "topk_prob"]).to_pydict()
    {'score': [1, 2], 'topk_rank': [None, 1], 'topk_prob': [0.25, 0.5]}
    """
    with (
        python_call("annotate", source, options) as report,
        run_annotate(source, {"k": k, **options}, report, "arrow") as result,
        report.timed("write"),
    ):
        return pa.concat_tables(result.tables)


@with_keywords_of("cutoff")
def cutoff(source: Input, k: int = 10, **options: Unpack[CutoffKeywords]) -> pa.Table:
    """Return what it will take to be in the top k: values that the k-th best score may reach.

    `source` is as in `topk`. The columns are those of `by`, and `chance`, `value` and `reach_prob`,
    which is the probability that the k-th best score equals or beats the value. `chance` and `at`
    also take numbers, and `at` dates and durations. docs/cutoff-and-total.md has the details.

    >>> import pyarrow as pa
    >>> bids = pa.table({"score": [30, 20, 10], "prob": [0.5, 0.5, 1]})
    >>> cutoff(bids, 1, chance=0.7, at=25).to_pydict()
    {'chance': [0.7, None], 'value': [20, 25], 'reach_prob': [0.75, 0.5]}
    """
    with python_call("cutoff", source, options) as report:
        return run_cutoff(source, {"k": k, **options}, report).table


@with_keywords_of("total")
def total(source: Input, **options: Unpack[TotalKeywords]) -> pa.Table:
    """Return values that the sum of the real rows' scores may reach, with their probabilities.

    `source`, `chance`, `at` and the columns are as in `cutoff`, and `expected_total` is added.

    >>> import pyarrow as pa
    >>> deals = pa.table({"score": [30, 20], "prob": [0.5, 0.5]})
    >>> total(deals, at=25).to_pylist()
    [{'chance': None, 'value': 25, 'reach_prob': 0.5, 'expected_total': 25.0}]
    """
    with python_call("total", source, options) as report:
        return run_total(source, options, report).table


@with_keywords_of("ranks")
def ranks(source: Input, k: int = 10, **options: Unpack[RanksKeywords]) -> pa.Table:
    """Return each row's probability at every rank, `rank_1` to `rank_k`, and the sum `topk_prob`.

    `source` is as in `topk`. Rows whose `topk_prob` is below 1e-12 are left out unless
    `all=True`.

    >>> import pyarrow as pa
    >>> coins = pa.table({"score": [2, 1], "prob": [0.5, 0.5]})
    >>> ranks(coins, 2, columns=["score", "rank_1", "rank_2"]).to_pylist()
    [{'score': 2, 'rank_1': 0.5, 'rank_2': 0.0}, {'score': 1, 'rank_1': 0.25, 'rank_2': 0.25}]
    """
    with python_call("ranks", source, options) as report:
        return run_ranks(source, {"k": k, **options}, report).table


@with_keywords_of("league")
def league(source: Input, k: int | None = None, **options: Unpack[LeagueKeywords]) -> pa.Table:
    """Return a league table: a line for each part, or each row if there are none, best first.

    `source` is as in `topk`. The columns are `league_rank`, the input's, `mean_rank`,
    `median_rank`, `rank_low`, `rank_high`, `best_prob`, `topk_prob` if `k` is given, `sucra` and
    `expected_loss`. docs/league.md defines them.

    >>> import pyarrow as pa
    >>> draws = pa.table({"a": [3, 1, 4, 4], "b": [2, 2, 2, 2]})
    >>> league(draws, wide="?", columns="part,mean_rank,expected_loss").to_pydict()
    {'part': ['a', 'b'], 'mean_rank': [1.25, 1.75], 'expected_loss': [0.25, 1.25]}
    """
    with python_call("league", source, options) as report:
        return run_league(source, options if k is None else {"k": k, **options}, report).table
