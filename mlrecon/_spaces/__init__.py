"""Nested spaces behind one small protocol."""
