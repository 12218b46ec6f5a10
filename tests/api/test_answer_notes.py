"""The notes on an answer that is right but may mislead. Each is silent on an ordinary input."""

import json
import random
import re
from collections import Counter

import pytest

from tests.helpers import ADMISSION, THREE_CSV, cli, note_codes, with_posix_quotes

EQUAL = "deal,score,prob\n" + "".join(f"{deal},100,0.5\n" for deal in "abcdefg")


def equals_in_note(*args):
    found = re.search(r"(\d+) more \w+ (is|are) just as", cli(*args).err)
    return int(found[1]) if found else 0


@pytest.mark.parametrize("command", ["query", "annotate"])
def test_rows_that_are_as_likely_as_the_last_one_chosen(save, command):
    path = save(EQUAL)
    assert "5 more rows are just as likely" in cli(command, path, "-k", 2).err
    assert note_codes(command, path, "-k", 2) == ["equally-likely"]
    assert note_codes(command, path, "-k", 2, "--limit", 7) == []
    assert note_codes(command, ADMISSION, "-k", 2) == []


def test_among_equals_the_better_score_is_chosen_and_then_the_first(save):
    """The high score is best whenever it is real, and the low one otherwise."""
    outcome = cli(save("name,score,prob\nlow,1,1\nhigh,2,0.5\n"), "-k", 1)
    assert outcome.column("name") == ["high"] and "1 more row is just as likely" in outcome.err
    assert cli(save(EQUAL), "-k", 2).column("deal") == ["a", "b"]


@pytest.mark.parametrize("seed", range(12))
def test_the_count_of_equals_agrees_with_the_whole_list(save, seed):
    rng = random.Random(seed)
    rows = (f"{rng.choice('xy')},{rng.randrange(3)},{rng.choice([0.5, 1])}\n" for _ in range(20))
    flags = [save("site,score,prob\n" + "".join(rows)), "-k", 2, "--by", "site"]
    lines = cli(*flags, "--all").records
    last = {line["site"]: line["topk_prob"] for line in lines if line["in_topk"] == "true"}
    left_out = Counter((n["site"], n["topk_prob"]) for n in lines if n["in_topk"] == "false")
    expected = sum(left_out[pair] for pair in last.items() if pair[1] != "0")
    assert equals_in_note(*flags) == equals_in_note(*flags, "--all") == expected


def test_a_filter_that_removes_all_rivals(save):
    path = save(EQUAL)
    outcome = cli(path, "-k", 2, "--where", "deal=a")
    assert outcome.column("topk_prob") == ["0.5"]
    assert "filters before ranking" in outcome.err and "ptopk annotate" in outcome.err
    assert note_codes(path, "-k", 2, "--where", "deal in a,b") == ["few-after-where"]
    assert note_codes(path, "-k", 2, "-l", 3, "--where", "deal in a,b,c") == []
    assert note_codes(save(THREE_CSV), "-k", 3) == []


def test_a_filter_that_leaves_few_parts_offers_the_whole_list(save):
    path = save("part,score\n" + "".join(f"{part},{n}\n" for part in "abc" for n in (1, 2, 4)))
    assert "use --all without" in cli(path, "--mean", "-k", 1, "--where", "part=a").err


@pytest.mark.parametrize("command", ["query", "annotate", "league"])
def test_an_input_without_rows(save, command):
    assert note_codes(command, save("deal,score,prob\n")) == ["no-rows"]
    assert "no-rows" not in note_codes(command, save(THREE_CSV), "--where", "score>99")


BLANK_PART = "part,region,score,prob\nx,North,3,0.5\nx,North,2,0.5\n,South,1,0.5\n"


def test_a_ranked_part_without_an_id(save):
    path = save(BLANK_PART)
    said = cli(path, "-k", 1, "--per-part").err
    assert "line 4, column 'part'" in said and "--where 'part!='" in with_posix_quotes(said)
    assert note_codes(path, "-k", 1, "--per-part") == ["empty-part-id"]
    assert note_codes(path, "-k", 1, "--per-part", "--where", "part!=") == []
    assert note_codes(path, "-k", 1, "-l", 2) == []


@pytest.mark.parametrize("command", ["query --per-part", "ranks --per-part", "league"])
def test_a_column_with_one_value_in_each_part_can_be_shown(save, command):
    flags = [*command.split(), save(BLANK_PART), "-k", 2, "-q", "-c"]
    assert cli(*flags, "region,part").records == [
        {"region": "North", "part": "x"},
        {"region": "South", "part": ""},
    ]
    cli(*flags, "part,score").assert_error("line 3", "'score'", "part 'x' has both '3' and '2'")


def test_the_league_says_that_its_ranks_assume_presence(save):
    assert "assume that the row is real" in cli("league", save(EQUAL), "-f", "table").out
    assert "assume" not in cli("league", save("score,prob\n1,1\n2,1\n"), "-f", "table").out


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("-k 1 -k 2", "only '2' counts; `ptopk ranks`"),
        ("-k 2 -f json -f csv", "-f was given more than once, and only 'csv' counts"),
        ("-k 2 -l 1 --limit 2", "only '2' counts"),
        ("-k 2 --ties first --ties equal", "only 'equal' counts"),
    ],
)
def test_the_last_of_a_repeated_flag_counts(tmp_path, flags, words):
    outcome = cli(ADMISSION, *flags.split(), "--report", report := tmp_path / "run.json")
    assert outcome.out == cli(ADMISSION, "-k", 2).out and words in outcome.err
    assert [note["code"] for note in json.loads(report.read_text())["notes"]] == ["repeated-flag"]


def test_a_flag_that_is_repeated_with_one_value_gets_no_note():
    assert note_codes(ADMISSION, "-k", 2, "-k", 2) == []
