"""Ways to compute each row's Global-Topk probability.

Every algorithm is a module with `probabilities(rows, goal)`, and every result is within
1e-11 × p(row) of the exact value. Section and algorithm numbers refer to Zhang and Chomicki,
"Semantics and Evaluation of Top-k Queries in Probabilistic Databases".
"""

from typing import TYPE_CHECKING

from ptopk.util.lazy import submodule_loader

if TYPE_CHECKING:
    from ptopk.algorithms import basic, fourier, reduction, rollback, rollbacksort, ta, ties_equal
else:
    __getattr__ = submodule_loader(__name__)

__all__ = ["basic", "fourier", "reduction", "rollback", "rollbacksort", "ta", "ties_equal"]
