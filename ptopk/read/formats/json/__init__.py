"""JSON Lines, and JSON arrays of objects. Each object is a row, and its keys are the columns.

`reader.py` is the entry point. `blocks.py` cuts the text into blocks with one object on each line,
and `piece.py` parses each block, with `by_arrow.py` where it can and `by_python.py` otherwise.
"""
