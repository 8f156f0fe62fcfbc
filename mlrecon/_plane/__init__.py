"""The method `auto` in a plane. `fit.py` tells it on one screen."""
