"""Frozen data, options, limits and errors, which every other part may use."""
