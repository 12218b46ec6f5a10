"""Following what an error or a note offers gives the answer that the file calls for."""

import math
import shlex

import pytest

from tests.helpers import ROOT, cli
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
    ask(save("name,score,sd\na,1,2\n"), "").assert_error("--se sd", "--sd and --count")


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
    outcome = ask(save(f"name,score,std.error,conf.low,conf.high\n{rows}"), f"--se 3 {flags}")
    assert advice in outcome.err if advice else outcome.err == ""
    if flags and not advice:
        assert chance(outcome) == beats(math.log(9 / 7), 0.4, 0.4)


def test_ordinary_estimates_get_no_word_of_ratios(save):
    rows = "a,1.02,0.01,1.0004,1.0396\nb,0.99,0.02,0.9508,1.0292\n"
    assert ask(save(f"name,score,se,lower,upper\n{rows}"), "--se se").err == ""
    assert "--ratio" in ask(save("name,Odds Ratio,se\na,2,0.1\n"), "-s 2 --se se").err


def test_a_rate_is_no_count(save):
    flags = "--successes won --trials tried"
    for row in ("4.0%,1000", "4,50 %"):
        ask(save(f"name,won,tried\na,{row}\n"), flags).assert_error("no percent sign")
    assert "if it is a rate" in ask(save("name,won,tried\na,0.04,900\nb,0.03,70\n"), flags).err
    assert ask(save("name,won,tried\na,4.5,900\nb,1,700\n"), flags).err == ""


def test_more_events_than_exposure(save):
    outcome = ask(save("name,crashes,years\na,12,3.5\n"), "--successes crashes --trials years")
    outcome.assert_error("exposure", "scale it up")
    assert "swap" not in outcome.err


def test_counts_of_one_part_in_several_rows(save):
    outcome = ask(save("name,won,tried\na,1,9\na,2,9\n"), "--successes won --trials tried -g name")
    outcome.assert_error("add them up with --mean")
    assert "--normalize" not in outcome.err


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
    outcome = cli(path, "--wide", "*", "--no-headers", "-k", 1)
    assert (outcome.column("topk_prob"), outcome.err) == (["0.75"], "")
    assert cli(save("0,1\n2.1,0.9\n"), "--wide", "*", "-k", 1).err == ""


def test_parts_that_are_groups(save):
    """In each region the better deal wins if it is real, and the other only if that is not."""
    for name in ("region", "part"):
        path = save(f"{name},score,prob\nnorth,9,0.9\nnorth,7,0.8\nsouth,8,0.6\nsouth,5,0.7\n")
        refused = ask(path, f"-g {name}")
        assert refused.err.index("--by") < refused.err.index("--normalize")
        advice = offered(refused, "--by").partition(" in place of -g")[0]
        assert ask(path, advice).column("topk_prob") == ["0.9", "0.08", "0.6", "0.28"]


def test_a_total_just_above_one_is_no_group(save):
    refused = cli(save("part,score,prob\na,9,0.34\na,7,0.34\na,5,0.33\n"))
    refused.assert_error("--normalize")
    assert "--by" not in refused.err


@pytest.mark.parametrize(
    ("probabilities", "is_offered"),
    [
        ([0.25] * 40 + [48.5], False), ([0.2, 7, 0.1, 0.9, 0.5, 12], False), ([30, 150], False),
        ([30, 90, 0.5], True), ([0, 0, 0, 0, 40], True),
    ],
)  # fmt: skip
def test_percent_is_offered_for_a_column_of_percentages(save, probabilities, is_offered):
    refused = cli(save("score,prob\n" + "".join(f"1,{prob}\n" for prob in probabilities)))
    refused.assert_error("is not between 0 and 1")
    assert ("--percent" in refused.err) == is_offered


def test_percentages_in_a_later_file_only(save):
    paths = save("score,prob\n1,0.5\n", "a.csv"), save("score,prob\n2,50\n", "b.csv")
    cli(*paths).assert_error("b.csv", "divide these rows by 100")


def test_a_missing_probability_leads_with_its_flag_and_the_columns():
    flags = [ROOT / "examples" / "pipeline.csv", "-s", "amount"]
    said = cli(*flags).err
    assert said.index("-p/--prob") < said.index("'win_chance'") < said.index("--help")
    assert len(said.split()) < 35
    said = cli(*flags, "-g", "customer").err
    assert said.index("'win_chance'") < said.index("--mean") < said.index("--uniform")


@pytest.mark.parametrize(
    "text",
    [
        "part,score\ntea,Very good\ntea,\ncoffee,Poor\n",
        "id,part,score\n1,tea,Good\n2,tea,\n3,tea,Poor\n",
    ],
)
def test_scores_that_are_words(save, text):
    refused = cli(save(text), "--mean")
    refused.assert_error("line 2", "the scores are words, and must be made numbers")
    assert "--null" not in refused.err


def test_marks_among_numbers_are_offered_as_missing_values(save):
    path = save("score,prob\n14.2,0.5\nSuppressed,0.5\nUnreliable,0.5\n**,0.5\n9,1\n")
    advice = shlex.split(cli(path).err.partition(", add ")[2])
    assert cli(path, "-k", 1, "--all", *advice).column("topk_prob") == ["0.5", "0.5"]


@pytest.mark.parametrize(("cells", "are_ratings"), [("2 5 1 3", True), ("20 50 5 30", False)])
def test_ratings_are_no_percentages(save, cells, are_ratings):
    said = cli(save("score,prob\n" + "".join(f"1,{cell}\n" for cell in cells.split()))).err
    assert "--percent" in said
    assert ("ratings, which are no probabilities" in said.partition("--percent")[0]) == are_ratings


def test_normalizing_is_offered_plainly_only_for_a_total_near_one(save):
    near = cli(save("rep,score,prob\na,1,0.55\na,2,0.5\n"), "-g", "rep").err
    assert "; add --normalize to scale" in near
    far = cli(save("rep,score,prob\na,1,0.9\na,2,0.8\na,3,0.9\n"), "-g", "rep").err
    assert "--normalize if exactly one row of such a part is real" in far


def test_a_further_column_that_makes_the_parts_valid_is_offered(save):
    rows = [(rep, deal, n) for rep in "ab" for deal in "xy" for n in (1, 2)]
    lines = (f"{i},{rep},{deal},{10 * i + n},0.5\n" for i, (rep, deal, n) in enumerate(rows))
    path = save("id,rep,deal,score,prob\n" + "".join(lines))
    cli(path, "-g", "rep").assert_error("add up to 2", "; use -g rep,deal if only")
    assert cli(path, "-g", "rep,deal", "-k", 1, "--per-part").column("topk_prob") == ["1"]


def test_a_unique_id_is_not_offered_as_a_further_column(save):
    assert "-g rep," not in cli(save("id,rep,score,prob\n1,a,1,0.9\n2,a,2,0.8\n"), "-g", "rep").err


def test_the_default_k_may_leave_nothing_to_choose(save):
    counts = [ROOT / "examples" / "ab_counts.csv", *shlex.split("--successes 3 --trials 2")]
    assert "k is 10 by default and at most 4 compete" in cli(*counts).err
    for flags in (["-k", 10], ["--semantics", "expected-rank"]):
        assert "by default" not in cli(*counts, *flags).err
    for parts, is_noted in ((10, True), (11, False)):
        rows = "".join(f"{row % parts},{row},0.3\n" for row in range(20))
        assert ("by default" in cli(save(f"part,score,prob\n{rows}")).err) == is_noted
