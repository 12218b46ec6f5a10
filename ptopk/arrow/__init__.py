"""A layer over pyarrow, so that columns of any type can be indexed, concatenated and printed.

In this package, a variable called `kind` is an Arrow data type, not a kind of input.
"""
