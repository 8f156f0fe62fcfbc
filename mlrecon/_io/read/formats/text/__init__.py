"""Delimited text as a table."""

from mlrecon._io.read.formats.text.reader import open_text

__all__ = ["open_text"]
