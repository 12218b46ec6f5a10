"""Ids of several columns, ids across formats, and groups, for every kind of input."""

import json
import shlex

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pytest

import ptopk
from tests.helpers import cli

TWO_KEYS = "store,sku,score,prob\nA,1,9,0.4\nA,1,8,0.5\nB,1,7,0.1\nB,2,6,0.5\n"


def by_score(outcome):
    lines = sorted(outcome.records, key=lambda line: -float(line["score"]))
    return [float(line["topk_prob"]) for line in lines]


def test_a_part_of_two_columns(save):
    path = save(TWO_KEYS)
    for ids in ("store,sku", "SKU, store", "1,2"):
        assert by_score(cli(path, "-g", ids, "-k", 1, "--all")) == [0.4, 0.5, 0.01, 0.045]
    assert cli(path, "-g", "store,sku", "-k", 1, "--per-part").out == (
        "topk_rank,store,sku,topk_prob\n1,A,1,0.9\n"
    )


def test_a_repeated_flag_leads_to_the_comma_list(save):
    outcome = cli(path := save(TWO_KEYS), "-g", "store", "-g", "sku", "-k", 1, "--all")
    assert by_score(outcome) == [0.4, 0.5, 0.1, 0]
    advice = shlex.split(outcome.err.partition(" use ")[2])
    assert by_score(cli(path, *advice, "-k", 1, "--all")) == [0.4, 0.5, 0.01, 0.045]


def test_a_column_of_that_very_name_comes_first(save):
    path = save('a,b,"a,b",score,prob\n1,1,x,2,0.5\n1,2,x,1,0.5\n')
    assert by_score(cli(path, "-g", "a,b", "-k", 1, "--all")) == [0.5, 0.5]
    assert by_score(cli(path, "-g", "b,a", "-k", 1, "--all")) == [0.5, 0.25]
    assert by_score(cli(path, "-g", '"a,b",b', "-k", 1, "--all")) == [0.5, 0.25]


def test_a_row_has_no_part_only_if_all_its_id_is_blank(save):
    path = save("a,b,score,prob\nx,,6,0.5\nx,,5,0.5\n,x,4,0.5\n,,3,0.9\n,,2,0.9\n")
    assert by_score(cli(path, "-g", "a,b", "-k", 2, "--all")) == [0.5, 0.5, 0.5, 0.45, 0.045]
    for flags in (["--mean"], ["--draw", "prob"]):
        cli(path, "-g", "a,b", *flags).assert_error("line 5", "part")


def test_errors_name_the_whole_id(save):
    path = save(TWO_KEYS + "A,1,5,0.2\n")
    cli(path, "-g", "store,sku").assert_error("columns 'store', 'sku'", "part 'A', '1'")
    cli(path, "-g", "store,sk").assert_error("no column 'sk'", "did you mean 'sku'")


@pytest.mark.parametrize("name", ["input.csv", "input.jsonl"])
def test_a_list_finds_a_header_below_a_title_and_a_key_that_comes_late(save, name):
    rows = [{"a": "x", "score": 1}] * 2 + [{"a": "x", "b": "y", "score": 3}] * 2
    text = "".join(json.dumps(row) + "\n" for row in rows)
    if name.endswith("csv"):
        text = "Ratings,of,May\n\na,b,score\nx,,1\nx,,1\nx,y,3\nx,y,3\n"
    outcome = cli(save(text, name), "--mean", "-g", "a,b", "-k", 1)
    assert (outcome.column("b"), outcome.column("mean_score")) == (["y"], ["3"])


def test_a_shortlist_keeps_an_id_of_two_columns(save, tmp_path):
    flags, path = ["-g", "store,sku", "-k", 1], tmp_path / "list.parquet"
    assert cli("shortlist", save(TWO_KEYS), *flags, "-o", path).err == ""
    assert cli(path, *flags, "--per-part").column("topk_prob") == ["0.9"]
    assert "add -g store,sku" in cli(path, "-k", 1).err
    made = cli("shortlist", save(TWO_KEYS), *flags, "-o", path, "-c", "store,score,prob")
    assert "leaves out the part column 'sku'" in made.err
    cli(path, "-k", 1).assert_error("left out its column 'sku'")


def study():
    """Return six parts on five items in each of four sites, which differ in scale. Two are 0/1."""
    random = np.random.default_rng(0)
    item, site, part = np.indices((5, 4, 6)).reshape(3, -1)
    score = random.normal(part / 6, 1) * 10.0**site
    score = np.where(site % 2, score, score > 0)
    se = random.uniform(0.2, 1, len(part)) * 10.0**site
    columns = {
        "site": site,
        "part": part,
        "maker": part // 2,
        "size": np.array(["S", "L"])[part % 2],
    }
    columns |= {"item": item, "low": item // 2, "bit": item % 2, "score": score, "se": se}
    columns |= {"other": random.permutation(score), "prob": random.uniform(0, 0.2, len(part))}
    columns |= {"won": random.integers(0, 9, len(part)), "tried": 9 + 50 * site}
    return pa.table(columns | {"weight": 1.0 + item * 1000.0**site})


_COUNTS = {"successes": "won", "trials": "tried"}
WITH_PARTS = {
    "rows": {"per_part": True},
    "uniform": {"uniform": True, "per_part": True},
    "errors": {"se": "se", "prob": "prob", "per_part": True},
    "draws": {"draw": "item", "weight": "weight"},
    "means": {"mean": True},
    "shrunk means": {"mean": True, "shrink": True},
    "summed counts": {"mean": True, **_COUNTS},
    "paired": {"mean": True, "paired": "item", "samples": 200},
}
KINDS = {name: {"part": "part", **options} for name, options in WITH_PARTS.items()} | {
    "shrunk errors": {"se": "se", "shrink": True},
    "shrunk counts": {**_COUNTS, "shrink": True},
    "wide": {"wide": ["score", "other"], "weight": "weight"},
    "wide paired": {"mean": True, "wide": ["score", "other"], "samples": 200},
}
QUESTIONS = [
    lambda table, **options: ptopk.topk(table, 2, **options),
    lambda table, **options: ptopk.topk(table, 2, semantics="u-kranks", **options),
    lambda table, **options: ptopk.topk(table, 2, semantics="expected-rank", **options),
    lambda table, **options: ptopk.league(table, 2, **options),
]


def assert_same_lines(result, expected):
    assert len(result) > 0
    pd.testing.assert_frame_equal(result.to_pandas(), expected.to_pandas(), rtol=1e-7, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.usefixtures("unthreaded_scan")
def test_no_group_s_answer_depends_on_another(kind):
    table, options = study(), {**KINDS[kind], "quiet": True}
    for ask in QUESTIONS:
        together = ask(table, by="site", **options)
        assert together["site"].to_pylist() == sorted(together["site"].to_pylist())
        for site in range(4):
            alone = ask(table, by="site", where=f"site={site}", **options)
            assert_same_lines(together.filter(pc.field("site") == site), alone)


@pytest.mark.parametrize("kind", WITH_PARTS)
def test_two_columns_give_the_answer_of_the_one_that_they_spell(kind):
    table = study()
    table = table.set_column(3, "size", pc.if_else(pc.equal(table["size"], "S"), "a", "b"))
    table = table.append_column("east", pc.divide(table["site"], 2))
    table = table.append_column("north", pc.bit_wise_and(table["site"], 1))
    options = {**WITH_PARTS[kind], "quiet": True}
    as_lists = {name: "low,bit" for name in ("draw", "paired") if name in options}
    for ask in QUESTIONS[::3]:
        expected = ask(table, part="part", by="site", **options)
        result = ask(table, part=["maker", "size"], by="east,north", **options | as_lists)
        spelled = [2 * line["maker"] + (line["size"] == "b") for line in result.to_pylist()]
        assert spelled == expected["part"].to_pylist()
        assert_same_lines(
            result.drop_columns(["east", "north", "maker", "size"]),
            expected.drop_columns(["site", "part"]),
        )


def test_a_reference_beside_ids_of_two_columns(save):
    path = save("draw,a,b,score\n1,none,1,1\n2,none,1,-1\n3,none,1,-1\n4,none,1,-1\n")
    result = cli(path, "--draw", "draw", "-g", "a,b", "--reference", "none", "-k", 1, "--all")
    assert result.out.splitlines()[1:] == ["1,none,,0.75,true", "2,none,1,0.25,false"]


@pytest.mark.parametrize("is_reversed", [False, True])
@pytest.mark.parametrize("as_text", [["1.0", "2.50"], ["1", "2.5"]])
@pytest.mark.parametrize("name", ["b.jsonl", "b.parquet"])
def test_ids_that_are_numbers_in_one_file_and_text_in_another(save, is_reversed, as_text, name):
    table = pa.table({"part": [1.0, 2.5], "score": [2, 1], "prob": [0.5, 0.5]})
    lines = "".join(json.dumps(row) + "\n" for row in table.to_pylist())
    paths = [
        save("part,score,prob\n{},4,0.5\n{},3,0.5\n".format(*as_text)),
        save(table if name.endswith("parquet") else lines, name),
    ][:: -1 if is_reversed else 1]
    outcome = cli(*paths, "-k", 1, "--all")
    assert by_score(outcome) == [0.5, 0.25, 0.25, 0]
    assert ("compared as numbers" in outcome.err) == ("1.0" in as_text)
    assert cli(*paths, "--mean", "-k", 2).column("mean_score") == ["3", "2"]
    by_part = cli(*paths, "--wide", "score", "--wide", "prob", "--by", "part", "-k", 1)
    assert sorted(by_part.column("part")) == ["1", "2.5"]


def test_ids_that_are_text_in_all_files_stay_text(save):
    paths = [save(f"part,score,prob\n{part},1,0.9\n", f"{part}.csv") for part in ("1.1", "1.10")]
    assert cli(*paths, "-k", 2).column("part") == ["1.1", "1.10"]
