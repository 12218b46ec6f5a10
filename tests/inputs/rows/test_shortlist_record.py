"""`ptopk shortlist`, and the queries that its files refuse."""

import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.helpers import THREE, cli


@pytest.mark.slow
@pytest.mark.parametrize("extension", ["parquet", "arrow", "csv"])
@pytest.mark.parametrize(
    "flags", [[], ["--ascending"], ["--by", "region"], ["--where", "region=east"]]
)
def test_shortlists_of_the_pieces_answer_for_the_whole(save, relation, tmp_path, extension, flags):
    (lists := tmp_path / "lists").mkdir()
    for number in range(2):
        piece = save(relation.slice(3000 * number, 3000))
        assert (
            cli("shortlist", piece, "-k", 8, *flags, "-o", lists / f"{number}.{extension}").code
            == 0
        )
    whole = save(relation)
    for k in (8, 3):
        assert cli(lists, "-k", k, *flags).out == cli(whole, "-k", k, *flags).out
    merged = cli("shortlist", lists, "-k", 8, *flags)
    assert merged.out == cli("shortlist", whole, "-k", 8, *flags).out
    assert list(merged.records[0]) == relation.column_names
    assert len(merged.records) < 1200


@pytest.mark.parametrize("extension", ["parquet", "arrow"])
@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("-k 6", "-k 6"),
        ("-k 2 --ascending", "--ascending"),
        ("-k 2 --all", "--all"),
        ("-k 2 --limit 9", "--limit"),
        ("-k 2 --semantics u-topk", "u-topk"),
        ("-k 2 --semantics pt-k --threshold 1e-30", "--threshold"),
        ("-k 2 -s id", "--score 'id'"),
        ("-k 2 --by region", "--by 'region'"),
        ("-k 2 --where region=east", "--where"),
        ("-k 2 --uniform", "--uniform"),
        ("compare -k 2", "compare"),
    ],
)
def test_refuses_what_it_cannot_answer(save, relation, tmp_path, extension, query, words):
    cli("shortlist", save(relation), "-k", 5, "-o", path := tmp_path / f"list.{extension}")
    cli(*query.split(), path).assert_error(path.name, "shortlist for k = 5", words)


def test_a_shortlist_by_group_serves_one_group_and_all_together(save, relation, tmp_path):
    cli("shortlist", whole := save(relation), "--by", "region", "-o", path := tmp_path / "l.arrow")
    for flags in ([], ["--where", "region=east"]):
        assert cli(path, *flags).out == cli(whole, *flags).out


def test_uniform_probabilities_are_written_down(save, relation, tmp_path):
    whole = save(relation.drop_columns("prob"))
    cli("shortlist", whole, "--uniform", "-o", path := tmp_path / "list.parquet")
    assert cli(path, "-c", "id,topk_prob").out == cli(whole, "--uniform", "-c", "id,topk_prob").out


def test_shortlists_of_hive_folders_serve_by_and_where(save, relation, tmp_path):
    (lists := tmp_path / "lists").mkdir()
    for year in (1, 2):
        piece = save(relation.slice(2000 * year, 2000), f"data/year={year}/0.parquet")
        cli("shortlist", piece, "-o", lists / f"{year}.parquet")
    for flags in (["--by", "year"], ["--where", "year=2"]):
        assert cli(lists, *flags).out == cli(tmp_path / "data", *flags).out
    cli("shortlist", tmp_path / "data", "-o", both := tmp_path / "both.parquet")
    cli(both, "--by", "year").assert_error("--by 'year'")


PARTS = "name,team,score,prob\nx,t,9,0.5\ny,t,8,0.5\nz,u,7,0.9\n"


def record_of(path):
    return json.loads(pq.read_schema(path).metadata[b"ptopk.shortlist"])


def test_the_parts_are_not_forgotten(save, tmp_path):
    command = [
        "shortlist",
        save(PARTS),
        "-k",
        2,
        "-g",
        "team",
        "-o",
        path := tmp_path / "l.parquet",
    ]
    assert cli(*command).err == ""
    assert (record_of(path)["version"], record_of(path)["part"]) == (3, ["team"])
    assert "-g team" in cli(path, "-k", 2).err
    assert "'team'" in cli(*command, "-c", "name,score,prob").err
    cli(path, "-k", 2).assert_error("left out its column 'team'")
    assert cli(path, "-k", 2, "--independent").column("topk_prob") == ["0.675", "0.5"]


def test_a_record_from_a_later_version(save):
    table = pa.table(THREE).replace_schema_metadata({"ptopk.shortlist": '{"version": 4}'})
    for command in ("query", "check"):
        cli(command, save(table)).assert_error("version 4", "upgrade")


@pytest.mark.parametrize("scaling", [["-p", "prob", "--normalize"], ["--uniform"]])
def test_a_score_that_is_called_prob_survives(save, tmp_path, scaling):
    whole = save("prob,part\n0.9,t\n0.8,t\n0.6,u\n")
    made = cli("shortlist", whole, "-s", "prob", *scaling, "-o", path := tmp_path / "l.parquet")
    assert "-p prob_2" in made.err
    cli(path, "-s", "prob", "-p", "prob").assert_error("made with 'prob_2'")
    shown = ["-s", "prob", "-k", 1, "-c", "prob,topk_prob"]
    assert cli(path, "-p", "prob_2", *shown).out == cli(whole, *scaling, *shown).out


def test_a_folder_does_not_vouch_for_a_column_of_its_name(save, relation, tmp_path):
    (folder := tmp_path / "REGION=all").mkdir()
    cli("shortlist", save(relation), "-o", folder / "l.parquet")
    cli(folder, "--by", "region").assert_error("--by 'region'")


def test_a_comparison_is_recorded(save, relation, tmp_path):
    cli("shortlist", whole := save(relation), "--where", "id>9", "-o", path := tmp_path / "l.arrow")
    assert cli(path, "--where", "id>9").out == cli(whole, "--where", "id>9").out
    for other in ("id<9", "id!=9"):
        cli(path, "--where", other).assert_error("--where on 'id'")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("made", "others"),
    [
        ("--se se", ["", "--margin se", "--se id", "--se se -p prob"]),
        (
            "--margin se --level 90 -p prob -g part",
            ["--margin se -p prob", "--margin se --level 90"],
        ),
        ("--successes se --trials id --prior 2,3", ["--successes se --trials id"]),
    ],
)
def test_uncertain_scores(save, relation, tmp_path, made, others):
    (lists := tmp_path / "lists").mkdir()
    for number in range(2):
        piece = save(relation.slice(3000 * number, 3000))
        cli("shortlist", piece, "-k", 5, *made.split(), "-o", lists / f"{number}.parquet")
    result, whole = (cli(path, "-k", 5, *made.split()) for path in (lists, save(relation)))
    assert result.out == whole.out
    assert pq.read_metadata(lists / "0.parquet").num_rows < 3000 or "trials" in made
    for flags in others:
        cli(lists, "-k", 5, *flags.split()).assert_error("shortlist", "made with")


def test_a_plain_shortlist_cannot_serve_uncertain_scores(save, relation, tmp_path):
    cli("shortlist", save(relation), "-o", path := tmp_path / "list.parquet")
    cli(path, "--se", "se", "-p", "prob").assert_error("made with plain scores")
