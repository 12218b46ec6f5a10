"""The checks that apply to the cells of every form of uncertain score."""

import numpy as np

from ptopk.inputs.scores import census
from ptopk.inputs.scores.cells import ScoreCells
from ptopk.inputs.scores.form import Form


def check(cells: ScoreCells, form: Form, missing_fix: str | None) -> None:
    """Check parsed cells against the common rules and the form's own, and record the faults.

    `missing_fix` is the advice for a cell that holds a code for a missing value.
    """
    for option in cells.texts:
        is_code = census.replace_codes(cells, option, is_width=option == form.width_option)
        if option != form.width_option and not form.options.skip_missing:
            cause = "is the US Census Bureau's code for a missing value"
            cells.fault(option, is_code, cause, missing_fix)
    _check_range(cells, form)
    _check_units(cells, form)
    form.check(cells)
    if form.options.ratio:
        _check_ratios(cells, form)


def _check_range(cells: ScoreCells, form: Form) -> None:
    """Fault the numbers that are infinite, or larger in size than `form.largest`."""
    largest = form.largest
    beyond = {option: np.abs(cells[option]) > largest for option in cells.texts}
    if any(rows.any() for rows in beyond.values()):
        infinite = [(option, np.isinf(cells[option])) for option in beyond]
        fix = f"give a finite number, or {cells.advice_to_drop(infinite)}"
        for option, rows in infinite:
            cells.fault(option, rows, "is infinite", fix)
            cells.fault(
                option, beyond[option], f"is above the limit of {largest:g}", "scale it down"
            )


def _check_units(cells: ScoreCells, form: Form) -> None:
    """Fault a bare number in a row of durations: beside `980 ns`, 100 would mean seconds."""
    # These options hold plain numbers even where the scores are durations.
    unitless = ("count", None if form.options.widths is None else form.width_option)
    options = [option for option in cells.texts if option not in unitless]
    is_timed = np.logical_or.reduce([cells.has(option, r"\d ?[nuµμm]s\s*$") for option in options])
    for option in options if is_timed.any() else ():
        is_bare = is_timed & (np.abs(cells[option]) > 0) & ~cells.has(option, "[s:%]")
        cells.fault(option, is_bare, "has no unit of time, unlike the rest of its row", "add it")


def _check_ratios(cells: ScoreCells, form: Form) -> None:
    """Fault the scores and interval ends that are not above 0, since they have no logarithm."""
    ratios = [option for option in cells.texts if option != form.width_option]
    faulty = [(option, cells[option] <= 0) for option in ratios]
    if any(rows.any() for _, rows in faulty):
        has_logarithms = any((cells[option] < 0).any() for option in ratios)
        fix = (
            "if these are logarithms, leave out --ratio"
            if has_logarithms
            else cells.advice_to_drop(faulty)
        )
        for option, rows in faulty:
            cells.fault(option, rows, "is not above 0, as a ratio must be", fix)
