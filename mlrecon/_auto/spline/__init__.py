"""The local posterior: a smoothing spline whose stiffness changes along the record.

`markov` solves it at the samples, `bridge` carries it between them, and `learn` finds its
parameters.
"""
