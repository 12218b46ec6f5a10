"""Workbooks: xlsx, xls and ods. A sheet is read as its CSV export would be, with what it declares.

`reader.py` is the entry point. `loading.py` runs `extract.py` in another process to get the cells,
which `cells.py` holds, and `export.py` writes them as CSV text. `declarations.py` describes what a
file says beyond its values, `xlsx.py` and `ods.py` find that, and `formulas.py` judges formulas.
"""
