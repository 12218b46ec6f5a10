"""Null ids, columns by number, and files that differ in their columns."""

import pyarrow as pa
import pytest

from tests.helpers import THREE, THREE_CSV, cli, three

PARTS = "name,score,prob,part\nx,9,0.4,{0}\ny,5,0.5,{0}\nz,2,0.8,p\n"


def test_a_database_null_is_a_blank_id(save):
    path = save(PARTS.format("\\N"))
    assert three(path).err == ""
    for condition in ("part=", "part=\\N"):
        assert cli(path, "--where", condition).column("name") == ["y", "x"]


@pytest.mark.parametrize("word", ["NULL", "None", "NA"])
def test_a_null_word_is_a_name_with_a_note(save, word):
    outcome = cli(path := save(PARTS.format(word)), "-k", 1, "--all")
    assert outcome.column("topk_prob") == ["0.5", "0.4", "0.08"]
    assert f"--null {word}" in outcome.err
    blank = three(path, "--null", word, "--null", "other")
    assert (blank.column("part"), blank.err) == (["", "", "p"], "")
    cli(save(PARTS.format(word).replace("0.4", "0.9"))).assert_error(f"--null {word}")


def test_null_in_numbers_and_typed_columns(save):
    table = pa.table(THREE | {"part": [-1, -1, 3]})
    three(save(table), "--null", -1)
    for path in (save(table), save(THREE_CSV)):
        cli(path, "--null", 5).assert_error("'score'", "missing")
        assert cli(path, "--null", 5, "--skip-missing").column("name") == ["z", "x"]


def test_columns_by_number(save):
    body = THREE_CSV.partition("\n")[2]
    three(save(f"A title\nwho,points,odds\n{body}"), "-s", 2, "-p", 3, "--where", "1!=w")
    three(save(pa.table(THREE).rename_columns(["a", "b", "c"])), "-s", 2, "-p", 3)
    three(save(f"who,3,prob\n{body}"), "-s", 3)  # a name comes first
    three(save(f"A,title,here\nwho,2023,2024\n{body}"), "-s", 2023, "-p", 2024)
    assert len(cli(save("a,b,c\nw,2,1\nv,3,1\n"), "-s", 2, "-p", 3).records) == 2
    cli(save(THREE_CSV), "-s", 4).assert_error("no column '4'")


def test_a_file_without_a_header_names_the_flag(save):
    path = save("x,$9,40%\ny,$5,50%\n")
    for flags in ([], ["-s", "points"], ["-s", 2, "-p", 3]):
        cli(path, *flags).assert_error("--no-headers")


def test_equal_names_are_chosen_by_number(save):
    path = save("score,odds,odds\n9,0.4,1\n5,0.5,1\n2,0.8,1\n")
    cli(path, "-p", "odds").assert_error("-p 2")
    three(path, "-p", 2)


@pytest.mark.parametrize("extension", ["parquet", "csv"])
@pytest.mark.parametrize("has_it", [0, 1, 2])
def test_a_column_that_only_one_file_has(save, tmp_path, extension, has_it):
    for number in range(3):
        row = pa.table(THREE)[number : number + 1]
        row = row.append_column("note", [[7]]) if number == has_it else row
        text = "\n".join(
            ",".join(map(str, line))
            for line in zip(*([n, *c] for n, c in row.to_pydict().items()), strict=True)
        )
        save(row if extension == "parquet" else text, f"data/{number}.{extension}")
    expected = ["7" if number == has_it else "" for number in range(3)]
    assert three(tmp_path / "data").column("note") == expected
    assert three(tmp_path / "data", "-c", "note,topk_prob").column("note") == expected
    assert "note" in cli("compare", tmp_path / "data").records[0]
    cli(tmp_path / "data", "--by", "note").assert_error("'note'")
    cli(tmp_path / "data", "-c", "nowhere").assert_error("'nowhere'")
