"""Every semantics by its name. Each is imported on demand, so that `--help` needs no NumPy."""

from importlib import import_module
from typing import TYPE_CHECKING, Protocol, cast

if TYPE_CHECKING:
    from ptopk.model import Model, Needs
    from ptopk.semantics.answer import Answer
    from ptopk.semantics.query import Query

SEMANTICS = {
    "global-topk": "global_topk",
    "pt-k": "pt_k",
    "u-topk": "u_topk",
    "u-kranks": "u_kranks",
    "expected-rank": "expected_rank",
}


class Semantics(Protocol):
    """What the module of a semantics provides."""

    NEEDS: "Needs"  # the methods of `Model` that it calls
    OPTIONS: tuple[str, ...]  # which of all, limit, threshold and per_part have a meaning for it
    COLUMNS: tuple[str, ...]  # the names of the values that it reports

    def answer(self, model: "Model", query: "Query") -> "Answer": ...


def semantics_named(name: str) -> Semantics:
    return cast(Semantics, import_module(f"ptopk.semantics.{SEMANTICS[name]}"))
