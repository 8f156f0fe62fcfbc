"""Which column is what, which rows count, and the checks on that choice."""
