"""The climb through ever richer spectra, each of which must earn its parameters."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._core.threads import map_on_threads
from mlrecon._numerics.dense import inverse_factor
from mlrecon._plane.likelihood import Scored, beside_neighbours, dispersion_of, maximise, precision
from mlrecon._plane.model import SHAPE, Component, Hypothesis, PlaneModel, Points
from mlrecon._transforms.nufft import analyse_plane

Scales = Sequence[Sequence[Points]]

_FEW = 200  # samples. Among more, rough ground is no longer a few readings.
_NARROW, _WILDEST, _FEW_PATCHES = 0.2, 4, 3  # a prior's spread; samples of each patch
_MOST_COMPONENTS = 5
_STEPS = 20
# What a term must add to the log likelihood of a Gaussian field to be as likely as not.
_PRICE_OF_COMPONENT, _PRICE_OF_CARRIER = 9, 16
_TEMPERATURE = 3  # the patches overlap, and a price is only a rough prior
_MOST_DISPERSION = 10
_LEAST_PROBABILITY = 0.1
_PROMISING_PEAK = 6  # the highest peak of a periodogram that the model explains is about 4
_NEEDLE = 8  # a component's elongation
_CHEAP_UP_TO = 3000  # samples: beyond, unpromising trials and second solves are not worth the time


def with_elongation_prior(model: PlaneModel, scales: Scales) -> PlaneModel:
    """Where a few samples hold most of the variance, the others decide the spectrum's elongation.

    A component as thin as a needle that joins two high readings halves that variance. The
    likelihood counts this as if every sample had said so, and the map would get a streak.
    """
    squares = [np.diff(beside_neighbours([patch]), axis=0)[0] ** 2 for patch in scales[0]]
    every = np.concatenate(squares)
    spread = min(np.sqrt(max(len(every) / _FEW, 1)) / max(dispersion_of(every), 1) / 2, 1)
    if spread > _NARROW or len(every) <= 5 * _WILDEST:
        return replace(model, elongation=(0, 0, spread))
    tame = [
        patch[np.argsort(own)[:-_WILDEST]] for patch, own in zip(scales[0], squares, strict=True)
    ]
    wide = replace(model, elongation=(0, 0, 0.5))
    plus, cross = (
        maximise(wide, tame[:_FEW_PATCHES], _STEPS, settled=1).model.components[0].parameters[SHAPE]
    )
    return replace(model, elongation=(plus, cross, spread))


def coarse_levels(model: PlaneModel, scales: Scales) -> list[tuple[Scored, Scales]]:
    """From the widest scale down, with one patch of each: there the long first steps are cheap."""
    levels: list[tuple[Scored, Scales]] = []
    for finest in range(len(scales) - 1, -1, -1 if len(scales) < 5 else -2):
        some = [patches[:1] for patches in scales[finest::2]]
        fit = maximise(model, _flat(some), 6, settled=1)
        levels.append((fit, some))
        model = fit.model
    return levels


def refined(model: PlaneModel, scales: Scales, to_beat: float = np.inf) -> Scored:
    """The model at the nearest maximum of its likelihood on all scales."""
    return maximise(model, _flat(scales), _STEPS, to_beat=to_beat)


def prediction_error(fit: Scored, scales: Scales) -> float:
    """The root mean square leave-one-out error, on the finest scale."""
    return float(np.sqrt(fit.errors[: sum(map(len, scales[0]))].mean()))


def enriched(start: Scored, scales: Scales, samples: int) -> Iterator[Scored]:
    """Each with one component more than the last."""
    last, overdispersion = start, overdispersion_of(start)
    priced = partial(_priced, overdispersion=overdispersion)
    for _ in range(_MOST_COMPONENTS - 1):
        worthwhile = last.cost - overdispersion * _PRICE_OF_COMPONENT / 2
        trials = [refined(model, scales, worthwhile) for model in _trials(last, scales, samples)]
        best = min(trials, key=priced, default=None)
        if best is None or priced(best) > priced(last) + _TEMPERATURE:
            return
        yield best
        if priced(best) > priced(last):
            return
        last = best


def weighed(fits: Sequence[Scored], samples: int) -> list[Hypothesis]:
    """The likeliest first."""
    priced = partial(_priced, overdispersion=overdispersion_of(fits[0]))
    ranked = sorted(fits, key=priced)[: None if samples <= _CHEAP_UP_TO else 1]
    odds = np.exp([(priced(ranked[0]) - priced(fit)) / _TEMPERATURE for fit in ranked])
    odds = odds[odds >= _LEAST_PROBABILITY * odds.sum()]
    return [
        Hypothesis(fit.model, float(own / odds.sum()))
        for fit, own in zip(ranked, odds, strict=False)
    ]


def _trials(last: Scored, scales: Scales, samples: int) -> Iterator[PlaneModel]:
    model, peak = last.model, _strongest_peak(last.model, scales)
    cheap = samples <= _CHEAP_UP_TO
    promising = peak.gain > _PROMISING_PEAK * (1 if cheap else 2)
    if promising:
        yield replace(model, components=(*model.components, peak.component))
    if len(model.components) == 1 and model.components[0].elongation > _NEEDLE:
        # A thin ridge through the origin may only stand in for a line on it, and hides that line.
        rounded = replace(model, components=(Component.usual(0.3, 6 * np.eye(2)),))
        hidden = _strongest_peak(replace(rounded, logs=np.full(len(model.logs), -1.0)), scales)
        if hidden.gain > 2 * _PROMISING_PEAK:
            yield replace(model, components=(*rounded.components, hidden.component))
    if len(model.components) < 3 and (cheap or promising):
        extent = np.median([np.ptp(patch.positions, axis=1).max() for patch in scales[0]])
        spacing = max(extent, 1e-6) / np.sqrt(len(scales[0][0]))
        detail = Component.usual(
            prediction_error(last, scales) ** 2 / 2 + 1e-9, np.eye(2) / (2 * spacing)
        )
        yield replace(model, components=(*model.components, detail))


def overdispersion_of(fit: Scored) -> float:
    """The overdispersion: a variance that differs across the map inflates chance gains by this."""
    return min(max(fit.dispersion, 1), _MOST_DISPERSION)


def _priced(fit: Scored, overdispersion: float) -> float:
    prices = (
        _PRICE_OF_CARRIER if len(component.carrier) else _PRICE_OF_COMPONENT
        for component in fit.model.components
    )
    return fit.cost / overdispersion + sum(prices)


def _flat(scales: Scales) -> list[Points]:
    return [patch for patches in scales for patch in patches]


# Where the spectrum holds more power than the model expects: a score test for one more component.

_PEAK_REACH = 1.6  # times a patch's Nyquist frequency: irregular samples see beyond it
_PEAK_WIDTHS = (0.4, 1, 2.5)  # of a hill, in cycles a patch
_ELONGATION, _DIRECTIONS = 2, 6


class Peak(NamedTuple):
    """A further component that the residuals propose."""

    gain: float  # roughly, the rise of the log likelihood that `component` would bring at once
    component: Component


def _strongest_peak(model: PlaneModel, scales: Sequence[Sequence[Points]]) -> Peak:
    """The proposal with the highest gain, over all scales."""
    peaks = map_on_threads(lambda patches: _peak_at_scale(model, patches), scales)
    return max(peaks, key=lambda peak: peak.gain)


def _peak_at_scale(model: PlaneModel, patches: Sequence[Points]) -> Peak:
    sides = np.median([np.ptp(patch.positions, axis=1) for patch in patches], axis=0)
    sides = np.maximum(sides, max(sides.max() / 8, 1e-9))
    degree = int(
        _PEAK_REACH * np.sqrt(sum(map(len, patches)) / len(patches) * min(len(patches), 4))
    )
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
        component = Component.usual(
            variance=min(2 * surplus[at] * draws / expected[at], 1),
            metric=metric,
            carrier=cycles[:, at[0], at[1]] * 2 * np.pi / sides,
        )
        peaks.append(Peak(float(gains[at]), component))
    return max(peaks, key=lambda peak: peak.gain)


def _periodogram(model: PlaneModel, patch: Points, periods: Floats, degree: int) -> Floats:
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
    for width in _PEAK_WIDTHS:
        yield width * np.eye(2)
        for angle in np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS:
            axes = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
            yield (axes * [width * _ELONGATION, width / _ELONGATION]) @ axes.T


# Lines that are too faint for any patch, and stand out only in the residuals of all samples.

_MOST_LINES = 6
_LINE_PERIOD = 1.5  # spans: a line between two frequencies then keeps half its power at worst
_LINE_REACH, _HIGHEST = 0.5, 450  # of the Nyquist frequency, and as a degree
_MARGIN = 10  # above the logarithm of the number of frequencies, which chance reaches
_LINE_WIDTH = 2  # radians a span


def faint_lines(points: Points, residuals: Floats, weights: Floats) -> list[Component]:
    """A narrow component for each significant peak of the residuals' periodogram."""
    spans = np.ptp(points.positions, axis=1)
    degree = min(int(_LINE_REACH * _LINE_PERIOD * np.sqrt(len(points)) / 2), _HIGHEST)
    turns, lines = points.positions / (_LINE_PERIOD * spans[:, None]), []
    cycles = np.array(
        np.meshgrid(np.arange(-degree, degree + 1), np.arange(degree + 1), indexing="ij")
    )
    preference = 1 - 0.1 * np.hypot(*cycles) / degree  # among aliases, for the lowest
    for _ in range(_MOST_LINES):
        weighted = weights * residuals
        sums = analyse_plane(turns, [weighted], (degree, degree), digits=2)[0]
        powers = np.abs(sums) ** 2 * preference
        at = np.unravel_index(powers.argmax(), powers.shape)
        if powers[at] <= (np.log(powers.size) + _MARGIN) * (weighted @ weighted):
            break
        # The wave at the peak, with a drifting amplitude, takes the line out.
        phases = 2 * np.pi * cycles[:, at[0], at[1]] @ turns
        waves = np.array([np.cos(phases), np.sin(phases)])
        regressors = np.vstack([waves, waves * turns[0], waves * turns[1]])
        normal = (regressors * weights) @ regressors.T
        sizes = np.linalg.lstsq(normal, regressors @ weighted)[0]
        residuals = residuals - (line := sizes @ regressors)
        amplitude, *slopes = sizes[::2] - 1j * sizes[1::2]
        drift = np.divide(slopes, amplitude).imag.clip(-np.pi, np.pi)  # of the phase, a period
        carrier = (2 * np.pi * cycles[:, at[0], at[1]] + drift) / (_LINE_PERIOD * spans)
        lines.append(
            Component.usual(float(np.mean(line**2)), np.diag(_LINE_WIDTH / spans), carrier)
        )
    return lines
