"""From pieces to valid rows: column roles, `--where`, validation and faults."""
