"""Notes that a flag may be wrong, judging by the columns' names or by other columns."""

import math
import re
from collections.abc import Sequence

import numpy as np

from ptopk.errors import quoted
from ptopk.inputs import advice
from ptopk.inputs.scores.cells import ScoreCells
from ptopk.inputs.scores.options import ScoreOptions
from ptopk.read.cells import values
from ptopk.read.cells.notation import Notation
from ptopk.shell import shell_word
from ptopk.util.arrays import Floats

# A column's name may give one of these levels without a %, as `moe90` does.
_USUAL_LEVELS = (68, 80, 89, 90, 94, 95, 99, 99.9)
_USUAL_DEVIATIONS = (1.645, 1.96, 2.576)  # the z of intervals at 90%, 95% and 99%
_SAMPLE_ROWS = 100  # how many rows' intervals are compared with their errors


def level_in(names: Sequence[str]) -> float | None:
    """Return the level in percent that the name of a margin, or those of two ends, suggest.

    >>> [level_in(n) for n in (["Error (99.9%)"], ["q05", "q95"], ["2.5 %", "97.5 %"], ["moe_65"])]
    [99.9, 90.0, 95.0, None]
    """
    last_numbers = [
        re.findall(r"(?<![\d.])(\d+(?:[.,]\d+)?|\.\d+) ?(%?)", name)[-1:] for name in names
    ]
    numbers = [
        (digits.replace(",", "."), sign) for matches in last_numbers for digits, sign in matches
    ]
    if len({digits for digits, _ in numbers}) == 2:
        low, high = (float(digits) for digits, _ in numbers)
        # The two quantiles of a central interval add up to 1, or to 100 or 1000 as in q025 and
        # q975.
        whole = next((w for w in (1, 100, 1000) if math.isclose(low + high, w)), None)
        return round(100 * (high - low) / whole, 6) if whole and high - low >= whole / 5 else None
    for digits, sign in numbers[:1]:
        if float(digits) in _USUAL_LEVELS or (sign and 20 <= float(digits) < 100):
            return float(digits)
    return None


def level_note(names: Sequence[str], plural: str) -> str:
    """Return the note that 95% is assumed. `plural` is "margins" or "intervals"."""
    if (level := level_in(names)) in (None, 95):
        return f"taking the {plural} as 95% ones; set another with --level"
    return f"taking the {plural} as 95% ones, but {quoted(names[-1])} suggests --level {level:g}"


def note_scale_of_errors(cells: ScoreCells, option: str, options: ScoreOptions) -> None:
    """Add a note if the column of `--se` seems to hold something else. Checks the first batch.

    It may hold margins, or standard deviations of single observations. And tables of ratios give
    the error of the logarithm, or at times that of the ratio itself, so `--ratio` may be wrong.
    """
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
    _note_ratio(cells, options)


def _note_ratio(cells: ScoreCells, options: ScoreOptions) -> None:
    """Add a note if `--ratio` seems to be missing, or does not suit the column of `--se`."""
    batch, score, name = cells.batch, cells.names["score"], cells.names["se"]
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
    """Say whether the errors are those of the score's logarithm, judging by the columns `ends`.

    Return None where the first rows' intervals fit both scales, or neither.
    """
    batch, sample = cells.batch, np.arange(min(len(cells.batch), _SAMPLE_ROWS))
    if not all(values.is_readable(batch.columns.types[name], as_score=False) for name in ends):
        return None
    notation = Notation(decimal=cells.notation["mark"])
    lower, upper = (
        values.scores(column, notation, False, True).number
        for column in batch.columns.get(batch.piece, ends, batch.piece_rows(sample))
    )
    with np.errstate(all="ignore"):
        deviations = np.log(upper / lower) / (2 * cells["se"][sample])
        as_logarithm, as_ratio = _misfit(deviations), _misfit(deviations * cells["score"][sample])
    better, worse = min(as_logarithm, as_ratio), max(as_logarithm, as_ratio)
    # One scale must fit to within about 10%, and clearly better than the other.
    if better > 0.1 or worse <= 2 * better:
        return None
    return as_logarithm < as_ratio


def _misfit(deviations: Floats) -> float:
    """Return how far half-widths, in standard errors, are from those of the nearest usual level.

    The measure is the mean absolute log ratio, so 0.1 is about 10%.
    """
    known = deviations[np.isfinite(deviations) & (deviations > 0)]
    misfits = (np.abs(np.log(known / usual)).mean() for usual in _USUAL_DEVIATIONS)
    return float(min(misfits)) if len(known) else math.inf
