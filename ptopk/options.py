"""Every option of the commands that read an input, as the fields of three records.

A field is the one declaration of its option. The flag, the Python keyword, their help and the
reference in the manual are all made from it.
"""

import os
from dataclasses import Field, dataclass, fields
from typing import TYPE_CHECKING, Any, cast

from ptopk.inputs.draws.options import DrawOptions
from ptopk.inputs.kinds import KindEntry, chosen_kind, group_total_kind
from ptopk.inputs.observations.options import ObservationOptions
from ptopk.inputs.scores.options import ScoreOptions
from ptopk.inputs.totals.options import TotalOptions
from ptopk.option_fields import (
    Flag,
    check_fields,
    is_given,
    option,
    repeatable,
    switch,
    unchecked,
)
from ptopk.report import Report
from ptopk.semantics.query import Query as Query

if TYPE_CHECKING:
    from ptopk.scan.kind import Kind


@dataclass
class Reading(TotalOptions, ObservationOptions, DrawOptions, ScoreOptions):
    """How to read the input. It is checked when it is made, before any data is read."""

    def __post_init__(self) -> None:
        super().__post_init__()
        given = [f.name for f in fields(self) if is_given(getattr(self, f.name))]
        self._kind = self._kind_for(given)
        self.check_draws()
        self.check_scores(is_of_rows=not self.mean, are_rates_averaged=bool(self.id_option))
        self.check_observations()

    def kind(self) -> "type[Kind[Any]]":
        """Import and return the class of the kind of input that these options choose."""
        from pkgutil import resolve_name  # imported here so that `--help` need not wait for it

        return cast("type[Kind[Any]]", resolve_name(f"ptopk.inputs.{self._kind.path}"))

    def _kind_for(self, given: list[str]) -> KindEntry:
        return chosen_kind(given)


class GroupTotalReading(Reading):
    """How `ptopk total` reads its input, in which each `--by` group is one total."""

    def _kind_for(self, given: list[str]) -> KindEntry:
        return group_total_kind(given)


@dataclass(repr=False, eq=False)
class Presentation:
    """What the result holds, and what is said about the run."""

    columns: tuple[str, ...] = repeatable(
        "Writing", "Write only these columns, in this order.", "COL,COL", short="-c"
    )
    numbers: bool = switch(
        "Writing",
        "Write the scores and probabilities as numbers, as query does. Without it they stay as the "
        "input has them, which for CSV is text.",
        only_for=("annotate",),
    )
    explain: bool = switch(
        "Running",
        "Say on stderr what was read, which algorithm ran and why, and each stage's time.",
    )
    report: str | os.PathLike[str] | dict[str, Any] | Report | None = option(
        "Running",
        "Write a JSON document about the run, with its notes and any error, for scripts.",
        "FILE",
        unchecked,
    )
    quiet: bool = switch("Running", "Show no notes and no progress bar.", short="-q")

    def __post_init__(self) -> None:
        check_fields(self)


FIELDS: dict[str, Field[Any]] = {
    field.name: field for record in (Query, Reading, Presentation) for field in fields(record)
}
FLAGS: dict[str, Flag] = {name: field.metadata["flag"] for name, field in FIELDS.items()}

_OF_OTHER_KINDS = ("Uncertain scores", "Joint draws", "Observations")
_OF_PARTS = ("Joint draws", "Observations", "Totals", "samples")  # only for kinds that rank parts
# The options, and the sections of options, that a command has no use for. Its help leaves them out.
# It still takes them, so that it can say why it refuses them.
_UNUSED = {
    "annotate": ("per_part", *_OF_PARTS),
    "league": ("per_part",),
    "cutoff": ("ties", "per_part"),
    "total": ("ties", "per_part", *_OF_OTHER_KINDS, "total_by", "count_by", "samples"),
    "worlds": ("Uncertain scores", *_OF_PARTS),
    "shortlist": ("shrink", *_OF_PARTS),
}


def flags_of(command: str) -> dict[str, Flag]:
    """Return the flags that a command takes, by their options' names."""
    return {name: flag for name, flag in FLAGS.items() if flag.is_for(command)}


def is_unused(name: str, command: str) -> bool:
    """Say whether a command takes an option only to refuse or ignore it."""
    return not {name, FLAGS[name].section}.isdisjoint(_UNUSED.get(command, ()))
