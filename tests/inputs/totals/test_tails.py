"""The probability that a rounded total reaches a value, against its whole distribution."""

import re

import numpy as np
import pyarrow as pa
import pytest
import scipy.stats

import ptopk
from tests.both_sides import HUGE, spying
from tests.inputs.totals.test_accuracy import SHAPES, convolved, enumerated, log_normal, table_of

LEVELS = np.linspace(0.001, 0.999, 200)


def error_and_bound(table, exact, function=ptopk.total, k=1, copies=1, **options):
    """Return the largest error near some quantiles, and the bound that the notes give for it.

    The table has some `copies` of a total, whose `exact` values, in cents, and probabilities are
    given. The k-th best of those reaches a value with a binomial's probability.
    """
    values, owner = np.unique(exact[0], return_inverse=True)
    tail = np.cumsum(np.bincount(owner, exact[1])[::-1])[::-1].clip(0, 1)
    tail = scipy.stats.binom.sf(k - 1, copies, tail) if copies > 1 else tail
    tried = np.searchsorted(-tail, -LEVELS).clip(1, len(tail) - 1)
    tried, run = np.unique([tried - 1, tried]), {}
    found = function(table, at=values[tried] / 100, report=run, **options)
    [note] = [note for note in run["notes"] if note["code"] == "totals-rounded"]
    bound = float(re.search(r"up to ([\d.]+)", note["message"])[1])
    return np.abs(found["reach_prob"].to_numpy() - tail[tried]).max(), bound


def rare_events(rows, expected):
    rng = np.random.default_rng(0)
    cents = np.exp(rng.uniform(0, np.log(20_000), rows)).astype(np.int64)
    return cents, rng.random(rows) * 2 * expected / rows


def truncated(cents, probs, size=1 << 18):
    """Return the distribution of a total of positive amounts that all but never reaches `size`."""
    prob = np.zeros(size)
    prob[0] = 1
    for amount, chance in zip(cents, probs, strict=True):
        moved = prob * chance
        prob -= moved
        prob[amount:] += moved[:-amount]
    assert prob.sum() > 1 - 1e-8
    return np.arange(size), prob


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
def test_one_total(shape):
    make, distribution = SHAPES[shape]
    total = make(np.random.default_rng(0))
    error, bound = error_and_bound(table_of([total]), distribution(*total))
    assert error < bound and (bound == 1e-4 or shape == "500 rare events")


@pytest.mark.slow
@pytest.mark.parametrize(("copies", "k"), [(2, 1), (60, 1), (60, 10)])
def test_the_note_adds_up_the_errors_of_equal_totals(copies, k):
    total = log_normal(np.random.default_rng(0), 18, median=20_000)

    def cutoff(table, **options):
        return ptopk.cutoff(table, k, total_by="rep", **options)

    error, bound = error_and_bound(table_of([total] * copies), convolved(*total), cutoff, k, copies)
    assert error < bound == pytest.approx(copies * 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("count", "k"), [(10, 3), (60, 10), (150, 1)])
def test_the_cutoff_of_many_totals(count, k):
    rng = np.random.default_rng(0)
    totals = [log_normal(rng, 16, 0.5, 20_000) for _ in range(count)]
    found = ptopk.cutoff(table_of(totals), k, total_by="rep", chance=LEVELS[::4], quiet=True)
    cents = np.rint(found["value"].to_numpy() * 100)
    fewer = np.zeros((k, len(cents)))  # the chance that exactly 0 to k - 1 totals reach each value
    fewer[0] = 1
    for total in totals:
        values, probs = enumerated(*total)
        reaches = (values >= cents[:, None]) @ probs
        fewer[1:] += reaches * (fewer[:-1] - fewer[1:])
        fewer[0] *= 1 - reaches
    assert found["reach_prob"].to_numpy() == pytest.approx(1 - fewer.sum(axis=0), abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("expected", [0.05, 3])
def test_rare_events_on_a_grid_and_one_by_one(threshold, expected):
    cents, probs = total = rare_events(2000, expected)
    # Amounts with no common unit, which are too large to be convolved exactly.
    exact, table = (
        truncated(*total),
        table_of([(np.append(cents * 1000, 1), np.append(probs, 1e-9))]),
    )
    threshold("algorithms.convolution._MOST_MERGED", 2000 - 1)
    for least, has_grid in ((256, True), (HUGE, False)):
        threshold("algorithms.convolution.rare.LEAST_TERMS", least)
        with spying("algorithms.convolution.rare.with_rare_terms") as calls:
            error, bound = error_and_bound(table, (exact[0] * 1000, exact[1]))
        assert bool(calls) == has_grid and error < bound


def two_prices(rows, low, high):
    """Return a table whose rows have two amounts, and its distribution from two binomials."""
    counts = np.arange(rows // 4 - 400, rows // 4 + 400)
    pmf = scipy.stats.binom.pmf(counts, rows // 2, 0.5)
    table = pa.table({"score": np.repeat([low, high], rows // 2) / 100, "prob": [0.5] * rows})
    return table, (np.add.outer(counts * low, counts * high).ravel(), np.outer(pmf, pmf).ravel())


@pytest.mark.slow
def test_two_prices_that_form_no_lattice_are_smooth():
    error, bound = error_and_bound(*two_prices(40_000, 10_007, 16_193))
    assert error < bound <= 2e-4


@pytest.mark.slow
@pytest.mark.parametrize(("most_merged", "is_merged"), [(0, False), (HUGE, True)])
def test_the_note_gives_the_larger_error_of_a_lumpy_total(threshold, most_merged, is_merged):
    """These prices are nearly 2 and 3 times 50, so the totals lie near the multiples of 50."""
    threshold("algorithms.convolution._MOST_MERGED", most_merged)
    with spying("algorithms.convolution._merged") as calls:
        error, bound = error_and_bound(*two_prices(2000, 9999, 15_002))
    assert bool(calls) == is_merged and error < bound < 50 * error and bound > 1e-4


@pytest.mark.slow
def test_the_note_covers_a_lumpy_total_against_a_certain_rival():
    table, (values, probs) = two_prices(2000, 9999, 15_002)
    table = table.append_column("rep", [["lumpy"] * len(table)])
    errors, run = [], {}
    for cents in range(12_400_001, 12_600_000, 41_234):
        rival = pa.table({"score": [cents / 100], "prob": [1.0], "rep": ["certain"]})
        found = ptopk.topk(pa.concat_tables([table, rival]), 1, total_by="rep", report=run)
        wins = probs[values > cents].sum() + probs[values == cents].sum() / 2
        errors.append(abs(found["topk_prob"][0].as_py() - max(wins, 1 - wins)))
    [note] = run["notes"]
    assert 1e-4 < max(errors) < float(re.search(r"up to ([\d.]+)", note["message"])[1]) < 1e-3
