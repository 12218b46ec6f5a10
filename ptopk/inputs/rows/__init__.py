"""The paper's model: a row has a score and a probability, and excludes the others of its part."""
