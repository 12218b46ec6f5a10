"""What totals accept and refuse. The expected values are worked by hand."""

import re

import numpy as np
import pyarrow as pa
import pytest

import ptopk
from tests.helpers import cli, note_codes

# a has 0, 1, 4 or 5, each with the probability 1/4, and b surely has 2.
DEALS = "rep,deal,score,prob\na,x,1,0.5\na,y,4,0.5\nb,z,2,1\n"
MATCH = (
    "team,match,result,score,prob\na,1,home,3,0.5\na,1,draw,1,0.3\nb,1,draw,1,{}\nb,1,away,3,0.2\n"
)
BY_REP = ("--total-by", "rep", "-k", 1)
BY_TEAM = ("--total-by", "team", "-k", 1, "-g", "match")


def lines(*args):
    return cli(*args, "--all").out.splitlines()[1:]


def test_the_columns_and_the_notes(save):
    assert cli(path := save(DEALS), *BY_REP, "--all").out.splitlines() == [
        "topk_rank,rep,rows,expected_total,topk_prob,in_topk",
        "1,a,2,2.5,0.5,true",
        "2,b,1,2,0.5,false",
    ]
    assert note_codes(path, *BY_REP) == ["equally-likely"]


@pytest.mark.parametrize("score", ["inf", "-inf", "1e200"])
def test_a_score_that_cannot_be_added(save, score):
    cli(save(f"{DEALS}b,w,{score},0.5\n"), *BY_REP).assert_error("line 5", "finite")


def test_a_score_that_would_be_lost(save):
    cli(save(f"{DEALS}b,w,1e30,0.5\n"), *BY_REP).assert_error("line 2", "too small")


def test_dates(save):
    cli(save("rep,score,prob\na,2024-01-02,0.5\n"), *BY_REP).assert_error("line 2", "2024-01-02")
    table = pa.table({"rep": ["a"], "score": pa.array([1], pa.date32()), "prob": [0.5]})
    cli(save(table), *BY_REP).assert_error("score", "date")


def test_rows_that_are_together(save):
    found = lines(save(MATCH.format(0.3)), *BY_TEAM, "--together", "result")
    assert found == ["1,a,2,1.8,0.65,true", "2,b,2,0.9,0.35,false"]
    refused = cli(save(MATCH.format(0.25)), *BY_TEAM, "--together", "result")
    refused.assert_error("line 4", "0.25", "line 3", "0.3")
    cli(save(MATCH.format(0.3)), *BY_TEAM).assert_error("1.3", "--together")


def test_rows_that_are_together_without_parts(save):
    path = save("rep,case,score,prob\na,x,2,0.5\na,x,2,0.5\nb,,3,1\n")
    assert lines(path, *BY_REP, "--together", "case") == ["1,b,1,3,0.5,true", "2,a,2,2,0.5,false"]


@pytest.mark.parametrize("column", ["rep", "part"])
def test_an_overfull_part_offers_totals(save, column):
    """The total of a is above 2 if its 4 is real, and equal to 2 if only both its 1s are."""
    path = save(f"{column},score,prob\na,1,0.5\na,4,0.5\na,1,0.5\nb,2,1\n")
    advice = re.search("use (--total-by .*?) in place of -g", cli(path, "-g", column).err)[1]
    assert lines(path, "-k", 1, *advice.split())[0] == "1,a,3,3,0.5625,true"


@pytest.mark.parametrize(
    "flags",
    [
        ["--se", "score"],
        ["--mean"],
        ["--draw", "deal"],
        ["--wide", "score"],
        ["--count-by", "rep"],
        ["--semantics", "u-topk"],
        ["--algorithm", "basic"],
    ],
    ids=" ".join,
)
def test_a_flag_that_does_not_fit(save, flags):
    cli(save(DEALS), *BY_REP, *flags).assert_error(
        flags[-1] if "u-topk" in flags else flags[0], code=2
    )


def test_together_needs_totals(save):
    cli(save(DEALS), "--together", "deal").assert_error("--together", "--total-by", code=2)


@pytest.mark.parametrize(
    ("command", "advice"),
    [("annotate", "query --all"), ("worlds", "ptopk ranks"), ("shortlist", "query the files")],
)
def test_commands_that_are_for_rows(save, command, advice):
    cli(command, save(DEALS), *BY_REP).assert_error(advice, code=2)


def test_an_empty_id(save):
    path = save(f"{DEALS},v,3,1\n,w,3,1\n")
    assert lines(path, *BY_REP)[0] == "1,,2,6,1,true"
    assert note_codes(path, *BY_REP) == ["empty-total-id"]


def test_counts_read_no_score(save):
    path, flags = save("rep,prob\na,0.5\n\na,\nb,0.25\n"), ("--count-by", "rep", "-k", 1)
    cli(path, *flags).assert_error("line 4", "prob")
    assert lines(path, *flags, "--skip-missing")[0] == "1,a,1,0.5,0.625,true"
    assert lines(path, *flags, "--fill-prob", 1)[0] == "1,a,2,1.5,0.9375,true"


@pytest.mark.parametrize("flag", ["--uniform", "--normalize"])
def test_parts_of_equal_weights(save, flag):
    column, weight = (",prob", ",0.9") if flag == "--normalize" else ("", "")
    rows = ["a,x,1", "a,x,5", "b,y,2"]
    path = save(f"rep,deal,score{column}\n" + "".join(f"{row}{weight}\n" for row in rows))
    expected = "0.55" if flag == "--normalize" else "0.5"  # With weights, b is absent at times.
    assert lines(path, *BY_REP, "-g", "deal", flag)[0] == f"1,a,2,3,{expected},true"


def test_no_rows(save):
    assert lines(save("rep,score,prob\n"), *BY_REP) == []


def test_check_compare_and_plot(save, tmp_path):
    path = save(DEALS)
    assert "totals,2" in cli("check", path, "--total-by", "rep").out.splitlines()
    compared = cli("compare", path, *BY_REP).records
    assert [line["value"] for line in compared if line["semantics"] == "global-topk"] == ["0.5"]
    assert cli(path, *BY_REP, "--all", "--plot", chart := tmp_path / "chart.svg").code == 0
    assert "By the total of score" in chart.read_text()


def made_up(rows, totals):
    rng = np.random.default_rng(0)
    columns = {"rep": np.arange(rows) % totals, "deal": np.arange(rows) // 2}
    return pa.table(columns | {"score": rng.lognormal(8, 1, rows).round(2), "prob": [0.4] * rows})


def test_too_many_values():
    with pytest.raises(ptopk.UsageError, match="the limit is 20,000,000"):
        ptopk.league(made_up(15_000 * 12, 15_000), total_by="rep")


def test_too_many_additions(monkeypatch):
    monkeypatch.setattr("ptopk.algorithms.convolution.MOST_WORK", 1000)
    with pytest.raises(ptopk.UsageError, match="1,000 additions"):
        ptopk.topk(made_up(40, 2), 1, total_by="rep")


def test_too_many_worlds():
    with pytest.raises(ptopk.UsageError, match=r"samples.50000 or less"):
        ptopk.topk(made_up(200_000, 7), 1, total_by="rep", part="deal")
