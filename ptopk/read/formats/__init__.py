"""The input formats, which turn bytes into pieces: runs of rows that are decoded on demand.

`pieces.py` defines `Reader` and `Piece`, and `detect.py` chooses the reader for a source.
"""
