"""A Fourier series at very many lags, from tables."""

import math

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.threads import map_on_threads
from mlrecon._transforms.nufft import synthesise

_LONGEST_TABLE, _MOST_NODES = 1 << 21, 256  # in all, and for each term
_SHORT_PERIOD, _SHORTEST = 64, 2048  # in reaches, and in terms
_FADE = 0.1  # of the short period: a Gaussian of this width is gone at half of it
_THREADED = 1 << 17  # nodes
_PIECE = 1 << 15  # lags at a time, which stay in the cache


class Tabulated:
    """A real Fourier series as Hermite cubics between regular nodes, to within a tolerance.

    A series that is too long for one table is split. Its slow terms hold at all lags, and the rest
    fades out over thousands of its cycles, as if its spectrum were slightly blurred.
    """

    def __init__(self, series: Array, tolerance: float, reach: float = 1) -> None:
        """It may be used within `reach` turns of zero alone, and is then shortened."""
        self._speed = max(min(int(1 / (_SHORT_PERIOD * reach)), len(series) // _SHORTEST), 1)
        self._slow: Tabulated | None = None
        series = _coarser(series, self._speed)
        size = _nodes_needed(series, tolerance)
        if _LONGEST_TABLE < size <= _MOST_NODES * len(series):
            factor = math.ceil(4 * size / _LONGEST_TABLE)
            slow = _slowest(series, len(series) // factor)
            self._slow, self._factor = Tabulated(slow, tolerance), factor
            series = _faded(_coarser(series - np.pad(slow, (0, len(series) - len(slow))), factor))
            size = _nodes_needed(series, tolerance)
        self._series = series
        self._cubics = _cubics(series, size) if size <= _MOST_NODES * len(series) else None

    def __call__(self, turns: Floats) -> Floats:
        flat = turns.ravel() * self._speed if self._speed > 1 else turns.ravel()
        if self._slow is None:
            return self._own(flat).reshape(turns.shape)
        short = np.clip((flat - np.rint(flat)) * self._factor, -0.5, 0.5)
        return (self._own(short) + self._slow(flat)).reshape(turns.shape)

    def _own(self, turns: Floats) -> Floats:
        if self._cubics is None:
            return np.asarray(synthesise(turns, self._series[None])[0])
        values, size = np.empty(len(turns)), self._cubics.shape[1]
        for start in range(0, len(turns), _PIECE):
            within = turns[start : start + _PIECE] * size
            below = np.floor(within)
            within -= below
            nodes = below.astype(np.intp) & (size - 1)
            value = self._cubics[0].take(nodes, out=values[start : start + _PIECE], mode="clip")
            for factors in self._cubics[1:]:
                value *= within
                value += factors.take(nodes, mode="clip")
        return values


def _nodes_needed(series: Array, tolerance: float) -> float:
    """The nodes in a turn at which the cubics' error, h^4 max |f''''| / 384, is the tolerance."""
    rates = 2 * np.pi * np.arange(len(series))
    error = 2 * float(np.abs(series) @ (rates**2) ** 2) / 384  # of Hermite's cubic, for one node
    return float(max((error / tolerance) ** 0.25 if tolerance else math.inf, 3 * len(series)))


def _cubics(series: Array, least: float) -> Floats:
    """Each node's polynomial, highest power first, on a power of two of at least `least` nodes."""
    size = 1 << math.ceil(math.log2(least))
    cubics = np.empty((4, size))
    bend, curve, slopes, values = cubics
    rates = 2j * np.pi / size * np.arange(len(series))

    def fill(pair: tuple[Floats, Array]) -> None:
        pair[0][:] = np.fft.irfft(pair[1], size, norm="forward")

    map_on_threads(fill, [(values, series), (slopes, series * rates)], size > _THREADED)
    # In place, since a long table is far larger than the cache.
    np.subtract(np.roll(values, -1), values, out=curve)
    curve -= slopes
    np.subtract(np.roll(slopes, -1), slopes, out=bend)
    bend -= curve
    bend -= curve
    curve -= bend
    return cubics


def _coarser(series: Array, factor: int) -> Array:
    """Share each term between the two nearest multiples of `factor`."""
    if factor == 1:
        return series
    rows = np.pad(series, (0, -len(series) % factor)).reshape(-1, factor)
    upper = rows @ (np.arange(factor) / factor)
    shared = np.r_[rows.sum(axis=1) - upper, 0] + np.r_[0, upper]
    shared[0] = (2 * shared[0] - series[0]).real  # the negative frequencies' shares
    return np.asarray(shared)


def _slowest(series: Array, count: int) -> Array:
    """The first `count` terms, tapered towards their end."""
    return np.asarray(series[:count] * np.cos(np.pi / 2 * np.linspace(0, 1, count) ** 4) ** 2)


def _faded(series: Array) -> Array:
    """The series times a Gaussian around the lag zero. A covariance stays one."""
    reach = math.ceil(1 / _FADE)
    blur = np.exp(-2 * (np.pi * _FADE * np.arange(-reach, reach + 1)) ** 2)
    mirrored = np.r_[series[reach:0:-1].conj(), series, np.zeros(2 * reach)]
    return np.convolve(mirrored, blur / blur.sum(), "valid")
