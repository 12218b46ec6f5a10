"""What differs between systems: paths, pipes, files that are open, Ctrl-C and quoting."""

import io
import os
import re
import subprocess
import sys

import pytest

import ptopk
from ptopk.shell import shell_word, unquoted
from tests.helpers import (
    ADMISSION,
    ENVIRONMENT,
    IS_WINDOWS,
    THREE_CSV,
    cli,
    shell,
    spawn,
    three,
    windows_lacks,
    words_of,
)
from tests.spies import before

only_on_windows = pytest.mark.skipif(not IS_WINDOWS, reason="only Windows does this")
# This runs the command, and presses Ctrl-C once that has begun to write.
_INTERRUPTED = """
import glob, signal, sys, threading, time
from ptopk.cli import process

def press():
    while not glob.glob(sys.argv[0]):
        time.sleep(0.01)
    time.sleep(0.3)
    signal.raise_signal(signal.SIGINT)

del sys.argv[0]
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Thread(target=press, daemon=True).start()
process.main()
"""


@pytest.fixture
def partitions(save, tmp_path, monkeypatch):
    """Two files of a partitioned folder, with files beside them that are no data."""
    save("score,prob\n2,0.5\n", "data/site=a/x.csv")
    save("score,prob\n1,0.5\n", "data/site=a1/x.csv")
    save("score,prob\n9,1\n", "data/_temporary/x.csv")
    save("Excel's lock", "data/site=a/~$x.csv")
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("partitions")
@pytest.mark.parametrize("separator", sorted({"/", os.sep}))
@pytest.mark.parametrize(
    "path", ["data", "data/", "./data/*/*.csv", "data/**/*.csv", "HERE/data/*"]
)
def test_folders_and_globs_with_either_separator(path, separator):
    path = path.replace("HERE", os.getcwd()).replace(os.sep, "/").replace("/", separator)
    assert cli("annotate", path, "-k", 1, "-c", "site,topk_prob").out == (
        "site,topk_prob\na,0.5\na1,0.25\n"
    )


@pytest.mark.slow
@pytest.mark.usefixtures("partitions")
def test_the_installed_command_expands_a_glob_itself():
    assert shell('ptopk "data/*/*.csv" -k 1').column("site") == ["a"]


@only_on_windows
@pytest.mark.parametrize("spelling", ["{drive}/{rest}", r"{drive}\\{rest}", r"\\?\{drive}\{rest}"])
def test_a_drive_letter_is_no_scheme(save, spelling):
    path = save(THREE_CSV)
    three(spelling.format(drive=path.drive, rest=path.relative_to(path.anchor)))


@pytest.mark.slow
def test_text_in_pipes_is_utf8_with_plain_line_ends():
    found = spawn("-c", "name", "-k", 1, stdin="name,score,prob\nÅ山\x1a,1,1\n".encode())
    assert found.raw == "name\nÅ山\x1a\n".encode()
    refused = spawn(stdin="score,prob\n1,1\nÅ山,1\n".encode())
    assert "'Å山'" in refused.err and "\r" not in refused.err


@pytest.mark.parametrize("name", ["csv", "json", "jsonl", "parquet", "arrow", "xlsx"])
def test_output_that_powershell_has_redirected(save, name):
    text = cli(ADMISSION, "-f", name).raw.decode("cp437").replace("\n", "\r\n")
    found = cli(save(f"\ufeff{text}".encode("utf-16-le"), f"out.{name}"), "-k", 1)
    if name in ("parquet", "arrow", "xlsx"):
        found.assert_error("PowerShell", "-o FILE")
    else:
        assert found.column("name") == ["Bob"]


@only_on_windows
def test_an_output_that_is_open_elsewhere_is_refused_before_the_work(save):
    with (old := save("old", "out.xlsx")).open():
        cli("no-input.csv", "-o", old).assert_error("out.xlsx", "has it open", "close it")
    assert old.read_text() == "old"


@only_on_windows
@pytest.mark.parametrize("opened", ["out.csv", "chart.svg"])
def test_an_output_that_is_opened_during_the_work(save, tmp_path, monkeypatch, opened):
    old, held = [save("old", "out.csv"), save("old", "chart.svg")], []
    before(monkeypatch, os, "fsync", lambda: held.append((tmp_path / opened).open()))
    found = cli(ADMISSION, "-q", "-o", old[0], "--plot", old[1])
    held[0].close()
    found.assert_error(opened, "has it open")
    assert {path: path.read_text() for path in tmp_path.iterdir()} == dict.fromkeys(old, "old")


def test_an_input_that_is_open_elsewhere_is_read(save):
    with (path := save(THREE_CSV)).open("r+b"):
        three(path)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "rows"), [("out.csv", 200_000_000), ("out.xlsx", 1_000_000)])
def test_ctrl_c_leaves_no_file_behind(save, tmp_path, name, rows):
    old, awaited = save("old", name), ".ptopk-*/*" if name == "out.xlsx" else ".ptopk-*"
    done = subprocess.run(
        [sys.executable, "-c", _INTERRUPTED, awaited, "generate", "-n", str(rows), "-o", name],
        input=b"", capture_output=True, cwd=tmp_path, env=ENVIRONMENT | {"TMPDIR": str(tmp_path)},
        start_new_session=True, timeout=100,
    )  # fmt: skip
    assert (done.returncode, done.stderr) == (130, b"")
    assert (old.read_text(), os.listdir(tmp_path)) == ("old", [name])


WORDS = [
    "a b", "n>0", "a!=O'Neil", '5" pipe>0', "$5 & 50%", "a|b^c", "ends in \\", 'a\\"b', "Å 山", "",
    "(x);`y`", "C:\\a\\b.csv",
]  # fmt: skip


@pytest.mark.slow
def test_quoted_words_reach_a_program_unchanged():
    assert words_of(" ".join(map(shell_word, WORDS))) == WORDS


@pytest.mark.parametrize(("system", "prompt"), [("linux", ""), ("win32", "PROMPT"), ("win32", "")])
def test_python_gets_the_same_advice_on_every_system(save, monkeypatch, system, prompt):
    monkeypatch.setattr("ptopk.shell.sys", type("sys", (), {"platform": system}))
    monkeypatch.setattr("ptopk.shell.os", type("os", (), {"environ": {prompt: ""}}))
    assert [unquoted(shell_word(word)) for word in WORDS] == WORDS
    with pytest.raises(ptopk.DataError, match=re.escape(str(["won't say $", "x y"]))):
        ptopk.topk(save("score,prob\n1,1\n2,1\nwon't say $,1\nx y,1\n"))


@windows_lacks("/dev/fd")
def test_annotate_where_opening_a_descriptor_only_duplicates_it(save, monkeypatch):
    """That is what macOS does, so a second opening would find the file at its end."""

    class Duplicating(io.FileIO):
        def __init__(self, path, **options):
            super().__init__(os.dup(file.fileno()) if path == name else path, **options)

    with save(THREE_CSV).open("rb") as file:
        name = f"/dev/fd/{file.fileno()}"
        monkeypatch.setattr(io, "FileIO", Duplicating)
        assert cli("annotate", name, "-k", 1).column("topk_prob") == ["0.4", "0.3", "0.24"]
