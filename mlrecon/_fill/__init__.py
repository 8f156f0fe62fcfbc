"""The holes of a table, each column's from itself and from its neighbours.

`column.py` lists the steps, and docs/fill.md has the model.
"""
