"""Intervals: in one cell, however asymmetric, and of ratios."""

import math
from statistics import NormalDist

import numpy as np
import pyarrow as pa
import pytest

import ptopk
from tests.helpers import cli
from tests.inputs.scores.helpers import Z, ask, beats, chance, offered

ENDS = {"lower": "low", "upper": "high"}


def cells(*rows):
    return "name\tscore\tci\n" + "".join(
        f"{n}\t{s}\t{ci}\n" for n, (s, ci) in zip("abc", rows, strict=False)
    )


@pytest.mark.parametrize(
    ("score", "cell", "low", "high"),
    [
        *(
            (12, cell, 10.1, 14.9)
            for cell in (
                "10.1–14.9", "10.1-14.9", "10.1 - 14.9", "10.1 to 14.9", "(10.1, 14.9)",
                "[10.1,14.9]", "[10.1; 14.9]", "10.1—14.9", "[10.1 14.9]", "95% CI: 10.1–14.9",
                "12 (10.1–14.9)", "+2.9/-1.9", "-1.9 / +2.9", "(+2.9, −1.9)", "12 +2.9/-1.9",
                "(-1.9, +2.9)", "10,1–14,9", "(10,1; 14,9)", "(10,1, 14,9)", "1.01e1-1.49e+1",
            )
        ),
        *(
            (-2, cell, -3.5, -1)
            for cell in ("-3.5--1", "−3.5–−1", "(-3.5, -1)", "–3.5 to –1", "[-3.5 -1]", "-3.5 - -1")
        ),
        *((0, cell, -1.9, 2) for cell in ("(-1.9, 2.0)", "-1.9-2.0", "(-1.9, +2.0)")),
        (1300, "(1,200.5, 1,450)", 1200.5, 1450),
        (1300, "1 200–1 450", 1200, 1450),
        (1.5e6, "1.2–3.4M", 1.2e6, 3.4e6),
        (12, "±2", 10, 14),
        ("12%", "10–15%", 0.1, 0.15),
        ("12%", "(10-15)", 0.1, 0.15),
        (12, "10%-15%", 10, 15),
    ],
)  # fmt: skip
def test_a_cell_gives_these_ends(save, score, cell, low, high):
    """A certain rival at an end is beaten as often as the level says."""
    for rival, beaten in ((low, 0.975), (high, 0.025)):
        rival = f"{rival}".replace(".", ",") if cell.count(",") > 1 and "." not in cell else rival
        outcome = ask(save(cells((score, cell), (rival, "+0/-0"))), "--interval ci")
        assert chance(outcome) == pytest.approx(beaten, abs=1e-9)


@pytest.mark.parametrize("flags", ["-s ci --interval ci", "--interval ci"])
@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("10 (7–13)", "8 [4, 12]"), ("7-13", "8 (4 to 12)"), ("10% (7-13)", "8 (4-12%)"),
        ("10 ± 3", "8 (+4/-4)"), ("1,0*** (0,7; 1,3)", "0,8 (95% CI 0,4–1,2)"),
    ],
)  # fmt: skip
def test_the_estimate_in_the_same_cell(save, first, second, flags):
    outcome = ask(save(f"name\tci\na\t{first}\nb\t{second}\n"), flags)
    assert (chance(outcome), outcome.column("ci")) == (beats(2, 5 / Z), [first, second])


def test_distances_keep_the_digits_of_a_large_score(save):
    outcome = ask(save(cells((10**15 + 1, "+0.3/-0.3"), (10**15, "+0.4/-0.4"))), "--interval ci")
    assert chance(outcome) == beats(1, 0.5 / Z)


def test_one_score_outside_signed_ends_makes_the_column_distances(save):
    outcome = ask(save(cells((1, "(-3, +3)"), (-5, "(-4, +4)"))), "--interval ci")
    assert (chance(outcome), "read as distances" in outcome.err) == (beats(6, 5 / Z), True)
    mixed = save(cells((1, "(0.5, 3)"), (-5, "(-4, +4)")))
    ask(mixed, "--interval ci").assert_error("line 3", "outside its interval")


@pytest.mark.parametrize(
    ("score", "cell", "words"),
    [
        (5, "6-4", "higher end first"), (5, "4", "not an interval"),
        (5, "1,234", "not an interval"), (5, "(1,5,7,5)", "not an interval"),
        (5, "", "missing"), (5, "(NA, NA)", "missing"),
        (5, "Suppressed", "--where"), (5, "(2, Inf)", "--where 'ci!=(2, Inf)'"),
        (50, "+5%/-4%", "differ in their %"), (9, "1-2", "outside its interval in 'ci'"),
    ],
)  # fmt: skip
def test_faults(save, score, cell, words):
    ask(save(cells((5, "4-6"), (score, cell))), "--interval ci").assert_error("line 3", words)


def test_distances_need_a_score(save):
    ask(save("name,ci\na,+5/-4\n"), "--interval ci").assert_error("-s/--score")


def test_a_level_in_the_cell(save):
    assert "--level 90" in ask(save(cells((5, "90% CI 4-6"))), "--interval ci").err


@pytest.mark.parametrize("low", [2, 599, 599.999999])
def test_a_score_inside_is_met_however_asymmetric(low):
    for rival, beaten in ((low, 0.975), (600, 0.5), (180_000, 0.025)):
        table = pa.table({"score": [600, rival], "low": [low, rival], "high": [180_000, rival]})
        result = ptopk.topk(table, 1, all=True, **ENDS).sort_by(
            [("high", "descending"), ("low", "ascending")]
        )
        assert result["topk_prob"][0].as_py() == pytest.approx(beaten, abs=1e-9)


@pytest.mark.parametrize("level", [0.5, 0.68, 0.95, 0.99])
def test_the_skew_of_a_score_at_an_end(level):
    """The far end is met, and the near one is where the skew of a side of 1/100 puts it."""
    z = NormalDist().inv_cdf((1 + level) / 2)
    near = 1 - 2 / math.exp(z * math.log(100) / max(z, Z))
    for rival, beaten in ((near, (1 + level) / 2), (3, (1 - level) / 2)):
        table = pa.table({"id": [0, 1], "score": [1, rival], "low": [1, rival], "high": [3, rival]})
        result = ptopk.topk(table, 1, all=True, level=level, **ENDS).sort_by("id")
        assert result["topk_prob"][0].as_py() == pytest.approx(beaten, abs=1e-9)


def test_no_loss_rests_on_a_mean_outside_its_interval(save):
    path = save("g,name,score,low,high\nx,a,1,1,3\nx,b,2,1.5,2.5\ny,c,5,5,5\ny,d,3,3,3\n")
    flags = ["--lower", "low", "--upper", "high", "--by", "g"]
    outcome = cli("league", path, *flags, "--level", 0.68)
    assert (outcome.column("expected_loss"), "outside its own" in outcome.err) == (
        ["", "", "0", "2"],
        True,
    )
    losses = cli("league", path, *flags, "--level", 0.68, "--ascending").column("expected_loss")
    assert (losses[0], 0.5 < float(losses[1]) < 1) == ("", True)
    assert "" not in cli("league", path, *flags).column("expected_loss")


def test_what_no_distribution_can_meet(save):
    path = save("name,score,low,high\na,0,-1e-9,1\n")
    ask(path, "--lower low --upper high --level 0.2").assert_error("too near an end")


def test_the_where_for_infinite_ends_works(save):
    path = save("name,score,low,high\na,10,7,13\nb,8,4,12\nc,9,1,Inf\nd,9,-inf,12\n")
    refused = ask(path, flags := "--lower low --upper high")
    assert chance(ask(path, f"{flags} {offered(refused, '--where')}")) == beats(2, 5 / Z)


@pytest.mark.parametrize(
    ("rows", "said", "unsaid"),
    [
        ("a,10,7,13\nb,12.05,4,12", "rounded", "distances"),
        ("a,10.1,7,10", "rounded", "distances"),
        ("a,10,-3,3\nb,8,1,4", "distances", "rounded"),
        ("a,10,13,7\nb,8,12,4", "swap --lower and --upper", "correct"),
        ("a,10,7,13\nb,8,12,4", "swap its ends", "--lower"),
    ],
)
def test_the_true_cause_is_named(save, rows, said, unsaid):
    outcome = ask(save(f"name,score,low,high\n{rows}\n"), "--lower low --upper high")
    outcome.assert_error(said)
    assert unsaid not in outcome.err


def log_normal_loss(medians, sigma):
    """Return the mean of what the second score exceeds the first by, by Margrabe's formula."""
    first, second = (
        median * math.exp(deviation**2 / 2)
        for median, deviation in zip(medians, sigma, strict=True)
    )
    both, cdf = math.hypot(*sigma), NormalDist().cdf
    d = math.log(second / first) / both + both / 2
    return second * cdf(d) - first * cdf(d - both)


@pytest.mark.parametrize("ascending", [False, True])
@pytest.mark.parametrize(
    "options", [{"se": "se"}, {"margin": "margin"}, ENDS, {"interval": "ci"}], ids=str
)
def test_ratios_are_log_normal(options, ascending):
    medians, sigma = np.array([9.0, 7.0]), np.array([0.4, 1.1])
    low, high = medians * np.exp(-Z * sigma), medians * np.exp(Z * sigma)
    columns = {"se": sigma, "margin": Z * sigma, "low": low, "high": high}
    table = pa.table(
        {"or": medians, **columns, "ci": [f"{a} to {b}" for a, b in zip(low, high, strict=True)]}
    )
    score = {} if "interval" in options else {"score": "or"}
    result = ptopk.league(table, ratio=True, ascending=ascending, **score, **options)
    result = result.sort_by([("or", "descending")])
    assert result["or"].to_pylist() == [9, 7]
    assert result["best_prob"][int(ascending)].as_py() == beats(math.log(9 / 7), *sigma)
    losses = [log_normal_loss(medians[::step], sigma[::step]) for step in (1, -1)]
    assert result["expected_loss"].to_pylist() == pytest.approx(
        losses[:: -1 if ascending else 1], abs=1e-8
    )


def test_ratios_as_a_table_of_regression_gives_them(save):
    path = save("name,or\na,2.00 (1.00–4.00)\nb,1.00 (ref)\n")
    assert chance(ask(path, "--interval or --ratio")) == pytest.approx(0.975, abs=1e-9)
    path = save("name,score,se\na,2,5\nb,1,0.1\n")
    assert cli("league", path, "--se", "se", "--ratio").column("expected_loss") == ["", ""]


def test_a_ratio_is_above_zero(save):
    path = save("name,score,low,high\na,2,1,4\nb,1,0,9\n")
    ask(path, "--lower low --upper high --ratio").assert_error("line 3", "--where 'low!=0'")
    ask(save("name,score,se\na,-0.2,1\n"), "--se se --ratio").assert_error("leave out --ratio")


def test_certain_scores_of_zero_in_the_order_of_the_input():
    table = pa.table({"id": range(300), "score": [0] * 300, "se": [0] * 300})
    result = ptopk.topk(table, 3, se="se", ties="first")
    assert (result["id"].to_pylist(), result["topk_prob"].to_pylist()) == ([0, 1, 2], [1, 1, 1])


@pytest.mark.parametrize("se", [0, 0.01])
def test_u_kranks_lists_even_the_faintest_rank(se):
    table = pa.table({"score": range(10, 0, -1), "se": [se] * 10, "p": [0.01] * 10})
    result = ptopk.topk(table, 10, semantics="u-kranks", se="se", prob="p")
    assert result["topk_rank"].to_pylist() == list(range(1, 11))
    assert result["score"][-1].as_py() == 1
    assert result["rank_prob"][-1].as_py() == pytest.approx(1e-20, rel=1e-9, abs=1e-11 * (se > 0))


@pytest.mark.slow
def test_no_asymmetric_ratio_makes_numpy_warn():
    """The tests turn such a warning into an error."""
    random = np.random.default_rng(0)
    for case in range(30):
        score = 10 ** random.uniform(-1, 1, 3)
        low, high = (score * np.exp(side * 10 ** random.uniform(-2, 0.7, 3)) for side in (-1, 1))
        table = pa.table({"score": score, "low": low, "high": high})
        options = {"lower": "low", "upper": "high", "ratio": True, "ascending": case % 2 == 0}
        result = ptopk.league(table, **options, quiet=True)
        assert sum(result["best_prob"].to_pylist()) == pytest.approx(1, abs=1e-8)
