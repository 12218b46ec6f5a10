"""U-kRanks (Soliman, Ilyas and Chang): for each rank up to k, the row likeliest to hold it."""

from ptopk.model import Model, Needs
from ptopk.semantics.answer import Answer
from ptopk.semantics.query import Query
from ptopk.semantics.rank_matrix import MOST_CELLS, check_cells

NEEDS: Needs = {"rank_winners"}
OPTIONS = ("per_part",)
COLUMNS = ("rank_prob",)


def answer(model: Model, query: Query) -> Answer:
    """Return the likeliest entity at each rank of each group. One may win several ranks."""
    # Counting the parts is needless if even the number of entities is within the limit.
    if len(model.items.row) * query.k > MOST_CELLS:
        parts = model.part_counts()
        check_cells(int((parts > 0).sum()), min(query.k, int(parts.max())))
    winners = model.rank_winners(query.k)
    return Answer(winners.entities, winners.rank, [winners.prob])
