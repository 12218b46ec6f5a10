import os

import polars as pl
import pytest

import ptopk
from tests.helpers import THREE, THREE_CSV, cli, three, windows_lacks

CLUTTER = [
    "a.csv~", "#a.csv#", "~$a.csv", "README", "readme.txt", "LICENSE", "day_$folder$", "Thumbs.db",
    "a.csv.md5", "_temporary/0/a.csv", ".ipynb_checkpoints/a.csv", "__MACOSX/a.csv",
]  # fmt: skip


@pytest.mark.parametrize("pattern", ["", "*", "**", "**/*", "**/*.csv"])
def test_clutter_is_passed_over(save, tmp_path, pattern):
    for name in ["a.csv", *CLUTTER]:
        save(THREE_CSV, f"data/{name}")
    assert three(tmp_path / "data" / pattern).err == ""


def test_a_copy_is_passed_over_with_a_note_unless_it_is_named(save, tmp_path):
    copy = [save(THREE_CSV, f"data/{name}") for name in ("a.csv", "a.csv.bak")][1]
    assert "a.csv.bak" in three(tmp_path / "data").err
    assert three(copy).err == three(tmp_path / "data/*.bak").err == ""


def test_a_pattern_can_spell_a_hidden_folder(save, tmp_path):
    save(THREE_CSV, "_staging/a.csv")
    three(tmp_path / "_staging/*.csv")
    three(tmp_path / "_*/*.csv")


def test_a_file_named_twice_gets_a_note(save, tmp_path):
    path = save(THREE_CSV)
    os.link(path, alias := tmp_path / "alias.csv")
    for paths in ([path, path], [path, alias], [tmp_path]):
        outcome = cli(*paths)
        assert len(outcome.records) == 6
        assert "named twice" in outcome.err


@windows_lacks("dots that follow a link")
def test_dots_after_a_link_lead_where_the_system_says(save, tmp_path, monkeypatch):
    save("name,score,prob\nwrong,1,1\n", "a.csv")
    save("", "far/deep/keep")
    save(THREE_CSV, "far/a.csv")
    (tmp_path / "link").symlink_to("far/deep")
    monkeypatch.chdir(tmp_path)
    three("link/../a.csv")
    three("link/../*.csv")


@pytest.mark.parametrize(
    ("log", "kind"),
    [("_delta_log/x", "Delta"), (".hoodie/x", "Hudi"), ("metadata/v1.metadata.json", "Iceberg")],
)
def test_files_inside_a_table_get_a_note(save, tmp_path, log, kind):
    save("", f"table/{log}")
    path = save(THREE_CSV, "table/data/a.csv")
    for argument in (path, path.parent, tmp_path / "table/*/*.csv"):
        assert kind in three(argument).err


def test_tables_whose_log_cannot_be_read(save, tmp_path):
    save("", "hudi/.hoodie/x"), save(THREE_CSV, "hudi/a.csv")
    assert "Hudi" in three(tmp_path / "hudi").err
    save("{}", "ice/metadata/v1.metadata.json")
    cli(tmp_path / "ice").assert_error("Iceberg")


def test_a_lazy_frame():
    assert ptopk.topk(pl.LazyFrame(THREE), 1)["name"].to_pylist() == ["x"]
