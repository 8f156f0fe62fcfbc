"""One term of the spectrum: an elliptical hill around the origin, or around a carrier frequency.

With k measured from the hill's centre in its own metric, S = a (1 + k^2 / p)^-p exp(-(k / c)^q).
The first factor is the Matern decay of one dimension. The second is the fall of a potential field
with the depth of its sources (q = 1), or the edge of a filter (q large). A narrow hill on a
carrier is a line, and a long thin one is a ridge.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mlrecon._auto.model.decay import Decay
from mlrecon._core.arrays import Floats
from mlrecon._plane.model.points import squared_distances
from mlrecon._plane.model.rings import LOG_RADII, RING_STEP, Profiles, table_places

# The places in `Law.parameters`. All are logarithms, except the carrier.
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
class Law:
    """A term of the spectrum, by the parameters that the likelihood is maximised over."""

    parameters: Floats  # seven, or nine with a carrier in radians per unit

    @classmethod
    def usual(cls, variance: float, metric: Floats, carrier: Floats | None = None) -> "Law":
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
        values = self._profiles.at(0, *table_places(squares))
        if len(self.carrier):
            values *= self._waves(left).mT @ self._waves(right)
        return values

    def derivatives(self, positions: Floats, out: Floats) -> None:
        """Fill `out` with the covariance's derivative by each parameter. The first equals it."""
        across, up = _lags(self.metric @ positions)
        terms = np.array([across * across, across * up, up * up])
        squares = terms[0] + terms[2]
        places = table_places(squares)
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
