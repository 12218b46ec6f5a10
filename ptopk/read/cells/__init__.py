"""From the cells of one column to numbers and dates."""
