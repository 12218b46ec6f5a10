"""One result from several, each of which ranks some of the `--by` groups by a model of its own."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ptopk.algorithms.ranked import Goal
from ptopk.arrow import tables
from ptopk.model import Entities, Model, RankBlock, RankWinners
from ptopk.scan.result import ScanResult
from ptopk.scan.rows import concat_rows
from ptopk.util.arrays import Floats, Ints, run_numbers, stable_order


def side_by_side(results: Sequence[ScanResult]) -> ScanResult:
    """Join results that have the same columns and no group in common. Groups keep input order."""
    model, first = SideBySide(results), results[0]
    all_moves = [result.shrinkage_result for result in results if result.shrinkage_result]
    shrinkage_result = first.shrinkage_result and first.shrinkage_result._replace(
        raw_scores=concat_rows([move.raw_scores for move in all_moves]),
        priors=model.by_group([move.priors for move in all_moves]),
    )

    def add_answer_notes(entities: Ints) -> None:
        for result, model_entities in zip(results, model.split(entities), strict=True):
            result.add_answer_notes(model_entities)

    lines = tables.concat([result.lines for result in results])
    return first._replace(
        model=model,
        lines=lines,
        shrinkage_result=shrinkage_result,
        add_answer_notes=add_answer_notes,
    )


class SideBySide(Model):
    """A model that passes each call on to the models of several results, and joins the answers.

    Their entities are renumbered, so that the groups come in input order.
    """

    def __init__(self, results: Sequence[ScanResult]) -> None:
        self._models = [result.model for result in results]
        first = self._models[0]
        self.declared_needs, self.report = first.declared_needs, first.report
        self.rounding, self.promised_error = first.rounding, first.promised_error

        rows, group_starts, lines_before = [], [], 0
        for result in results:
            assert result.positions is not None
            entities = result.model.items
            # `start` gets each group's first position in the input.
            start = np.full(len(entities.row), np.iinfo(np.int64).max)
            np.minimum.at(start, entities.group, result.positions[entities.row])
            rows.append(lines_before + entities.row)
            group_starts.append(start[entities.group])
            lines_before += len(result.lines)
        group_start = concat_rows(group_starts)
        self._order = stable_order(group_start)
        # For each model, the numbers that its entities have here.
        self._numbers = np.split(np.argsort(self._order), np.cumsum(list(map(len, rows)))[:-1])
        row, group = concat_rows(rows)[self._order], run_numbers(group_start[self._order])
        presence = self._by_entity(lambda model: model.items.presence)
        self.items = Entities(row, group, part=row, presence=presence)

    def split(self, entities: Ints) -> list[Ints]:
        """Return for each model the `entities` that belong to it, in that model's numbering."""
        return [np.flatnonzero(np.isin(numbers, entities)) for numbers in self._numbers]

    def by_group(self, values: Sequence[Floats]) -> Floats:
        """Join the models' arrays, which have a line for each group, in this model's order."""
        groups = [np.unique(self.items.group[numbers]) for numbers in self._numbers]
        return np.concatenate(values)[np.argsort(concat_rows(groups))]

    def summary(self) -> dict[str, object]:
        return {"parts": len(self._order)}

    def _topk_probabilities(self, goal: Goal) -> Floats:
        return self._by_entity(lambda model: model.topk_probabilities(goal))

    def _rank_probabilities(self, goal: Goal) -> Iterator[RankBlock]:
        for model, numbers in zip(self._models, self._numbers, strict=True):
            for block in model.rank_probabilities(goal):
                yield block._replace(entities=numbers[block.entities])

    def _rank_winners(self, k: int) -> RankWinners:
        by_model = []
        for model, numbers in zip(self._models, self._numbers, strict=True):
            winners = model.rank_winners(k)
            by_model.append(winners._replace(entities=numbers[winners.entities]))
        entities, rank, prob = map(np.concatenate, zip(*by_model, strict=True))
        order = stable_order(self.items.group[entities])
        return RankWinners(entities[order], rank[order], prob[order])

    def _expected_ranks(self) -> Floats:
        return self._by_entity(Model.expected_ranks)

    def _expected_losses(self) -> Floats:
        return self._by_entity(Model.expected_losses)

    def _by_entity(self, values_of: Callable[[Model], Floats]) -> Floats:
        """Call `values_of` on each model, and join the values in this model's entity order."""
        return np.concatenate([values_of(model) for model in self._models])[self._order]
