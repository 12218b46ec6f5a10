"""Workbooks: xlsx, xls and ods. A sheet is read as its CSV export would be."""
