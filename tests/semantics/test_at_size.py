"""The semantics on relations too large to enumerate."""

import math

import numpy as np
import pyarrow as pa
import pytest

import ptopk
from tests.helpers import cli


def relation(prob, score=None):
    each = np.arange(len(prob))
    return pa.table({"id": each, "score": -each if score is None else score, "prob": prob})


def rank_table(prob, k):
    """Return rows × ranks probabilities of independent, sorted rows, by the usual recurrence."""
    law, table = np.append(1.0, np.zeros(k - 1)), []
    for p in prob:
        table.append(p * law)
        law = law * (1 - p) + np.append(0, law[:-1]) * p
    return np.array(table)


def test_u_topk_does_not_underflow():
    answer = ptopk.topk(relation(np.full(30_000, 0.6)), 10_000, semantics="u-topk")
    assert answer["id"].to_pylist() == list(range(10_000))
    assert answer["log10_set_prob"][0].as_py() == pytest.approx(10_000 * math.log10(0.6), rel=1e-12)


def test_u_topk_says_when_its_answer_is_empty_or_rests_on_input_order(save):
    result = cli(save("score,prob\n1,.1\n1,.2\n"), "--semantics", "u-topk", "-k", 1)
    assert result.records == []
    assert "empty, at probability 0.72" in result.err
    assert "earlier row" in result.err


def test_ranks_over_several_bands():
    prob = np.random.default_rng(0).random(1500)
    answer = ptopk.ranks(relation(prob), 400, all=True).sort_by("id")
    matrix = np.column_stack([answer[f"rank_{rank}"].to_numpy() for rank in range(1, 401)])
    assert (np.abs(matrix - rank_table(prob, 400)) <= 1e-11 * prob[:, None]).all()


@pytest.mark.parametrize(("count", "scale", "k"), [(1500, 1, 400), (900, 1, 800), (3000, 1e-4, 60)])
def test_u_kranks_also_far_into_the_tail(count, scale, k):
    prob = scale * np.random.default_rng(1).random(count)
    exact = rank_table(prob, k)
    answer = ptopk.topk(relation(prob), k, semantics="u-kranks")
    assert answer["id"].to_pylist() == exact.argmax(axis=0).tolist()
    np.testing.assert_allclose(answer["rank_prob"], exact.max(axis=0), rtol=1e-9)


def test_u_kranks_in_the_tail_of_one_tie_group():
    count, p = 500, 1e-4
    sizes = [math.comb(count, x) * p**x * (1 - p) ** (count - x) for x in range(60)]
    answer = ptopk.topk(relation([p] * count, [1] * count), 30, semantics="u-kranks")
    exact = [sum(sizes[rank:]) / count for rank in range(1, 31)]
    np.testing.assert_allclose(answer["rank_prob"], exact, rtol=1e-9)


def test_probability_of_being_best_from_draws(save):
    random = np.random.default_rng(2)
    a, b = random.normal(0, 1, 400).round(1), random.normal(0.3, 1, 250).round(1)
    path = save(pa.table({"arm": ["a"] * 400 + ["b"] * 250, "value": np.append(a, b)}))
    result = cli(path, "-g", "arm", "-s", "value", "--uniform", "--per-part", "-k", 1, "--all")
    b_wins = (b[:, None] > a).mean() + (b[:, None] == a).mean() / 2
    assert list(result.records[0]) == ["topk_rank", "arm", "topk_prob", "in_topk"]
    assert result.column("arm") == ["b", "a"]
    assert list(map(float, result.column("topk_prob"))) == pytest.approx(
        [b_wins, 1 - b_wins], rel=1e-11
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "options"),
    [
        (ptopk.topk, {}),
        (ptopk.topk, {"all": True, "per_part": True}),
        (ptopk.topk, {"semantics": "pt-k", "threshold": 0.2}),
        *((ptopk.topk, {"semantics": name}) for name in ("u-topk", "u-kranks", "expected-rank")),
        (ptopk.ranks, {"per_part": True}),
        (ptopk.ranks, {}),
    ],
)
def test_by_is_one_query_for_each_group(function, options):
    random = np.random.default_rng(3)
    group = random.permutation(np.repeat(range(12), [1, 2, 3, 5, 8, 13, 30, 30, 60, 60, 400, 900]))
    part = random.integers(0, 600, len(group))
    prob = random.random(len(group)) / np.bincount(group * 600 + part)[group * 600 + part]
    table = relation(prob, random.integers(0, 300, len(group))).append_column("part", [part])
    table = table.append_column("g", [group])
    together = function(table, 4, by="g", quiet=True, **options).to_pylist()
    expected = []
    for value in dict.fromkeys(group.tolist()):
        alone = function(table.filter(group == value), 4, quiet=True, **options)
        expected += [{**line, "g": value} for line in alone.to_pylist()]
    clear = [
        [line for line in lines if line.get("topk_prob", 1) > 1e-9]
        for lines in (together, expected)
    ]
    assert len(together) == len(expected)
    assert clear[0] == [pytest.approx(line, rel=1e-9, abs=1e-11) for line in clear[1]]


def test_limits_are_refused(save):
    path = save(relation(np.full(6000, 0.5)))
    cli("worlds", path).assert_error("100,000 worlds")
    cli("worlds", save(relation(np.full(17, 0.5)), "17.parquet")).assert_error("100,000 worlds")
    cli("ranks", path, "-k", 10_001).assert_error("10,000", code=2)
    cli("ranks", path, "-k", 10_000, "--all").assert_error("50,000,000 cells", code=2)
