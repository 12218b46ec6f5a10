"""From bytes to pieces: runs of rows whose columns are decoded on demand."""
