"""Writes `results.json` from the release. With commit 6449613 unpacked in FOLDER:

    PYTHONPATH=FOLDER:. python -P tests/released/record.py

Run it to add a case, never to make a failing one pass.
"""

import json
import tempfile
from contextlib import chdir
from pathlib import Path

import ptopk
from ptopk.api.request import RanksOptions, TopkOptions
from ptopk.cli.main import ptopk as group
from tests.helpers import ROOT
from tests.released import cases


def in_scratch_folder(run, *case):
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        return run(*case, Path(folder))


if __name__ == "__main__":
    assert not Path(ptopk.__file__).is_relative_to(ROOT.resolve()), "this is not the release"
    results = {
        "flags": {
            name: " ".join(flag for param in command.params for flag in param.opts if "-" in flag)
            for name, command in group.commands.items()
        },
        "keywords": {
            name: " ".join(sorted(options.__annotations__.keys() - {"report"}))
            for name, options in (("topk", TopkOptions), ("ranks", RanksOptions))
        },
        "commands": {line: in_scratch_folder(cases.run_command, line) for line in cases.COMMANDS},
        "calls": {repr(call): in_scratch_folder(cases.run_call, *call) for call in cases.CALLS},
    }
    cases.RESULTS.write_text(json.dumps(results, indent=1, ensure_ascii=False) + "\n")
