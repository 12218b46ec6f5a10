"""What the possible worlds are. `base.Model` is all that a semantics knows of them."""
