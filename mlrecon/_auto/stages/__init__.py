"""The stages around the climb: screen, faults, variance and blend. `fit.py` lists them in order."""
