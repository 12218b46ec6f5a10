"""What the columns mean: a folder for each kind of input. `options.py` chooses among them."""
