"""`--shrink` and `--prior MEAN,SD`, against published figures and posteriors worked by hand."""

import math
import re
from statistics import NormalDist

import numpy as np
import pyarrow as pa
import pytest

import ptopk
from tests import integrals
from tests.helpers import ROOT, cli
from tests.inputs.scores.helpers import Z, ask, beats, chance
from tests.populations import claimed_and_held, held_by_sorting, observed

# The eight schools of Rubin (1981).
EFFECT = np.array([28, 8, -3, 7, -1, 1, 18, 12.0])
ERROR = np.array([15, 10, 16, 11, 9, 11, 10, 18.0])
MEAN, DEVIATION = 7.92441, 6.30535
BEST = [0.25779, 0.10191, 0.07764, 0.09866, 0.03376, 0.06127, 0.23126, 0.13771]
SHRUNK = MEAN + (EFFECT - MEAN) * DEVIATION**2 / (DEVIATION**2 + ERROR**2)
COUNTS = "--successes won --trials tried"
AB_COUNTS = ROOT / "examples" / "ab_counts.csv"


def named(**columns):
    return pa.table({"name": np.arange(len(next(iter(columns.values())))), **columns})


def by_name(outcome, column="topk_prob"):
    lines = sorted(outcome.records, key=lambda line: int(line["name"]))
    return np.array([float(line[column]) for line in lines])


def fitted(outcome):
    return re.search(r"fitted (--prior \S+)", outcome.err)[1]


LOW, HIGH = EFFECT - Z * ERROR, EFFECT + Z * ERROR
FORMS = {
    "--se se": {"score": EFFECT, "se": ERROR},
    "--margin moe": {"score": EFFECT, "moe": Z * ERROR},
    "--lower low --upper high": {"low": LOW, "high": HIGH},
    "-s mid --lower low --upper high": {"mid": EFFECT, "low": LOW + 9, "high": HIGH + 9},
    "--interval ci": {"ci": [f"{low} to {high}" for low, high in zip(LOW, HIGH, strict=True)]},
}


@pytest.mark.parametrize("flags", FORMS)
def test_the_eight_schools_in_every_form(save, flags):
    path = save(named(**FORMS[flags]))
    outcome = ask(path, f"{flags} --shrink")
    assert fitted(outcome) == "--prior 7.92441,6.30535"
    assert by_name(outcome) == pytest.approx(BEST, abs=1e-5)
    assert by_name(outcome, "shrunk_score") == pytest.approx(SHRUNK, abs=1e-4)
    assert [*outcome.records[0]] == [
        "topk_rank", "name", *FORMS[flags], "shrunk_score", "topk_prob", "in_topk",
    ]  # fmt: skip
    again = ask(path, f"{flags} {fitted(outcome)}")
    assert by_name(again) == pytest.approx(BEST, abs=1e-5)
    assert "shrunk_score" not in again.records[0]


def test_lower_is_better_and_ratios(save):
    result = ask(save(named(score=-EFFECT, se=ERROR)), "--se se --ascending --shrink")
    assert fitted(result) == "--prior -7.92441,6.30535"
    assert by_name(result) == pytest.approx(BEST, abs=1e-5)
    assert by_name(result, "shrunk_score") == pytest.approx(-SHRUNK, abs=1e-4)
    path = save(named(score=np.exp(EFFECT / 10), se=ERROR / 10))
    result = ask(path, "--se se --ratio --shrink")
    assert fitted(result) == "--prior 0.792441,0.630535"
    assert by_name(result) == pytest.approx(BEST, abs=1e-5)
    assert by_name(result, "shrunk_score") == pytest.approx(np.exp(SHRUNK / 10), rel=1e-5)


def test_a_prior_by_hand(save):
    """Under Normal(-1, 2²), 4 ± 2 becomes 1.5 ± √2, and a certain 1 stays."""
    path = save("name,score,se\na,4,2\nb,1,0\n")
    assert chance(ask(path, "--se se --prior -1,2")) == beats(0.5, 2**0.5)
    table = ptopk.league(path, se="se", prior=(-1, 2))
    gap = 0.5 / 2**0.5
    loss = 2**0.5 * NormalDist().pdf(gap) - 0.5 * NormalDist().cdf(-gap)
    assert table["expected_loss"].to_pylist() == pytest.approx([loss, loss + 0.5], abs=1e-9)


def test_rates_are_ranked_by_their_posteriors(save):
    won, tried = np.array([161, 183, 196, 15, 0]), np.array([4012, 3987, 4105, 310, 0])
    result = ask(save(named(won=won, tried=tried)), f"{COUNTS} --shrink")
    a, b = map(float, fitted(result).split()[1].split(","))
    assert (a, b) == pytest.approx((143.468, 3048.05), rel=1e-5)
    scores = [integrals.rate(*row, (a, b)) for row in zip(won, tried, strict=True)]
    assert by_name(result) == pytest.approx(integrals.rank_matrix(scores, 1)[:, 0], abs=1e-5)
    assert by_name(result, "shrunk_score") == pytest.approx((a + won) / (a + b + tried), rel=1e-5)
    losses = ask(save(named(won=tried - won, tried=tried)), f"{COUNTS} --shrink --ascending")
    assert by_name(losses) == pytest.approx(by_name(result), abs=1e-8)


def test_every_command_has_the_column():
    table, options = named(score=EFFECT, se=ERROR, shrunk_score=ERROR), {"se": "se", "shrink": True}
    for function, column in ((ptopk.ranks, "rank_1"), (ptopk.league, "best_prob")):
        outcome = function(table, 1, columns=["name", "shrunk_score", column], **options)
        assert outcome.sort_by("name")[column].to_pylist() == pytest.approx(BEST, abs=1e-5)
        assert outcome.sort_by("name")[1].to_pylist() == pytest.approx(SHRUNK, abs=1e-4)
    assert ptopk.topk(table, 1, se="se")["shrunk_score"].to_pylist() == [15]
    outcome = cli("compare", AB_COUNTS, "--successes", "orders", "--trials", "visitors", "--shrink")
    assert [*outcome.records[0]][-2:] == ["shrunk_score", "value"]


def test_each_group_has_its_own_fit(save):
    table = named(
        score=[*np.column_stack([EFFECT, 100 + 2 * EFFECT]).ravel(), 5],
        se=[*np.column_stack([ERROR, 2 * ERROR]).ravel(), 3],
        region=[*["north", "south"] * 8, "east"],
    )
    outcome = ask(save(table), "--se se --by region --shrink --explain")
    assert by_name(outcome) == pytest.approx([*np.repeat(BEST, 2), 1], abs=1e-5)
    assert by_name(outcome, "shrunk_score")[-1] == 5
    for words in (
        "fit for 'region=north': --prior 7.92441,6.30535",
        "fit for 'region=south': --prior 115.849,12.6107",
        "each of 2 groups",
        "changes nothing in 1 group: there is only one row",
    ):
        assert words in outcome.err


@pytest.mark.parametrize(("centre", "unit"), [(2.0**30, 2.0**-14), (2**62, 1), (0, 1e-90)])
def test_a_large_mean_with_tiny_errors(save, centre, unit):
    path = save(named(score=centre + EFFECT.astype(int) * unit, se=ERROR * unit))
    result = ask(path, "--se se --shrink")
    assert by_name(result) == pytest.approx(BEST, abs=1e-5)
    assert by_name(ask(path, f"--se se {fitted(result)}")) == pytest.approx(BEST, abs=1e-4)
    if centre < 2**53:
        shrunk = (by_name(result, "shrunk_score") - centre) / unit
        assert shrunk == pytest.approx(SHRUNK, abs=0.01)


def test_the_fit_of_large_counts_is_printed_with_enough_digits(save):
    path = save(named(won=3e13 + np.array([0, 6.5e6, -3e6]), tried=[1e14, 1e14 + 5e6, 1e14]))
    result = ask(path, f"{COUNTS} --shrink")
    again = ask(path, f"{COUNTS} {fitted(result)}")
    assert by_name(again) == pytest.approx(by_name(result), abs=1e-4)


@pytest.mark.parametrize(
    ("columns", "best", "note"),
    [
        ({"score": [1, 1, 1], "se": [2, 2, 2]}, [1 / 3] * 3, "fitted --prior 1,1.41421"),
        (
            {"score": [1, 3, 3], "se": [0, 0, 0]},
            [0, 0.5, 0.5],
            "nothing: every score is certain",
        ),
        ({"score": [4], "se": [1]}, [1], "nothing: there is only one row"),
        ({"won": [0, 0], "tried": [9, 9]}, [0.5, 0.5], "stopped at the limit of --prior"),
        ({"won": [9, 9], "tried": [9, 9]}, [0.5, 0.5], "stopped at the limit of --prior"),
        ({"won": [0, 0], "tried": [0, 0]}, [0.5, 0.5], "nothing: no row has trials"),
    ],
)
def test_edges(save, columns, best, note):
    outcome = ask(save(named(**columns)), f"{COUNTS if 'won' in columns else '--se se'} --shrink")
    assert by_name(outcome) == pytest.approx(best, abs=1e-9)
    assert note in outcome.err


def test_two_rows(save):
    """With ±1 and errors of 1, the slope 1 - 2B + 2B(1 - B) is 0 at B = 1/√2."""
    share = 0.5**0.5
    outcome = ask(save("name,score,se\na,1,1\nb,-1,1\n"), "--se se --shrink")
    assert chance(outcome) == beats(2 * share, math.sqrt(2 * share))


def test_no_rows_and_a_single_rate(save):
    assert ask(save("name,score,se\na,1,1\n"), "--se se --shrink --where name=b").records == []
    assert ask(save("name,won,tried\na,3,10\n"), f"{COUNTS} --shrink").column("shrunk_score") == [
        "0.3"
    ]


def test_a_fit_that_does_not_converge(save, threshold):
    threshold("algorithms.priors.peaks.MOST_STEPS", 1)
    outcome = ask(save(named(score=EFFECT, se=ERROR, g=["x"] * 8)), "--se se --shrink --by g")
    outcome.assert_error("does not converge for 'g=x'", "give --prior")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--se se --shrink --prior 0,1", "choose one"),
        ("--se se --shrink -g name", "leave out -g"),
        ("--se se --shrink --scheduler tcp://127.0.0.1:1", "on a random sample, and pass the"),
        ("--wide s* --shrink", "not for joint draws"),
        ("--shrink", "add --se"),
        *((f"--se se --prior {bad}", "mean of the true") for bad in ("1", "1,0", "nan,1", "a,b")),
    ],
)
def test_refusals(save, flags, words):
    ask(save("name,score,se\na,1,1\n"), flags).assert_error(words, code=2)


def test_a_shortlist_takes_a_prior_and_holds_to_it(save, tmp_path):
    table, _ = observed("normal", 3000, 1)
    path, short, flags = save(table), tmp_path / "short.parquet", ["-s", "raw", "--se", "se"]
    cli("shortlist", path, *flags, "--shrink").assert_error("on a random sample", code=2)
    assert cli("shortlist", path, *flags, "--prior", "-1,0.5", "-o", short).code == 0
    whole = cli(path, *flags, "--prior", "-1,0.5", "--no-prune")
    assert cli(short, *flags, "--prior", "-1.0,.5").column("raw") == whole.column("raw")
    for other in (["--prior", "1,0.5"], []):
        cli(short, *flags, *other).assert_error("made with --se se --prior -1.0,0.5")
    cli(short, *flags, "--shrink").assert_error("use the full data")


@pytest.mark.slow
@pytest.mark.parametrize("population", ["normal", "Beta"])
@pytest.mark.parametrize("by", [(), "repeat"])
def test_dropping_rows_after_the_fit_changes_nothing(population, by, capsys):
    table, options = observed(population, 1500, 2)
    result = ptopk.topk(table, 3, by=by, shrink=True, explain=True, **options)
    assert int(re.search(r"rows kept: (.*)", capsys.readouterr().err)[1].replace(",", "")) < 3000
    whole = ptopk.topk(table, 3, by=by, shrink=True, no_prune=True, **options)
    assert result.drop_columns("topk_prob") == whole.drop_columns("topk_prob")
    assert result["topk_prob"].to_numpy() == pytest.approx(whole["topk_prob"].to_numpy(), abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("population", ["normal", "Beta"])
@pytest.mark.parametrize(("rows", "k", "repeats"), [(30, 3, 600), (1000, 40, 25)])
def test_the_probabilities_come_true(population, rows, k, repeats):
    table, options = observed(population, rows, repeats)
    claimed, held = claimed_and_held(table, k, shrink=True, **options)
    assert held == pytest.approx(claimed, rel=0.1)
    assert held > held_by_sorting(table, k)


def test_at_face_value_they_do_not():
    table, options = observed("normal", 1000, 25)
    claimed, held = claimed_and_held(table, 40, **options)
    assert held < 0.7 * claimed
