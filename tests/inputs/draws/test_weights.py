"""A draw of weight n counts as n draws, and ratios have the reference 1."""

import math

import numpy as np
import pyarrow as pa
import pytest

import ptopk
from tests.helpers import cli

QUESTIONS = [
    *(
        (ptopk.topk, {"semantics": name})
        for name in ("global-topk", "u-topk", "u-kranks", "expected-rank")
    ),
    (ptopk.topk, {"semantics": "pt-k", "threshold": 0.3, "ties": "first"}),
    (ptopk.ranks, {"ascending": True}),
    (ptopk.league, {}),
]


def draws(form, scores, **by_draw):
    count, parts = scores.shape
    if form == "wide":
        columns = {f"p{n}": scores[:, n] for n in range(parts)}
        return pa.table(columns | by_draw), {"wide": "p?"}
    columns = {"draw": np.arange(count), **by_draw}
    columns = {name: np.repeat(values, parts) for name, values in columns.items()}
    columns |= {"part": [f"p{n}" for n in range(parts)] * count, "score": scores.ravel()}
    return pa.table(columns), {"draw": "draw"}


@pytest.mark.parametrize(
    ("function", "asked"), QUESTIONS, ids=lambda x: getattr(x, "__name__", str(x))
)
@pytest.mark.parametrize("form", ["wide", "long"])
@pytest.mark.parametrize("more", [{}, {"by": "site", "reference": "none"}], ids=str)
def test_a_weight_is_as_many_copies(function, asked, form, more, threshold):
    """The weights grow down the file, so that earlier pieces must be scaled to later ones."""
    threshold("read.formats.pieces.WIDE_PIECE_CELLS", 40)
    random = np.random.default_rng(5)
    scores = random.integers(-2, 6, (60, 4)) + np.arange(4.0) / 2
    scores[random.random(scores.shape) < 0.05 * (function is not ptopk.league)] = np.nan
    copies, site = random.integers(0, 2 + np.arange(60)), np.arange(60) % 3 // 2
    copies[:3] = 1
    options = {**asked, **more, "skip_missing": True, "quiet": True}
    table, flags = draws(form, np.repeat(scores, copies, 0), site=np.repeat(site, copies))
    expected = function(table, 2, **flags, **options)
    with np.errstate(divide="ignore"):
        weights = [({"w": copies * 1e300}, "w"), ({".log_weight": np.log(copies) - 2000}, None)]
    for column, weight in weights:
        found = function(
            draws(form, scores, site=site, **column)[0], 2, weight=weight, **flags, **options
        )
        assert found.column_names == expected.column_names
        for name in found.column_names:
            assert found[name].to_pylist() == pytest.approx(expected[name].to_pylist(), abs=1e-11)


def test_weights_of_many_parts_with_few_draws():
    """The ranks are then found without a table."""
    scores = np.array([np.arange(200.0), -np.arange(200.0)])
    table, flags = draws("long", scores, w=[1, 3])
    found = ptopk.topk(table, 100, semantics="u-kranks", weight="w", **flags)
    assert found["part"].to_pylist() == [f"p{n}" for n in range(100)]
    assert found["rank_prob"].to_pylist() == pytest.approx([0.75] * 100)


def test_pieces_whose_weights_are_worlds_apart(threshold):
    threshold("read.formats.pieces.WIDE_PIECE_CELLS", 3)
    logs = [-math.inf, -5000, 900, 900 - math.log(9), -5000]
    table = pa.table(
        {"a": [0, 0, 2, 1, 0], "b": [math.inf, math.inf, 1, 2, 9], ".log_weight": logs}
    )
    found = ptopk.league(table, wide="?").to_pydict()
    assert found["best_prob"] == found["expected_loss"][::-1] == pytest.approx([0.9, 0.1])


def test_notes_and_explanations(save):
    path = save(f"a,b,.log_weight\n2,1,-1000\n1,2,{-1000 - math.log(9)}\n")
    found = cli(path, "--wide", "*", "-k", 1, "--all", "--explain")
    assert (found.column("part"), found.column("topk_prob")) == (["a", "b"], ["0.9", "0.1"])
    assert "weighted by" in found.err
    assert "draws: 2\neffective draws: 1.2\n" in found.err  # 1 / (0.81 + 0.01)
    assert cli(path, "--wide", "?", "--weight", ".log_weight").out == cli(path, "--wide", "?").out
    for name, advice in (("Weights", "--weight Weights"), ("log_w", "rename it .log_weight")):
        assert advice in cli(save(f"a,b,{name}\n2,1,5\n"), "--wide", "?").err
    assert cli(save("draw,part,weight\n1,a,5\n"), "--draw", "draw", "-s", "weight").err == ""


@pytest.mark.parametrize(
    ("weight", "words"), [("-1", "negative"), ("", "missing"), ("inf", "infinite"), ("x", "number")]
)
def test_faults(save, weight, words):
    wide = save(f"a,b,ww\n2,1,1\n,,\n1,2,{weight}\n", "wide.csv"), "--wide", "?"
    long = save(f"draw,part,score,ww\n1,a,1,1\n1,b,1,1\n2,a,1,{weight}\n"), "--draw", "draw"
    for args in (wide, long):
        cli(*args, "--weight", "ww", "--skip-missing").assert_error("line 4", "'ww'", words)


def test_the_rows_of_a_draw_must_agree(save):
    path = save("draw,part,score,w\n1,a,1,0.5\n2,a,1,0\n2,b,1,0\n1,b,2,0.25\n")
    cli(path, "--draw", "draw", "--weight", "w").assert_error("line 5", "draw '1'", "agree")


def test_no_weight_at_all(save):
    path = save("site,a,b,ww\nx,2,1,1\ny,1,2,0\n")
    cli(path, "--wide", "?", "--weight", "ww", "--by", "site").assert_error("of 'y'", "weight 0")


def test_weights_in_only_some_files(save):
    paths = save("a,b\n2,1\n", "1.csv"), save("a,b,.log_weight\n2,1,0\n", "2.csv")
    for order in (paths, paths[::-1]):
        cli(*order, "--wide", "?").assert_error(".log_weight")


def test_weighted_dates(save):
    rows = "1,a,2024-01-02,3\n1,b,2024-01-01,3\n2,a,2024-01-01,1\n2,b,2024-01-02,1\n"
    found = cli(save(f"draw,part,score,w\n{rows}"), "--draw", "draw", "--weight", "w", "-k", 1)
    assert found.column("topk_prob") == ["0.75"]


@pytest.mark.parametrize("form", ["wide", "long"])
def test_the_reference_of_ratios_is_one(form, caplog):
    table, flags = draws(form, np.array([[0.5], [2.0], [3.0], [4.0]] * 5))
    for ascending, best in ((False, "p0"), (True, "c")):
        found = ptopk.league(table, reference="c", ratio=True, ascending=ascending, **flags)
        assert (found["part"][0].as_py(), found["best_prob"].to_pylist()) == (best, [0.75, 0.25])
        assert found["expected_loss"].to_pylist() == [0.125, 1.5]
    assert not caplog.messages
    ptopk.league(table, reference="c", **flags)
    assert "add ratio=True" in caplog.text
    with pytest.raises(ptopk.DataError, match="leave out ratio=True"):
        ptopk.topk(draws(form, np.array([[-0.5]]))[0], ratio=True, **flags)


@pytest.mark.parametrize("log_weight", [-40, -600])
def test_a_part_of_one_faint_draw_has_its_ranks(log_weight):
    """In the faint draw, b is first and c is third."""
    table = pa.table({"a": [1, 1], "b": [None, 2], "c": [None, 0], ".log_weight": [0, log_weight]})
    options = {"wide": "?", "skip_missing": True, "quiet": True}
    found = ptopk.league(table, **options).sort_by("part")
    assert found["mean_rank"].to_pylist() == pytest.approx([1, 1, 3])
    assert found["rank_high"].to_pylist() == [1, 1, 3]
    winners = ptopk.topk(table, 3, semantics="u-kranks", **options)
    assert (winners["part"][-1].as_py(), winners["topk_rank"][-1].as_py()) == ("c", 3)
