"""A job from file to file: read, fit, evaluate on a grid, write. Nothing here prints."""
