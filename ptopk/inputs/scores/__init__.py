"""Rows whose scores are distributions. Each form of giving one has a file, listed in `options`."""
