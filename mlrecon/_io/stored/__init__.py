"""Fits in HDF5 results: what is stored beside the table, and the way back to a `Signal` or a `Map`.

docs/output.md has the layout. Whatever a release wrote must open in every later one.
"""
