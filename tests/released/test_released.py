"""Whatever a program could do with commit 6449613 gives the same result today.

The shortlists in `data/` were written by that commit, with `ptopk shortlist long.csv -k 3` and the
same with `--by region`. They must never be written again.
"""

import json
import re
from importlib import import_module

import pytest

import ptopk
from ptopk.cli.main import ptopk as group
from tests.released import cases

RELEASED = json.loads(cases.RESULTS.read_text())
_NUMBER = re.compile(r"(\d+(?:\.\d+)?(?:e-?\d+)?)")


def assert_same(found, released):
    """Byte for byte, except that fractions may differ within the accuracy promise."""
    assert found.keys() == released.keys(), found
    for name in found:
        ours, theirs = (_NUMBER.split(str(result[name])) for result in (found, released))
        assert ours[::2] == theirs[::2]
        for number, pinned in zip(ours[1::2], theirs[1::2], strict=True):
            if number != pinned:
                assert 0 < abs(float(number) - float(pinned)) <= 1e-11, (number, pinned)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("command", cases.COMMANDS)
def test_command(command, folder):
    assert_same(cases.run_command(command, folder), RELEASED["commands"][command])


@pytest.mark.parametrize("call", cases.CALLS, ids=repr)
def test_call(call, folder):
    assert_same(cases.run_call(*call, folder), RELEASED["calls"][repr(call)])


@pytest.mark.parametrize("changed", ["a,0.2500001", "a,0.250", "b,0.25", "a,0.25,"])
def test_the_comparison_notices_a_change(changed):
    assert_same({"stdout": "a,0.250000000001"}, {"stdout": "a,0.25"})
    with pytest.raises(AssertionError):
        assert_same({"stdout": changed}, {"stdout": "a,0.25"})


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_every_flag_is_still_offered_and_has_a_case(command):
    released = set(RELEASED["flags"][command].split())
    assert released <= {flag for param in group.commands[command].params for flag in param.opts}
    assert released <= set(" ".join(cases.COMMANDS).split())


@pytest.mark.parametrize("function", RELEASED["keywords"])
def test_every_keyword_is_still_taken_and_has_a_case(function):
    released = set(RELEASED["keywords"][function].split())
    with pytest.raises(ptopk.UsageError, match="there are") as refusal:
        getattr(ptopk, function)("any.csv", absent=1)
    assert released <= set(re.findall(r"\w+", str(refusal.value)))
    assert released <= {keyword for _, _, keywords in cases.CALLS for keyword in keywords}


@pytest.mark.parametrize(
    "path",
    [
        "api.topk", "api.ranks", "api.check.check", "api.compare.compare", "api.worlds.worlds",
        "api.shortlist.shortlist", "algorithms.choose.topk_probabilities",
        "algorithms.ranked.Ranked",
        "algorithms.basic.probabilities", "semantics.global_topk.answer", "errors.DataError",
        "options.Query", "options.Reading", "synthetic.generate", "cli.process.main",
    ],
)  # fmt: skip
def test_module_paths(path):
    module, _, name = f"ptopk.{path}".rpartition(".")
    assert callable(getattr(import_module(module), name))
