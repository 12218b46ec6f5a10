"""What counts as the top k of an uncertain relation.

Every semantics is a module with `COLUMNS`, the names of the values it reports, and
`answer(rows, question)`.
"""
