"""An output file is either written completely or left as it was."""

import os
import signal
import subprocess

import pytest

from tests.helpers import (
    ADMISSION,
    ENVIRONMENT,
    IS_WINDOWS,
    PTOPK,
    cli,
    limiting,
    shell,
    spawn,
    wait_until_it_writes,
    windows_lacks,
)

ANSWER = "topk_rank,name,score,prob,topk_prob\n1,Bob,0.55,0.9,0.63\n"


def test_bad_data_leaves_the_old_file(save, tmp_path):
    old = save("old", "out.csv")
    cli(save("score,prob\n1,2\n"), "-o", old).assert_error("line 2")
    assert old.read_text() == "old"
    assert sorted(os.listdir(tmp_path)) == ["input.csv", "out.csv"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["out.csv", "out.parquet", "out.arrow", "out.json.gz"])
def test_a_failure_half_way_leaves_the_old_file(save, tmp_path, name):
    old = save("old", name)
    spawn("generate", "-n", 50_000, "-o", old, **limiting("RLIMIT_FSIZE", 50_000)).assert_error(
        name, "cannot be written"
    )
    assert old.read_text() == "old"
    assert os.listdir(tmp_path) == [name]


@pytest.mark.slow
@windows_lacks("signals that one process sends to another")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGXCPU"])
def test_a_signal_leaves_the_old_file(save, tmp_path, name):
    old, number = save("old", "out.csv"), getattr(signal, name)
    command = [*PTOPK, "generate", "-n", "200000000", "-o", old]
    options = {
        "stdin": subprocess.DEVNULL,
        "stdout": subprocess.DEVNULL,
        "stderr": subprocess.PIPE,
        "start_new_session": True,  # with a terminal, the signal itself would end it
        "preexec_fn": lambda: signal.signal(number, signal.SIG_DFL),
    }
    with subprocess.Popen(command, env=ENVIRONMENT, **options) as process:
        wait_until_it_writes(process, tmp_path)
        process.send_signal(number)
        assert process.wait(30) == 128 + number
        assert process.stderr.read() == b""
    assert old.read_text() == "old"
    assert os.listdir(tmp_path) == ["out.csv"]


@windows_lacks("/dev/full")
@pytest.mark.usefixtures("forked")
def test_a_full_disk():
    cli(ADMISSION, "-o", "/dev/full").assert_error("No space left", "free some space")
    shell(f"ptopk {ADMISSION} > /dev/full").assert_error("standard output", "No space left")


@windows_lacks("permission bits")
def test_the_input_through_a_symlink_keeping_link_and_mode(save, tmp_path):
    path, link = save(ADMISSION.read_text()), tmp_path / "link.csv"
    path.chmod(0o640)
    link.symlink_to(path)
    assert cli(path, "-k", 1, "-o", link).out == ""
    assert link.is_symlink()
    assert (path.read_text(), path.stat().st_mode & 0o777) == (ANSWER, 0o640)


@pytest.mark.usefixtures("forked")
@pytest.mark.parametrize("name", ["csv", "parquet"])
def test_the_null_device_is_written_and_is_no_terminal(name):
    assert cli(ADMISSION, "-f", name, "-o", os.devnull).out == ""
    assert shell(f"ptopk {ADMISSION} -f {name} > {os.devnull}").out == ""
    assert not os.path.isfile(os.devnull)


@windows_lacks("FIFOs and /dev/stdout")
@pytest.mark.usefixtures("forked")
def test_fifos_and_descriptors_are_written_not_replaced(tmp_path):
    script = f"mkfifo f; ptopk {ADMISSION} -k 1 -o f & cat f; wait; test -p f"
    assert shell(script, cwd=tmp_path).out == ANSWER
    script = f"(echo first; ptopk {ADMISSION} -k 1 -o /dev/stdout) > log; cat log"
    assert shell(script, cwd=tmp_path).out == "first\n" + ANSWER


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["-f csv", "-f json", "-f table", "-f parquet", "--help"])
@pytest.mark.usefixtures("forked")
def test_a_reader_that_leaves_early_is_no_error(flags):
    command = [*PTOPK, "generate", "-n", "100000", *flags.split()]
    streams = dict.fromkeys(["stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(command, env=ENVIRONMENT, **streams) as process:
        assert flags == "--help" or process.stdout.read(1)
        process.stdout.close()
        assert (process.stderr.read(), process.wait(30)) == (b"", 0)


def test_a_hopeless_destination_fails_before_the_input_is_read(tmp_path):
    cli("no-input.csv", "-o", tmp_path / "no" / "out.csv").assert_error("directory does not exist")
    cli("no-input.csv", "-o", tmp_path).assert_error("is a directory")
    cli("no-input.csv", "-o", tmp_path / "out.xls").assert_error("use .xlsx", code=2)
    if not IS_WINDOWS:
        cli("no-input.csv", "-o", "/proc/out.csv").assert_error("no file can be made in its folder")


def test_the_contents_are_synced_before_the_rename(tmp_path, monkeypatch):
    synced, out = [], tmp_path / "out.csv"
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append((os.fstat(fd).st_size, out.exists())))
    assert cli(ADMISSION, "-k", 1, "-o", out).out == ""
    assert synced == [(len(ANSWER), False)]


@windows_lacks("a file's group")
def test_the_group_is_kept_by_a_user_who_cannot_keep_the_owner(save, monkeypatch):
    groups = []

    def chown(path, owner, group):
        if owner != -1:
            raise PermissionError
        groups.append(group)

    monkeypatch.setattr(os, "chown", chown)
    assert cli(ADMISSION, "-o", old := save("old")).out == ""
    assert groups == [old.stat().st_gid]
