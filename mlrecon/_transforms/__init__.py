"""Fourier sums of real signals.

A real trigonometric polynomial of degree N is held as its coefficients c[0..N] along the last
axis, and stands for the sum of c[k] exp(2 pi i k u) over k = -N..N with c[-k] = conj(c[k]).

In a plane the degrees are (M, N), and the last two axes hold c[j, k] for j = -M..M and k = 0..N.
The other half follows from c[-j, -k] = conj(c[j, k]).
"""
