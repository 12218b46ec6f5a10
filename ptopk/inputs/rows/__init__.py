"""Uncertain rows: each has a fixed score, and is real with some probability.

The rows of one part exclude each other. This is the model of the paper that the README cites.
"""
