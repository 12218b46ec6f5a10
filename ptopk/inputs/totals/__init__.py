"""Totals: the ids of `--total-by` or `--count-by` are ranked by the sums of their real rows.

`kind` reads the rows, and `ledger` numbers their totals, parts and outcomes. A total that shares no
part with another is itself a part whose rows exclude each other, one for each of its values, which
`independent` hands to the model of plain rows. `shared` hands the others to that of joint draws.
"""
