"""The levels for the log, and the warnings."""
