"""The output grid: its flags, its times, and which of its rows the samples vouch for.

Nothing here opens a file.
"""
