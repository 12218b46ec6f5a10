"""Top-k probabilities of rows whose scores are distributions, by numerical integration.

Row i has the density f_i. At a score x, part j is above x with the probability m_j(x), so

    P(row i) = p_i · ∫ f_i(x) · Pr[fewer than k other parts are above x] dx

The count of those parts is Poisson-binomial, as in `fourier`. docs/numerics.md has the notation,
the derivations and the error budget. Every result is within 1e-9 × p of the exact value.

`narrowing` finds each group's `window`, and the rows that can be in an answer. The window is cut
into `panels`, whose Gauss-Legendre `nodes` all rows share. `integrate` goes on `cutting` until the
`edges` at a panel's edges decides it, or until the `values` at its nodes resolve its rows. In
those `leaves` the count comes from `tables` if k is small, and else from φ (`counts`), which the
many `light` parts enter as a `background` of power sums. Expected ranks need only the mean of the
count, which `mean_counts` sums up on the same panels.
"""
