"""The kinds of input, one in each folder. `ptopk/options.py` chooses among them."""
