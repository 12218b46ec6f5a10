"""Every semantics by its name. Each is imported on demand, to keep the start of a query short."""

from collections.abc import Callable
from typing import Protocol

from ptopk import semantics
from ptopk.model.base import Model
from ptopk.options import Query
from ptopk.semantics.answer import Answer


class Semantics(Protocol):
    """What the module of a semantics provides."""

    @property
    def COLUMNS(self) -> tuple[str, ...]:
        """The names of the values that it reports."""

    def answer(self, model: Model, query: Query) -> Answer: ...


MODULES: dict[str, Callable[[], Semantics]] = {
    "global-topk": lambda: semantics.global_topk,
    "pt-k": lambda: semantics.pt_k,
    "u-topk": lambda: semantics.u_topk,
    "u-kranks": lambda: semantics.u_kranks,
    "expected-rank": lambda: semantics.expected_rank,
}
