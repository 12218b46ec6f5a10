"""Errors and margins as they are published: their units, their gaps and their codes."""

import pyarrow as pa
import pytest

import ptopk
from tests.helpers import cli
from tests.inputs.scores.helpers import Z, ask, beats, chance, offered


def rivals(first, second, header="name,score,width", between=","):
    return f"{header}\na{between}{first}\nb{between}{second}\n"


@pytest.mark.parametrize(
    ("first", "second", "relative", "points"),
    [
        ("1000,±2.5%", "990,±3%", (10, 25, 29.7), (10, 2.5, 3)),
        ("-41,3 %", "-43,+/-2%", (2, 1.23, 0.86), (2, 3, 2)),
        ("41%,3", "39%,2", (2, 123, 78), (2, 3, 2)),
        ('"41,5 %","0,5"', '"39,5 %","2,5"', (2, 20.75, 98.75), (2, 0.5, 2.5)),
    ],
)
def test_a_percent_sign_on_one_of_the_two(save, first, second, relative, points):
    path = save(rivals(first, second))
    ask(path, "--se width").assert_error("line 2", "--widths relative", "--widths points")
    assert chance(ask(path, "--se width --widths relative")) == beats(*relative)
    assert chance(ask(path, "--se width --widths points")) == beats(*points)


def test_shares_of_one_stay_as_they_are_with_a_note(save):
    outcome = ask(save(rivals("0.41,3%", "0.39,3%")), "--margin width")
    assert (chance(outcome), "--widths points" in outcome.err) == (beats(2, 3 / Z, 3 / Z), True)
    as_points = ask(save(rivals("0.41,3%", "0.39,3%")), "--se width --widths points")
    assert (chance(as_points), "leave out --widths" in as_points.err) == (beats(0.02, 3, 3), True)


@pytest.mark.parametrize("rows", [("41%,3%", "39%,4%"), ("41,3", "39,4"), ("41%,5%", "39%,0")])
def test_units_that_agree_need_no_word(save, rows):
    for flags in ("--se width", "--se width --widths points"):
        outcome = ask(save(rivals(*rows)), flags)
        assert (chance(outcome), outcome.err) == (beats(2, 5), "")


def test_relative_widths_without_a_percent_sign(save):
    table = pa.table({"name": ["a", "b"], "score": [100, 90], "width": [0.03, 0.1]})
    assert ptopk.topk(table, 1, se="width", widths="relative")["topk_prob"][0].as_py() == beats(
        10, 3, 9
    )
    assert "add %" in ask(save(rivals("100,3", "90,10")), "--se width --widths relative").err


@pytest.mark.parametrize("gap", ["", "NA", "-222222222"])
def test_a_missing_width_beside_a_score(save, gap):
    path = save(rivals(f"10,{gap}", "8,4\nc,,"))
    ask(path, "--se width").assert_error("line 2", "--fill-width", "--skip-missing")
    assert "--fill-width" in ask(path, "--se width --skip-missing").err
    for width in (0, 3):
        outcome = ask(path, f"--se width --fill-width {width} --skip-missing")
        assert (chance(outcome), outcome.column("width")) == (beats(2, width, 4), [str(width), "4"])


def test_a_word_is_not_filled(save):
    ask(save(rivals("10,wide", "8,4")), "--se width --fill-width 0").assert_error("not a number")


@pytest.mark.parametrize("code", ["*****", "±*****", "-555555555", "-555555555.0", "-5.55555555e8"])
def test_the_code_for_no_sampling_error(save, code):
    outcome = ask(save(rivals(f"10,{code}", "8,4")), "--se width")
    assert (chance(outcome), "no sampling error" in outcome.err) == (beats(2, 4), True)


@pytest.mark.parametrize(
    ("code", "kind"),
    [
        (code, kind)
        for code in (-222222222, -333333333, -666666666, -888888888, -999999999)
        for kind in ("string", "int64", "float64", "float32")
        if (code, kind) != (-999999999, "float32")
    ],
)
def test_the_codes_for_a_missing_value(save, code, kind):
    score = pa.array([8, 10, code]).cast(kind, safe=False)
    path = save(pa.table({"name": ["a", "b", "c"], "score": score, "se": [3, 4, 0], "high": score}))
    for flags in ("--se se", "--lower score --upper high"):
        ask(path, flags).assert_error("row 3", "Census", "--skip-missing")
    outcome = ask(path, "--se se --ascending --skip-missing")
    assert (chance(outcome), "Census" in outcome.err) == (beats(2, 5), True)


def test_a_billion_in_float32_is_a_code_only_as_a_width(save):
    numbers = pa.array([-1e9, 5], pa.float32())
    path = save(pa.table({"name": ["a", "b"], "score": numbers, "se": [1, 1], "width": numbers}))
    outcome = ask(path, "--se se --ascending --skip-missing")
    assert (chance(outcome), outcome.err) == (1, "")
    ask(path, "-s se --se width").assert_error("row 1", "--fill-width")


@pytest.mark.parametrize("code", ["***", "(X)", "n.s."])
def test_a_word_for_a_width_does_not_cost_the_winner_its_place(save, code):
    path = save(f"name,score,width\na,10,{code}\nb,8,4\nc,Suppressed,Suppressed\n")
    advice = offered(ask(path, "--se width"), "--null").partition(",")[0].replace(" W", " 3")
    flags = f"--se width {advice} --where name!=c"
    assert chance(ask(path, flags)) == beats(2, 5)


def test_a_plain_score_may_be_such_a_code(save):
    assert cli(save("score,prob\n-666666666,1\n")).column("score") == ["-666666666"]


def test_a_trailing_minus(save):
    outcome = ask(save(rivals("1939-,3", "-1941,4")), "--se width")
    assert (chance(outcome), "'1939-'" in outcome.err, "bound" in outcome.err) == (
        beats(2, 5),
        True,
        True,
    )


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("10 ± 3", "8 ± 4"), ("10±3", "8+/-4"), ("-8 +/- 3", "−10 +- 4"), ("10 (3)", "8 (±4)"),
        ("1,0 ± 0,3", "0,8 ± 0,4"), ("10% ± 3%", "8 % ± 4 %"), ("1.0 ± 0.3 ms", "800 ± 400 µs"),
        ("1,000.0 ± 300", "800 ± 400"), ("1K ± 0.3K", "800 ± 400"), ("1e-3 ± 3e-4", "8e-4±4e-4"),
    ],
)  # fmt: skip
def test_an_estimate_and_its_error_in_one_cell(save, first, second):
    path = save(rivals(first, second, "name\tresult", "\t"))
    outcome = ask(path, "-s result --se result")
    assert (chance(outcome), outcome.column("result"), outcome.err) == (
        beats(2, 5),
        [first, second],
        "",
    )
    assert chance(ask(path, "-s result --margin result")) == beats(2, 5 / Z)


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("7", "--fill-width"), ("7 ± -1", "negative"), ("7 ± 2%", "--widths"),
        ("1.2 ± 0.3M", "suffix"), ("7 ± x", "not a number"),
    ],
)  # fmt: skip
def test_faults_in_such_a_cell(save, cell, words):
    ask(save(rivals("10 ± 3", cell, "name,x")), "-s x --se x").assert_error("line 3", words)


def test_units_of_time(save):
    path = save(rivals("980 ns,30 ns", "1.0 μs,0.04 us"))
    assert chance(ask(path, "--se width --ascending")) == beats(20, 30, 40)
    ask(save(rivals("980 ns,30", "1 ms,0")), "--se width").assert_error("line 2", "no unit")
    plain = cli(save("score;prob\n1,200.0 ns;1\n1.2 µs;1\n0.5 ms;1\n2 s;1\n"), "-k", 3, "--all")
    assert plain.column("score") == ["2 s", "0.5 ms", "1,200.0 ns", "1.2 µs"]
    assert plain.column("topk_prob") == ["1", "1", "0.5", "0.5"] and "seconds" not in plain.err
    assert "read as seconds" in cli(save("score,prob\n980 ns,1\n1200,1\n")).err


@pytest.mark.parametrize(
    ("rows", "flags", "other"),
    [
        (("41%,3", "39%,2"), "--se width --widths points", "--se width --widths relative"),
        (("41,±3%", "39,2%"), "--margin width --widths relative", "--margin width"),
        (("41,", "39,*****"), "--se width --fill-width 2", "--se width --fill-width 3"),
        (("2,0.3", "3,0.4"), "--se width --ratio", "--se width"),
        (("41%,38-44", "39%,35-42"), "--interval width", "--interval width --level 90"),
        (("41 ± 3,", "39 ± 2,"), "--se score", "--margin score"),
    ],
)
def test_a_shortlist_keeps_the_reading_and_records_it(save, tmp_path, rows, flags, other):
    whole, stored, flags = save(rivals(*rows)), tmp_path / "list.parquet", flags.split()
    assert cli("shortlist", whole, *flags, "-o", stored).code == 0
    assert cli(stored, *flags, "-k", 1).out == cli(whole, *flags, "-k", 1).out
    cli(stored, *other.split(), "-k", 1).assert_error("shortlist", "made with", flags[-1])


@pytest.mark.parametrize(
    "flags",
    [
        "--widths points", "--fill-width 0", "--ratio", "--weight width",
        "--se width --fill-width -1",
        "--lower score --upper width --widths points", "--se width --ratio --widths relative",
        "--successes score --trials width --ratio", "--interval width --se width",
    ],
)  # fmt: skip
def test_bad_usage(save, flags):
    ask(save(rivals("1,2", "1,2")), flags).assert_error("--", code=2)
