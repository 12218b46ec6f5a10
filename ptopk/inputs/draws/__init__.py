"""Joint draws, each of which is a possible world, in wide and in long form."""
