"""On made-up studies, an answer holds about as many true members as it claims."""

import pytest

from tests.populations import means_claimed_and_held


def test_shrunk_ratings():
    by_sorting, claimed, held = means_claimed_and_held("ratings", 10, 20, shrink=True)
    assert held == pytest.approx(claimed, rel=0.2)
    assert held > 2 * by_sorting


def test_timings_of_unequal_spread():
    _, claimed, held = means_claimed_and_held("timings", 1, 1000)
    assert held == pytest.approx(claimed, rel=0.12)


@pytest.mark.slow
def test_marks_come_true_only_when_paired():
    _, claimed, held = means_claimed_and_held("marks", 1, 500, paired="item", samples=500)
    assert held == pytest.approx(claimed, rel=0.07)
    assert means_claimed_and_held("marks", 1, 500)[1] < 0.7 * held
