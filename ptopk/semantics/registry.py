"""Every semantics by its name. Each is imported on demand, so that `--help` needs no NumPy."""

from importlib import import_module
from typing import TYPE_CHECKING, Protocol, cast

if TYPE_CHECKING:
    from ptopk.model import Needs

# The module in this package for each value of --semantics.
SEMANTICS = {
    "global-topk": "global_topk",
    "pt-k": "pt_k",
    "u-topk": "u_topk",
    "u-kranks": "u_kranks",
    "expected-rank": "expected_rank",
}


class Declarations(Protocol):
    """The constants that the module of every semantics has, beside its function `answer`."""

    NEEDS: "Needs"  # the methods of `Model` that the semantics calls
    OPTIONS: tuple[str, ...]  # which of all, limit, threshold and per_part have a meaning for it
    COLUMNS: tuple[str, ...]  # the names of the values that it reports


def declarations_of(name: str) -> Declarations:
    """Import the module of a semantics, typed as its constants only.

    `answer.semantics_named` returns the same module with its function `answer` typed too.
    """
    return cast(Declarations, import_module(f"ptopk.semantics.{SEMANTICS[name]}"))
