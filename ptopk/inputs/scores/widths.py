"""Reading a column of *widths*, which are standard errors or margins of error.

Published widths may carry a ±, share a cell with their estimate, be missing, or be in another unit
than the score. In each function, `option` names the column of widths, such as `"se"`.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow import tables
from ptopk.arrow.text import matches, raw_bytes
from ptopk.inputs import spellings
from ptopk.inputs.scores.cells import ScoreCells
from ptopk.inputs.scores.census import NO_SAMPLING_ERROR
from ptopk.inputs.scores.compound_cells import split_cells, tidied, with_shared_unit
from ptopk.inputs.scores.options import ScoreOptions
from ptopk.read.cells import durations
from ptopk.read.cells.notation import present
from ptopk.read.rows.diagnosis import null_flags

_BOTH_UNITS = (
    "add --widths relative if it is a share of the score, or --widths points if it is in "
    "percentage points"
)


def prepare(cells: ScoreCells, option: str) -> None:
    """Before parsing, remove a leading ±, or split cells that also hold the estimate.

    The US Census Bureau's `*****` becomes its numeric code for no sampling error.
    """
    if (text := cells.text(option)) is None:
        return
    if cells.names[option] == cells.names["score"]:
        _split_from_estimates(cells, option, tidied(text))
        return
    if any(sign.encode() in raw_bytes(text) for sign in "±+*"):
        text = pc.replace_substring_regex(text, rf"^\s*{spellings.PLUS_MINUS}", "")
        cells.texts[option] = pc.replace_substring_regex(
            text, r"^\s*\*{5}\s*$", str(NO_SAMPLING_ERROR)
        )


def _split_from_estimates(cells: ScoreCells, option: str, text: pa.Array) -> None:
    """Split cells such as `12.3 ± 0.4` into the texts of the score and of the width."""
    fields, pattern_number = split_cells(text, spellings.WITH_ERROR, ["estimate", "error"])
    proofs = {"two": pattern_number >= 0, "one": present(text) & ~(pattern_number >= 0).any()}
    against, reason = cells.notation.decide_from_cells("numbers in a cell", proofs, text)
    if cells.notation["numbers in a cell"] != "two":
        cells.fault(option, against, f"has an error, unlike {reason}", "give every estimate one")
        cells.note(
            "score-as-width",
            option,
            present(text),
            "holds no ±, so each score is taken as its own error",
        )
        return
    estimate, error = with_shared_unit([fields["estimate"], fields["error"]], durations.UNIT)
    has_scale = [matches(piece, rf"\d ?({spellings.SCALE})$") for piece in (estimate, error)]
    cause = "has a suffix that may or may not hold for both numbers"
    cells.fault(option, has_scale[0] != has_scale[1], cause, "write it on both, or write them out")
    cells.texts |= {"score": pc.coalesce(estimate, text), option: error}
    cells.shown_unparsed.add(cells.names[option])


def check_and_convert(cells: ScoreCells, option: str, options: ScoreOptions) -> None:
    """After parsing, check the widths, handle missing ones, and convert to the scores' unit."""
    score, width = cells["score"], cells[option]
    cells.fault(option, width < 0, "is negative", "give the width without a sign")
    if np.isnan(width.min(initial=0)):
        _handle_missing(cells, option, options)
    width = cells[option]
    if options.widths == "relative":
        words = "is taken as a share, so it is larger than its score; if it is a percentage, add %"
        cells.note("width-unit", option, (width > 1) & ~cells.has(option, "%"), words)
        cells.replace(option, width * np.abs(score))
    elif cells.parsed("score").has_marks or cells.parsed(option).has_marks:
        if not options.ratio:
            _reconcile_percent(cells, option, in_points=options.widths == "points")
    elif options.widths == "points" and not (np.abs(score) > 1).any():
        words = (
            "is in the unit of its score, since neither has a %; if that is a share, write the %"
        )
        cells.note("width-unit", option, width > 1, words)


def _handle_missing(cells: ScoreCells, option: str, options: ScoreOptions) -> None:
    """Fill, skip or fault the missing widths of rows that have a score, as the options say."""
    gaps = np.isnan(cells[option]) & ~np.isnan(cells["score"])
    for bad in cells.parsed(option).bad_cells:
        gaps &= ~bad.rows
    _advise_on_codes(cells, option)
    filling = "--fill-width W gives such rows one, as 0 for a figure with no sampling error"
    if options.fill_width is not None:
        cells.replace(option, np.where(gaps, options.fill_width, cells[option]), bool(gaps.any()))
    elif options.skip_missing:
        cells.note(
            "missing-width",
            option,
            gaps,
            f"leaves a score without a width, so its row is skipped; {filling}",
        )
    else:
        cause = "leaves the width of a score missing"
        cells.fault(option, gaps, cause, f"{filling}, and --skip-missing leaves them unranked")


def _advise_on_codes(cells: ScoreCells, option: str) -> None:
    """Suggest `--null` with `--fill-width` for a word or sign that stands in for a width.

    The general advice would drop the row, although its score is readable.
    """
    parsed, text = cells.parsed(option), cells.text(option)
    if text is None or not parsed.bad_cells or np.isnan(parsed.number).all():
        return
    is_code = np.zeros(len(text), dtype=bool)
    for bad in parsed.bad_cells:
        is_code |= bad.rows & (bad.fix is None)
    is_code &= ~np.isnan(cells["score"]) & ~matches(text, r"\d")
    codes = tables.comparable_ids(text.filter(pa.array(is_code))).unique().to_pylist()
    if flags := null_flags(codes):
        fix = (
            f"to rank such rows, add {flags} --fill-width W, where W is the width that they get, "
            f"or to leave them unranked, {flags} --skip-missing"
        )
        cells.advise(option, is_code, "is not a number", fix)


def _reconcile_percent(cells: ScoreCells, option: str, in_points: bool) -> None:
    """Handle rows where only one of the score and the width has a `%`, so the unit is in doubt.

    With `in_points`, the width is converted. Otherwise the row is a fault, or gets a note if all
    the numbers can be shares of 1.
    """
    score, width, on_width = cells["score"], cells[option], cells.has(option, "%")
    on_one = (cells.has("score", "%") != on_width) & (width > 0) & ~np.isnan(score)
    if not on_one.any():
        return
    are_shares = not ((score < 0) | (score > 1)).any()
    if in_points:
        cells.replace(option, np.where(on_one, np.where(on_width, width * 100, width / 100), width))
        cells.shown_unparsed |= {cells.names["score"], cells.names[option]}
        words = "is taken as a percentage too; if it is a share of 1, leave out --widths"
        cells.note("width-unit", "score", on_one & on_width & are_shares, words)
    elif are_shares and not (width > 1).any():
        words = (
            f"and its score are both read as shares of 1, though only one has a %; {_BOTH_UNITS}"
        )
        cells.note("width-unit", option, on_one, words + " of a score that is a percentage")
    else:
        cells.fault(option, on_one & on_width, "has a %, and its score has none", _BOTH_UNITS)
        cells.fault(option, on_one & ~on_width, "has no %, and its score has one", _BOTH_UNITS)
