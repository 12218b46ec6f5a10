"""JSON Lines, and JSON arrays of objects. Each object is a row, and its keys are the columns."""
