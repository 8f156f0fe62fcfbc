"""A column's cycle, such as the day, and what it read at the same phase of other cycles."""

import math
from dataclasses import dataclass

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._fill.rows import interpolated, running_mean

_SHORTEST, _LONGEST, _FEWEST_CYCLES = 4, 1 << 17, 3  # rows; cycles in the record
_SIGNIFICANT = 1.2  # the mean correlation, times the root of the pairs of cycles behind it
_FIRST_MULTIPLES, _LONGEST_WEEK, _WEEKLY_GAIN = 4, 8, 0.1
_NEAR, _FAR, _WEEKS = 1.0, 15.0, 4.0  # cycles, and weeks, over which the weights fall by e
_SLOW = 1.0  # cycles, likewise, of the level
_MOST_CYCLES = 30  # on either side
_AROUND, _FEWEST_AROUND = 7, 4  # cycles on either side that bound a value, and readings in them


@dataclass(frozen=True)
class Cycle:
    period: float  # rows
    week: int | None  # a number of periods after which the column repeats better still

    def profiles(self, column: Floats) -> Floats:
        """Means of the other cycles at each row's phase: of many, of the nearest, of like days.

        A row's own cycle is left out, so that they tell no more where it is known than in a hole.
        """
        kinds = [(self.period, _FAR), (self.period, _NEAR)]
        kinds += [(self.week * self.period, _WEEKS)] if self.week else []
        column, found = self._swings(column), [np.zeros(len(column))]
        for period, reach in kinds:
            found.append(_profile(column, period, reach, found[min(len(found) - 1, 1)]))
        return np.column_stack(found[1:])

    def profile(self, column: Floats) -> Floats:
        """The first of `profiles`."""
        return _profile(self._swings(column), self.period, _FAR, np.zeros(len(column)))

    def _swings(self, column: Floats) -> Floats:
        """Without the slow level, which the next cycles foretell everywhere but in a long hole."""
        known = np.isfinite(column)
        sums, counts = running_mean(np.c_[np.where(known, column, 0), known], _SLOW * self.period).T
        return np.asarray(column - sums / (counts + 1e-12))

    def usual_range(self, column: Floats, rows: Array) -> tuple[Floats, Floats]:
        """The least and the most at the phase of `rows` in the cycles around; NaN if unknown."""
        shifts = np.rint(self.period * np.arange(-_AROUND, _AROUND + 1)).astype(int)
        places = rows[:, None] + shifts
        inside = (places >= 0) & (places < len(column))
        around = np.where(inside, column[np.where(inside, places, 0)], np.nan)
        around[np.isfinite(around).sum(axis=1) < _FEWEST_AROUND] = np.nan
        return np.fmin.reduce(around, axis=1), np.fmax.reduce(around, axis=1)


def find_cycle(column: Floats) -> Cycle | None:
    """The period at whose first multiples the column's autocorrelation is most surely high.

    Each octave of periods is searched without the slower changes, which would drown it.
    """
    count, known, rows = len(column), np.isfinite(column), np.arange(len(column))
    longest = min(count / _FEWEST_CYCLES, _LONGEST)
    lines, size = interpolated(rows, column[:, None]), 1 << (2 * count).bit_length()
    pairs = np.fft.irfft(np.abs(np.fft.rfft(known, size)) ** 2)[:count]
    best, found = _SIGNIFICANT, None
    for octave in range(math.ceil(math.log2(max(longest / _SHORTEST, 1)))):
        shortest = _SHORTEST << octave
        fast = known * (lines - running_mean(lines, shortest / 2))[:, 0]
        fast = np.clip(fast, *np.quantile(fast, [0.02, 0.98]))  # a few spikes are no cycle
        sums = np.fft.irfft(np.abs(np.fft.rfft(fast, size)) ** 2)[:count]
        correlation = sums / (pairs + 0.05 * pairs[0]) / (sums[0] / pairs[0] + 1e-12)
        periods = np.arange(shortest, min(2 * shortest, longest), min(shortest / 256, 0.25))
        multiples = int(np.clip(count / (3 * shortest), 2, _FIRST_MULTIPLES))
        around = correlation[shortest : shortest * (multiples + 1)].mean()
        contrast = _comb(correlation, periods, multiples) - max(around, 0)
        scores = contrast * np.sqrt(multiples * count * known.mean() / periods)
        if scores.max() > best:
            best, found = scores.max(), (float(periods[scores.argmax()]), correlation)
    return found and _refined(*found)


def _comb(correlation: Floats, periods: Array, multiples: int) -> Floats:
    """The mean correlation at each period's multiples."""
    lags = np.outer(periods, np.arange(1, multiples + 1))
    return np.asarray(np.interp(lags, np.arange(len(correlation)), correlation).mean(axis=1))


def _refined(period: float, correlation: Floats) -> Cycle:
    """Far multiples tell the period to a small fraction of a row, and whether it has a week."""
    cycles = len(correlation) / period
    periods = np.unique(np.r_[period * np.linspace(0.98, 1.02, 401), round(period)])
    multiples = int(np.clip(cycles / 2, 1, _MOST_CYCLES))
    period = float(periods[_comb(correlation, periods, multiples).argmax()])
    weeks = np.arange(2, min(_LONGEST_WEEK, int(cycles / _FEWEST_CYCLES)) + 1)
    usual = _comb(correlation, np.array([period]), min(2 * _LONGEST_WEEK, multiples))
    gains = (_comb(correlation, weeks * period, 2) - usual) / np.maximum(1 - usual, 1e-6)
    return Cycle(period, int(weeks[gains.argmax()]) if (gains > _WEEKLY_GAIN).any() else None)


def _profile(column: Floats, period: float, reach: float, otherwise: Floats) -> Floats:
    known = np.isfinite(column)
    parts = np.array([np.where(known, column, 0), known])
    sums = 0.02 * np.exp(-1 / reach) * np.array([otherwise, np.ones(len(column))])
    for cycles in range(1, min(int(4 * reach), _MOST_CYCLES) + 1):
        whole, fraction = divmod(cycles * period, 1)
        for shift, share in ((int(whole), 1 - fraction), (int(whole) + 1, fraction)):
            if share > 1e-6 and shift < len(column):
                weighted = share * np.exp(-cycles / reach) * parts
                sums[:, shift:] += weighted[:, :-shift]
                sums[:, :-shift] += weighted[:, shift:]
    return np.asarray(sums[0] / sums[1])
