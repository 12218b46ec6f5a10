"""Top-k probabilities of rows whose scores are distributions, by numerical integration.

Row i has the density f_i. At a score x, part j is above x with the probability m_j(x), so

    P(row i) = p_i · ∫ f_i(x) · Pr[fewer than k other parts are above x] dx

The axis is cut into `panels`, whose Gauss-Legendre `nodes` all rows share. `integrate` cuts them
until the `census` at a panel's edges decides it, or until the `values` at its nodes resolve every
row. In those `leaves`, the count comes from its characteristic function (`spectra`), which the
many light rows enter as a `background` of power sums. `narrowing` spares the rows that cannot be
in an answer. Every result is within 1e-9 × p of the exact value.
"""
