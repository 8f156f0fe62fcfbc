"""One map, from its input file to its output files."""
