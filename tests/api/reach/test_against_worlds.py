"""`cutoff` and `total` of plain rows and of totals, against the enumeration of their worlds."""

from fractions import Fraction

import numpy as np
import pyarrow as pa
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import ptopk
from tests import oracle
from tests.api.reach.definition import CHANCES, assert_agrees_with_at, expected_lines, lines_of
from tests.helpers import ADMISSION, cli, note_codes, table_of
from tests.inputs.totals.test_against_worlds import FLAGS, made_up_rows, worlds_of, written

pytestmark = pytest.mark.usefixtures("unthreaded_scan")
SIGNS = st.sampled_from([1, -1])


def in_groups(groups):
    tables = [
        table_of(rows).append_column("site", [[number] * len(rows)])
        for number, rows in enumerate(groups)
    ]
    return pa.concat_tables(tables)


def kth(values, k, sign):
    return sorted(values, reverse=sign > 0)[k - 1] if len(values) >= k else None


def scores_in_worlds(rows):
    for prob, present in oracle.worlds(rows):
        yield prob, [rows[number].score for number in present]


def test_the_papers_example():
    found = cli("cutoff", ADMISSION, "-k", 2, "--chance", "0.9,0.5,0.1", "--at", 0.5)
    assert found.out == "chance,value,reach_prob\n0.9,,\n0.5,0.45,0.534\n0.1,0.55,0.27\n,0.5,0.27\n"
    assert "with a probability of 0.466, fewer than 2 rows are real" in found.err


@given(st.lists(oracle.relations(min_rows=1), min_size=1, max_size=3), st.integers(1, 4), SIGNS)
def test_the_cutoff_of_rows(groups, k, sign):
    at = [-1, 0, 1, 1.5, 3, 4]
    options = {"by": "site", "ascending": sign < 0, "quiet": True}
    found = ptopk.cutoff(in_groups(groups), k, chance=CHANCES, at=at, **options)
    for site, rows in enumerate(groups):
        outcomes = [(prob, kth(scores, k, sign)) for prob, scores in scores_in_worlds(rows)]
        assert lines_of(found, site=site) == expected_lines(outcomes, at, sign)


@given(st.lists(oracle.relations(min_rows=1), min_size=1, max_size=3), SIGNS, st.booleans())
def test_the_total_of_rows(groups, sign, counts):
    at = [-1, 0, 1, 2.5, 5, 99]
    options = {"by": "site", "ascending": sign < 0, "count_rows": counts, "quiet": True}
    # The sites have the same part ids, so the ids are made distinct.
    found = ptopk.total(in_groups(groups), chance=CHANCES, at=at, part="site,part", **options)
    for site, rows in enumerate(groups):
        outcomes = [(prob, (len if counts else sum)(own)) for prob, own in scores_in_worlds(rows)]
        assert lines_of(found, site=site) == expected_lines(outcomes, at, sign)
        mean = float(sum(prob * total for prob, total in outcomes))
        expected = [line["expected_total"] for line in found.to_pylist() if line["site"] == site]
        assert expected == pytest.approx([mean] * 12)


AT = [Fraction(text) for text in ("-7", "0", "0.3", "0.31", "1000000.01")]


@pytest.mark.parametrize("seed", range(24))
def test_the_cutoff_of_totals(save, seed):
    rows, sign, k = made_up_rows(seed), (-1) ** seed, 1 + seed % 3
    options = FLAGS | {"total_by": "rep", "ascending": sign < 0}
    found = ptopk.cutoff(written(save, rows), k, chance=CHANCES, at=map(float, AT), **options)
    for site in "xy":
        worlds = worlds_of([row for row in rows if row[0] == site], Fraction)
        outcomes = [(prob, kth(totals.values(), k, sign)) for prob, totals in worlds]
        assert lines_of(found, site=site) == expected_lines(outcomes, AT, sign)


@pytest.mark.parametrize("seed", range(12))
def test_totals_whose_parts_span_groups(save, seed):
    rows, sign = made_up_rows(seed), (-1) ** seed
    rows = [row for row in rows if row[0] == "x"]
    options = FLAGS | {"by": "rep", "ascending": sign < 0}
    found = ptopk.total(written(save, rows), chance=CHANCES, at=map(float, AT), **options)
    for rep in {row[1] for row in rows}:
        outcomes = [(prob, totals[rep]) for prob, totals in worlds_of(rows, Fraction)]
        assert lines_of(found, rep=rep) == expected_lines(outcomes, AT, sign)


@pytest.mark.parametrize("k", [1, 40, 2000])
def test_many_rows_against_the_binomial(k):
    """The k-th best reaches the n-th highest score if k of those n rows are real."""
    table = pa.table({"score": np.arange(20_000), "prob": np.full(20_000, 0.25)})
    found = ptopk.cutoff(table, k, chance=[0.999999, 0.5, 1e-6], at=20_000 - 4 * k)
    for line, chance in zip(found.to_pylist(), [0.999999, 0.5, 1e-6, None], strict=True):
        above, here = scipy.stats.binom.sf(k - 1, 20_000 - line["value"] - np.array([1, 0]), 0.25)
        assert line["reach_prob"] == pytest.approx(here, abs=1e-11)
        assert chance is None or above < chance <= here


@pytest.mark.parametrize("options", [{}, {"ascending": True}, {"total_by": "rep"}])
def test_every_line_agrees_with_at(relation, options):
    rng = np.random.default_rng(0)
    table = relation.set_column(1, "score", [rng.lognormal(8, 1, 6000)]).drop_columns("part")
    table = table.append_column("rep", [rng.integers(0, 20, 6000)])
    assert_agrees_with_at(ptopk.cutoff, table, 5, chance=CHANCES[1:], quiet=True, **options)
    if "total_by" not in options:
        assert_agrees_with_at(ptopk.total, table, chance=CHANCES, quiet=True, **options)


def test_an_empty_input(save):
    path = save("score,prob\n")
    assert cli("cutoff", path, "--chance", 0.5, "--at", 1).column("reach_prob") == ["", "0"]
    found = cli("total", path, "--chance", 0.5, "--at", 0, "--at", 1)
    assert (found.column("value"), found.column("reach_prob")) == (["0", "0", "1"], ["1", "1", "0"])


def test_no_note_if_k_rows_are_surely_real(save):
    path = save("score,prob\n3,1\n2,0.5\n")
    assert note_codes("cutoff", path, "-k", 1) == []
    assert note_codes("cutoff", path, "-k", 2, "--at", 1) == ["fewer-than-k"]
    assert "always fewer than 10 rows; give a smaller -k" in cli("cutoff", path).err
