"""Delimited text as a table."""
