"""Joint draws against counting by hand and in exact fractions."""

from collections import Counter
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ptopk
from ptopk.inputs.draws import tally
from ptopk.inputs.draws.tally import add_differences
from tests.helpers import cli, close_to, pairs

WIDE, LONG = {"wide": "p*"}, {"draw": "draw"}
# Draw 2 has a tie for first place, and draw 4 one of all three.
BY_HAND = "a,b,c\n3,2,1\n5,5,0\n1,2,3\n7,7,7\n"


def wide_form(draws):
    return pa.table(
        {f"p{n}": pa.array(c, pa.float64()) for n, c in enumerate(zip(*draws, strict=True))}
    )


def long_form(draws):
    rows = [
        {"draw": number, "part": f"p{part}", "score": score}
        for number, draw in enumerate(draws)
        for part, score in enumerate(draw)
    ]
    return pa.Table.from_pylist(
        rows, pa.schema({"draw": "int64", "part": "utf8", "score": "double"})
    )


def rank_counts(draws, k):
    counts = [[Fraction(0)] * k for _ in draws[0]]
    for draw in draws:
        present = [score for score in draw if score is not None]
        for part, score in enumerate(draw):
            if score is not None:
                better, tied = sum(other > score for other in present), present.count(score)
                for rank in range(better, min(k, better + tied)):
                    counts[part][rank] += Fraction(1, tied * len(draws))
    return counts


@st.composite
def some_draws(draw, absent=True):
    scores = st.sampled_from([0, 1, 2, 3, -np.inf, *([None] if absent else [])])
    parts = draw(st.integers(1, 5))
    return draw(st.lists(st.lists(scores, min_size=parts, max_size=parts), min_size=1, max_size=6))


def test_by_hand(save):
    command = [save(BY_HAND), "--wide", "?", "-k", 1, "--all", "-c", "part,topk_prob"]
    assert (
        cli(*command).out
        == "part,topk_prob\na,0.458333333333\nc,0.333333333333\nb,0.208333333333\n"
    )
    assert cli(*command, "--ties", "first").column("topk_prob") == ["0.75", "0.25", "0"]
    assert cli(*command, "--ascending").column("part") == ["c", "a", "b"]
    sets = cli(command[0], "--wide", "?", "-k", 2, "--semantics", "u-topk")
    assert (sets.column("part"), sets.column("set_prob")) == (["a", "b"], ["0.75"] * 2)


@pytest.mark.slow
@given(some_draws(), st.integers(1, 6), st.booleans())
@pytest.mark.usefixtures("unthreaded_scan")
def test_every_semantics_against_counting(draws, k, is_wide):
    table = (wide_form if is_wide else long_form)(draws)
    options = {**(WIDE if is_wide else LONG), "skip_missing": True, "quiet": True}
    exact = np.array(rank_counts(draws, k), dtype=float)
    found = ptopk.ranks(table, k, all=True, **options).sort_by("part")
    np.testing.assert_allclose(np.column_stack(found.columns[2:-1]), exact, 0, 1e-14)
    found = ptopk.topk(table, k, all=True, **options).sort_by("part")
    np.testing.assert_allclose(found["topk_prob"], exact.sum(axis=1), 0, 1e-14)
    reaching = ptopk.topk(table, k, semantics="pt-k", threshold=1 / 3, **options)
    assert len(reaching) == sum(sum(ranks) >= Fraction(1, 3) for ranks in rank_counts(draws, k))
    winners = ptopk.topk(table, k, semantics="u-kranks", **options)["rank_prob"].to_pylist()
    assert winners == pytest.approx([best for best in exact.max(axis=0) if best])

    def rank(draw, own):
        return sum(other is not None and (own is None or other > own) for other in draw)

    means = [np.mean([rank(draw, draw[part]) for draw in draws]) for part in range(len(draws[0]))]
    found = ptopk.topk(table, k, semantics="expected-rank", all=True, **options).sort_by("part")
    assert found["expected_rank"].to_pylist() == pytest.approx(means)

    def top_set(draw):
        present = [part for part, score in enumerate(draw) if score is not None]
        return frozenset(f"p{part}" for part in sorted(present, key=lambda p: -draw[p])[:k])

    sets = Counter(map(top_set, draws))
    found = ptopk.topk(table, k, semantics="u-topk", **options)
    assert sets[frozenset(found["part"].to_pylist())] == max(sets.values())
    assert set(found["set_prob"].to_numpy().round(9)) <= {round(max(sets.values()) / len(draws), 9)}


@pytest.fixture(scope="module")
def scores():
    random = np.random.default_rng(0)
    return (random.normal(size=(300, 1)) * np.arange(6) + random.normal(size=(300, 6)) * 3).round()


@pytest.mark.parametrize("function", [ptopk.topk, ptopk.ranks])
def test_long_and_wide_and_any_row_order_agree(scores, function, save, threshold):
    expected = close_to(
        pairs(function(wide_form(scores), 3, all=True, **WIDE), "part", "topk_prob")
    )
    shuffled = long_form(scores).take(np.random.default_rng(1).permutation(scores.size))
    assert pairs(function(shuffled, 3, all=True, **LONG), "part", "topk_prob") == expected
    threshold("read.formats.pieces.WIDE_PIECE_CELLS", 200)
    threshold("read.formats.pieces.WIDE_PIECE_CELLS", 400)
    whole = function(wide_form(scores), 3, all=True, **WIDE)
    for most_cells in (10**6, 10):
        threshold("read.formats.regrouping._MOST_CELLS_IN_MEMORY", most_cells)
        in_pieces = function(save(wide_form(scores[::-1])), 3, all=True, **WIDE)
        assert pairs(in_pieces, "part", "topk_prob") == expected
        np.testing.assert_allclose(in_pieces.columns[2:], whole.columns[2:], 0, 1e-13)


@pytest.mark.parametrize("arm", range(6))
def test_the_same_answer_whichever_arm_is_the_reference(scores, arm):
    expected = ptopk.ranks(wide_form(scores), 6, **WIDE).sort_by("part")
    relative = scores - scores[:, [arm]]
    wide, long = wide_form(relative).drop_columns(f"p{arm}"), long_form(relative)
    for found in (
        ptopk.ranks(wide, 6, reference=f"p{arm}", **WIDE),
        ptopk.ranks(long, 6, reference=f"p{arm}", where=f"part!=p{arm}", **LONG),
    ):
        np.testing.assert_allclose(
            found.sort_by("part").columns[2:], expected.columns[2:], 0, 1e-13
        )


@pytest.mark.parametrize("semantics", ["global-topk", "u-topk", "u-kranks", "expected-rank"])
@pytest.mark.parametrize("is_wide", [True, False])
def test_groups_are_separate_sets_of_draws(scores, semantics, is_wide):
    form, options = (wide_form, WIDE) if is_wide else (long_form, LONG)
    options = {**options, "semantics": semantics, "reference": "none", "quiet": True}
    sites = {"west": form(scores[:100]), "east": form(scores[100:150, : 6 if is_wide else 3])}
    tables = [table.append_column("site", [[site] * len(table)]) for site, table in sites.items()]
    found = ptopk.topk(pa.concat_tables(tables), 2, by="site", **options)
    alone = pa.concat_tables(ptopk.topk(table, 2, **options) for table in sites.values())
    assert found["site"].to_pylist() == ["west", "west", "east", "east"]
    assert found.drop_columns("site") == alone


def test_equal_probabilities_go_by_the_mean_score():
    found = ptopk.topk(wide_form([[1, 2, 2, 9], [0, 5, 5, 9]]), 1, all=True, **WIDE)
    assert found["part"].to_pylist() == ["p3", "p1", "p2", "p0"]


def test_long_whole_numbers_keep_their_order():
    table = pa.table({"draw": [1, 1], "part": [7, 8], "score": [2**60, 2**60 + 1]})
    found = ptopk.topk(table, 1, all=True, reference="0", **LONG)
    assert pairs(found, "part", "topk_prob")[0] == (8, 1)


@pytest.mark.parametrize("semantics", ["global-topk", "u-topk", "u-kranks", "expected-rank"])
def test_groups_of_wide_draws_merge_across_pieces(scores, semantics, threshold):
    site = np.random.default_rng(2).integers(0, 1 + np.arange(len(scores)) // 20)
    options = {"by": "site", "semantics": semantics, "quiet": True}
    long = long_form(scores).append_column("site", [np.repeat(site, scores.shape[1])])
    expected = ptopk.topk(long, 2, **options, **LONG)
    threshold("read.formats.pieces.WIDE_PIECE_CELLS", 50)
    found = ptopk.topk(wide_form(scores).append_column("site", [site]), 2, **options, **WIDE)
    assert found.select(["site", "part"]) == expected.select(["site", "part"])
    np.testing.assert_allclose(found.columns[3], expected.columns[3], 0, 1e-13)


@pytest.mark.parametrize(("draws", "is_folded"), [(3, False), (30, True)])
def test_ranks_are_folded_into_a_table_once_that_is_smaller(scores, draws, is_folded, monkeypatch):
    folds = []
    monkeypatch.setattr(
        tally, "add_differences", lambda *args: folds.append(add_differences(*args))
    )
    found = ptopk.ranks(wide_form(scores[:draws]), 3, all=True, **WIDE).sort_by("part")
    exact = np.array(rank_counts(scores[:draws].tolist(), 3), dtype=float)
    np.testing.assert_allclose(np.column_stack(found.columns[2:-1]), exact, 0, 1e-14)
    assert bool(folds) == is_folded
