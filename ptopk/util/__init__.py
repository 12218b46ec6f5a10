"""Helpers that know nothing of top-k queries."""
