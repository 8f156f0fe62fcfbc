"""A multiresolution analysis on an interval (Section 4.1): cubic splines on halved knot spacings.

Level N cuts the interval into 2^N pieces. Its 2^N + 3 B-splines are shifts of one function, and
those at the ends reach past the interval. Coefficients lie along the last axis.
"""
