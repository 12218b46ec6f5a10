"""Shell completion in bash, zsh and fish."""

import shutil
import subprocess

import pyarrow as pa
import pytest

from tests.helpers import ENVIRONMENT, shell, spawn, windows_lacks

CSV = "# made up\nscore;size (km);prob\n1;2;.5\n"


def in_bash(words, directory):
    """Return what bash offers for the last of the `words` after `ptopk`, run in `directory`."""
    script = f"""eval "$(_PTOPK_COMPLETE=bash_source ptopk)"
        COMP_WORDS=(ptopk {words}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
        _ptopk_completion ptopk; printf '%s\\n' "${{COMPREPLY[@]}}" """
    return shell(script, cwd=directory).out.splitlines()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "offered"),
    [
        ("input.csv -s s", ["score", "'size (km)'"]),
        ("ranks input.parquet -k 3 --by ''", ["a", "b"]),
        ("log.jsonl -g m", ["model", "mark"]),
        ("input.csv -c score,p", ["score,prob"]),
        ("input.csv --semantics u-", ["u-topk", "u-kranks"]),
        ("--per", ["--per-part", "--percent"]),
        ("ra", ["ranks"]),
        ("missing.csv -s s", [""]),
    ],
)
@pytest.mark.usefixtures("forked")
@windows_lacks("bash")
def test_bash(save, tmp_path, words, offered):
    save(CSV)
    save(pa.table({"a": [1], "b": [2]}))
    save('{"model": "a", "question": 1, "mark": 2}\n', "log.jsonl")
    assert in_bash(words, tmp_path) == offered


def test_zsh_protocol(save):
    env = {
        "_PTOPK_COMPLETE": "zsh_complete",
        "COMP_WORDS": f"ptopk {save(CSV).as_posix()} -p pr",
        "COMP_CWORD": "3",
    }
    assert spawn(env=env).out.split() == ["plain", "prob", "_"]


@pytest.mark.skipif(not shutil.which("fish"), reason="fish is not installed")
def test_fish(save):
    script = f"_PTOPK_COMPLETE=fish_source ptopk | source; complete -C 'ptopk {save(CSV)} -s si'"
    done = subprocess.run(
        ["fish", "-N", "-c", script], capture_output=True, text=True, env=ENVIRONMENT
    )
    assert done.stdout.splitlines() == ["size (km)"]
