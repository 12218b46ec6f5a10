import numpy as np
import pyarrow as pa
import pytest

from ptopk.algorithms import ALGORITHMS
from ptopk.algorithms.choose import SUPPORTED_FEATURES, topk_probabilities
from ptopk.algorithms.ranked import Goal
from ptopk.errors import UsageError
from ptopk.report import Report
from tests.algorithms.helpers import draws, ranked, run
from tests.helpers import cli

PLAIN = "score,prob\n3,.5\n2,.5\n1,.5\n"
PARTS = "score,prob,part\n3,.5,a\n2,.5,b\n1,.5,a\n"
TIES = "score,prob\n3,.5\n3,.5\n1,.5\n"


def test_every_algorithm_on_offer_exists():
    assert ("auto", *SUPPORTED_FEATURES) == ALGORITHMS


@pytest.mark.parametrize(
    ("content", "flags", "name"),
    [
        (PLAIN, [], "ta"),
        (PLAIN, ["--all"], "basic"),
        (PARTS, [], "rollbacksort"),
        (PARTS, ["--independent"], "ta"),
        (TIES, [], "ties-equal"),
        (TIES, ["--ties", "first"], "ta"),
        (pa.table({"score": [1] * 2000, "prob": [0.5] * 2000}), [], "fourier"),
    ],
)
def test_auto(save, content, flags, name):
    said = cli(save(content), "-k", 2, "--explain", *flags).err
    assert f"algorithm: {name}\nwhy: " in said


@pytest.mark.parametrize(
    ("content", "name", "fitting"),
    [
        (PARTS, "basic", "reduction, rollback, rollbacksort, ties-equal, fourier"),
        (PARTS, "ta", "reduction"),
        (TIES, "rollback", "these fit: ties-equal, fourier"),
    ],
)
def test_a_misfit_names_those_that_fit(save, content, name, fitting):
    cli(save(content), "--algorithm", name).assert_error(name, fitting, code=2)


def test_a_table_too_large_for_memory_is_refused():
    rows = ranked(np.full(10**6, 0.5), tie=np.zeros(10**6))
    with pytest.raises(UsageError, match=r"does not fit in memory.*fourier"):
        run("ties-equal", rows, 100)


def test_a_long_run_is_announced_first():
    class Listener(Report):
        def note(self, message):
            raise InterruptedError(message)

    with pytest.raises(InterruptedError, match=r"minutes.*fourier"):
        topk_probabilities(draws(2000, 50), Goal(100), "rollback", Listener())


@pytest.mark.parametrize("name", ["quick", "quadrature", None])
def test_an_unknown_algorithm_from_python(name):
    with pytest.raises(UsageError, match="rollbacksort"):
        topk_probabilities(ranked([0.5]), Goal(1), name, Report())
