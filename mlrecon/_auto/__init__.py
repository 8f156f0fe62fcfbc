"""The default method: a Fourier series damped by a spectrum that is learned from the samples.

Each coefficient c[k] has an independent Gaussian prior of variance S[k], the `spectrum`. A solver
gives the posterior for one prior, `learning` improves the prior from that posterior, and `climb`
raises the level until no signal is left above it. docs/auto.md has the mathematics.
"""
