"""The model of totals, which joins the independent ones and those that share a part."""

from collections.abc import Callable, Iterator

import numpy as np

from ptopk.algorithms.kth_best import KthBest, Question
from ptopk.inputs.side_by_side import Share, SideBySide
from ptopk.inputs.totals import amounts
from ptopk.inputs.totals.independent import IndependentTotals
from ptopk.inputs.totals.ledger import Ledger
from ptopk.model import DeclaredNeeds, Entities
from ptopk.report import Report
from ptopk.util.arrays import Ints, significant, stable_order


class Totals(SideBySide):
    """A model whose entities are the totals, by falling expected value within a group."""

    rounding, promised_error = 1e-11, 1e-9

    def __init__(
        self,
        ledger: Ledger,
        independent: IndependentTotals | None,
        shared: Callable[[], Share] | None,
        declared_needs: DeclaredNeeds,
        report: Report,
    ) -> None:
        """`shared` makes the model of the groups in which some totals share a part, if any do."""
        order = stable_order(-significant(ledger.expected))
        order = order[stable_order(ledger.group[order])]
        entities = Entities(order, ledger.group[order], order, np.ones(len(order)))
        self._independent, self._shared = independent, [shared] if shared else []
        makers = [*(independent.shares() if independent else ()), *self._shared]
        super().__init__(entities, makers, declared_needs, report)

    def _kth_best(self, question: Question) -> KthBest:
        """Answer with totals of 15 digits, which is as many as the question's keys keep."""
        rounded = question._replace(keys=amounts.as_typed(question.keys.real).astype(complex))
        return KthBest.joined(self.group_count, question, self._answers(rounded))

    def _answers(self, question: Question) -> Iterator[tuple[Ints, KthBest]]:
        if self._independent:
            yield from self._independent.kth_best(question)
        yield from self._kth_best_by_share(question, self._shared)
