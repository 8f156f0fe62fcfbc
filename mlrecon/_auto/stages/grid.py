"""The model of a signal whose variance changes along the record.

Its fast part is white noise on a regular grid of nodes, of variance v at each, through the filter
G whose gain is the root of the spectrum. Its slow part stays as it is. So the covariance is

    K(v) = K(1) + G diag(v - 1) G'
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mlrecon._auto.model.kernel import Kernel
from mlrecon._auto.model.prior import Prior
from mlrecon._auto.model.robust import sizes_of, some
from mlrecon._auto.model.tabulated import Tabulated
from mlrecon._auto.record import Record
from mlrecon._core.arrays import Floats
from mlrecon._core.limits import MAX_COEFFICIENTS
from mlrecon._spaces.sampling import Sampling
from mlrecon._transforms.toeplitz import smooth_length

SPLITS = (0.15, 0.05, 0.015)  # in corners: where the slow part, a calm stretch's baseline, may end
_CORNER = 0.9  # the share of the fit's freedom that lies below the corner
_HEADROOM = 2.5  # in corners: a lively stretch has signal above where the record's average ends
_PAST_THE_TOP = 1.3  # times the highest level that the samples could show
_TAPERED = 0.4  # of the level. A spectrum that ended abruptly would ring beside every sharp peak.
_FAR, _SHARP_FALL = 8, 2.5  # a residual in standard deviations; a power of the frequency
_REACH = (24, 72)  # nodes, within which 8 usual gaps lie. Deeper in a gap the plain fit stands.
_CLEANEST = 1e-8  # of the signal's variance: a window has no digits for less noise


@dataclass(frozen=True, kw_only=True, eq=False)
class Grid:
    """The nodes and the covariances for one record. Lags are in turns."""

    sampling: Sampling
    prior: Prior
    level: int  # of the changing curve
    corner: int
    density: float  # samples a turn
    spacing: float  # the usual gap, in turns
    is_sharp: bool  # some peak is too narrow for the record's spectrum to have shown it
    noise_is_even: bool
    noise_is_known: bool  # as it is if given, and beside censored samples, whose sites have none
    split: float = SPLITS[0]

    @classmethod
    def of(cls, record: Record) -> "Grid":
        """The grid for a record. Its level leaves room above the spectrum's corner."""
        fit, task = record.fit, record.task
        observations, prior = fit.observations, fit.posterior.prior
        used = np.cumsum(prior.broad / (prior.broad + fit.posterior.error_variance))
        corner = int(np.searchsorted(used, _CORNER * used[-1])) + 1
        density = len(observations) / observations.coverage
        largest = float(sizes_of(observations.standardised(fit.residuals)).max())
        is_sharp = largest**2 > _FAR**2 * prior.noise_variance
        top = min(_PAST_THE_TOP * max(record.horizon, prior.level), MAX_COEFFICIENTS // 2)
        top = prior.level if task.level_is_fixed else task.options.max_level or top
        return cls(
            sampling=observations.sampling,
            prior=prior,
            level=int(min(max(_HEADROOM * corner, density * is_sharp, 16), top)),
            corner=corner,
            density=density,
            spacing=float(np.median(some(observations.gaps))),
            is_sharp=is_sharp,
            noise_is_even=task.options.even_noise or record.dirt.vagueness is not None,
            noise_is_known=fit.noise.fixed is not None or record.dirt.vagueness is not None,
        )

    @cached_property
    def size(self) -> int:
        """The number of nodes in a turn."""
        return smooth_length(2 * self.level + 2)

    @cached_property
    def reach(self) -> int:
        """How many nodes are kept to either side of a sample."""
        return int(np.clip(8 * self.spacing * self.size, *_REACH))

    @cached_property
    def least_noise(self) -> float:
        return _CLEANEST * float(self.prior.spectrum.sum())

    @cached_property
    def stationary(self) -> Kernel:
        """The covariance of the record's own spectrum, without its lines."""
        return Kernel(self.sampling, self.prior.broad, self._precision)

    @cached_property
    def even(self) -> Kernel:
        """K(1)."""
        return Kernel(self.sampling, self._spectrum, self._precision)

    @cached_property
    def filter(self) -> Tabulated:
        """G, as a function of the lag from a node to a sample."""
        ratios = (np.arange(self.level + 1) / (self.split * self.corner)) ** 8
        fast = self._spectrum * ratios / (1 + ratios)
        gains = np.sqrt(fast / self.size) * self.sampling.gains(self.level)
        return Tabulated(gains, 0.01 * self._precision / np.sqrt(self.even.sample_variance))

    @cached_property
    def _spectrum(self) -> Floats:
        """The record's spectrum without its lines, carried on by its law and tapered."""
        prior, bins = self.prior, np.arange(self.level + 1)
        above = prior.raised(max(self.level, prior.level), 0).spectrum[prior.level + 1 :]
        spectrum, corner = np.r_[prior.broad, above][bins], min(self.corner, self.level)
        if self.is_sharp:
            falling = spectrum[corner] * (corner / bins[corner:]) ** _SHARP_FALL
            spectrum[corner:] = np.maximum(spectrum[corner:], falling)
        taper = np.sin(np.pi / 2 * np.minimum((1 - bins / len(bins)) / _TAPERED, 1)) ** 4
        return np.asarray(spectrum * taper)

    @property
    def _precision(self) -> float:
        return max(self.prior.noise_variance / 4, self.least_noise)
