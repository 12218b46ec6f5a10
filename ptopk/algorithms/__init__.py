"""Ways to compute each row's Global-Topk probability.

The paper's six algorithms are the modules `basic`, `ta`, `reduction`, `rollback`, `rollbacksort`
and `ties_equal`. `ranked` defines their input, and `choose` picks one and runs it. The subpackages
hold shared code and the methods that are not in the paper, such as `fourier` and `quadrature`.

Every algorithm is a module with `probabilities(rows, goal)`, and every result is within
1e-11 × p(row) of the exact value. Section and algorithm numbers refer to Zhang and Chomicki,
"Semantics and Evaluation of Top-k Queries in Probabilistic Databases".
"""

ALGORITHMS = (
    "auto", "basic", "ta", "reduction", "rollback", "rollbacksort", "ties-equal", "fourier",
)  # fmt: skip
QUADRATURE = "quadrature"  # the one algorithm for uncertain scores
