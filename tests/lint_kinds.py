"""Fails if reading, scanning, a semantics or writing asks which kind of input it has.

The layers already keep those folders from importing a kind, and mypy from touching an option that
`CommonOptions` lacks. This closes the other ways in: an option's name as text or as an attribute.
"""

import ast
import re
import sys
from dataclasses import fields
from pathlib import Path

from ptopk.inputs.scores.options import FORMS
from ptopk.option_fields import flag
from ptopk.options import Reading
from ptopk.read.options import CommonOptions

FOLDERS = ("read", "scan", "semantics", "write")
_OWN_OPTIONS = {field.name for field in fields(Reading)} - vars(CommonOptions()).keys()
_DERIVED = {*vars(Reading()), *dir(Reading)} - {*vars(CommonOptions()), *dir(CommonOptions)}
_FLAG = re.compile(rf"({'|'.join(map(flag, _OWN_OPTIONS))})(?![\w-])")
_OPTION_HOLDER = re.compile(r"(options|reading)$")


def questions(source):
    """The number and the code of each line that asks."""
    nodes = list(ast.walk(ast.parse(source)))
    # A league heads its column of mean ranks "mean", which is no use of that option.
    headers = {
        value
        for node in nodes
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]).endswith("_HEADERS")
        for value in getattr(node.value, "values", ())
    }
    for node in (node for node in nodes if node not in headers):
        if isinstance(node, ast.Attribute):
            is_option = _OPTION_HOLDER.search(ast.unparse(node.value))
            asks = is_option and node.attr in {*_DERIVED, "uniform", "normalize"}
        elif isinstance(node, ast.Compare):
            operands = [ast.unparse(side) for side in (node.left, *node.comparators)]
            asks = any(re.search(r"\bkind\.name$|\.option$", side) for side in operands)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            asks = node.value in {*_OWN_OPTIONS, *FORMS} or _FLAG.search(node.value)
        else:
            continue
        if asks:
            yield node.lineno, ast.unparse(node)


if __name__ == "__main__":
    found = [
        f"{path}:{line}: {code} belongs in ptopk/inputs"
        for folder in FOLDERS
        for path in sorted(Path("ptopk", folder).rglob("*.py"))
        for line, code in questions(path.read_text())
    ]
    sys.exit("\n".join(found) or 0)
