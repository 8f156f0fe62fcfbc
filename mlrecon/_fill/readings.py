"""A column's readings: the scale on which they are modelled, and the values that they can take."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.samples import standardised_channels
from mlrecon._core.scales import AngleScale, LogScale, RootScale, Scale

_GROSS = 30  # times the range of the middle nine tenths, beyond it
_FEWEST = 20  # readings that show a floor, a ceiling or a step
_MOST_STATES = 8  # values, if each was seen again
# The least or the greatest value is a limit if this share of the readings lies on it, or near it.
_ON_A_LIMIT, _NEAR_A_LIMIT, _NEAR = 0.02, 0.2, 0.005  # the last of their range


@dataclass(frozen=True, eq=False)
class GappyColumn:
    """One column of a table. Its times rise, and its holes are NaN."""

    name: str
    times: Floats
    values: Floats
    scale: Scale = field(default_factory=Scale)
    bounds: tuple[float, float] = (-np.inf, np.inf)

    def __reduce__(self) -> tuple[type["GappyColumn"], tuple[object, ...]]:
        return GappyColumn, (self.name, self.times, self.values, self.scale, self.bounds)

    @cached_property
    def gross(self) -> Array:
        """Marks values so far from the rest, as a code for no data is, that no model sees them."""
        known = self.values[np.isfinite(self.values)]
        if len(known) < _FEWEST or type(self.scale) is not Scale:
            return np.zeros(len(self.values), bool)
        low, high = np.quantile(known, [0.05, 0.95], method="nearest") / 2
        beyond = np.maximum(self.values / 2 - high, low - self.values / 2) / _GROSS
        # A long tail, as of rain or a flood, has values all the way out.
        steps = np.unique(np.r_[high - low, beyond[beyond > 0] * _GROSS + (high - low)])
        leaps = np.flatnonzero((steps[1:] / _GROSS > steps[:-1]) & (steps[:-1] > 0))
        if not len(leaps):
            return np.zeros(len(self.values), bool)
        return np.asarray(beyond * _GROSS + (high - low) >= steps[leaps[0] + 1])

    @cached_property
    def measured(self) -> Floats:
        return self.values[np.isfinite(self.values) & ~self.gross]

    @property
    def levels(self) -> Floats:
        """Standardised, with a column for each channel. A direction has two: east and north."""
        return self._standardised[0]

    @cached_property
    def _standardised(self) -> tuple[Floats, Floats, float]:
        known, values = np.isfinite(self.values) & ~self.gross, self.measured
        if isinstance(self.scale, AngleScale):
            angles = 2 * np.pi / self.scale.turn * values
            parts = np.array([np.sin(angles), np.cos(angles)])
        elif isinstance(self.scale, LogScale | RootScale):
            parts = (np.log if isinstance(self.scale, LogScale) else np.sqrt)(values)[None]
        else:
            parts = values[None]
        levels = np.full((len(known), len(parts)), np.nan)
        if not known.any():
            return levels, np.zeros(len(parts)), 0.0
        standard, centre, unit = standardised_channels(parts)
        levels[known] = standard.T
        return levels, centre[:, 0], unit

    def restored(self, levels: Floats, deviations: Floats) -> tuple[Floats, Floats]:
        """Values that the column could hold and their standard errors, from those of levels."""
        values, errors = self.unscaled(levels, deviations)
        rounded = self._rounded(values := np.clip(values, *self._limits))
        return np.clip(self.scale.wrap(rounded), *self.bounds), np.hypot(errors, rounded - values)

    def unscaled(self, levels: Floats, deviations: Floats) -> tuple[Floats, Floats]:
        """The same in the column's unit, whatever it could hold."""
        (_, centre, unit), scale = self._standardised, self.scale
        levels, deviations = centre + unit * levels, unit * deviations
        if isinstance(scale, AngleScale):
            per_radian = scale.turn / (2 * np.pi)
            values = scale.wrap(per_radian * np.arctan2(*levels.T))
            length = np.maximum(np.hypot(*levels.T), 1e-9)
            errors = scale.spread(1, per_radian * deviations / length)
        elif isinstance(scale, RootScale):
            root = np.maximum(levels[:, 0], 0)
            values = root**2 + np.minimum(deviations, root) ** 2
            errors = scale.spread(2 * root, deviations)
        else:
            values = scale.restore(levels[:, 0])
            errors = scale.spread(scale.gain(levels[:, 0]), np.minimum(deviations, 10 * unit))
        return values, errors

    def misses(self, found: Floats, truth: Floats) -> Floats:
        """Their differences; of directions, the shorter way round."""
        scale, misses = self.scale, found - truth
        return scale.nearest(misses) if isinstance(scale, AngleScale) else misses

    @cached_property
    def direction(self) -> int:
        """1 if the readings never fall, as a meter's; -1 if they never rise; else 0."""
        steps = np.sign(np.diff(self.measured))
        is_monotone = np.count_nonzero(steps) >= _FEWEST and np.ptp(steps) < 2
        return int(np.sign(steps.sum())) if is_monotone else 0

    @cached_property
    def _limits(self) -> tuple[float, float]:
        """A floor or a ceiling on which readings crowd, and zero where none lies beyond it."""
        values, limits = self.measured, []
        if isinstance(self.scale, AngleScale):
            return -np.inf, np.inf
        for sign in (-1, 1):
            most = (sign * values).max()
            is_crowded = np.sum(sign * values == most) >= max(_ON_A_LIMIT * len(values), 5)
            is_crowded |= np.mean(sign * values >= most - _NEAR * np.ptp(values)) >= _NEAR_A_LIMIT
            is_limit = is_crowded and len(values) >= _FEWEST
            limits.append(sign * (most if is_limit else 0 if most <= 0 else np.inf))
        return limits[0], limits[1]

    def _rounded(self, values: Floats) -> Floats:
        """To the states of a switch, or to the steps that all the readings keep, as counts do."""
        seen, counts = np.unique(self.measured, return_counts=True)
        if len(self.measured) < _FEWEST or len(seen) < 2:
            return values
        if len(seen) <= _MOST_STATES and counts.min() > 1:
            return np.asarray(seen[np.searchsorted(seen[1:] / 2 + seen[:-1] / 2, values)])
        steps = (seen - seen[0]) / np.diff(seen).min()
        is_stepped = steps[-1] < 1e6 and np.abs(steps - np.rint(steps)).max() < 1e-3
        if is_stepped and 2 * len(seen) <= len(self.measured):
            step, steps = (seen[-1] - seen[0]) / np.rint(steps[-1]), np.rint(steps)
            found = np.rint((values - seen[0]) / step)
            nearest = np.minimum(np.searchsorted(steps, found), len(seen) - 1)
            digits = 6 - int(np.floor(np.log10(step)))  # so that 0.1 + 0.2 reads 0.3
            unseen = np.round(seen[0] + step * found, min(digits, 300))
            return np.asarray(np.where(steps[nearest] == found, seen[nearest], unseen) + 0.0)
        return np.rint(values) + 0.0 if (seen == np.rint(seen)).all() else values
