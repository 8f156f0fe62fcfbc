"""The chain rule for derivatives of any order (Faa di Bruno's formula)."""

import math
from collections.abc import Sequence
from typing import Any


def chain_weights(inner: Sequence[Any]) -> list[list[Any]]:
    """The n-th derivative of g(f(t)) is the sum over k of weights[n][k] times g's k-th at f(t).

    `inner` holds f's derivatives from the first up, as arrays or numbers. The weights are the
    partial Bell polynomials.
    """
    weights: list[list[Any]] = [[1.0]]
    for n in range(1, len(inner) + 1):
        row = [
            sum(
                math.comb(n - 1, i) * inner[i] * weights[n - 1 - i][k - 1] for i in range(n - k + 1)
            )
            for k in range(1, n + 1)
        ]
        weights.append([0.0, *row])
    return weights


def combine(weights: Sequence[Any], terms: Sequence[Any]) -> Any:
    """The weighted sum of as many `terms` as there are weights."""
    return sum(weight * term for weight, term in zip(weights, terms, strict=False))
