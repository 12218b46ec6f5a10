"""An interval in one cell, as its ends or as their distances, and perhaps with its estimate."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow.text import as_text, matches
from ptopk.errors import quoted
from ptopk.inputs import spellings
from ptopk.inputs.scores.cells import ScoreCells
from ptopk.inputs.scores.interval import Interval
from ptopk.inputs.scores.pieces import pieces, tidied, with_shared_unit
from ptopk.read.cells.notation import AmbiguousValues, blanked, present
from ptopk.util.arrays import Mask, significant
from ptopk.util.double_double import dd_add

_PATTERNS = [pattern for pattern, _ in spellings.INTERVALS]
_GIVES_DISTANCES = np.array([*(gives for _, gives in spellings.INTERVALS), False])  # -1 for none
_ENDS = ("lower", "upper")


class IntervalCell(Interval):
    def prepare(self, cells: ScoreCells) -> None:
        column, text = cells.names["interval"], tidied(as_text(cells.texts.pop("interval")))
        found, taken = pieces(text, _PATTERNS, ["estimate", "level", "both", *_ENDS])
        cells.marks["distances"] = is_distance = _GIVES_DISTANCES[taken]
        zero = blanked(pa.repeat(pa.scalar("0", text.type), len(text)), ~is_distance)
        sides = [pc.coalesce(found[end], found["both"], zero) for end in _ENDS]
        estimate, *shared = with_shared_unit([found["estimate"], *sides], spellings.UNIT)
        # In `41 +3%/-2%` the unit may be that of the distances alone.
        is_apart = is_distance & matches(sides[1], "%") & ~matches(found["estimate"], "%")
        estimate = pc.if_else(is_apart, found["estimate"], estimate)

        is_own = cells.names.setdefault("score", column) == column
        unread = present(text) & (taken < 0)
        is_word = unread & ~matches(text, r"\d")
        is_estimate = unread & is_own & matches(text, r"^[-+]?[\d.,]+%?$")
        fix = "write it as 10.1-14.9, (10.1, 14.9), 12.3 (10.1-14.9) or +5/-4"
        cells.fault("interval", unread & ~is_word & ~is_estimate, "is not an interval", fix)
        words = blanked(text, ~is_word)  # which parsing reports, with its advice for words
        cells.names |= dict.fromkeys(_ENDS, column)
        cells.texts |= {"lower": pc.coalesce(shared[0], words), "upper": shared[1]}
        cells.marks["midpoints"] = is_own & (taken >= 0) & ~present(estimate)
        if is_own:
            cells.texts = {"score": pc.coalesce(estimate, blanked(text, ~is_estimate))} | {
                end: cells.texts[end] for end in _ENDS
            }
        cells.shown_as_typed.add(column)
        for level in found["level"].drop_null().unique()[:1].to_pylist():
            if self.options.level is None and float(level) != 95:
                words = f"is taken as a 95% interval all the same; add --level {level}"
                cells.note("assumed-level", "interval", present(found["level"]), words)

    def check(self, cells: ScoreCells) -> None:
        is_distance, has_no_score = cells.marks["distances"], cells.marks["midpoints"]
        cause = "gives distances from a score, and there is none"
        cells.fault(
            "interval", is_distance & has_no_score, cause, "name its column with -s/--score"
        )
        with np.errstate(all="ignore"):  # for cells that are faults already
            if has_no_score.any():
                lower, upper = cells["lower"], cells["upper"]
                middle = np.sqrt(lower * upper) if self.options.ratio else lower / 2 + upper / 2
                cells.replace("score", np.where(has_no_score, middle, cells["score"]))
            is_distance = is_distance | self._signed_distances(cells, ~is_distance)
            self._settle_percent(cells, is_distance)
            if is_distance.any():
                score = cells.parsed("score").exact.astype(complex)
                for end, sign in zip(_ENDS, (-1, 1), strict=True):
                    reached = dd_add(score, sign * np.abs(cells[end]))
                    cells.replace(end, np.where(is_distance, reached, cells[end]))
        super().check(cells)

    def _signed_distances(self, cells: ScoreCells, is_pair: Mask) -> Mask:
        """`(-1.9, +2.0)` gives the ends, unless the scores of its column lie outside such ends."""
        score, lower, upper = cells["score"], cells["lower"], cells["upper"]
        is_zero = is_pair & (lower == 0) & (upper == 0)
        is_signed = is_pair & ~is_zero & (lower <= 0) & matches(cells.texts["upper"], r"^\+")
        is_outside = is_signed & ((score < lower) | (score > upper))
        is_other = is_pair & ~is_signed & ~is_zero & ~np.isnan(lower + upper)
        proofs = {"distances": is_outside & ~is_other.any(), "ends": is_other}
        against, reason = cells.notation.settle_by_cells("sides", proofs, cells.texts["upper"])
        if cells.notation["sides"] is None and is_signed.any():
            if cells.batch.may_wait:
                raise AmbiguousValues
            cells.notation.settle("sides", "ends", "")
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

    def _settle_percent(self, cells: ScoreCells, is_distance: Mask) -> None:
        """Ends take the `%` that lets them hold their score. Nothing can tell that of distances."""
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
            cells.shown_as_typed.add(cells.names["score"])
