"""One file for each thing that is learned from a posterior."""
