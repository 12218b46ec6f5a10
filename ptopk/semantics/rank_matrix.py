"""Each row's or part's probability at every rank up to k."""

import numpy as np

from ptopk.algorithms.fourier import DECIMALS
from ptopk.algorithms.fourier.ranks import bands, summed
from ptopk.algorithms.ranked import Goal, Ranked
from ptopk.arrays import Floats, Ints
from ptopk.errors import UsageError, counted
from ptopk.semantics import global_topk
from ptopk.semantics.answer import Answer, Items, Question

MOST_CELLS = 50_000_000
_NEGLIGIBLE = 1e-12


def columns(k: int) -> tuple[str, ...]:
    return (*(f"rank_{rank}" for rank in range(1, k + 1)), *global_topk.COLUMNS)


def check_cells(lines: int, k: int) -> None:
    if lines * k > MOST_CELLS:
        raise UsageError(
            f"{counted(lines, 'line')} of {counted(k, 'rank')} are more than the limit of "
            f"{MOST_CELLS:,} cells; lower -k, or keep fewer rows with --where"
        )


def answer(rows: Ranked, question: Question) -> Answer:
    query = question.query
    items, totals = global_topk.probabilities(rows, question, Goal(query.k))
    listed = (totals >= _NEGLIGIBLE) | query.all
    check_cells(int(listed.sum()), query.k)
    lines = items.ranking(totals, listed, len(rows), list_all=False)
    line_of_item = np.full(len(totals), -1)
    line_of_item[items.of_row[lines.rows]] = np.arange(len(lines.rows))

    contenders = rows.contenders(question.mass)
    matrix = np.zeros((query.k, len(lines.rows)))
    if len(contenders):
        line_of_row = line_of_item[items.of_row[contenders]]
        _fill(matrix.T, rows.select(contenders), line_of_row, items, question)
    return lines._replace(values=[*matrix, *lines.values])


def _fill(matrix: Floats, rows: Ranked, line: Ints, items: Items, question: Question) -> None:
    """Write the probabilities of the rows whose `line` is not -1."""
    step, step_count = rows.step_of_row, len(rows.steps.gain)
    shown = np.flatnonzero(line >= 0)
    # A source is a set of steps whose probabilities are summed: a part, or one step.
    source = rows.steps.part if items.merged else np.arange(step_count)
    weight = np.bincount(step, rows.prob).astype(float) if items.merged else np.ones(step_count)
    if items.merged:
        shown = shown[np.unique(line[shown], return_index=True)[1]]
    wanted, slot_of_shown = np.unique(source[step[shown]], return_inverse=True)
    slot = np.full(step_count, -1)
    slot[wanted] = np.arange(len(wanted))
    scale = 1.0 if items.merged else rows.prob[shown, None]

    k = min(question.query.k, rows.part_count)
    with question.report.progress("ranks", k) as advance:
        for band in bands(rows, k):
            found = np.zeros((len(wanted) + 1, band.ranks.stop - band.ranks.start))
            for sources, values in summed(band, source, weight):
                found[slot[sources]] = values  # the spare last line takes the unwanted ones
            mass = np.bincount(source, weight)[wanted, None]
            chance = (found[:-1] / mass).round(DECIMALS).clip(0.0, 1.0) + 0.0  # never -0.0
            matrix[line[shown], band.ranks] = (chance * mass)[slot_of_shown].clip(max=1.0) * scale
            advance(found.shape[1])
