"""Notes for when the names of the columns, or other columns, tell against the flags."""

import math
import re
from collections.abc import Sequence

import numpy as np

from ptopk.errors import quoted, shell_word
from ptopk.inputs import advice
from ptopk.inputs.scores.cells import ScoreCells
from ptopk.inputs.scores.options import ScoreOptions
from ptopk.read.cells import values
from ptopk.read.cells.notation import Notation
from ptopk.util.arrays import Floats

_USUAL_LEVELS = (68, 80, 89, 90, 94, 95, 99, 99.9)  # a name may give these without a %
_USUAL_DEVIATIONS = (1.645, 1.96, 2.576)
_SAMPLE = 100


def level_in(names: Sequence[str]) -> float | None:
    """The level in percent that the names of a margin, or of two ends, give away.

    >>> [level_in(n) for n in (["Error (99.9%)"], ["q05", "q95"], ["2.5 %", "97.5 %"], ["moe_65"])]
    [99.9, 90.0, 95.0, None]
    """
    found = [re.findall(r"(?<![\d.])(\d+(?:[.,]\d+)?|\.\d+) ?(%?)", name)[-1:] for name in names]
    numbers = [(digits.replace(",", "."), sign) for own in found for digits, sign in own]
    if len({digits for digits, _ in numbers}) == 2:
        low, high = (float(digits) for digits, _ in numbers)
        whole = next((w for w in (1, 100, 1000) if math.isclose(low + high, w)), None)
        return round(100 * (high - low) / whole, 6) if whole and high - low >= whole / 5 else None
    for digits, sign in numbers[:1]:
        if float(digits) in _USUAL_LEVELS or (sign and 20 <= float(digits) < 100):
            return float(digits)
    return None


def level_note(names: Sequence[str], plural: str) -> str:
    """For when `--level` is not given."""
    if (level := level_in(names)) in (None, 95):
        return f"taking the {plural} as 95% ones; set another with --level"
    return f"taking the {plural} as 95% ones, but {quoted(names[-1])} suggests --level {level:g}"


def note_scale_of_errors(cells: ScoreCells, option: str, options: ScoreOptions) -> None:
    """Tables of ratios give the error of the logarithm, or at times that of the ratio itself."""
    batch, score, name = cells.batch, cells.names["score"], cells.names[option]
    if not batch.is_first or option != "se":
        return
    if name != score and (level := level_in([name]) or 95 * advice.is_margin(name)):
        flags = f"--margin {shell_word(name)}" + (f" --level {level:g}" if level != 95 else "")
        batch.note(
            "maybe-margin",
            name,
            f"by its name it holds margins; if so, use {flags} in place of --se",
        )
    elif name != score and advice.is_deviation(name):
        batch.note(
            "maybe-deviation",
            name,
            "if this is the standard deviation of single observations, it overstates the error of "
            f"their mean; then use --mean --sd {shell_word(name)} in place of --se, and name the "
            "number of observations with --count and what was measured with -g",
        )
    if ends := advice.likely_ends(list(batch.columns.stored), score):
        of_logarithm = _is_of_logarithm(cells, ends)
        shown_by = f"{quoted(ends[0])} and {quoted(ends[1])} show that this is the error of"
        if of_logarithm and not options.ratio:
            batch.note("maybe-ratio", name, f"{shown_by} the score's logarithm; add --ratio")
        elif of_logarithm is False and options.ratio:
            flags = f"--lower {shell_word(ends[0])} --upper {shell_word(ends[1])}"
            batch.note(
                "maybe-ratio", name, f"{shown_by} the ratio itself; use {flags} in place of --se"
            )
    elif advice.is_ratio(score) and not options.ratio:
        batch.note("maybe-ratio", name, "if this is the error of a ratio's logarithm, add --ratio")


def _is_of_logarithm(cells: ScoreCells, ends: Sequence[str]) -> bool | None:
    """None where the first rows' intervals fit both scales, or neither."""
    batch, some = cells.batch, np.arange(min(len(cells.batch), _SAMPLE))
    if not all(values.is_readable(batch.columns.types[name], as_score=False) for name in ends):
        return None
    notation = Notation(decimal=cells.notation["mark"])
    lower, upper = (
        values.scores(column, notation, False, True).number
        for column in batch.columns.get(batch.piece, ends, batch.places(some))
    )
    with np.errstate(all="ignore"):
        deviations = np.log(upper / lower) / (2 * cells["se"][some])
        as_logarithm, as_ratio = _misfit(deviations), _misfit(deviations * cells["score"][some])
    if min(as_logarithm, as_ratio) > 0.1 or max(as_logarithm, as_ratio) <= 2 * min(
        as_logarithm, as_ratio
    ):
        return None
    return as_logarithm < as_ratio


def _misfit(deviations: Floats) -> float:
    """How far intervals of so many errors are from those of a usual level."""
    known = deviations[np.isfinite(deviations) & (deviations > 0)]
    misfits = (np.abs(np.log(known / usual)).mean() for usual in _USUAL_DEVIATIONS)
    return float(min(misfits)) if len(known) else math.inf
