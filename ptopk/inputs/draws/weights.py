"""The weights of draws. They are held as logarithms, since importance weights span any range."""

import re
from collections.abc import Collection

import numpy as np

from ptopk.errors import quoted
from ptopk.read.cells.notation import BadCells
from ptopk.read.formats.pieces import Reader
from ptopk.read.names import ColumnFinder
from ptopk.read.rows.batch import Batch
from ptopk.read.rows.decoder import Decoder
from ptopk.read.rows.layout import Measure, Roles
from ptopk.shell import shell_word
from ptopk.util.arrays import Floats, Ints, Mask

LOG_WEIGHT = ".log_weight"  # the name that R's posterior reserves
_AS_LOGARITHMS = f"if it holds logarithms, rename it {LOG_WEIGHT}"


def find_column(
    finder: ColumnFinder, given: str | None, reader: Reader, taken: Collection[str] = ()
) -> str | None:
    """Return the name of the column of weights, or None. `given` is the value of `--weight`.

    Without the flag, only `.log_weight` is used. Another column whose name suggests weights gets a
    note, unless it is in `taken`, the columns that have a role already.
    """
    if given is not None:
        name = finder.named(given, "--weight")
        if name != LOG_WEIGHT and _is_log_name(name):
            reader.notes.add(
                "draw-weights", f"{quoted(name)} is taken as plain weights; {_AS_LOGARITHMS}"
            )
        return name
    if LOG_WEIGHT in finder.names:
        reader.notes.add(
            "draw-weights", f"the draws are weighted by the logarithms in {quoted(LOG_WEIGHT)}"
        )
        return LOG_WEIGHT
    for name in (name for name in finder.names if name not in taken):
        if _is_log_name(name) or re.fullmatch(
            r"(?i)\W*((importance|sample|draw).?)?weights?", name
        ):
            fix = (
                _AS_LOGARITHMS
                if _is_log_name(name)
                else f"to use it, add --weight {shell_word(name)}"
            )
            reader.notes.add(
                "draw-weights",
                f"all draws have equal weight, though there is a column {quoted(name)}; {fix}",
            )
    return None


def with_weight(roles: Roles, name: str | None) -> Roles:
    """Return the roles with the weight column `name` as their last measure.

    If there is none, the roles say that no later source may have a `.log_weight` either.
    """
    if name is None:
        return roles._replace(sought_names=(LOG_WEIGHT,))
    return roles._replace(measures=(*roles.measures, Measure("weight", name)))


def score_measures(roles: Roles) -> list[Measure]:
    """Return the measures that hold scores, which are all but the weight."""
    return [measure for measure in roles.measures if measure.option != "weight"]


def read_log_weights(decoder: Decoder, batch: Batch) -> tuple[Floats | None, Mask | slice]:
    """Parse the weights of a validated batch, and remove the rows with a faulty one from it.

    Return the logarithms for the remaining rows, or None if draws have no weights, and an index
    that selects those rows. A missing weight is a fault even under `--skip-missing`.
    """
    option, name = batch.columns.roles.measures[-1]
    if option != "weight":
        return None, slice(None)
    [cells] = batch.columns.get(batch.piece, [name], batch.rows)
    parsed = decoder.parse(cells, batch.defer_ambiguous, is_number=True)
    number, faulty = parsed.number, np.zeros(len(batch), dtype=bool)
    is_negative = (number < 0) & (name != LOG_WEIGHT)
    for rows, cause, fix in (
        *(bad[:3] for bad in parsed.bad_cells),
        (np.isnan(number), "leaves the weight missing", "give every draw a weight, which may be 0"),
        (is_negative, "is negative", f"a weight is 0 or more, but {_AS_LOGARITHMS}"),
        (number == np.inf, "is infinite", "give a finite weight"),
    ):
        decoder.validator.report(batch, name, BadCells(rows & ~faulty, cause, fix or "correct it"))
        faulty |= rows
    valid = ~faulty if faulty.any() else slice(None)
    if faulty.any():
        batch.keep(~faulty)
    with np.errstate(divide="ignore"):
        return (number[valid] if name == LOG_WEIGHT else np.log(number[valid])), valid


def relative_weights(log_weight: Floats, group: Ints) -> tuple[Floats, Floats]:
    """Return each weight divided by its group's largest, and each group's largest log weight."""
    # The start is finite so that a group whose weights are all 0 does not give NaN.
    log_unit = np.full(group.max(initial=-1) + 1, -1e300)
    np.maximum.at(log_unit, group, log_weight)
    return np.exp(log_weight - log_unit[group]), log_unit


def _is_log_name(name: str) -> bool:
    return bool(re.fullmatch(r"(?i)\W*(log|ln)[ _.]?(w|wt|weights?)", name))
