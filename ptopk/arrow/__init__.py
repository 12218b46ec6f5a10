"""A layer over pyarrow, so that columns of any type can be picked from, joined and printed."""
