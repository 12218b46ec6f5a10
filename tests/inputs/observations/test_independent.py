"""`--mean`: the sums, the errors that they give, and what is ranked."""

import math
import statistics
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pytest

import ptopk
from tests.both_sides import Blocks, assert_sides_agree, each, numbers
from tests.helpers import cli

# Both parts have the sample variance 4, so the fit is 4 and moderates nothing.
TWO = "part,score\na,1\nb,0\na,3\nb,2\na,5\nb,4\n"


def ratings(rows=600, parts=12, seed=0):
    random = np.random.default_rng(seed)
    part = random.integers(0, parts, rows)
    score = random.normal(part / parts, 1 + part % 3)
    return pa.table({"site": random.integers(0, 2, rows), "part": part, "score": score})


def test_two_parts_by_hand(save):
    found = cli(save(TWO), "--mean", "-k", 1, "--all")
    assert found.out.splitlines()[0] == (
        "topk_rank,part,observations,mean_score,mean_se,topk_prob,in_topk"
    )
    best = statistics.NormalDist().cdf(1 / math.sqrt(8 / 3))
    lines = [[float(line[name]) for name in list(line)[2:6]] for line in found.records]
    np.testing.assert_allclose(
        lines, [[3, 3, (4 / 3) ** 0.5, best], [3, 2, (4 / 3) ** 0.5, 1 - best]]
    )
    assert cli(save(TWO), "--mean", "-k", 1, "--ascending").column("part") == ["b"]


def test_an_error_is_moderated_by_the_fit(save):
    parts = {"equal": [5, 5, 5], "once": [4], "wide": [1, 5, 2, 4, 3, 5], "narrow": [4, 5, 4, 4]}
    text = "".join(f"{name},{score}\n" for name, scores in parts.items() for score in scores)
    found = cli(save("part,score\n" + text), "--mean", "--explain")
    words = next(line for line in found.err.splitlines() if line.startswith("variances")).split()
    v0, d0 = float(words[2].rstrip(",")), float(words[4])
    for line in found.records:
        n = len(scores := parts[line["part"]])
        expected = math.sqrt((d0 * v0 + n * statistics.pvariance(scores)) / (d0 + n - 1) / n)
        assert float(line["mean_se"]) == pytest.approx(expected, rel=1e-5)
        assert expected > 0.2


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (ptopk.topk, {"k": 3}),
        (ptopk.topk, {"k": 3, "by": "site", "all": True, "ascending": True}),
        (ptopk.topk, {"k": 3, "shrink": True, "by": "site"}),
        (ptopk.topk, {"k": 3, "prior": "0.5,0.2"}),
        (ptopk.topk, {"k": 3, "semantics": "u-kranks"}),
        (ptopk.topk, {"k": 3, "semantics": "expected-rank"}),
        (ptopk.topk, {"k": 3, "semantics": "pt-k", "threshold": 0.2}),
        (ptopk.ranks, {"k": 3}),
        (ptopk.league, {"shrink": True}),
    ],
)
def test_the_answer_is_that_for_the_means_with_their_errors(function, options):
    by = [options["by"]] if "by" in options else []
    means = ptopk.topk(ratings(), 1, mean=True, all=True, by=by, quiet=True)
    means = means.select([*by, "part", "observations", "mean_score", "mean_se"])
    expected = function(means, score="mean_score", se="mean_se", quiet=True, **options)
    found = function(ratings(), mean=True, quiet=True, **options)
    assert found.column_names == expected.column_names
    np.testing.assert_allclose(numbers(found), numbers(expected), 1e-7, 1e-9)


def test_a_group_is_a_query_of_its_own():
    both = ptopk.league(ratings(), mean=True, by="site")
    alone = ptopk.league(ratings(), mean=True, by="site", where="site=1")
    np.testing.assert_allclose(
        numbers(both)[both["site"].to_numpy() == 1], numbers(alone), 1e-9, 1e-9
    )


@pytest.mark.parametrize("base", [1e9, 2**62])
def test_a_large_mean_keeps_its_digits(save, small_blocks, base):
    """One part, so its error is its own. Whole numbers keep even more digits than a double has."""
    noise = np.random.default_rng(0).normal(size=300)
    scores = [base + (int(n * 10) if base > 1e9 else n / 1000) for n in noise.tolist()]
    [line] = cli(save("part,score\n" + "".join(f"a,{s!r}\n" for s in scores)), "--mean").records
    exact = list(map(Fraction, scores))
    assert float(line["mean_score"]) == float(statistics.mean(exact))
    assert float(line["mean_se"]) == pytest.approx(
        math.sqrt(statistics.variance(exact) / 300), rel=1e-8
    )


def test_a_common_shift_changes_no_probability():
    table = ratings()
    small = np.round(table["score"].to_numpy() * 1024) / 2**20  # so that 1e9 + small is exact
    found = [
        ptopk.topk(table.set_column(2, "score", [small + shift]), 3, mean=True)["topk_prob"]
        for shift in (0, 1e9)
    ]
    np.testing.assert_allclose(*found, 0, 1e-9)


@each(
    Blocks(
        "inputs.observations.sums._FEW_LINES", 10**9, 0, "inputs.observations.sums.Moments.added",
        lambda: numbers(ptopk.league(ratings(), mean=True, by="site")),
        given=[("read.formats.pieces.PIECE_ROWS", 50)],
    )
)  # fmt: skip
def test_both_sides(case):
    assert_sides_agree(case, 1e-9, 1e-9)


def test_pieces_merge_to_the_sums_of_the_whole(save, small_blocks):
    table = ratings()
    text = "".join(f" {r['part']}{' ' * r['site']},{r['score']!r}\n" for r in table.to_pylist())
    found = ptopk.league(save("part,score\n" + text), mean=True)
    whole = ptopk.league(table, mean=True)
    np.testing.assert_allclose(
        numbers(found.drop_columns("part")), numbers(whole.drop_columns("part")), 1e-9, 1e-9
    )
    for line in found.to_pylist():
        own = [r["score"] for r in table.to_pylist() if r["part"] == int(line["part"])]
        assert (line["observations"], line["mean_score"]) == (
            len(own),
            pytest.approx(statistics.fmean(own)),
        )


@pytest.mark.parametrize(
    ("yes", "no"), [("1", "0"), ("1.0", "0.0"), ("True", "False"), ("TRUE", "false")]
)
def test_zeros_and_ones_are_successes_of_trials(save, yes, no):
    """Beta(3, 1) is above Beta(2, 2) with the probability ∫ 3x²·(3x² − 2x³) = 0.8."""
    found = cli(save(f"part,score\na,{yes}\na,{yes}\nb,{yes}\nb,{no}\n"), "--mean", "-k", 1)
    assert "taken as successes of trials" in found.err
    [line] = found.records
    assert (line["observations"], line["mean_score"], line["topk_prob"]) == ("2", "1", "0.8")
    assert float(line["mean_se"]) == pytest.approx(math.sqrt(3 / 80))


def test_one_other_value_anywhere_makes_them_measurements(save, small_blocks):
    assert (
        "successes" not in cli(save("part,score\n" + "a,1\nb,0\n" * 99 + "b,0.5\n"), "--mean").err
    )


def test_counts_are_added_up(save, small_blocks):
    flags = ["--successes", "won", "--trials", "tried", "-k", 1]
    daily = save("part,won,tried\n" + "a,1,1\nb,0.5,1\nc,0,0\n" * 2 + "a,0,0\n" * 50)
    found = cli(daily, "--mean", *flags, "--where", "part!=c")
    assert [found.column(name) for name in ("observations", "topk_prob")] == [["2"], ["0.8"]]
    assert cli(daily, "--mean", *flags, "--where", "part=c").column("mean_score") == [""]
    summed = save("part,won,tried\na,2,2\nb,1,2\nc,0,0\n", "summed.csv")
    for more in (["--shrink"], ["--prior", "2,5"]):
        expected = cli(summed, *flags, *more).column("topk_prob")
        assert cli(daily, "--mean", *flags, *more).column("topk_prob") == expected


@pytest.mark.parametrize("is_binary", [False, True])
def test_the_fitted_prior_can_be_passed_back(save, is_binary):
    table = ratings()
    path = save(
        table.set_column(2, "score", [table["score"].to_numpy() > 0.5]) if is_binary else table
    )
    fitted = cli(path, "--mean", "-k", 3, "--shrink")
    assert list(fitted.records[0])[-3:] == ["mean_se", "shrunk_score", "topk_prob"]
    again = cli(
        path, "--mean", "-k", 3, "--prior", fitted.err.split("fitted --prior ")[1].split()[0]
    )
    np.testing.assert_allclose(
        *(np.array(o.column("topk_prob"), float) for o in (fitted, again)), 0, 1e-4
    )
    assert ("--prior as A,B" in again.err) == is_binary


def test_a_leader_of_two_ratings_gets_the_note_on_shrinking(save):
    text = "part,score\nnew,5\nnew,5\n" + "".join(f"{p},{s}\n" for p in "abcd" for s in "12345" * 9)
    assert "--shrink" in cli(save(text), "--mean", "-k", 1).err


def test_observations_that_never_vary_are_certain(save):
    found = cli(save("part,score\n" + "a,0.1\nb,0.1\nc,0.05\n" * 3), "--mean", "-k", 1, "--all")
    assert (found.column("mean_se"), found.column("topk_prob")) == (["0"] * 3, ["0.5", "0.5", "0"])
    assert "taken as certain" in found.err


def test_durations_are_seconds(save):
    typed = pa.table({"part": ["a", "a"], "score": pa.array([500, 1500], pa.duration("ms"))})
    for path in (save(typed), save("part,score\na,500 ms\na,1.5 s\n")):
        assert cli(path, "--mean").column("mean_score") == ["1"]


def test_an_id_with_the_name_of_an_output_column_is_kept(save):
    found = cli(save(TWO.replace("part", "observations")), "--mean", "-g", "observations")
    assert (found.column("observations_2"), found.column("observations")) == (["a", "b"], ["3"] * 2)


def test_check_counts_the_parts(save):
    found = cli("check", save(TWO + "a,7\n"), "--mean")
    assert (
        found.out == "measure,value\nrows,7\nparts,2\nsmallest part,3\nlargest part,4\nfaults,0\n"
    )


def errors_of(observations, **options):
    rows = [{"part": part, "score": x} for part, own in observations.items() for x in own]
    found = ptopk.league(pa.Table.from_pylist(rows), mean=True, quiet=True, **options)
    return dict(zip(found["part"].to_pylist(), found["mean_se"].to_pylist(), strict=True))


@pytest.mark.parametrize("base", [0.7, 0.0, 0.76])
@pytest.mark.parametrize("step", [2e-16, 1e-8, 1e-4, 1e-3, 1e-2])
def test_a_part_that_nearly_agrees_does_not_make_others_certain(base, step):
    others = {"a": [0.71, 0.74, 0.69], "b": [0.75, 0.7, 0.72], "c": [0.68, 0.73, 0.7]}
    others |= {"once": [0.76], "twice": [0.74, 0.74]}
    equal, nearly = (errors_of(others | {"base": [base, base, base + s]}) for s in (0, step))
    assert 0.5 < nearly["once"] / equal["once"] < 2
    assert 0.25 < nearly["twice"] / equal["twice"] < 2


def test_timings_of_very_different_sizes_keep_their_own_errors():
    sizes = [0.01, 0.08, 1, 9, 50]
    timings = {str(size): [size * x for x in (0.97, 1.02, 1, 1.04, 0.97)] for size in sizes}
    found = errors_of(timings | {"quick": [0.02], "slow": [40.0]})
    for part, own in timings.items():
        assert found[part] == pytest.approx(statistics.stdev(own) / math.sqrt(5), rel=0.25)
    # A single timing has the spread of the slower of the two programs around it.
    assert found["quick"] == pytest.approx(statistics.stdev(timings["0.08"]))
    assert found["slow"] == pytest.approx(statistics.stdev(timings["50"]))


MIXED = "task,part,score\n" + "x,a,1\n" * 3 + "x,b,1\n" * 18 + "x,b,0\n" * 2
MIXED += "y,a,0.5\ny,a,1\ny,b,0\ny,b,1\n"


def test_a_group_of_zeros_and_ones_beside_another(save):
    """Beta(19, 3) beats Beta(4, 1) with the mean of its fourth power."""
    found = cli(save(MIXED), "--mean", "--by", "task", "-k", 1)
    assert "in 1 group, every observation is 0 or 1" in found.err
    exact = Fraction(19 * 20 * 21 * 22, 22 * 23 * 24 * 25)
    assert (found.column("part")[0], float(found.column("topk_prob")[0])) == (
        "b",
        pytest.approx(float(exact), abs=1e-9),
    )


def test_a_prior_has_one_meaning_for_all_groups(save):
    flags = ["--mean", "--by", "task", "-k", 1, "--prior", "0.5,1"]
    found = cli(save(MIXED), *flags)
    assert "all means are taken as normal" in found.err
    doubled = cli(save(MIXED.replace(",1\n", ",2\n").replace("0.5", "1")), *flags[:-1], "1,2")
    assert found.column("topk_prob") == doubled.column("topk_prob")
