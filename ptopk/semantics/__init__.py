"""The semantics: definitions of the top k of many possible worlds. `registry` lists them."""
