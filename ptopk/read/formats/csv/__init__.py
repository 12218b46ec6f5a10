"""Reading CSV and other delimited text.

`reader.py` is the entry point. It has `dialect.py` find the delimiter and the header, `records.py`
cut the rest into blocks, and `footer.py` remove the lines below the table. A *record* is the text
of one row, which runs over several lines if a quoted cell holds line breaks.
"""
