"""A layer over pyarrow, so that columns of any type can be indexed, concatenated and printed."""
