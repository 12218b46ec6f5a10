"""One result from several, as when some `--by` groups are ranked as rates and others as means."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ptopk.arrow import tables
from ptopk.inputs.side_by_side import Share, SideBySide
from ptopk.model import Entities
from ptopk.scan.result import ScanResult
from ptopk.scan.rows import concat_rows
from ptopk.util.arrays import Ints, run_numbers, stable_order


def joined(results: Sequence[ScanResult]) -> ScanResult:
    """Join results that have the same columns and no group in common. Groups keep input order."""
    first, shares, group_starts, lines_before = results[0], [], [], 0
    for result in results:
        assert result.positions is not None
        entities = result.model.items
        # `start` gets each group's first position in the input.
        start = np.full(len(entities.row), np.iinfo(np.int64).max)
        np.minimum.at(start, entities.group, result.positions[entities.row])
        shares.append(Share(result.model, lines_before + entities.row))
        group_starts.append(start[entities.group])
        lines_before += len(result.lines)
    group_start = concat_rows(group_starts)
    order = stable_order(group_start)
    row, group = concat_rows([s.lines for s in shares])[order], run_numbers(group_start[order])
    presence = concat_rows([share.model.items.presence for share in shares])[order]
    makers = [partial(Share, *share) for share in shares]
    model = SideBySide(
        Entities(row, group, row, presence), makers, first.model.declared_needs, first.model.report
    )
    model.rounding, model.promised_error = first.model.rounding, first.model.promised_error
    numbers = [model.entity_of_line[share.lines] for share in shares]

    moves = [result.shrinkage_result for result in results if result.shrinkage_result]
    group_order = np.argsort(concat_rows([np.unique(group[own]) for own in numbers]))
    shrinkage_result = first.shrinkage_result and first.shrinkage_result._replace(
        raw_scores=concat_rows([move.raw_scores for move in moves]),
        priors=np.concatenate([move.priors for move in moves])[group_order],
    )

    def add_answer_notes(entities: Ints) -> None:
        for result, own in zip(results, numbers, strict=True):
            result.add_answer_notes(np.flatnonzero(np.isin(own, entities)))

    lines = tables.concat([result.lines for result in results])
    return first._replace(
        model=model,
        lines=lines,
        shrinkage_result=shrinkage_result,
        add_answer_notes=add_answer_notes,
    )
