"""One model made of several, each of which ranks some of the `--by` groups."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from ptopk.algorithms.kth_best import KthBest, Question
from ptopk.algorithms.ranked import Goal
from ptopk.model import DeclaredNeeds, Entities, Model, RankBlock, RankWinners
from ptopk.report import Report, no_progress
from ptopk.util.arrays import Floats, Ints, run_heads, stable_order


class Share(NamedTuple):
    """The model of some groups, with the line of the whole result for each of its entities."""

    model: Model
    lines: Ints


class SideBySide(Model):
    """A model that passes each call on to the models of its shares, and joins their answers.

    Each line of the result is one entity. A share is made when it is needed, by one of the
    `makers`, so that not all have to be in memory at once.
    """

    def __init__(
        self,
        entities: Entities,
        makers: Sequence[Callable[[], Share]],
        declared_needs: DeclaredNeeds,
        report: Report,
    ) -> None:
        self.items, self.declared_needs, self.report = entities, declared_needs, report
        self._makers, self.entity_of_line = makers, np.argsort(entities.row)

    def summary(self) -> dict[str, object]:
        return {"parts": len(self.items.row)}

    def _topk_probabilities(self, goal: Goal) -> Floats:
        return self._by_entity(lambda model: model.topk_probabilities(goal))

    def _rank_probabilities(self, goal: Goal) -> Iterator[RankBlock]:
        for model, numbers in self._models():
            for block in model.rank_probabilities(goal):
                yield block._replace(entities=numbers[block.entities])

    def _rank_winners(self, k: int) -> RankWinners:
        by_model = [RankWinners(np.arange(0), np.arange(0), np.empty(0))]
        for model, numbers in self._models():
            winners = model.rank_winners(k)
            by_model.append(winners._replace(entities=numbers[winners.entities]))
        entities, rank, prob = map(np.concatenate, zip(*by_model, strict=True))
        order = stable_order(self.items.group[entities])
        return RankWinners(entities[order], rank[order], prob[order])

    def _expected_ranks(self) -> Floats:
        return self._by_entity(Model.expected_ranks)

    def _expected_losses(self) -> Floats:
        return self._by_entity(Model.expected_losses)

    def _kth_best(self, question: Question) -> KthBest:
        answers = self._kth_best_by_share(question, self._makers)
        return KthBest.joined(self.group_count, question, answers)

    def _kth_best_by_share(
        self, question: Question, makers: Sequence[Callable[[], Share]]
    ) -> Iterator[tuple[Ints, KthBest]]:
        """Yield the numbers of each of these shares' groups, with its answer to the question."""
        for model, lines in (make() for make in makers):
            leaders = self.entity_of_line[lines[run_heads(model.items.group)]]
            yield self.items.group[leaders], model.kth_best(question)

    def _models(self) -> Iterator[tuple[Model, Ints]]:
        """Yield each share's model, with the numbers that its entities have here."""
        count = len(self._makers)
        # A few shares each show their own progress, but many may each be too quick for that.
        with (
            self.report.progress("groups", count)
            if count > 2
            else nullcontext(no_progress) as advance
        ):
            for model, lines in (make() for make in self._makers):
                yield model, self.entity_of_line[lines]
                advance(1)

    def _by_entity(self, values_of: Callable[[Model], Floats]) -> Floats:
        """Call `values_of` on each model, and join the values in this model's order."""
        values = np.zeros(len(self.items.row))
        for model, numbers in self._models():
            values[numbers] = values_of(model)
        return values
