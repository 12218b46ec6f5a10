"""Past a limit comes a refusal, not a process that eats the machine's memory."""

import subprocess
import sys

import pytest

from tests.helpers import ENVIRONMENT, IS_WINDOWS, PTOPK, Outcome, cli, limiting

ENDLESS = "import sys; w = sys.stdout.buffer.write; w({!r})\nwhile True: w({!r} * 100_000)"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "repeated", "words"),
    [
        (b"", b"x", ["line 1", "64 MiB"]),
        (b"score,prob\n1,.5\n", b"x", ["line 3", "64 MiB"]),
        (b'score,prob\n1,.5\n"', b"2,.5\n", ["line 3", "64 MiB", "unclosed quote"]),
        (b"score,prob", b",c" * 50 + b"", ["line 1", "64 MiB"]),
    ],
)
def test_endless_records_under_a_memory_cap(start, repeated, words):
    producer = [sys.executable, "-c", ENDLESS.format(start, repeated)]
    with subprocess.Popen(producer, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as endless:
        done = subprocess.run(
            PTOPK,
            stdin=endless.stdout,
            capture_output=True,
            env=ENVIRONMENT,
            **({} if IS_WINDOWS else limiting("RLIMIT_DATA", 2 << 30)),
            timeout=60,
        )
        endless.kill()
    Outcome(done.returncode, done.stdout, done.stderr.decode()).assert_error(*words)


def wide(columns):
    names = "".join(f",c{number}" for number in range(columns - 2))
    return f"score,prob{names}\n1,.5{',x' * (columns - 2)}\n"


@pytest.mark.slow
def test_columns(save):
    assert cli(save(wide(10_000))).column("c9997") == ["x"]
    for columns in (10_001, 300_000):
        cli(save(wide(columns))).assert_error("10,000")
