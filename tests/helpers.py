"""Running ptopk as its users do."""

import csv
import ctypes
import io
import json
import os
import re
import struct
import subprocess
import sys
import sysconfig
import tempfile
import time
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pytest

from ptopk.cli.main import run

ROOT = Path(__file__).parent.parent
ADMISSION = ROOT / "examples" / "admission.csv"
PTOPK = [sys.executable, "-m", "ptopk"]
# The installed command comes first on the PATH.
ENVIRONMENT = {
    **{name: value for name, value in os.environ.items() if name not in ("COLUMNS", "NO_COLOR")},
    "PATH": os.pathsep.join(
        [sysconfig.get_path("scripts"), os.path.dirname(sys.executable), os.environ["PATH"]]
    ),
    "TERM": "xterm-256color",
}
IS_WINDOWS = sys.platform == "win32"


def windows_lacks(what):
    """Return a mark that skips a test on Windows, and says why."""
    return pytest.mark.skipif(IS_WINDOWS, reason=f"Windows lacks {what}")


def skip_on_windows(what):
    if IS_WINDOWS:
        pytest.skip(f"Windows lacks {what}")


def wine_lacks(what):
    """Return a mark that skips a test under Wine, and says why."""
    is_wine = IS_WINDOWS and hasattr(ctypes.cdll.ntdll, "wine_get_version")
    return pytest.mark.skipif(is_wine, reason=f"Wine lacks {what}")


def with_posix_quotes(message):
    """Return a message with the single quotes that simple words of a command get off Windows."""
    return message.replace('"', "'") if IS_WINDOWS else message


class Outcome(NamedTuple):
    code: int
    raw: bytes
    err: str

    @property
    def out(self):
        assert self.code == 0, self.err
        return self.raw.decode()

    @property
    def records(self):
        return list(csv.DictReader(io.StringIO(self.out, newline="")))

    def column(self, name):
        return [record[name] for record in self.records]

    def assert_error(self, *words, code=1):
        """One line on stderr with all the words, and nothing on stdout."""
        assert (self.code, self.raw) == (code, b""), self.err
        [line] = self.err.splitlines()
        assert line.startswith("ptopk: error: ")
        for word in words:
            assert word in line or word in with_posix_quotes(line)


def cli(*args):
    """In this process, which is quick."""
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8", newline="\n"), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        code = run([str(arg) for arg in args])
    out.flush()
    return Outcome(code, out.buffer.getvalue(), err.getvalue())


def note_codes(*args):
    """Run a command that must succeed, and return the codes of the notes in its report."""
    with tempfile.TemporaryDirectory() as folder:
        outcome = cli(*args, "--report", path := Path(folder, "report.json"))
        assert outcome.code == 0, outcome.err
        return [note["code"] for note in json.loads(path.read_text())["notes"]]


def spawn(*args, stdin=b"", env=None, **options):
    """In a process of its own, with a real pipe for standard input."""
    command, env = [*PTOPK, *map(str, args)], {**ENVIRONMENT, **(env or {})}
    done = subprocess.run(command, input=stdin, capture_output=True, env=env, timeout=60, **options)
    return Outcome(done.returncode, done.stdout, done.stderr.decode())


def limiting(name, most):
    """Return the options of `spawn` for a process with a limit, such as "RLIMIT_AS"."""
    skip_on_windows("the limits of ulimit")
    import resource

    return {"preexec_fn": lambda: resource.setrlimit(getattr(resource, name), (most, most))}


def shell(command, **options):
    """In the system's own shell, which is bash or cmd.exe, so the command must suit both."""
    done = subprocess.run(
        command if IS_WINDOWS else ["bash", "-o", "pipefail", "-c", command], shell=IS_WINDOWS,
        stdin=subprocess.DEVNULL, capture_output=True, env=ENVIRONMENT, timeout=100, **options,
    )  # fmt: skip
    return Outcome(done.returncode, done.stdout, done.stderr.decode())


def words_of(text):
    """Return the arguments that a program gets if this text follows its name in a shell."""
    program = 'python -c "import json, sys; print(json.dumps(sys.argv[1:]))"'
    return json.loads(shell(f"{program} {text}").out)


def on_terminal(command, width=80, env=None, **options):
    """What a command writes to a terminal, which is all three of its streams."""
    skip_on_windows("pseudo-terminals of the POSIX kind")
    import fcntl
    import termios

    ours, theirs = os.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("HHHH", 40, width, 0, 0))
    streams = dict.fromkeys(["stdin", "stdout", "stderr"], theirs)
    env, shown = {**ENVIRONMENT, **(env or {})}, b""
    with subprocess.Popen(list(map(str, command)), env=env, **streams, **options):
        os.close(theirs)
        with suppress(OSError):
            while chunk := os.read(ours, 1 << 16):
                shown += chunk
    os.close(ours)
    return shown.decode().replace("\r\n", "\n")


def without_colour(text):
    return re.sub(r" +$", "", re.sub(r"\x1b\[[\d;]*m", "", text), flags=re.MULTILINE)


def table_of(rows):
    """Rows of the oracle as an Arrow table, with their numbers as `id`."""
    return pa.table(
        {
            "id": pa.array(range(len(rows)), pa.int64()),
            "score": pa.array([row.score for row in rows], pa.int64()),
            "prob": pa.array([float(row.prob) for row in rows], pa.float64()),
            "part": pa.array([row.part for row in rows], pa.int64()),
        }
    )


def pairs(table, key, value):
    return list(zip(table[key].to_pylist(), table[value].to_pylist(), strict=True))


def close_to(expected):
    """Pairs of a key and an exact number, to compare with `pairs`."""
    return [(key, pytest.approx(float(value), rel=1e-11, abs=1e-13)) for key, value in expected]


# Three rows whose top-1 probabilities are 0.4, 0.6 × 0.5 and 0.6 × 0.5 × 0.8.
THREE = {"name": ["x", "y", "z"], "score": [9, 5, 2], "prob": [0.4, 0.5, 0.8]}
THREE_CSV = "name,score,prob\nx,9,0.4\ny,5,0.5\nz,2,0.8\n"


def three(*args):
    """Run a query that must find `THREE`, and return its outcome."""
    found = cli(*args, "-k", 1, "--all")
    assert found.column("topk_prob") == ["0.4", "0.3", "0.24"]
    return found


def wait_until_it_writes(process, folder):
    while process.poll() is None:
        with suppress(FileNotFoundError):
            if any(path.stat().st_size for path in folder.glob(".ptopk-*")):
                return
        time.sleep(0.01)
