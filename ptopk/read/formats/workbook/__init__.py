"""Workbooks: xlsx, xls and ods. A sheet is read as its CSV export would be.

`reader.py` is the entry point. `loading.py` runs `extract.py` in another process to get the cells,
and `export.py` writes a sheet's cells as CSV text.
"""
