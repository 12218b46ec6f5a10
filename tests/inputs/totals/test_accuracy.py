"""Totals with many outcomes, against whole distributions that are worked out in a plain way."""

import numpy as np
import pyarrow as pa
import pytest
import scipy.signal
import scipy.stats

import ptopk
from tests.both_sides import HUGE, spying


def enumerated(cents, probs):
    """The values and probabilities of all 2ⁿ outcomes."""
    value, prob = np.zeros(1, np.int64), np.ones(1)
    for amount, chance in zip(cents, probs, strict=True):
        value, prob = (
            np.append(value, value + amount),
            np.append(prob * (1 - chance), prob * chance),
        )
    return value, prob


def convolved(cents, probs):
    """The probability of every number of cents up to the sum of these positive amounts."""
    prob, end = np.zeros(cents.sum() + 1), 1
    prob[0] = 1
    for amount, chance in zip(cents, probs, strict=True):
        moved = prob[:end] * chance
        prob[:end] -= moved
        prob[amount : end + amount] += moved
        end += amount
    return np.arange(end), prob


def chance_to_beat(first, second):
    """The probability that the first total is the larger, with half of that of a tie."""
    order = np.argsort(second[0])
    values, below = second[0][order], np.append(0, np.cumsum(second[1][order]))
    return (
        sum(first[1] @ below[values.searchsorted(first[0], side)] for side in ("left", "right")) / 2
    )


def table_of(totals):
    return pa.table(
        {
            "rep": np.repeat(np.arange(len(totals)), [len(cents) for cents, _ in totals]),
            "score": np.concatenate([cents for cents, _ in totals]) / 100,
            "prob": np.concatenate([probs for _, probs in totals]),
        }
    )


def probabilities(totals, k=1, **options):
    """Each total's top-k probability, and whether a note says that they are rounded."""
    run = {}
    found = ptopk.topk(table_of(totals), k, total_by="rep", all=True, report=run, **options)
    is_rounded = "totals-rounded" in [note["code"] for note in run["notes"]]
    return found.sort_by("rep")["topk_prob"].to_numpy(), is_rounded


def log_normal(rng, rows, sigma=1.0, median=100_000):
    return np.ceil(median * rng.lognormal(0, sigma, rows)).astype(np.int64), rng.random(rows)


def with_huge(total, times):
    return np.append(total[0][1:], times * int(np.median(total[0]))), total[1]


def prices(rng, rows):
    return 100 * rng.integers(1, 40, rows) - 1, rng.random(rows)


def nearly_equal(rng, rows):
    return 5000 + rng.integers(0, 30, rows), rng.random(rows)


def rare(rng, rows):
    return log_normal(rng, rows, 1.5, 300)[0], 4 / rows * rng.random(rows)


SHAPES = {
    "20 rows": (lambda rng: log_normal(rng, 20), enumerated),
    "20 very skewed rows": (lambda rng: log_normal(rng, 20, 4), enumerated),
    "20 rows, one huge": (lambda rng: with_huge(log_normal(rng, 20), 10**6), enumerated),
    "45 rows": (lambda rng: log_normal(rng, 45, median=5000), convolved),
    "200 rows": (lambda rng: log_normal(rng, 200, median=2000), convolved),
    "200 skewed rows": (lambda rng: log_normal(rng, 200, 2.5, 300), convolved),
    "200 rows, one huge": (lambda rng: with_huge(log_normal(rng, 200, 1, 300), 10**4), convolved),
    "300 prices that end in 99": (lambda rng: prices(rng, 300), convolved),
    "200 nearly equal amounts": (lambda rng: nearly_equal(rng, 200), convolved),
    "500 rare events": (lambda rng: rare(rng, 500), convolved),
}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("shape", SHAPES)
def test_rounded_totals_keep_their_promise(shape, seed):
    """The hardest rivals are a copy that is one cent better, and an amount that is certain."""
    make, distribution = SHAPES[shape]
    cents, probs = total = make(rng := np.random.default_rng(seed))
    exact, other = distribution(*total), make(rng)
    order = np.argsort(exact[0])
    quantiles = exact[0][order][np.cumsum(exact[1][order]).searchsorted([0.2, 0.5, 0.9])]
    rivals = [
        (other, distribution(*other)),
        ((np.append(cents, 1), np.append(probs, 1)), (exact[0] + 1, exact[1])),
        *(((np.array([q]), np.ones(1)), (np.array([q]), np.ones(1))) for q in quantiles),
    ]
    for rival, its_distribution in rivals:
        found, is_rounded = probabilities([total, rival])
        assert is_rounded
        assert found[0] == pytest.approx(chance_to_beat(exact, its_distribution), abs=1e-4)


EXACT_SHAPES = {
    "4,096 outcomes": (lambda rng: log_normal(rng, 12, 3), enumerated),
    "100,000 multiples": (lambda rng: (700 * np.arange(1, 447), rng.random(446)), None),
    "a few rows of many multiples": (lambda rng: log_normal(rng, 17, 0.1, 5000), convolved),
    "two amounts": (lambda rng: (np.repeat([9999, 15002], 60), rng.random(120)), convolved),
    "counts and one huge amount": (
        lambda rng: (np.append(np.ones(1000, np.int64), 10**6), rng.random(1001)),
        convolved,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("shape", EXACT_SHAPES)
def test_exact_totals_keep_their_promise(shape):
    make, distribution = EXACT_SHAPES[shape]
    totals = [make(np.random.default_rng(seed)) for seed in (0, 1)]
    exact = [distribution(c, p) if distribution else convolved(c // 700, p) for c, p in totals]
    found, is_rounded = probabilities(totals)
    assert not is_rounded and found[0] == pytest.approx(chance_to_beat(*exact), abs=1e-11)


@pytest.mark.skipif(not hasattr(scipy.stats, "poisson_binom"), reason="it is new in SciPy 1.15")
def test_large_counts():
    probs = np.random.default_rng(0).random((2, 2000))
    counts = np.arange(2001)
    exact = [(counts, scipy.stats.poisson_binom(own).pmf(counts)) for own in probs]
    table = pa.table({"rep": np.repeat([0, 1], 2000), "prob": probs.ravel()})
    found = ptopk.topk(table, 1, count_by="rep", all=True).sort_by("rep")["topk_prob"]
    assert found[0].as_py() == pytest.approx(chance_to_beat(*exact), abs=1e-11)


def test_long_totals_whose_rows_exclude_each_other():
    """Two rows that exclude each other add the smaller amount or the larger, or nothing."""
    rng, exact, tables = np.random.default_rng(0), [], []
    for rep in range(2):
        cents, probs = log_normal(rng, 200, median=1000)
        prob = np.ones(1)
        for pair in np.split(np.arange(200), 100):
            terms = np.bincount([0, *cents[pair]], [1 - probs[pair].sum() / 2, *probs[pair] / 2])
            prob = scipy.signal.fftconvolve(prob, terms)
        exact.append((np.arange(len(prob)), prob))
        table = table_of([(cents, probs / 2)]).set_column(0, "rep", [[rep] * 200])
        tables.append(table.append_column("part", [np.arange(200) // 2 + 100 * rep]))
    found = ptopk.topk(pa.concat_tables(tables), 1, total_by="rep", all=True).sort_by("rep")
    assert found["topk_prob"][0].as_py() == pytest.approx(chance_to_beat(*exact), abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("rows", "median", "tolerance"), [(3, 5, 1e-9), (80, 10**5, 1e-4)])
@pytest.mark.parametrize("ascending", [False, True])
def test_leaving_out_hopeless_totals_changes_nothing(rows, median, tolerance, ascending):
    rng = np.random.default_rng(0)
    totals = [log_normal(rng, rows, median=median * (1 + n % 5)) for n in range(200)]
    with spying("inputs.totals.independent.IndependentTotals._top_outcomes") as calls:
        pruned, _ = probabilities(totals, 3, ascending=ascending)
        whole, _ = probabilities(totals, 3, ascending=ascending, no_prune=True)
    assert len(calls) == 1 and pruned.sum() == pytest.approx(3, abs=1e-9)
    assert pruned == pytest.approx(whole, abs=tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("rival", ["twin", "certain", "ten certain", "none"])
def test_fewer_cells_do_among_many_rivals(rival):
    """Each total's chance to be in the top 5 follows from the exact chances of the others."""
    rng = np.random.default_rng(0)
    totals = [log_normal(rng, 16, 0.5, 20_000) for _ in range(30)]
    certain = np.array([225_000]), np.ones(1)
    twin = np.append(totals[0][0], 1), np.append(totals[0][1], 1)
    totals += {"twin": [twin], "certain": [certain], "ten certain": [certain] * 10, "none": []}[
        rival
    ]
    size = max(cents.sum() for cents, _ in totals) + 1
    probs = [np.bincount(*enumerated(*total), size) for total in totals]
    found, is_rounded = probabilities(totals, 5, ties="first")
    for number in range(3):
        fewer = np.zeros((5, size))  # the chance that exactly 0 to 4 others beat each value
        fewer[0] = 1
        for other in set(range(len(totals))) - {number}:
            beats = 1 - np.cumsum(probs[other]) + probs[other] * (other < number)
            fewer[1:] += beats * (fewer[:-1] - fewer[1:])
            fewer[0] *= 1 - beats
        assert found[number] == pytest.approx(probs[number] @ fewer.sum(axis=0), abs=1e-4)
    assert is_rounded


def test_groups_in_several_batches(threshold):
    rng = np.random.default_rng(0)
    table = table_of([log_normal(rng, 6) for _ in range(40)])
    table = table.append_column("site", [table["rep"].to_numpy() % 8])
    results = []
    for size, batches in ((HUGE, 1), (1, 8)):
        threshold("inputs.totals.independent._BATCH_VALUES", size)
        with spying("inputs.totals.independent.UncertainRows") as calls:
            results.append(ptopk.topk(table, 2, total_by="rep", by="site", all=True).to_pydict())
        assert len(calls) == batches
    assert results[0] == results[1] | {"topk_prob": pytest.approx(results[1]["topk_prob"])}
