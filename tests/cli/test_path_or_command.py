"""A file or folder is still read if a command was later given its name."""

import os

import pytest

from tests.helpers import THREE_CSV, cli, note_codes, shell, spawn, three, windows_lacks


@pytest.fixture(params=["annotate", "annotate/a.csv"], autouse=True)
def path_named_annotate(request, save, tmp_path, monkeypatch):
    save(THREE_CSV, request.param)
    monkeypatch.chdir(tmp_path)


def test_it_is_read_with_a_note():
    assert "'annotate' is read as a path" in three("annotate").err
    assert note_codes("annotate", "-k", 1) == ["path-like-command"]


@pytest.mark.parametrize("path", ["total", "total/a.csv", "cutoff", "cutoff/a.csv"])
def test_the_other_commands_that_came_later(save, path):
    save(THREE_CSV, path)
    name = path.removesuffix("/a.csv")
    assert f"'{name}' is read as a path" in three(name).err
    assert cli(name, f"./{name}", "--at", 99).column("reach_prob") == ["0"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        f"{{}} < {os.devnull}",
        "python -c pass | {}",
        pytest.param("{} <&-", marks=windows_lacks("a way to close standard input")),
    ],
)
def test_standard_input_without_data_changes_nothing(line):
    assert shell(line.format("ptopk annotate -k 1")).column("name") == ["x"]


@pytest.mark.slow
def test_data_on_standard_input_is_annotated(save):
    text = "name,score,prob\np,1,1\nq,2,0.25\n"
    save(text, "in.csv")
    late = "import time; time.sleep(1); print(open('in.csv').read())"
    for outcome in (
        spawn("annotate", "-k", 1, stdin=text.encode()),
        shell("ptopk annotate -k 1 < in.csv"),
        shell(f'python -c "{late}" | ptopk annotate -k 1'),
    ):
        assert (outcome.column("topk_prob"), outcome.err) == (["0.75", "0.25"], "")


def test_with_a_file_or_for_help_it_is_the_command():
    assert cli("annotate", "./annotate", "-k", 1).column("name") == ["x", "y", "z"]
    assert note_codes("annotate", "./annotate", "-k", 1) == []
    assert "--numbers" in cli("annotate", "--help").out


def test_the_first_commands_stay_commands(save):
    save(THREE_CSV, "generate")
    assert len(cli("generate", "-n", 5).records) == 5
