"""Top-k probabilities of rows whose scores are distributions, by numerical integration.

Row i has the density f_i. At a score x, part j is above x with the probability m_j(x), so

    P(row i) = p_i · ∫ f_i(x) · Pr[fewer than k other parts are above x] dx

The count of those parts is Poisson-binomial, as in `fourier`. docs/numerics.md has the notation,
the derivations and the error budget. Every result is within 1e-9 × p of the exact value.

The score axis is cut into *panels*, whose Gauss-Legendre nodes all rows share. The modules, in the
order of the work:

1. `narrowing` finds each group's *window*, the scores at which a place in the top k is in doubt,
   and bounds each row's result. `window` does that for small groups.
2. `integrate` is the main loop, and the place to start reading. It takes the first panels from
   `roots`, and has `cutting` divide each until its `edge_bounds` decide it, or until the `values`
   at its `nodes` resolve its rows.
3. `leaves` integrates those last panels. The count comes from `tables` if k is small, and otherwise
   from its spectrum φ, in `counts`. Many parts enter φ together as the power sums of `background`,
   and very narrow ones through `sharp_parts`.

Expected ranks need only the mean of the count, which `mean_counts` sums up on the same panels.
`panels` has the records that all of these pass around, and `distributions` says what they need to
know of a score.
"""
