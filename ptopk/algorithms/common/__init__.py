"""Code that several algorithms share: the dynamic-programming column, and the cut-off bounds."""
