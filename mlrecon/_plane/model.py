"""The Gaussian process in a plane: a mean, a tilt and spectral components, seen through noise."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mlrecon._core.arrays import Array, Floats
from mlrecon._numerics.decay import Decay


@dataclass(frozen=True, eq=False)
class Points:
    """Positions with their values, and what is known of each one's noise."""

    positions: Floats  # (2, count)
    values: Floats
    # (parts, count): the noise's variance is a learned mixture of these rows. With given sigmas
    # there are two, their squares and a noise that all samples share.
    noise_parts: Floats
    tracks: Array | None = None  # the line or ship track that each was measured on
    blur: Floats | None = None  # the variance of a cell's mean about the signal at its centroid
    sides: Array | None = None  # -1 or 1 where the value is only a limit
    regressors: Floats | None = None  # (companions, count)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Array | slice) -> "Points":
        return Points(**{key: own[..., rows] for key, own in vars(self).items() if own is not None})

    def less(self, gains: Floats) -> "Points":
        """Without so much of each companion."""
        if self.regressors is None:
            return self
        return replace(self, values=self.values - gains @ self.regressors)


def squared_distances(left: Floats, right: Floats) -> Floats:
    """Between two sets of positions, each of shape (..., 2, count)."""
    across, up = (left[..., axis, :, None] - right[..., axis, None, :] for axis in range(2))
    across *= across
    up *= up
    across += up
    return across


# From a spectrum that depends only on the radius to its covariance: a Hankel transform. The
# spectrum is a sum of rings that are Gaussian in the logarithm of the radius. All rings have one
# shape, so over the logarithm of the distance the transform is a convolution with one function.
# Any spectrum thus gives a true covariance, with no highest frequency and no period.

RING_STEP, _RING_WIDTH = 0.125, 0.08  # an edge can be as sharp as a tenth of its frequency
_NODES_A_RING = 128  # three Taylor terms from the nearest node then give eight digits
_NODE_STEP = RING_STEP / _NODES_A_RING
_NEAREST, _FARTHEST = -13, 10  # logarithms of the distance
_LAST_RIPPLE = 5.5  # the logarithm of distance times radius, past which a ring's transform is zero

LOG_RADII = np.arange(-5, 10, RING_STEP)  # radians per unit of distance


class Profiles:
    """The covariance for each row of ring powers, as a table over the distance."""

    def __init__(self, powers: Floats) -> None:
        shape = _ring_transform()
        rows = len(shape) - len(LOG_RADII) + 1
        padded = np.pad(powers, ((0, 0), (rows - 1, rows - 1)))
        shifted = sliding_window_view(padded, len(shape), axis=1)[:, ::-1]
        values = (np.ascontiguousarray(shifted) @ shape).reshape(len(powers), -1)
        self._values = values[:, 1:-1]
        self._slopes = (values[:, 2:] - values[:, :-2]) / 2
        self._bends = (values[:, 2:] + values[:, :-2]) / 2 - self._values

    def at(self, row: int, nodes: Array, rests: Floats) -> Floats:
        values = self._bends[row].take(nodes)
        values *= rests
        values += self._slopes[row].take(nodes)
        values *= rests
        values += self._values[row].take(nodes)
        return np.asarray(values)

    def slope(self, row: int, nodes: Array, rests: Floats) -> Floats:
        """The derivative by the logarithm of the distance."""
        slopes = self._bends[row].take(nodes)
        slopes *= 2 * rests
        slopes += self._slopes[row].take(nodes)
        slopes /= _NODE_STEP
        return np.asarray(slopes)


def _table_places(squares: Floats) -> tuple[Array, Floats]:
    """For squared distances, the nearest node and the rest in steps. Clips `squares` in place."""
    np.clip(squares, np.exp(2 * _NEAREST), np.exp(2 * _FARTHEST), out=squares)
    rests = np.log(squares)
    rests *= 0.5 / _NODE_STEP
    rests -= _NEAREST / _NODE_STEP
    nodes = np.rint(rests)
    rests -= nodes
    return nodes.astype(np.intp), rests


@cache
def _ring_transform() -> Floats:
    """One ring's covariance over log(distance times radius), in rows of one ring's step."""
    from scipy.special import j0

    rows = round((_FARTHEST - _NEAREST) / RING_STEP) + len(LOG_RADII)
    reach = round(7 * _RING_WIDTH / _NODE_STEP)
    logs = (
        _NEAREST + LOG_RADII[0] + _NODE_STEP * np.arange(-1 - reach, rows * _NODES_A_RING + reach)
    )
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) * _NODE_STEP / _RING_WIDTH) ** 2)
    smooth = np.convolve(j0(np.exp(logs[logs < _LAST_RIPPLE])), bell / bell.sum(), "valid")
    return np.pad(smooth, (0, rows * _NODES_A_RING - len(smooth))).reshape(rows, -1)


# One term of the spectrum: an elliptical hill around the origin, or around a carrier frequency.
# With k measured from the hill's centre in its own metric, S = a (1 + k^2 / p)^-p exp(-(k /
# c)^q). The first factor is the Matern decay of one dimension. The second is the fall of a
# potential field with the depth of its sources (q = 1), or the edge of a filter (q large). A
# narrow hill on a carrier is a line, and a long thin one is a ridge.

# The places in `Component.parameters`. All are logarithms, except the carrier.
VARIANCE, POWER, EDGE, STEEPNESS, CORNER = range(5)
METRIC, SHAPE, CARRIER = slice(4, 7), slice(5, 7), slice(7, 9)

# For each: the bounds, and the centre and spread of a weak prior.
_RANGES = np.array(
    [
        (-25, 7, -1, 4),
        (0.1, 3, 0.7, 0.6),
        (-1, 9.5, 3, 3),
        (-0.7, 3.5, 0.3, 1),
        (-2, 16, 2, 4),
        (-6, 6, 0, 1),
        (-6, 6, 0, 1),
        (-np.inf, np.inf, 0, np.inf),
        (-np.inf, np.inf, 0, np.inf),
    ]
)


@dataclass(frozen=True, eq=False)
class Component:
    """A term of the spectrum, by the parameters that the likelihood is maximised over."""

    parameters: Floats  # seven, or nine with a carrier in radians per unit

    @classmethod
    def usual(cls, variance: float, metric: Floats, carrier: Floats | None = None) -> "Component":
        """`metric` is a matrix that turns a lag into correlation lengths."""
        squares, axes = np.linalg.eigh(metric.T @ metric)
        (xx, xy), (_, yy) = (axes * np.log(squares) / 2) @ axes.T
        shape = [np.log(variance), *_RANGES[POWER:CORNER, 2], (xx + yy) / 2, (xx - yy) / 2, xy]
        parameters = np.r_[shape, [] if carrier is None else carrier]
        return cls(parameters.clip(*_RANGES[: len(parameters), :2].T))

    @property
    def ranges(self) -> Floats:
        return _RANGES[: len(self.parameters)]

    @property
    def variance(self) -> float:
        return float(np.exp(self.parameters[VARIANCE]))

    @property
    def carrier(self) -> Floats:
        return self.parameters[CARRIER]

    @property
    def elongation(self) -> float:
        """The hill's length over its width."""
        return float(np.linalg.cond(self.metric))

    @property
    def centres(self) -> Floats:
        return np.array([self.carrier, -self.carrier]) if len(self.carrier) else np.zeros((1, 2))

    @cached_property
    def metric(self) -> Floats:
        return _exponential(self.parameters[METRIC])

    @cached_property
    def ring_powers(self) -> Floats:
        """The variance in each ring, and its derivatives by the power, edge and steepness."""
        power, edge, steepness = self.parameters[POWER:CORNER]
        decay, slopes = Decay(np.array([0, 0, power])).with_slopes(np.exp(LOG_RADII))
        beyond = np.minimum(np.exp(steepness) * (LOG_RADII - edge), 6)
        fall = np.exp(beyond)
        shares = decay * np.exp(2 * LOG_RADII - fall)
        shares /= shares.sum()
        changes = np.array([slopes[2], np.exp(steepness) * fall, -beyond * fall])
        changes -= (changes @ shares)[:, None]
        return np.asarray(self.variance * shares * np.vstack([np.ones(len(shares)), changes]))

    def density(self, waves: Floats) -> Floats:
        """The spectrum at wave vectors of shape (2, count). Its integral is the variance."""
        per_area = self.ring_powers[0] / (2 * np.pi * RING_STEP * np.exp(2 * LOG_RADII))
        logs, inverse = np.log(per_area + 1e-300), np.linalg.inv(self.metric)
        hills = []
        for centre in self.centres:
            squares = ((inverse @ (waves - centre[:, None])) ** 2).sum(axis=0)
            radii = np.log(squares + 1e-300) / 2
            hills.append(np.exp(np.interp(radii, LOG_RADII, logs, right=-np.inf)))
        return np.asarray(np.mean(hills, axis=0) * np.linalg.det(inverse))

    def covariance(self, left: Floats, right: Floats) -> Floats:
        """Between two sets of positions, each of shape (..., 2, count)."""
        squares = squared_distances(self.metric @ left, self.metric @ right)
        values = self._profiles.at(0, *_table_places(squares))
        if len(self.carrier):
            values *= self._waves(left).mT @ self._waves(right)
        return values

    def derivatives(self, positions: Floats, out: Floats) -> None:
        """Fill `out` with the covariance's derivative by each parameter. The first equals it."""
        across, up = _lags(self.metric @ positions)
        terms = np.array([across * across, across * up, up * up])
        squares = terms[0] + terms[2]
        places = _table_places(squares)
        for row in range(CORNER):
            out[row] = self._profiles.at(row, *places)
        terms *= self._profiles.slope(0, *places) / squares
        np.matmul(self._metric_slopes, terms.reshape(3, -1), out=out[METRIC].reshape(3, -1))
        if len(self.carrier):
            cosine, sine = waves = self._waves(positions)
            out[CARRIER] = _lags(positions)
            out[CARRIER] *= out[VARIANCE] * (np.array([cosine, -sine]).T @ waves[::-1])
            out[: CARRIER.start] *= waves.T @ waves

    @cached_property
    def _profiles(self) -> Profiles:
        return Profiles(self.ring_powers)

    @cached_property
    def _metric_slopes(self) -> Floats:
        """How each of the metric's parameters changes half the square of a scaled lag."""
        logs, inverse, rows = self.parameters[METRIC], np.linalg.inv(self.metric), []
        for step in 1e-5 * np.eye(3):
            change = (_exponential(logs + step) - _exponential(logs - step)) @ inverse / 2e-5
            rows.append([change[0, 0], change[0, 1] + change[1, 0], change[1, 1]])
        return np.array(rows)

    def _waves(self, positions: Floats) -> Floats:
        phases = self.carrier @ positions
        return np.stack([np.cos(phases), np.sin(phases)], axis=-2)


def _lags(positions: Floats) -> Floats:
    return positions[:, :, None] - positions[:, None, :]


def _exponential(logs: Floats) -> Floats:
    mean, plus, cross = logs
    size = max(float(np.hypot(plus, cross)), 1e-300)
    traceless = np.array([[plus, cross], [cross, -plus]])
    return np.asarray(np.exp(mean) * (np.cosh(size) * np.eye(2) + np.sinh(size) / size * traceless))


# The whole model, with the noise and the offsets of tracks.

MEAN_VARIANCE = 4.0  # the values have variance 1, so this leaves the mean free

# As for a component: the bounds, and the centre and spread of a weak prior, of a log variance.
_TILT = (-8, 5, -2, 2)
_NOISE = (-17, 2, -3, 5)
_TRACK = (-17, 3, -3, 5)
_SIGMA_SPREAD = 1.0


@dataclass(frozen=True, eq=False)
class PlaneModel:
    """The components and the other variances, with the priors on their parameters."""

    components: tuple[Component, ...]
    logs: Floats  # of the variances of the tilt, of each part of the noise, and of track offsets
    log_ranges: Floats
    has_tracks: bool = False
    highest_corner: float = 16  # as a logarithm
    elongation: tuple[float, float, float] = (0, 0, 1)  # its prior's centre, and the spread

    @classmethod
    def first(cls, noise: float | None, sigma: float | None) -> "PlaneModel":
        """`noise` and `sigma` are those of a typical sample, where the user gave them."""
        ranges: list[tuple[float, ...]] = [_TILT, _NOISE]
        if noise is not None:
            known = max(2 * np.log(max(noise, 1e-300)), _NOISE[0])
            ranges = [_TILT, (known, known, known, 1)]
        elif sigma is not None:
            stated = np.clip(2 * np.log(sigma), *_NOISE[:2])
            ranges = [_TILT, (*_NOISE[:2], stated, _SIGMA_SPREAD), _NOISE]
        table = np.array(ranges, float)
        return cls((Component.usual(1, 6 * np.eye(2)),), table[:, 2], table)

    def with_tracks(self) -> "PlaneModel":
        logs, ranges = np.r_[self.logs, _TRACK[2]], np.vstack([self.log_ranges, _TRACK])
        return replace(self, logs=logs, log_ranges=ranges, has_tracks=True)

    def without_tracks(self) -> "PlaneModel":
        return replace(self, logs=self.logs[:-1], log_ranges=self.log_ranges[:-1], has_tracks=False)

    def smooth_over(self, spacing: float) -> "PlaneModel":
        """Signal that changes wholly from one sample to the next would pass for noise."""
        bounded = replace(self, highest_corner=float(np.clip(-np.log(spacing), 0, 16)))
        return bounded.at(bounded.parameters.clip(*bounded.ranges[:, :2].T))

    @property
    def parameters(self) -> Floats:
        return np.concatenate([*(component.parameters for component in self.components), self.logs])

    @property
    def ranges(self) -> Floats:
        components = [component.ranges.copy() for component in self.components]
        for ranges in components:
            ranges[CORNER, 1] = self.highest_corner
            ranges[SHAPE, 2], ranges[SHAPE, 3] = self.elongation[:2], self.elongation[2]
        return np.vstack([*components, self.log_ranges])

    @property
    def units(self) -> Floats:
        """A large step for each parameter. For a carrier, that is its hill's width."""
        components = [
            np.where(np.isfinite(component.ranges[:, 0]), 1, np.exp(component.parameters[CORNER]))
            for component in self.components
        ]
        return np.concatenate([*components, np.ones(len(self.logs))])

    def at(self, parameters: Floats) -> "PlaneModel":
        *components, logs = np.split(
            parameters, np.cumsum([len(component.parameters) for component in self.components])
        )
        return replace(self, components=tuple(map(Component, components)), logs=logs)

    @property
    def noise_mixture(self) -> Floats:
        return np.exp(self.logs[1 : len(self.logs) - self.has_tracks])

    @property
    def noise(self) -> float:
        """The variance of a typical sample's noise."""
        return float(self.noise_mixture.sum())

    @property
    def noise_is_given(self) -> bool:
        return bool(self.log_ranges[1, 0] == self.log_ranges[1, 1])

    @property
    def track_variance(self) -> float:
        return float(np.exp(self.logs[-1])) if self.has_tracks else 0.0

    @property
    def variance(self) -> float:
        return sum(component.variance for component in self.components)

    def noise_of(self, points: Points) -> Floats:
        variances = self.noise_mixture @ points.noise_parts
        return variances if points.blur is None else variances + points.blur

    def covariance(self, left: Floats, right: Floats) -> Floats:
        """Of the signal, between positions of shape (..., 2, count)."""
        total = self._plane(left).mT @ self._plane(right)
        for component in self.components:
            total += component.covariance(left, right)
        return total

    def prior_variance(self, positions: Floats) -> Floats:
        return np.asarray(self.variance + (self._plane(positions) ** 2).sum(axis=-2))

    def gram(self, points: Points) -> Floats:
        """The covariance of the measured values."""
        gram = self.covariance(points.positions, points.positions)
        gram.flat[:: len(gram) + 1] += self.noise_of(points)
        return gram + self._track_covariance(points) if self.has_tracks else gram

    def gram_with_derivatives(self, points: Points) -> tuple[Floats, Floats]:
        count, row = len(points), 0
        stack = np.empty((len(self.parameters), count, count))
        gram = np.full((count, count), MEAN_VARIANCE)
        for component in self.components:
            component.derivatives(points.positions, stack[row : row + len(component.parameters)])
            gram += stack[row]
            row += len(component.parameters)
        stack[row] = np.exp(self.logs[0]) * points.positions.T @ points.positions
        for index, part in enumerate(self.noise_mixture[:, None] * points.noise_parts, row + 1):
            stack[index] = np.diag(part)
        if self.has_tracks:
            stack[-1] = self._track_covariance(points)
        for term in stack[row:]:
            gram += term
        if points.blur is not None:
            gram.flat[:: count + 1] += points.blur
        return gram, stack

    def _plane(self, positions: Floats) -> Floats:
        level = np.full_like(positions[..., :1, :], np.sqrt(MEAN_VARIANCE))
        return np.concatenate([level, np.exp(self.logs[0] / 2) * positions], axis=-2)

    def _track_covariance(self, points: Points) -> Floats:
        assert points.tracks is not None
        return np.asarray(self.track_variance * (points.tracks[:, None] == points.tracks))


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """A model, and its weight in the average over all that compete."""

    model: PlaneModel
    probability: float
