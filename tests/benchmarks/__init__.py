"""`make bench`: ratios measured side by side. None of this is a test."""
