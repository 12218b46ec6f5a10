"""What counts as the top k of many possible worlds. `registry` lists the semantics."""
