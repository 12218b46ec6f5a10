"""The note that suggests `--shrink`."""

import numpy as np
import pyarrow as pa
import pytest

from ptopk.inputs.scores import shrinkage_note
from tests.helpers import ROOT, cli
from tests.spies import spy

ADVERTS = [ROOT / "examples" / "adverts.csv", "--successes", "clicks", "--trials", "views"]
COUNTS = ["--successes", "won", "--trials", "tried"]


def notes(*args):
    outcome = cli(*args)
    assert outcome.code == 0
    return outcome.err.count("add --shrink")


@pytest.mark.parametrize("command", ["query", "ranks", "league", "compare"])
def test_one_note_in_each_command(command):
    assert notes(command, *ADVERTS, "-k", 1) == 1


@pytest.mark.parametrize("flags", [["--shrink"], ["--prior", "1,1"], ["-q"], ["-g", "advert"]])
def test_none_where_a_prior_was_chosen_or_cannot_be_fitted(flags):
    assert notes(*ADVERTS, "-k", 1, *flags) == 0


@pytest.mark.parametrize("won", [10, 500, 9500])
def test_an_arm_without_trials_beside_two_large_ones(save, won):
    arms = f"won,tried\n{won},10000\n{won + 9},10000\n"
    assert notes(save(arms + "0,0\n"), *COUNTS, "-k", 1) == 1
    assert notes(save(arms), *COUNTS, "-k", 1) == 0


@pytest.mark.parametrize(
    ("others", "last", "expected"),
    [
        ([0, 1, 2, 3], (9, 7), 1),
        ([0, 1, 2, 3], (4, 1.9), 0),  # not twice the smallest error
        ([0, 10, 20, 30], (40, 7), 0),  # less than the spread of the scores
        ([0, 1, 2, 3], (-9, 7), 0),  # no member of the answer
    ],
)
@pytest.mark.parametrize("flags", [[], ["--all"]])
def test_the_rule(save, others, last, expected, flags):
    table = pa.table({"score": [*others, last[0]], "se": [1, 1, 1, 1, last[1]]})
    assert notes(save(table), "--se", "se", "-k", 1, *flags) == expected


@pytest.mark.parametrize(
    ("rows", "error", "expected"), [(19, 0.9, 0), (20, 0.9, 1), (20, 0.65, 1), (20, 0.6, 0)]
)
def test_in_a_large_group_equal_errors_suffice(save, rows, error, expected):
    """The scores have the variance 1, so τ² is 1 − error². An error of 0.625 is 0.8 of that τ."""
    score = np.arange(rows) / np.arange(rows).std(ddof=1)
    assert notes(save(pa.table({"score": score, "se": [error] * rows})), "--se", "se") == expected


def test_a_certain_score_is_no_smallest_error(save):
    table = pa.table({"score": [0, 1, 2, 3], "se": [0, 7, 7, 7]})
    assert notes(save(table), "--se", "se", "-k", 1) == 0


def test_a_group_is_judged_by_its_own_errors(save):
    scores = {"score": [0, 1, 2, 3, 0, 1, 9], "se": [1, 1, 1, 1, 7, 7, 7]}
    assert notes(save(pa.table({**scores, "g": [*"aaaabbb"]})), "--se", "se", "--by", "g") == 0
    assert notes(save(pa.table({**scores, "g": [*"aaabbba"]})), "--se", "se", "--by", "g") == 1


def test_the_sample_is_of_all_rows_however_they_are_cut(save, monkeypatch, threshold):
    """The best rows and the first rows are the same here, and all of them are imprecise."""
    random, rows = np.random.default_rng(0), 30_000
    se = np.where(np.arange(rows) < 9000, 9.0, 0.1)
    table = pa.table({"score": random.normal(size=rows) * se, "se": se})
    path, calls = (
        save(table, row_group_size=1000),
        spy(monkeypatch, shrinkage_note, "note_if_imprecise"),
    )
    assert notes(path, "--se", "se") == 1
    threshold("read.formats.pieces.PIECE_ROWS", 1000)
    assert notes(path, "--se", "se") == 1
    whole, in_pieces = (args[1].position for args, _ in calls)
    assert len(whole) == 2048
    assert whole.tolist() == in_pieces.tolist()
    assert (whole <= 9000).mean() == pytest.approx(0.3, abs=0.01)
