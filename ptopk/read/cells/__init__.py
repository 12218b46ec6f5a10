"""Parsing the cells of one column as numbers or dates."""
