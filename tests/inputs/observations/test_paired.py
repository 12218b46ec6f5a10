"""`--paired` and `--mean --wide`. For two parts the paired t-test is the oracle."""

import math
import sys

import numpy as np
import pyarrow as pa
import pytest
from scipy import stats

import ptopk
from ptopk.inputs.observations import sampling
from tests.both_sides import Blocks, assert_sides_agree, each, numbers
from tests.helpers import cli, on_terminal, spawn

WITHIN = 4 * 0.5 / math.sqrt(100_000)  # standard errors of the usual number of draws


def marks(items, parts, seed=0):
    random = np.random.default_rng(seed)
    return random.normal(
        10 * random.normal(size=(items, 1)), 1 + np.arange(parts) % 3, (items, parts)
    )


def wide(scores):
    return pa.table({f"m{n:02}": column for n, column in enumerate(scores.T)})


def long(scores):
    item, part = np.indices(scores.shape).reshape(2, -1)
    return pa.table({"item": item, "part": [f"m{n:02}" for n in part], "score": scores.ravel()})


def best(scores, **options):
    found = ptopk.topk(wide(scores), 1, mean=True, wide="m*", all=True, quiet=True, **options)
    return found.sort_by("part")["topk_prob"].to_numpy()


@pytest.mark.parametrize("items", [2, 3, 6, 200])
def test_two_parts_are_the_paired_t_test(items):
    scores = marks(items, 2, seed=items)
    p_value = stats.ttest_rel(*scores.T, alternative="greater").pvalue
    np.testing.assert_allclose(best(scores), [1 - p_value, p_value], 0, WITHIN)
    np.testing.assert_allclose(best(scores, ascending=True), [p_value, 1 - p_value], 0, WITHIN)


def test_three_parts_are_a_multivariate_t():
    scores = marks(6, 3, seed=3)
    for part, found in enumerate(best(scores)):
        behind = np.delete(scores - scores[:, [part]], part, axis=1)
        law = stats.multivariate_t(behind.mean(axis=0), np.cov(behind.T) / 6, df=5, seed=0)
        assert found == pytest.approx(law.cdf([0, 0], maxpts=20_000), abs=WITHIN)


def test_the_columns_and_the_expected_loss():
    scores = marks(12, 2)
    found = ptopk.league(long(scores), mean=True, paired="item", quiet=True).sort_by("part")
    assert found.column_names[:6] == [
        "league_rank", "part", "observations", "mean_score", "mean_se", "mean_rank",
    ]  # fmt: skip
    assert found["observations"].to_pylist() == [12, 12]
    np.testing.assert_allclose(found["mean_score"], scores.mean(axis=0))
    np.testing.assert_allclose(found["mean_se"], stats.sem(scores))
    behind = scores[:, 1] - scores[:, 0]
    loss = stats.t(11, behind.mean(), stats.sem(behind)).expect(lambda x: x, lb=0)
    assert found["expected_loss"][0].as_py() == pytest.approx(loss, rel=0.03)
    of_two = ptopk.league(long(scores[:2]), mean=True, paired="item", samples=99, quiet=True)
    assert of_two["expected_loss"].null_count == 2  # a t of one degree of freedom has no mean


def test_identical_parts_share_equally():
    scores = marks(8, 2, seed=1)
    alone, tripled = best(scores), best(scores[:, [0, 1, 0, 0]])
    assert tripled[0] == tripled[2] == tripled[3] == pytest.approx(alone[0] / 3, abs=WITHIN)
    assert list(best(scores[:, [0, 0]], ties="first")) == [1, 0]


def test_more_parts_than_items_and_a_part_that_is_always_behind():
    scores = marks(3, 9)
    found = best(np.column_stack([scores, scores[:, 0] - 1e-6]), samples=5000)
    assert (found.sum(), found[-1]) == (pytest.approx(1), 0)
    assert found[0] > 0


def test_items_that_differ_a_billion_times_more_than_the_parts():
    small = np.round(marks(10, 3) * 1024) / 2**20
    sizes = 2.0**27 * np.arange(10)[:, None]
    np.testing.assert_allclose(best(small + sizes), best(small), 0, 2 * WITHIN)
    assert list(best(small + 1e9)) == pytest.approx(best(small), abs=2 * WITHIN)


def test_any_order_and_either_form_give_the_same_bytes(save):
    scores, random = marks(30, 7).round(1), np.random.default_rng(0)
    scores[:, 5] = scores[:, 2]
    flags = ["--mean", "--samples", 3000, "-f", "arrow"]
    expected = cli("league", save(long(scores)), "--paired", "item", *flags).raw
    shuffled = long(scores).take(random.permutation(210))
    assert cli("league", save(shuffled), "--paired", "item", *flags).raw == expected != b""
    shuffled = wide(scores).take(random.permutation(30)).select(random.permutation(7).tolist())
    assert cli("league", save(shuffled), "--wide", "*", *flags).raw == expected


@pytest.mark.slow
def test_any_number_of_threads_gives_the_same_bytes(save, monkeypatch):
    command = ["league", save(wide(marks(400, 150))), "--mean", "--wide", "*", "--samples", 6000]
    found = {spawn(*command, env={"OPENBLAS_NUM_THREADS": threads}).out for threads in "12"}
    for threads in (0, 3):
        monkeypatch.setattr(sampling, "cores", lambda threads=threads: threads)
        found.add(cli(*command).out)
    assert len(found) == 1


def rank_probabilities():
    found = ptopk.ranks(wide(marks(9, 4)), 4, mean=True, wide="*", quiet=True)
    return numbers(found.sort_by("part").select(range(5, 9)))


@each(
    Blocks(
        "inputs.observations.sampling._BLOCK_CELLS",
        1 << 20,
        1 << 12,
        "inputs.draws.tally.Tally.add",
        rank_probabilities,
    )
)
def test_both_sides(case):
    assert_sides_agree(case, atol=2 * WITHIN)


@pytest.mark.parametrize("semantics", ["global-topk", "u-topk", "u-kranks", "expected-rank"])
def test_a_group_is_a_query_of_its_own(semantics):
    tables = [long(marks(5, 2)), long(marks(7, 4, seed=1))]
    both = pa.concat_tables(t.append_column("site", [[n] * len(t)]) for n, t in enumerate(tables))
    options = {
        "mean": True,
        "paired": "item",
        "samples": 2000,
        "semantics": semantics,
        "quiet": True,
    }
    found = ptopk.topk(both, 2, by="site", **options).drop_columns("site")
    assert found == pa.concat_tables(ptopk.topk(table, 2, **options) for table in tables)


def test_wide_groups_and_ids(save):
    text = "site,q,a,b\nx,1,1,0\ny,1,0,5\nx,2,2,0\ny,2,0,7\nx,2,4,0\n"
    found = cli(save(text), "--mean", "--wide", "?", "--by", "site", "--paired", "q", "-k", 1)
    assert [list(line.values())[1:5] for line in found.records] == [
        ["x", "a", "2", "2"], ["y", "b", "2", "6"],
    ]  # fmt: skip


def test_rows_of_one_part_and_item_are_averaged(save):
    head, flags = "part,item,run,score\nb,1,1,0\nb,2,1,1\na,2,1,2\n", ["--mean", "--paired", "item"]
    found = cli(save(head + "a,1,1,0.5\na,1,2,2.5\n"), *flags)
    assert "averaged a part's rows on one item, in 1 case; that is right" in found.err
    assert found.out == cli(save(head + "a,1,1,1.5\n"), *flags).out
    twice = cli(save(head + "a,1,1,1\na,1,2,5\nb,1,2,3\n"), *flags, "--paired", "run")
    assert (twice.column("observations"), "averaged" in twice.err) == (["3", "3"], False)


WHOLE = "part,item,score\na,1,1\nb,1,2\na,2,5\nb,2,3\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (WHOLE + "a,3,9\n", ["line 6", "part 'b' lacks item '3'", "--skip-missing"]),
        (WHOLE + "a,3,9\nb,3,NA\n", ["line 7", "observation is missing", "--skip-missing"]),
        (WHOLE + "a,3,9\nb,,9\n", ["line 7", "column 'item'", "without its item id"]),
    ],
)
def test_an_item_that_a_part_lacks(save, text, words):
    flags = ["--mean", "--paired", "item", "--samples", 500]
    cli(save(text), *flags).assert_error(*words)
    skipped = cli(save(text), *flags, "--skip-missing")
    assert "left out 1 item for all parts" in skipped.err
    assert skipped.out == cli(save(WHOLE), *flags).out
    assert "faults,1" in cli("check", save(text), *flags).raw.decode()


def test_a_gap_in_the_wide_form(save):
    path, flags = save("a,b\n1,2\n9,\n5,3\n"), ["--mean", "--wide", "?", "--samples", 500]
    cli(path, *flags).assert_error("line 3", "column 'b'", "--skip-missing")
    expected = cli(save(WHOLE, "long.csv"), "--mean", "--paired", "item", "--samples", 500).out
    assert cli(path, *flags, "--skip-missing").out == expected


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("part,item,score\na,1,1\nb,1,2\n", [], ["two items or more", "only one"]),
        (WHOLE + "c,1,\nc,2,\n", ["--skip-missing"], ["share none", "part 'c' lacks the most"]),
        (
            "part,item,score\na,1,1\nb,2,2\n",
            [],
            ["no item has all the parts", "leave out --paired"],
        ),
        (WHOLE.replace("b,2", "B,2"), [], ["part 'B' lacks the most", "Correct its name"]),
        (WHOLE + "a,3,inf\n", [], ["line 6", "infinite"]),
    ],
)
def test_faults(save, text, flags, words):
    cli(save(text), "--mean", "--paired", "item", *flags).assert_error(*words)
    assert cli("check", save(text), "--mean", "--paired", "item", *flags).code == 1


def test_the_limit_on_parts(save):
    cli(save(long(np.zeros((2, 2001)))), "--mean", "--paired", "item").assert_error(
        "2,001", "limit of 2,000", code=2
    )


def test_repeated_rows_of_long_whole_numbers(save):
    rows = [("a", 1, 0), ("a", 1, 2), ("a", 2, 5), ("b", 1, 2), ("b", 2, 3)]
    found = [
        cli(
            save("part,item,score\n" + "".join(f"{p},{i},{base + s}\n" for p, i, s in rows)),
            "--mean", "--paired", "item", "--samples", 500, "-k", 1,
        ).column("topk_prob")
        for base in (0, 2**62)
    ]  # fmt: skip
    assert found[0] == found[1] != ["1"]


def test_it_says_that_it_samples(save):
    found = cli(save(WHOLE), "--mean", "--paired", "item", "--samples", 400, "-k", 1)
    assert "400 random draws, so a probability has a standard error of up to 0.025" in found.err
    assert float(found.column("topk_prob")[0]) * 400 % 1 == pytest.approx(0)


@pytest.mark.slow
def test_long_sampling_shows_progress(save):
    hasty = "from ptopk.cli import process, terminal_report as r; r._QUICK_SECONDS = 0; "
    hasty += "process.main()"
    flags = [save(WHOLE), "--mean", "--paired", "item", "--samples", 2_000_000]
    assert "sampling" in on_terminal([sys.executable, "-c", hasty, *flags])
