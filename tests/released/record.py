"""Writes a release's results. For `second`, whose commit is 16f772b:

    git archive 16f772b ptopk | tar -x -C FOLDER
    PYTHONPATH=FOLDER:. python -P tests/released/record.py second

Run it to add a case, never to make a failing one pass.
"""

import json
import shutil
import sys
import tempfile
from contextlib import chdir
from importlib import import_module
from pathlib import Path
from typing import get_args

import ptopk
from ptopk.cli.main import ptopk as group
from tests.helpers import ROOT
from tests.released import cases


def in_scratch_folder(run, *case):
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        shutil.copytree(cases.DATA, folder, dirs_exist_ok=True)
        return run(*case)


def keywords(function):
    """The class of a function's keywords is the annotation of its `**options`."""
    [options] = get_args(getattr(ptopk, function).__annotations__["options"])
    return " ".join(sorted(options.__annotations__.keys() - {"report"}))


if __name__ == "__main__":
    assert not Path(ptopk.__file__).is_relative_to(ROOT.resolve()), "this is not the release"
    release = import_module(f"tests.released.{sys.argv[1]}")
    results = {
        "flags": {
            name: " ".join(flag for param in command.params for flag in param.opts if "-" in flag)
            for name, command in group.commands.items()
        },
        "keywords": {function: keywords(function) for function, _, _ in release.CALLS},
        "commands": {line: in_scratch_folder(cases.run_command, line) for line in release.COMMANDS},
        "calls": {repr(call): in_scratch_folder(cases.run_call, *call) for call in release.CALLS},
    }
    cases.results_file(release).write_text(json.dumps(results, indent=1, ensure_ascii=False) + "\n")
