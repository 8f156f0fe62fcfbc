"""What follows the first climb. `fit.py` has their order."""
