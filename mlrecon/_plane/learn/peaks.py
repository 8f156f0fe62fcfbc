"""Where the spectrum holds more power than the model expects: a score test for one more law."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mlrecon._auto.solve.dense import inverse_factor
from mlrecon._core.arrays import Floats
from mlrecon._core.threads import map_on_threads
from mlrecon._plane.learn.likelihood import precision
from mlrecon._plane.model.law import Law
from mlrecon._plane.model.points import Points
from mlrecon._plane.model.process import Model
from mlrecon._transforms.nufft import analyse_plane

_REACH = 1.6  # times a patch's Nyquist frequency: irregular samples see beyond it
_WIDTHS = (0.4, 1, 2.5)  # of a hill, in cycles a patch
_ELONGATION, _DIRECTIONS = 2, 6


@dataclass(frozen=True, eq=False)
class Peak:
    """A further law that the residuals propose."""

    gain: float  # roughly, the rise of the log likelihood that `law` would bring at once
    law: Law


def strongest_peak(model: Model, scales: Sequence[Sequence[Points]]) -> Peak:
    """The proposal with the highest gain, over all scales."""
    peaks = map_on_threads(lambda patches: _peak_at_scale(model, patches), scales)
    return max(peaks, key=lambda peak: peak.gain)


def _peak_at_scale(model: Model, patches: Sequence[Points]) -> Peak:
    sides = np.median([np.ptp(patch.positions, axis=1) for patch in patches], axis=0)
    sides = np.maximum(sides, max(sides.max() / 8, 1e-9))
    degree = int(_REACH * np.sqrt(sum(map(len, patches)) / len(patches) * min(len(patches), 4)))
    power, expected = np.sum([_periodogram(model, own, 2 * sides, degree) for own in patches], 0)
    expected = np.maximum(expected, 1e-6 * expected.max())
    cycles = np.array(np.meshgrid(*[np.arange(-degree, degree + 1) / 2] * 2, indexing="ij"))
    excess = np.fft.rfft2(power / expected - 1)
    # Of a frequency and its aliases on a lattice, the lowest is the likeliest.
    preference = 1 / (1 + (cycles**2).sum(axis=0) * (2 / degree) ** 2)
    peaks = []
    for widths in _hills():
        hill = np.exp(-0.5 * (np.tensordot(np.linalg.inv(widths), cycles, 1) ** 2).sum(axis=0))
        smoothed = np.fft.irfft2(excess * np.fft.rfft2(np.fft.ifftshift(hill)), hill.shape)
        surplus = np.maximum(smoothed / hill.sum(), 1e-9)
        draws = len(patches) * (1 + 4 * np.pi * np.linalg.det(widths))
        gains = draws * (surplus - np.log1p(surplus)) * preference
        at = np.unravel_index(gains.argmax(), gains.shape)
        metric = widths * 2 * np.pi / sides
        law = Law.usual(
            variance=min(2 * surplus[at] * draws / expected[at], 1),
            metric=metric,
            carrier=cycles[:, at[0], at[1]] * 2 * np.pi / sides,
        )
        peaks.append(Peak(float(gains[at]), law))
    return max(peaks, key=lambda peak: peak.gain)


def _periodogram(model: Model, patch: Points, periods: Floats, degree: int) -> Floats:
    """|e* P y|^2 and its expectation e* P e, for the precision P and each wave e."""
    inverse = precision(inverse_factor(model.gram(patch)))
    inverse.flat[:: len(patch) + 1] /= 2
    weights = (inverse + np.diag(inverse.diagonal())) @ patch.values
    products = np.outer(weights, weights) - np.diag(weights**2 / 2)
    pairs, turns = np.tril_indices(len(patch)), patch.positions / periods[:, None]
    lags = turns[:, pairs[0]] - turns[:, pairs[1]]
    half = 2 * analyse_plane(lags, [products[pairs], inverse[pairs]], (degree, degree), 7).real
    return np.concatenate([half[:, ::-1, :0:-1], half], axis=2)


def _hills() -> Iterator[Floats]:
    for width in _WIDTHS:
        yield width * np.eye(2)
        for angle in np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS:
            axes = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
            yield (axes * [width * _ELONGATION, width / _ELONGATION]) @ axes.T
