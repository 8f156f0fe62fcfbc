"""Results to files: one module a format, and `targets` to put them in place together."""
