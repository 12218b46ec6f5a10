import datetime as dt

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import csv

from tests.helpers import cli, words_of

CSV = (
    "name,size,day,a<b,score,prob\n"
    'x,"$1,200.50",2024-03-01,1,3,1\ny,900,2024-01-15,2,2,1\nz,NA,,<1,1,1\n'
)
TYPED = {
    "name": ["x", "y"],
    "small": np.float32([0.1, 0.2]),
    "long": [2**60, 2**60 + 1],
    "day": [dt.date(2024, 1, 1), dt.date(2024, 1, 2)],
    "at": pa.array([0, 3600], pa.timestamp("s", "Europe/Paris")),
    "time": [dt.time(9), dt.time(11)],
    "score": [2, 1],
    "prob": [1, 1],
}


@pytest.mark.parametrize(
    ("condition", "names"),
    [
        ("size>900", "x"), ("size >= 900", "xy"), ("size<1.1K", "y"), ("2<=1200.5", "xy"),
        ("day<2024-02-01", "y"), ("day>=1 Mar 2024", "x"), ("day>2024-01-15T12:00", "x"),
        ("a<b=2", "y"), ("a<b=<1", "z"), ("score>-inf", "xyz"),
    ],
)  # fmt: skip
def test_text(save, condition, names):
    assert cli(save(CSV), "--where", condition).column("name") == list(names)


@pytest.mark.parametrize(
    "condition",
    [
        "small>0.1", f"long>{2**60}", "long>=1152921504606846977", "day>2024-01-01",
        "at>1970-01-01T01:30+01:00", "time>10:30",
    ],
)  # fmt: skip
def test_typed(save, condition):
    assert cli(save(pa.table(TYPED)), "--where", condition).column("name") == ["y"]


def test_folders(save, tmp_path):
    for year in (9, 10):
        save(f"score,prob\n{year},1\n", f"data/year={year}/a.csv")
    assert cli(tmp_path / "data", "--where", "year>9").column("score") == ["10"]


def test_what_cannot_be_compared(save):
    path = save(CSV)
    cli(path, "--where", "4>0").assert_error("line 4", "'<1' is not a number")
    assert cli(path, "--where", "4>1", "--where", "name!=z").column("name") == ["y"]
    cli(path, "--where", "day>5").assert_error("dates", "such as 2024-03-01")
    cli(path, "--where", "day>03/04/2024").assert_error("--date-order", code=2)
    cli(save(pa.table(TYPED)), "--where", "at>1970-01-01").assert_error("with a zone")


LISTED = (
    "arm,time in s,n,score,prob\n"
    'a,1,7,6,1\n b ,2,8,5,1\nc,3,9,4,1\n"x,y",4,7,3,1\n<18,5,8,2,1\n,6,9,1,1\n'
)


@pytest.mark.parametrize("is_typed", [False, True])
@pytest.mark.parametrize(
    ("condition", "scores"),
    [
        ("arm in a,b", "65"), ("ARM IN c, a", "64"), ("arm in b", "5"), ('arm in "x,y",a', "63"),
        ("arm in <18,a", "62"), ("arm in a,", "61"), ("arm not in a,b,c", "321"),
        ("n in 7,9", "6431"), ("time in s in 2,3", "54"), ("time in s>4", "21"),
        ("time in s=1", "6"),
    ],
)  # fmt: skip
def test_any_of_several_values(save, is_typed, condition, scores):
    path = save(csv.read_csv(save(LISTED))) if is_typed else save(LISTED)
    assert cli(path, "--where", condition).column("score") == list(scores)


@pytest.mark.parametrize("values", ["(a,b,c)", "[a, b]", "'a','b'", "('a')"])
def test_a_list_as_sql_has_it_is_refused(save, values):
    cli(save(LISTED), "--where", f"arm in {values}").assert_error("'arm in a,b'", code=2)


def test_two_values_of_one_column_lead_to_a_list(save):
    path = save(LISTED)
    outcome = cli(path, "--where", "arm=a", "--where", "Arm=x,y")
    assert outcome.records == []
    advice = words_of(outcome.err[outcome.err.rindex("--where") :].strip())
    assert cli(path, *advice).column("score") == ["6", "3"]
    assert " in " not in cli(path, "--where", "arm=a", "--where", "n=8").err


def test_a_shortlist_remembers_its_list(save, tmp_path):
    made = ["--where", "arm in a,b", "-k", 1]
    path = tmp_path / "list.arrow"
    assert cli("shortlist", save(LISTED), *made, "-o", path).code == 0
    assert cli(path, *made).column("score") == ["6"]
    cli(path, "--where", "arm in b,c", "-k", 1).assert_error("--where on 'arm'")
