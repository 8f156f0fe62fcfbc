"""The plain methods, which join the rows as they are: `hold`, `linear` and `pchip`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.fit import Fit
from mlrecon._core.log import OnLevel, StopReason
from mlrecon._core.messages import Message, option
from mlrecon._core.options import Options
from mlrecon._core.samples import Samples, join_channels

_ROUNDING = 1e-15  # of the span: a time that rounding left just short of a row is that row's


@dataclass(frozen=True, eq=False)
class Joined:
    """`heights` at the `corners`, joined by `method`. Beyond its ends it holds their values."""

    method: str
    corners: Floats  # increasing
    heights: Floats  # (channels, corners)

    def evaluate(self, positions: Floats, derivative: int) -> Floats:
        within = np.clip(positions, self.corners[0], self.corners[-1])
        if derivative:
            return np.asarray(self._derivative(within, derivative) * (within == positions))
        if self.method == "hold":
            return self.heights[:, self._row_at(within)]
        if self.method == "linear":
            return np.array([np.interp(within, self.corners, row) for row in self.heights])
        # The cubic's rounding must not leave the range of its two rows, nor miss the last row.
        row = self._row_at(within)
        own, after = self.heights[:, row], self.heights.take(row + 1, axis=1, mode="clip")
        return np.asarray(self._cubic(within).clip(np.minimum(own, after), np.maximum(own, after)))

    def expansion(self, samples: Samples) -> tuple[Array, dict[str, Any]]:
        """Two rows: the corners' distances from the origin, and the values there."""
        values = join_channels(self.heights * samples.scale + samples.offset)
        return np.stack([self.corners * samples.clock.span, values]), {"basis": self.method}

    def spectrum(self) -> tuple[Floats, Floats]:
        """Empty, since none is estimated."""
        return np.empty(0), np.empty(0)

    def _row_at(self, positions: Floats) -> Array:
        """The last corner at or before each position."""
        return np.searchsorted(self.corners, positions + _ROUNDING, "right") - 1

    def _derivative(self, positions: Floats, order: int) -> Floats:
        if self.method == "pchip":
            return np.asarray(self._cubic(positions, order))
        if self.method == "hold" or order > 1:
            return np.zeros((len(self.heights), len(positions)))
        slopes = np.diff(self.heights) / np.diff(self.corners)
        return np.asarray(slopes.take(self._row_at(positions), axis=1, mode="clip"))

    @cached_property
    def _cubic(self) -> Any:
        from scipy.interpolate import PchipInterpolator

        with np.errstate(over="ignore"):  # the harmonic mean of two tiny slopes
            return PchipInterpolator(self.corners, self.heights, axis=1)


@dataclass(frozen=True, eq=False)
class RunningTotal(Joined):
    """Its `heights` are the running sum of `amounts`, each gathered since the corner before."""

    amounts: Floats  # (channels, corners); the first is zero

    def gathered(self, starts: Floats, ends: Floats) -> Floats:
        """The rise over each interval.

        It is summed from the amounts, since a difference of two large totals would lose digits.
        """
        (first, before), (last, after) = self._place(starts), self._place(ends)
        coming = np.pad(self.amounts[:, 1:], ((0, 0), (0, 2)))  # from each corner to the next
        whole = np.add.reduceat(coming, np.column_stack([first + 1, last]).ravel(), axis=1)[:, ::2]
        whole[:, last <= first + 1] = 0
        across = coming[:, first] * (1 - before) + whole + coming[:, last] * after
        inside = coming[:, first] * np.maximum(after - before, 0)
        return np.where(first == last, inside, across)

    def _place(self, positions: Floats) -> tuple[Array, Floats]:
        """The corner before each position, and the share of the next amount that has come."""
        positions = np.clip(positions, self.corners[0], self.corners[-1])
        row = self._row_at(positions)
        low, high = self.heights[:, row], self.heights.take(row + 1, axis=1, mode="clip")
        risen = self.evaluate(positions, 0) - low
        share = np.divide(risen, high - low, np.zeros(low.shape), where=high != low)
        return row, share.clip(0, 1)


def fit_plain(samples: Samples, options: Options, noise: float | None, on_level: OnLevel) -> Fit:
    """Of rows with one time, amounts add up, `hold` takes the latest, and the others the mean."""
    method, values = options.chosen_method, samples.values
    firsts = np.flatnonzero(np.r_[True, samples.gaps > 0])
    corners, warnings = samples.positions[firsts], []
    curve: Joined
    if options.sum:
        amounts = np.add.reduceat(values, firsts, axis=1)
        amounts[:, 0] = 0
        curve = RunningTotal(method, corners, amounts.cumsum(axis=1), amounts)
    elif len(firsts) == len(samples):
        curve = Joined(method, corners, values)
    elif method == "hold":
        curve = Joined(method, corners, values[:, _latest(samples, firsts)])
    else:
        low, high = (pick.reduceat(values, firsts, axis=1) for pick in (np.minimum, np.maximum))
        means = np.add.reduceat(values, firsts, axis=1) / np.diff(firsts, append=len(samples))
        curve = Joined(method, corners, means.clip(low, high))
        if count := int((low < high).any(axis=0).sum()):
            text = (
                f"at {count:,} of the times the rows differ, and the curve passes through "
                f"their mean. If they are several series, give {option('by')}; if they are "
                f"noisy, {option('method', 'auto')}."
            )
            warnings.append(Message("repeated-rows", text))
    return Fit(
        curve=curve,
        band=None,
        noise=0.0,
        noise_estimated=False,
        level=len(corners),
        bandwidth=(len(corners) - 1) / 2,  # Nyquist's, for the mean gap
        stop_reason=StopReason.JOINED,
        warnings=tuple(warnings),
    )


def _latest(samples: Samples, firsts: Array) -> Array:
    """For each time, the sample that the input has last; first, if the input runs backwards."""
    rows = samples.order
    rows = rows if rows[0] < rows[-1] else -rows
    latest = np.repeat(np.maximum.reduceat(rows, firsts), np.diff(firsts, append=len(samples)))
    return np.flatnonzero(rows == latest)
