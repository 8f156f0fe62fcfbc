"""Algorithms 2.3 and 3.1 on dense matrices, copied from the paper. It uses nothing of mlrecon."""

import numpy as np
from numpy.linalg import norm


def cgne(T, y, x, _bound):
    """The box in Section 2, from any start."""
    r = w = y - T @ x
    while True:
        d = T.conj().T @ w
        alpha = norm(T.conj().T @ r) ** 2 / norm(T @ d) ** 2
        x, following = x + alpha * d, r - alpha * T @ d
        beta = norm(T.conj().T @ following) ** 2 / norm(T.conj().T @ r) ** 2
        r, w = following, following + beta * w
        yield x


def landweber(T, y, x, bound):
    """For T / bound, whose norm is at most 1 (Assumption 2.1)."""
    assert norm(T, 2) <= bound * (1 + 1e-9)
    while True:
        x = x - T.conj().T @ (T @ x - y) / bound**2
        yield x


def multilevel(levels, y, delta, *, method, stop, factor, eta, tau, most_steps):
    """`levels` has pairs of a matrix, in nested orthonormal columns, and a bound on its norm.

    Returns the last iterate, and for each level its tail, its steps' residuals and what ended it.
    """
    c, x, climbed = factor * (1 + eta), np.zeros(0), []
    for T, bound in levels:
        tail = np.sqrt(max(norm(y) ** 2 - norm(x) ** 2, 0))  # Section 5
        before = np.pad(x, (0, T.shape[1] - len(x)))
        residuals, ending = [], None
        for x in {"cgne": cgne, "landweber": landweber}[method](T, y, before, bound):
            residuals.append(r := norm(T @ x - y))
            if r**2 <= c * tau * delta * norm(y) if stop == "squared" else r <= c * tau * delta:
                ending = "noise_reached"  # (2.7), (3.8)
            elif stop == "squared" and r**2 <= c * (delta + tail) * norm(y):
                ending = "tail_reached"  # (2.4)
            elif stop == "residual" and r <= c * (delta + tail):
                ending = "tail_reached"  # (3.1)
            elif stop == "increment" and bound * norm(x - before) <= c * tau * delta:
                ending = "small_increment"  # (3.9)
            elif len(residuals) == most_steps:
                ending = "iteration_limit"
            if ending:
                break
            before = x
        climbed.append((tail, residuals, ending))
        if ending == "noise_reached":
            break
    return x, climbed
