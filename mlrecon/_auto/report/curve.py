"""The fitted curve: a Fourier series, a trend, jumps, the spline and added terms."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from mlrecon._auto.model.observations import Observations
from mlrecon._auto.model.regressors import Harmonics, Regressors, Tracks
from mlrecon._auto.model.warp import Warp
from mlrecon._auto.report.added import Added
from mlrecon._auto.report.spline import SplinePart
from mlrecon._auto.solve.posterior import Posterior, mean_square
from mlrecon._core.arrays import Array, Complexes, Floats
from mlrecon._core.samples import Samples
from mlrecon._spaces.series import FourierSeries, Support, multiplicity
from mlrecon._transforms.toeplitz import smooth_length

_TREND_LEVEL = 24  # for each margin in the period; the taper then leaves nine digits
_JUMP_LEVELS, _CYCLES_A_GAP = (512, 8192), 4
_MOST_LEVEL = 1 << 17


class LocalPart(Protocol):
    """A part of a curve that is smooth only between the samples."""

    @property
    def corners(self) -> Floats: ...

    def evaluate(self, positions: Floats, derivative: int) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Composite:
    """The sum of a series, regressors of these sizes, the spline and added terms."""

    series: FourierSeries
    regressors: Regressors
    sizes: Floats
    local: LocalPart | None = None
    added: tuple[Added, ...] = ()  # of companions, and of a period

    @property
    def corners(self) -> Floats:
        corners = [self.local.corners] if self.local else []
        corners += [part.terms.nodes for part in self.added if isinstance(part.terms, Tracks)]
        return np.unique(np.concatenate([np.zeros(0), *corners]))

    def evaluate(self, positions: Floats, derivative: int) -> Floats:
        values = self.series.evaluate(positions, derivative)
        if self.local:
            values += self.local.evaluate(positions, derivative)
        for part in self.added:
            values += part.evaluate(positions, derivative)
        return values + self.regressors.total(self.sizes, positions, derivative)

    def spectrum(self) -> tuple[Floats, Floats]:
        """Of the series, and of a period: each harmonic's variance lies in its nearest bin.

        Where the spline carries the signal above the series' level, its periodogram goes on.
        """
        series = self.series
        if isinstance(spline := self.local, SplinePart) and not spline.shares.size:
            level = int(series.period * min(0.5 / spline.gap, len(spline.corners)))
            own = series_of(
                partial(spline.evaluate, derivative=0),
                series.period,
                series.support,
                level,
                whole=0,
            )
            above = series.period * (np.abs(own[:, len(series.power) :]) ** 2).sum(axis=0)
            series = replace(series, power=np.r_[series.power, above])
        if (part := self._periodic) is None:
            return series.spectrum()
        bins, coefficients = _lines_of(part, series.period)
        power = np.pad(series.power, (0, max(bins[-1] + 1 - len(series.power), 0)))
        power[bins] += (np.abs(coefficients) ** 2).sum(axis=0)
        return replace(series, power=power).spectrum()

    def wave(self, positions: Floats) -> Floats:
        """The part that repeats with the period that was found."""
        assert self._periodic
        return self._periodic.evaluate(positions, 0)

    @property
    def _periodic(self) -> Added | None:
        return next((part for part in self.added if isinstance(part.terms, Harmonics)), None)

    def expansion(self, samples: Samples) -> tuple[Array, dict[str, Any]]:
        """One series for all the parts, as nearly as a series can follow a jump or a corner."""
        series, regressors = self.series, self.regressors
        level = int(_TREND_LEVEL * series.period / series.support.margin) if series.support else 0
        if regressors.jumps:
            shortest = max(min(end - start for start, end in regressors.jumps), 1e-9)
            sharp = np.clip(_CYCLES_A_GAP * series.period / shortest, *_JUMP_LEVELS)
            level = max(level, int(sharp), series.coefficients.shape[1] - 1)
        if len(self.corners):
            sharp = _CYCLES_A_GAP * series.period / np.median(np.diff(self.corners))
            level = max(level, int(min(sharp, max(_MOST_LEVEL, len(self.corners)))))
        slow, steps = self.sizes[:, : regressors.degree + 1], self.sizes.copy()
        steps[:, : regressors.degree + 1] = 0
        tracks = [part for part in self.added if isinstance(part.terms, Tracks)]

        def parts(positions: Floats) -> Floats:
            # The polynomial itself, since a kink at the ends would take many terms.
            trend = np.polynomial.legendre.legval(2 * positions - 1, slow.T)
            local = self.local.evaluate(positions, 0) if self.local else 0
            tabulated = sum(part.evaluate(positions, 0) for part in tracks)
            return np.asarray(trend + regressors.total(steps, positions) + local + tabulated)

        added = series_of(parts, series.period, series.support, level, whole=0)
        whole = replace(series, coefficients=summed(series.coefficients, added))
        return (_with_wave(whole, self._periodic) if self._periodic else whole).expansion(samples)


def _lines_of(part: Added, period: float) -> tuple[Array, Complexes]:
    """The nearest bins to a wave's harmonics in a series of this period, and their coefficients."""
    assert isinstance(part.terms, Harmonics)
    cycles = np.arange(1, part.terms.count + 1) * part.terms.frequency * period
    return np.rint(cycles).astype(int), (part.sizes[:, 0::2] - 1j * part.sizes[:, 1::2]) / 2


def _with_wave(series: FourierSeries, part: Added) -> FourierSeries:
    """The sum, as one series whose period is a whole number of the wave's."""
    assert isinstance(part.terms, Harmonics)
    assert series.support
    period = math.ceil(series.period * part.terms.frequency) / part.terms.frequency
    level = series.coefficients.shape[1] + _TREND_LEVEL * series.period / series.support.margin
    slow = series_of(
        partial(replace(series, mean=np.zeros(1), support=None).evaluate, derivative=0),
        period,
        series.support,
        math.ceil(level * period / series.period),
        whole=0,
    )
    bins, coefficients = _lines_of(part, period)
    lines = np.zeros((len(coefficients), bins[-1] + 1), complex)
    lines[:, bins] = coefficients
    return replace(series, coefficients=summed(slow, lines), period=period)


def summed(first: Complexes, second: Complexes) -> Complexes:
    """Of two series of any levels."""
    count = max(first.shape[1], second.shape[1])
    return np.asarray(
        sum(np.pad(part, ((0, 0), (0, count - part.shape[1]))) for part in (first, second))
    )


def series_of(
    function: Callable[[Floats], Floats],
    period: float,
    support: Support | None,
    level: int,
    whole: float,
) -> Complexes:
    """A series that equals the function on the support and `whole` margins around it."""
    size = smooth_length(4 * level + 4)
    grid = np.linspace(0, period, size, endpoint=False, dtype=float)
    if support is None:
        return np.fft.rfft(function(grid), norm="forward")[:, : level + 1]
    values = 0 * function(grid[:1])
    for start, end in zip(support.starts, support.ends, strict=True):
        low = start - 2 * support.margin
        positions = low + (grid - low) % period
        beyond = np.abs(positions - np.clip(positions, start, end)) / support.margin
        values = values + function(positions) * _taper((beyond - whole) / (2 - whole))
    return np.fft.rfft(values, norm="forward")[:, : level + 1]


def _taper(progress: Floats) -> Floats:
    """From 1 at 0 down to 0 at 1, with every derivative smooth."""
    inside = np.clip(progress, 1e-9, 1 - 1e-9)
    return np.asarray((1 - np.tanh(2 * (1 / (1 - inside) - 1 / inside))) / 2)


def unwarped(curve: Composite, warp: Warp) -> Composite:
    """The same curve on the plain axis. Its trend becomes part of the series."""
    inner, regressors = curve.series, curve.regressors
    smooth = Composite(
        inner, Regressors(degree=regressors.degree), curve.sizes[:, : regressors.degree + 1]
    )
    support, fastest = Support.whole_span(inner.period), float(warp.rate(np.arange(2.0)).max())
    level = math.ceil(2 * fastest * (inner.coefficients.shape[1] + _TREND_LEVEL))
    coefficients = series_of(
        lambda positions: smooth.evaluate(warp(positions), 0) - inner.mean,
        inner.period,
        support,
        min(level, _MOST_LEVEL),
        whole=1,
    )
    power = (np.abs(coefficients) ** 2).sum(axis=0)
    power[0] = min(power[0], power[1])  # the mean is no variance
    variance = np.var(smooth.evaluate(warp(np.linspace(0, 1, 2000)), 0), axis=1).sum()
    power *= variance / max(2 * power.sum() - power[0], 1e-300)
    gaps = warp.inverse(np.reshape(regressors.jumps, (-1, 2))).tolist()
    return Composite(
        FourierSeries(coefficients, inner.mean, inner.period, support, power),
        replace(regressors, degree=0, jumps=tuple((start, end) for start, end in gaps)),
        np.c_[0 * inner.mean, curve.sizes[:, regressors.degree + 1 :]],
    )


def power_spectrum(observations: Observations, posterior: Posterior) -> Floats:
    """The posterior mean of |c[k]|^2 over all channels, made to add up to the record's variance.

    Its strongest frequencies are the least certain: each is a single draw, and part of it lies
    beyond the record's ends. So they alone give way where the total is too high.
    """
    sampling = observations.sampling
    power = mean_square(posterior.coefficients) + posterior.shrinkage * posterior.error_variance
    channels, level = len(posterior.coefficients), posterior.prior.level
    power[0] = min(power[0], power[1])  # the mean is no variance
    mean = mean_square(sampling.right_side(0))[0] / len(observations) ** 2
    seen = max((sampling.energy / channels - posterior.misfit) / len(observations) - mean, 0)
    counts = multiplicity(level) * sampling.gains(level) ** 2
    for _ in range(60):
        excess = float(counts @ power) - seen
        if excess <= 0.1 * seen or not seen:
            break
        power /= 1 + power * min(excess / float(counts @ power**2), 10 / power.max())
    return np.asarray(channels * power * seen / (counts @ power))
