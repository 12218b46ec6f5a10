"""From paths to validated rows, through `sources`, `formats`, `cells` and `rows` in that order."""
