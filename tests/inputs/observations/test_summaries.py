"""`--count`, `--sd`, `--average-by` and `--independent`: each equals a query on plainer rows."""

import statistics
from collections import defaultdict

import numpy as np
import pyarrow as pa
import pytest

import ptopk
from tests.both_sides import numbers
from tests.helpers import cli

SUMMED = {"mean": True, "count": "n", "sd": "sd", "quiet": True}
FLAGS = ["--mean", "--count", "n", "--sd", "sd"]


def visits(is_binary=False, rows=150):
    random = np.random.default_rng(0)
    part = random.integers(0, 5, rows)
    score = random.normal(part / 5, 1 + part % 2)
    columns = {
        "site": random.integers(0, 2, rows),
        "part": part,
        "user": random.integers(0, 9, rows),
    }
    return pa.table({**columns, "score": 1.0 * (score > 0.5) if is_binary else score})


def summed_up(table, keys):
    scores = defaultdict(list)
    for row in table.to_pylist():
        scores[tuple(row[key] for key in keys)].append(row["score"])
    return pa.Table.from_pylist(
        [
            dict(zip(keys, ids, strict=True), score=statistics.fmean(own), n=len(own))
            | {"sd": statistics.stdev(own) if len(own) > 1 else None}
            for ids, own in scores.items()
        ]
    )


def assert_same_answer(found, expected):
    assert found.column_names == expected.column_names
    np.testing.assert_allclose(numbers(found), numbers(expected), 1e-7, 1e-9)


@pytest.mark.parametrize("is_binary", [False, True])
@pytest.mark.parametrize("keys", [["site", "part"], ["site", "part", "user"]])
@pytest.mark.parametrize("options", [{}, {"by": "site", "shrink": True}])
def test_summaries_give_the_answer_of_their_observations(threshold, is_binary, keys, options):
    expected = ptopk.league(visits(is_binary), mean=True, quiet=True, **options)
    threshold("read.formats.pieces.PIECE_ROWS", 7)
    found = ptopk.league(summed_up(visits(is_binary), keys), **SUMMED, **options)
    assert_same_answer(found, expected)


@pytest.mark.parametrize(
    ("rows", "is_binary"),
    [
        ("a,0.666667,3,0.57735\nb,1,2,0\n", True),
        ("a,0.67,3,0.58\nb,1,2,0\n", False),
        ("a,3e-9,30,1e-10\nb,2e-9,30,1e-10\n", False),
        ("a,1,3,0.5\nb,0,2,0\n", False),
    ],
)
def test_which_summaries_are_those_of_zeros_and_ones(save, rows, is_binary):
    found = cli(save("part,score,n,sd\n" + rows), *FLAGS, "-k", 1)
    assert (found.code, "successes of trials" in found.err) == (0, is_binary)


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("part,score,n,sd\na,10.0,30,0.9\nb,10.4,30,0.9\n", FLAGS),
        ("part,score,n,sd\na,10.0 ms,30,900 us\nb,10.4 ms,30,0.9 ms\n", FLAGS),
        ("part,score,n\na,10.0 ± 0.9,30\nb,10.4 ± 0.9,30\n", [*FLAGS[:-1], "score"]),
        ("part,score,n,sd\na,10.0,30,\nb,10.4,30,0.9\n", [*FLAGS, "--fill-width", 0.9]),
        ("part,score,n\na,10.0,30\nb,10.4,30\n", [*FLAGS[:-2], "--fill-width", 0.9]),
        ("part,score,n\na,10.0,1\nb,10.4,1\n", [*FLAGS[:-2], "--fill-width", 0.9 / 30**0.5]),
    ],
)
def test_two_summaries_by_hand(save, text, flags):
    best = statistics.NormalDist().cdf(0.4 / (0.9 * (2 / 30) ** 0.5))
    [line] = cli(save(text), *flags, "--ascending", "-k", 1).records
    assert (line["part"], float(line["topk_prob"])) == ("a", pytest.approx(best, abs=1e-6))


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("b,1,2.5,1", ["column 'n'", "'2.5' is not a valid count"]),
        ("b,1,-2,1", ["column 'n'", "is not a valid count"]),
        ("b,0,0,0", ["column 'n'", "--where 'n>0'"]),
        ("b,1,,1", ["column 'n'", "missing"]),
        ("b,1,2,", ["column 'sd'", "--fill-width"]),
        ("b,1,2,-1", ["column 'sd'", "negative"]),
    ],
)
def test_a_bad_summary(save, row, words):
    cli(save(f"part,score,n,sd\na,1,3,1\n{row}\n"), *FLAGS).assert_error("line 3", *words)


def test_a_summary_of_nothing_can_be_skipped(save):
    found = cli(save("part,score,n,sd\na,2,3,1\nb,,0,\n"), *FLAGS, "--skip-missing")
    assert found.column("part") == ["a"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--mean --count n", "--fill-width W"),
        ("--mean --sd sd", "--sd needs another flag; add --count;"),
        ("--mean --fill-width 1", "--fill-width needs another flag; add --count;"),
        ("--count n --sd sd", "add --mean"),
        ("--average-by n", "add --mean"),
        ("--mean --count n --sd sd --paired x", "leave out --count and --sd"),
        ("--mean --count n --sd sd --wide x", "leave out --count and --sd"),
        ("--mean --paired x --average-by y", "leave out --average-by"),
        ("--mean --independent", "--wide"),
        ("--mean --wide x --independent --paired y", "no meaning together"),
        ("--mean --wide x --independent --samples 9", "--samples"),
        ("--wide x --independent", "--independent needs another flag; add --mean;"),
    ],
)
def test_flags_that_do_not_go_together(flags, words):
    cli("absent.csv", *flags.split()).assert_error(words, code=2)


@pytest.mark.parametrize("options", [{}, {"by": "site", "shrink": True}, {"prior": "0,1"}])
def test_repeats_are_averaged_first(threshold, options):
    """Users cross the sites, so without `--by` one id has rows of both."""
    keys = [*(["site"] if "by" in options else []), "part", "user"]
    expected = ptopk.league(summed_up(visits(True), keys), mean=True, quiet=True, **options)
    threshold("read.formats.pieces.PIECE_ROWS", 7)
    options = {"mean": True, "average_by": "user", "quiet": True, **options}
    assert_same_answer(ptopk.league(visits(True), **options), expected)

    summaries = summed_up(visits(True), ["site", "part", "user"])
    assert_same_answer(ptopk.league(summaries, count="n", **options), expected)
    won = np.rint(summaries["score"].to_numpy() * summaries["n"].to_numpy())
    counts = summaries.drop_columns("score").append_column("won", [won])
    assert_same_answer(ptopk.league(counts, successes="won", trials="n", **options), expected)


@pytest.mark.parametrize("given", ["site,user", ["site", "user"]])
def test_an_id_of_two_columns(given):
    expected = ptopk.league(summed_up(visits(), ["site", "part", "user"]), mean=True, quiet=True)
    assert_same_answer(ptopk.league(visits(), mean=True, average_by=given, quiet=True), expected)


def test_an_id_without_trials_is_no_observation(save):
    path = save("part,day,won,tried\na,1,1,4\na,2,0,0\na,3,3,4\n")
    for day in ("day", "source_row"):
        found = cli(path, "--mean", "--successes", "won", "--trials", "tried", "--average-by", day)
        assert "left out 1 id" in found.err
        assert [found.column(name) for name in ("observations", "mean_se")] == [["2"], ["0.25"]]


def test_a_row_without_its_id(save):
    path = save("part,user,score\na,1,1\na,,9\na,2,3\n")
    cli(path, "--mean", "--average-by", "user").assert_error("line 3", "'user'", "--skip-missing")
    found = cli(path, "--mean", "--average-by", "user", "--skip-missing")
    assert found.column("mean_score") == ["2"]


def test_in_the_wide_form_the_ids_of_repeats_are_the_items(save):
    path = save("user,a,b\n1,1,2\n1,3,3\n2,5,1\n3,4,4\n")
    flags = [path, "--mean", "--wide", "?", "--samples", 100, "-k", 1]
    assert cli(*flags, "--average-by", "user").out == cli(*flags, "--paired", "user").out


@pytest.mark.parametrize("is_binary", [False, True])
@pytest.mark.parametrize("options", [{}, {"by": "site", "shrink": True}, {"average_by": "user"}])
def test_independent_columns_are_the_long_form(threshold, is_binary, options):
    long = visits(is_binary).set_column(1, "part", [visits()["part"].cast(pa.string())])
    rows = [
        {"site": row["site"], "user": row["user"], **dict.fromkeys("01234")}
        | {row["part"]: row["score"]}
        for row in long.to_pylist()
    ]
    expected = ptopk.league(long, mean=True, quiet=True, **options)
    threshold("read.formats.pieces.PIECE_ROWS", 7)
    wide = {"mean": True, "wide": "?", "independent": True, "quiet": True}
    found = ptopk.league(pa.Table.from_pylist(rows), **wide, **options)
    assert found["part"] == expected["part"]
    assert_same_answer(found.drop_columns("part"), expected.drop_columns("part"))


def test_a_blank_cell_is_no_observation_but_a_word_is_a_fault(save):
    flags = ["--mean", "--wide", "?", "--independent", "-k", 1, "--all"]
    found = cli(save("a,b,c\n1,0,\n3,,\n,,\n5,NA,\n,2,\n,4,\n"), *flags)
    assert (found.column("observations"), found.err) == (["3", "3"], "")
    best = statistics.NormalDist().cdf(1 / (8 / 3) ** 0.5)
    assert float(found.column("topk_prob")[0]) == pytest.approx(best)
    cli(save("a,b\n1,0\n2,1\n3,oops\n4,2\n"), *flags).assert_error("line 4", "'oops'")
