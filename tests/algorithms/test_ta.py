import numpy as np

from ptopk.algorithms import basic, ta
from ptopk.algorithms.ranked import Goal
from tests.algorithms.helpers import ranked

ROWS = ranked(np.random.default_rng(1).random(5000))


def test_stops_early_with_the_answer_set_of_basic():
    early, full = ta.probabilities(ROWS, Goal(20, size=20)), basic.probabilities(ROWS, Goal(20))
    assert np.count_nonzero(early) < 60 < np.count_nonzero(full)
    best = np.argsort(-full)[:20]
    assert early[best].tolist() == full[best].tolist()


def test_stops_early_at_a_threshold():
    early, full = ta.probabilities(ROWS, Goal(20, floor=0.01)), basic.probabilities(ROWS, Goal(20))
    assert np.count_nonzero(early) < 80
    assert early[early >= 0.01].tolist() == full[full >= 0.01].tolist()


def test_waits_for_a_likely_row_far_down():
    rows = ranked([0.001] * 300 + [0.9])
    assert ta.probabilities(rows, Goal(1, size=1)).argmax() == 300
