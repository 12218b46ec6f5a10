"""From paths, folders and tables to streams of bytes."""
