"""Whatever a program could do with a release gives the same result today."""

import json
import os
import re
import shutil

import pytest

import ptopk
from ptopk.cli.main import ptopk as group
from tests.released import cases, first, fourth, second, third

RESULTS = {
    release: json.loads(cases.results_file(release).read_bytes())
    for release in (first, second, third, fourth)
}
_NUMBER = re.compile(r"(\d+(?:\.\d+)?(?:e-?\d+)?)")
_ADVICE_OF_CHECK = re.compile(r'(?m)^(fault,"[^;]*);.*')
_UNCERTAIN_SCORE = re.compile(r"(--|')(se|margin|lower|successes|interval|mean)\b")


def each(pinned):
    """A test for each release and each of the things that `pinned` finds in it."""
    found = [(release, case) for release in RESULTS for case in pinned(release)]
    ids = [f"{release.COMMIT} {case}" for release, case in found]
    return pytest.mark.parametrize(("release", "case"), found, ids=ids)


def promise(case):
    return 1e-9 if _UNCERTAIN_SCORE.search(str(case)) else 1e-11


def assert_same(found, released, tolerance):
    """Byte for byte, but for the advice of `check`, and fractions within the accuracy promise."""
    assert found.keys() == released.keys(), found
    for name in found:
        texts = (_ADVICE_OF_CHECK.sub(r"\1", str(result[name])) for result in (found, released))
        ours, theirs = map(_NUMBER.split, texts)
        assert ours[::2] == theirs[::2]
        for number, pinned in zip(ours[1::2], theirs[1::2], strict=True):
            if number != pinned:
                assert 0 < abs(float(number) - float(pinned)) <= tolerance, (number, pinned)


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return shutil.copytree(cases.DATA, tmp_path_factory.mktemp("released"), dirs_exist_ok=True)


def versions():
    return {entry.name: entry.stat().st_ctime_ns for entry in os.scandir()}


@pytest.fixture
def folder(data, monkeypatch):
    """The cases share one copy of the data, which each must leave as it was."""
    monkeypatch.chdir(data)
    before = versions()
    yield
    for written in data.glob("out.*"):
        written.unlink()
    assert versions() == before


@each(lambda release: release.COMMANDS)
def test_command(release, case, folder):
    assert_same(cases.run_command(case), RESULTS[release]["commands"][case], promise(case))


@each(lambda release: release.CALLS)
def test_call(release, case, folder):
    assert_same(cases.run_call(*case), RESULTS[release]["calls"][repr(case)], promise(case))


@pytest.mark.parametrize("changed", ["a,0.2500001", "a,0.250", "b,0.25", "a,0.25,"])
def test_the_comparison_notices_a_change(changed):
    assert_same({"stdout": "a,0.250000000001"}, {"stdout": "a,0.25"}, 1e-11)
    with pytest.raises(AssertionError):
        assert_same({"stdout": changed}, {"stdout": "a,0.25"}, 1e-9)


@each(lambda release: RESULTS[release]["flags"])
def test_every_flag_is_still_offered_and_has_a_case(release, case):
    released = set(RESULTS[release]["flags"][case].split())
    assert released <= {flag for param in group.commands[case].params for flag in param.opts}
    commands = [line for each in (release, *release.EARLIER) for line in each.COMMANDS]
    assert released <= set(" ".join(commands).split())


@each(lambda release: RESULTS[release]["keywords"])
def test_every_keyword_is_still_taken_and_has_a_case(release, case):
    released = set(RESULTS[release]["keywords"][case].split())
    with pytest.raises(ptopk.UsageError, match="the keywords are") as refusal:
        getattr(ptopk, case)("any.csv", absent=1)
    assert released <= set(re.findall(r"\w+", str(refusal.value)))
    calls = [call for each in (release, *release.EARLIER) for call in each.CALLS]
    assert released <= {keyword for _, _, keywords in calls for keyword in keywords}
