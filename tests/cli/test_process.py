"""How the process copes with closed and slow streams, signals, and bugs."""

import os
import shlex
import signal
import subprocess
import time

import pytest

from tests.helpers import (
    ADMISSION,
    ENVIRONMENT,
    PTOPK,
    cli,
    shell,
    wait_until_it_writes,
    windows_lacks,
)


@pytest.mark.slow
@windows_lacks("these redirections of bash")
@pytest.mark.parametrize("stderr", ["2>&-", "2>/dev/full", "2> >(exit 0)"])
def test_trouble_on_stderr_changes_nothing(save, tmp_path, stderr):
    path, out = save("score,prob\n1,1\n,1\n"), tmp_path / "out.csv"
    answer = cli(path, "--skip-missing").out
    command = f"ptopk {path} --explain"
    assert shell(f"{command} --skip-missing -o {out} {stderr}").out == ""
    assert out.read_text() == shell(f"{command} --skip-missing {stderr}").out == answer
    assert shell(f"{command} {stderr}")[:2] == (1, b"")


@windows_lacks("/dev/full")
def test_help_to_a_full_disk():
    shell("ptopk --help >/dev/full").assert_error("standard output", "No space left")


@pytest.mark.slow
@windows_lacks("non-blocking pipes that Python 3.11 can make")
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_non_blocking_stdout(unbuffered):
    ours, theirs = os.pipe()
    os.set_blocking(theirs, False)
    env = {**ENVIRONMENT, "PYTHONUNBUFFERED": unbuffered}
    with subprocess.Popen([*PTOPK, "generate", "-n", "9000"], stdout=theirs, env=env) as process:
        os.close(theirs)
        received = b""
        while chunk := os.read(ours, 20_000):
            received += chunk
            time.sleep(0.005)
    os.close(ours)
    assert (process.returncode, received) == (0, cli("generate", "-n", 9000).raw)


@pytest.mark.slow
@windows_lacks("signals that one process sends to another")
def test_a_storm_of_signals(tmp_path):
    command = [*PTOPK, "generate", "-n", "200000000", "-o", tmp_path / "out.csv"]
    with subprocess.Popen(command, env=ENVIRONMENT) as process:
        wait_until_it_writes(process, tmp_path)
        deadline = time.monotonic() + 30
        while process.poll() is None and time.monotonic() < deadline:
            process.send_signal(signal.SIGTERM)
        process.kill()
    assert (process.returncode, os.listdir(tmp_path)) == (143, [])


@pytest.mark.slow
@pytest.mark.parametrize("redirection", ["", "</dev/null >/dev/null 2>&1"])
@windows_lacks("pseudo-terminals of the POSIX kind")
def test_ctrl_c_on_a_terminal_stops_a_shell_loop(tmp_path, redirection):
    import fcntl
    import termios

    def take_the_terminal():
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        fcntl.ioctl(0, termios.TIOCSCTTY, 0)

    command = f"{shlex.join(PTOPK)} generate -n $rows -o out.csv {redirection}"
    loop = ["bash", "-c", f"for rows in 200000000 1; do {command}; done"]
    ours, theirs = os.openpty()
    options = dict.fromkeys(["stdin", "stdout", "stderr"], theirs) | {"cwd": tmp_path}
    with subprocess.Popen(
        loop, env=ENVIRONMENT, start_new_session=True, preexec_fn=take_the_terminal, **options
    ) as bash:
        wait_until_it_writes(bash, tmp_path)
        os.write(ours, b"\x03")
    os.close(ours)
    os.close(theirs)
    assert (bash.returncode, os.listdir(tmp_path)) == (-signal.SIGINT, [])


@pytest.mark.slow
@windows_lacks("signals that one process sends to another")
def test_sigint_away_from_a_terminal_is_an_exit_code(tmp_path):
    with subprocess.Popen(
        [*PTOPK, "generate", "-n", "200000000", "-o", tmp_path / "out.csv"],
        env=ENVIRONMENT,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.DEVNULL),
    ) as process:
        wait_until_it_writes(process, tmp_path)
        process.send_signal(signal.SIGINT)
    assert (process.returncode, os.listdir(tmp_path)) == (130, [])


def test_a_bug_is_one_line_and_touches_no_file(save, tmp_path, monkeypatch):
    monkeypatch.setattr("ptopk.write.cells.lines", lambda *args, **options: 1 / 0)
    command = [ADMISSION, "-o", old := save("old"), "--plot", tmp_path / "chart.svg"]
    cli(*command).assert_error("bug in ptopk", "ZeroDivisionError", "PTOPK_TRACEBACK to 1")
    assert (old.read_text(), os.listdir(tmp_path)) == ("old", [old.name])
    monkeypatch.setenv("PTOPK_TRACEBACK", "1")
    assert "Traceback (most recent call last)" in cli(*command).err


def test_a_misspelled_command():
    cli("rank", ADMISSION).assert_error("`ptopk ranks`")
