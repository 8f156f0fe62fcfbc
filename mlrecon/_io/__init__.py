"""Files to columns, and results to files."""
