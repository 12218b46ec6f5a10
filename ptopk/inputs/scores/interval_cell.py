"""The form `--interval`: a whole interval in one cell, perhaps with its estimate.

A cell gives either the *ends*, as `10.1-14.9` does, or their *distances* from the score, as `+5/-4`
does. `spellings.INTERVALS` lists the patterns.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow.text import as_text, matches
from ptopk.errors import quoted
from ptopk.inputs import spellings
from ptopk.inputs.scores.cells import ScoreCells
from ptopk.inputs.scores.compound_cells import CellFields, split_cells, tidied, with_shared_unit
from ptopk.inputs.scores.interval import Interval
from ptopk.read.cells.notation import AmbiguousValues, blanked, present
from ptopk.util.arrays import Mask, significant
from ptopk.util.double_double import dd_add

_PATTERNS = [pattern for pattern, _ in spellings.INTERVALS]
# Whether each pattern gives distances. The last entry is for the index -1, where none matched.
_GIVES_DISTANCES = np.array([*(gives for _, gives in spellings.INTERVALS), False])
_ENDS = ("lower", "upper")


class IntervalCell(Interval):
    """Splits each cell into a lower and an upper end, and leaves the rest to `Interval`."""

    def prepare(self, cells: ScoreCells) -> None:
        """Replace the interval's text by texts for `lower`, `upper` and, if need be, `score`.

        It marks the cells that give `distances`, and the rows that need `midpoints` as scores.
        """
        column, text = cells.names["interval"], tidied(as_text(cells.texts.pop("interval")))
        fields, pattern_number = split_cells(text, _PATTERNS, ["estimate", "level", "both", *_ENDS])
        cells.marks["distances"] = is_distance = _GIVES_DISTANCES[pattern_number]
        estimate, lower, upper = _estimate_and_ends(fields, is_distance)

        holds_score = cells.names.setdefault("score", column) == column
        unread = present(text) & (pattern_number < 0)
        is_word = unread & ~matches(text, r"\d")
        is_estimate = unread & holds_score & matches(text, r"^[-+]?[\d.,]+%?$")
        fix = "write it as 10.1-14.9, (10.1, 14.9), 12.3 (10.1-14.9) or +5/-4"
        cells.fault("interval", unread & ~is_word & ~is_estimate, "is not an interval", fix)
        words = blanked(text, ~is_word)  # left for parsing, which has advice for words
        cells.names |= dict.fromkeys(_ENDS, column)
        cells.texts |= {"lower": pc.coalesce(lower, words), "upper": upper}
        cells.marks["midpoints"] = holds_score & (pattern_number >= 0) & ~present(estimate)
        if holds_score:
            cells.texts = {"score": pc.coalesce(estimate, blanked(text, ~is_estimate))} | {
                end: cells.texts[end] for end in _ENDS
            }
        cells.shown_unparsed.add(column)
        self._note_level(cells, fields["level"])

    def _note_level(self, cells: ScoreCells, levels: pa.Array) -> None:
        """Add a note if the cells state a level, as `90% CI 1-2` does, and `--level` is missing."""
        for level in levels.drop_null().unique()[:1].to_pylist():
            if self.options.level is None and float(level) != 95:
                words = f"is taken as a 95% interval despite its label; add --level {level}"
                cells.note("assumed-level", "interval", present(levels), words)

    def check(self, cells: ScoreCells) -> None:
        """Fill in midpoints and turn distances into ends, and then check as for any interval."""
        is_distance, has_no_score = cells.marks["distances"], cells.marks["midpoints"]
        cause = "gives distances from a score, and there is none"
        cells.fault(
            "interval", is_distance & has_no_score, cause, "name its column with -s/--score"
        )
        with np.errstate(all="ignore"):  # faulty cells may hold NaN or infinity
            if has_no_score.any():
                lower, upper = cells["lower"], cells["upper"]
                middle = np.sqrt(lower * upper) if self.options.ratio else lower / 2 + upper / 2
                cells.replace("score", np.where(has_no_score, middle, cells["score"]))
            is_distance = is_distance | self._signed_distances(cells, ~is_distance)
            self._reconcile_percent(cells, is_distance)
            if is_distance.any():
                score = cells.parsed("score").exact.astype(complex)
                for end, sign in zip(_ENDS, (-1, 1), strict=True):
                    reached = dd_add(score, sign * np.abs(cells[end]))
                    cells.replace(end, np.where(is_distance, reached, cells[end]))
        super().check(cells)

    def _signed_distances(self, cells: ScoreCells, is_pair: Mask) -> Mask:
        """Say for each row whether a pair such as `(-1.9, +2.0)` gives distances and not ends.

        Such pairs give the ends, unless the scores of their column lie outside those ends.
        `is_pair` marks the cells that are not known to be distances already.
        """
        score, lower, upper = cells["score"], cells["lower"], cells["upper"]
        is_zero = is_pair & (lower == 0) & (upper == 0)
        is_signed = is_pair & ~is_zero & (lower <= 0) & matches(cells.texts["upper"], r"^\+")
        is_outside = is_signed & ((score < lower) | (score > upper))
        is_other = is_pair & ~is_signed & ~is_zero & ~np.isnan(lower + upper)
        proofs = {"distances": is_outside & ~is_other.any(), "ends": is_other}
        against, reason = cells.notation.decide_from_cells("sides", proofs, cells.texts["upper"])
        if cells.notation["sides"] is None and is_signed.any():
            if cells.batch.defer_ambiguous:
                raise AmbiguousValues
            cells.notation.decide("sides", "ends", "")
        if cells.notation["sides"] != "distances":
            return np.zeros(len(score), dtype=bool)
        fix = "write all the cells as ends, or all as distances"
        cells.fault("interval", against, f"gives no distances, unlike {reason}", fix)
        cells.note(
            "interval-as-distances",
            "interval",
            is_outside,
            "is read as distances, since its score is not within it",
        )
        return np.asarray(is_signed | is_zero)

    def _reconcile_percent(self, cells: ScoreCells, is_distance: Mask) -> None:
        """Reconcile an interval and its score where only one of the two has a `%`.

        Ends are scaled by 100 if they do not contain their score as they are. Distances offer no
        such test, so they are a fault.
        """
        score, lower, upper = cells["score"], cells["lower"], cells["upper"]
        on_ends = cells.has("upper", "%")
        on_one = (cells.has("score", "%") != on_ends) & ~cells.marks["midpoints"]
        is_in_doubt = on_one & is_distance & (np.abs(lower) + np.abs(upper) > 0) & ~np.isnan(score)
        cause = f"and its score in {quoted(cells.names['score'])} differ in their %"
        fix = "if the distances are percentage points, write the % on both or on neither"
        cells.fault("interval", is_in_doubt, cause, fix)
        if (to_scale := on_one & ~is_distance & ((score < lower) | (score > upper))).any():
            for end in _ENDS:
                scaled = significant(np.where(on_ends, cells[end] * 100, cells[end] / 100), 15)
                cells.replace(end, np.where(to_scale, scaled, cells[end]))
            cells.shown_unparsed.add(cells.names["score"])


def _estimate_and_ends(
    fields: CellFields, is_distance: Mask
) -> tuple[pa.Array, pa.Array, pa.Array]:
    """Return the texts of the cells' estimates, lower ends and upper ends, each with its unit.

    Where `is_distance` is set, the last two are still distances from the score.
    """
    zero = blanked(pa.repeat(pa.scalar("0", fields["both"].type), len(is_distance)), ~is_distance)
    sides = [pc.coalesce(fields[end], fields["both"], zero) for end in _ENDS]
    estimate, lower, upper = with_shared_unit([fields["estimate"], *sides], spellings.UNIT)
    # In `41 +3%/-2%` the unit may be that of the distances alone.
    is_apart = is_distance & matches(sides[1], "%") & ~matches(fields["estimate"], "%")
    return pc.if_else(is_apart, fields["estimate"], estimate), lower, upper
