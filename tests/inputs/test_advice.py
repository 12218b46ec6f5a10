"""Following what an error or a note offers gives the answer that the file calls for."""

import math

import pytest

from tests.helpers import cli
from tests.inputs.scores.helpers import Z, ask, beats, chance, offered


@pytest.mark.parametrize(
    ("text", "flags", "deviation"),
    [
        ("name,rate\na,10 (7–13)\nb,8 (4–12)\n", "", 5 / Z),
        ("name,rate\na,10 (7–13)\nb,8 (4–12)\n", "-s rate", 5 / Z),
        ("name,rate\na,10 ± 3\nb,8 ± 4\n", "", 5),
        ("name,ages,score,95% CI\na,5-9,10,+3/-3\nb,5-9,8,+4/-4\n", "", 5 / Z),
        ("name,score,StdDev,StdErr\na,10,30,3\nb,8,40,4\n", "", 5),
    ],
)
def test_a_missing_column_offers_the_flags_that_fit_the_cells(save, text, flags, deviation):
    path = save(text)
    advice = offered(ask(path, flags), "perhaps ").removeprefix("perhaps ").partition(" (--")[0]
    assert chance(ask(path, advice)) == beats(2, deviation)


def test_a_deviation_is_not_taken_for_an_error_without_a_word(save):
    ask(save("name,score,sd\na,1,2\n"), "").assert_error("--se sd", "divided by √n")


@pytest.mark.parametrize(
    ("cell", "advice"),
    [("+5/-4", "--interval x"), ("5 ± 1", "-s x --se x"), ("4-6", "--interval x")],
)
def test_a_cell_of_several_numbers(save, cell, advice):
    path = save(f"name,score,x,prob\na,5,{cell},1\n")
    for flags in ("--margin x", "-s x"):
        ask(path, flags).assert_error("line 2", advice)


def test_all_the_words_for_a_missing_value_at_once(save):
    path = save(
        "name,score,low,high\na,10,7,13\nc,Suppressed,Suppressed,Suppressed\nd,Unreliable,6,19\n"
        "b,8,4,12\ne,20,**,(X)\n"
    )
    refused = ask(path, flags := "--lower low --upper high")
    assert chance(ask(path, f"{flags} {offered(refused, '--null')}")) == beats(2, 5 / Z)


@pytest.mark.parametrize(
    ("header", "flags", "level"),
    [
        ("x,Score Error (99.9%)", "--margin 4", "99.9"), ("x,moe_90", "--margin 4", "90"),
        ("hdi_3%,hdi_97%", "--lower 3 --upper 4", "94"), ("q5,q95", "--lower 3 --upper 4", "90"),
        ("lo80,hi80", "--lower 3 --upper 4", "80"), ("q025,q975", "--lower 3 --upper 4", None),
        ("x,moe_2020", "--margin 4", None), ("x,Error (99.9%)", "--se 4", "99.9"),
    ],
)  # fmt: skip
def test_a_level_in_a_name(save, header, flags, level):
    said = ask(save(f"name,score,{header}\na,5,4,6\n"), flags).err
    assert (f"--level {level}" if level else "set another with --level\n") in said


@pytest.mark.parametrize(
    ("errors", "flags", "advice"),
    [
        ((0.4, 0.4), "", "add --ratio"), ((0.4, 0.4), "--ratio", None),
        ((3.6, 2.8), "--ratio", "--lower conf.low --upper conf.high"), ((3.6, 2.8), "", None),
    ],
)  # fmt: skip
def test_the_intervals_tell_which_error_a_ratio_has(save, errors, flags, advice):
    rows = f"a,9,{errors[0]},4.109,19.71\nb,7,{errors[1]},3.196,15.33\n"
    found = ask(save(f"name,score,std.error,conf.low,conf.high\n{rows}"), f"--se 3 {flags}")
    assert advice in found.err if advice else found.err == ""
    if flags and not advice:
        assert chance(found) == beats(math.log(9 / 7), 0.4, 0.4)


def test_ordinary_estimates_get_no_word_of_ratios(save):
    rows = "a,1.02,0.01,1.0004,1.0396\nb,0.99,0.02,0.9508,1.0292\n"
    assert ask(save(f"name,score,se,lower,upper\n{rows}"), "--se se").err == ""
    assert "--ratio" in ask(save("name,Odds Ratio,se\na,2,0.1\n"), "-s 2 --se se").err


def test_a_rate_is_no_count(save):
    flags = "--successes won --trials tried"
    for row in ("4.0%,1000", "4,50 %"):
        ask(save(f"name,won,tried\na,{row}\n"), flags).assert_error("no percent sign")
    assert "if it is a rate" in ask(save("name,won,tried\na,0.04,900\nb,0.03,70\n"), flags).err
    assert ask(save("name,won,tried\na,4.5,900\nb,1,70\n"), flags).err == ""


def test_more_events_than_exposure(save):
    found = ask(save("name,crashes,years\na,12,3.5\n"), "--successes crashes --trials years")
    found.assert_error("exposure", "scale it up")
    assert "swap" not in found.err


def test_counts_of_one_part_in_several_rows(save):
    found = ask(save("name,won,tried\na,1,9\na,2,9\n"), "--successes won --trials tried -g name")
    found.assert_error("add them up with --mean")
    assert "--normalize" not in found.err


def test_parts_that_share_no_draw(save):
    path = save("part,sample,score\na,1,5\na,2,6\nb,3,1\nb,4,2\n")
    refused = cli(path, "--draw", "sample")
    refused.assert_error("no two parts share a draw", "--uniform --per-part")
    assert "--skip-missing" not in refused.err
    assert "no two parts share" in cli(path, "--draw", "sample", "--skip-missing").err
    assert cli(path, "--uniform", "--per-part", "-k", 1).column("topk_prob") == ["1"]


def test_a_first_draw_that_passes_for_a_header(save):
    path = save("2.0 1.0\n2.1 0.9\n1.8 1.2\n0.7 1.1\n")
    assert "--no-headers" in cli(path, "--wide", "*").err
    found = cli(path, "--wide", "*", "--no-headers", "-k", 1)
    assert (found.column("topk_prob"), found.err) == (["0.75"], "")
    assert cli(save("0,1\n2.1,0.9\n"), "--wide", "*").err == ""
