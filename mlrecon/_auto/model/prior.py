"""What has been learned about the signal and the noise."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._numerics.decay import Decay

_LINE = 8  # times the background
_LINE_REACH = 12  # bins; a line between two bins spreads over its neighbours
_TAIL_BINS = np.geomspace(1, 8, 16)  # in levels: how far up the model is trusted


def top_eighth(level: int) -> slice:
    """The bins of the level's highest eighth, which say how the spectrum goes on."""
    return slice(level * 7 // 8 + 1, level + 1)


@dataclass(frozen=True, kw_only=True, eq=False)
class Prior:
    """The variance S[k] of each coefficient, and that of the noise. Both are of one channel."""

    spectrum: Floats
    background: Floats  # the spectrum without its lines
    model_variance: Floats  # what the spectrum's uncertainty adds to each coefficient's variance
    noise_variance: float  # of a sample of weight 1
    decay: Decay | None = None

    @classmethod
    def of(cls, spectrum: Floats, noise_variance: float) -> "Prior":
        """A first guess, which has no lines and no model."""
        return cls(
            spectrum=spectrum,
            background=spectrum,
            model_variance=0 * spectrum,
            noise_variance=noise_variance,
        )

    @classmethod
    def flat(cls, level: int, noise_variance: float) -> "Prior":
        return cls.of(np.full(level + 1, 1 / (2 * level + 1)), noise_variance)

    @property
    def level(self) -> int:
        return len(self.spectrum) - 1

    @property
    def lines(self) -> Array:
        return self.spectrum > _LINE * self.background

    @cached_property
    def smooth(self) -> Floats:
        """The variance of each frequency's neighbours: peaks of one or two bins are cut off."""
        padded = np.pad(self.spectrum, 2, mode="edge")
        lowest = np.minimum.reduce([padded[:-2], padded[1:-1], padded[2:]])
        return np.asarray(np.maximum.reduce([lowest[:-2], lowest[1:-1], lowest[2:]]))

    @cached_property
    def broad(self) -> Floats:
        """The spectrum with its lines cut down to their surroundings."""
        padded = np.pad(self.spectrum, _LINE_REACH, mode="reflect")
        around = np.maximum(padded[: self.level + 1], padded[-self.level - 1 :])
        around = np.maximum(around, self.background)
        return np.where(self.spectrum > _LINE * around, around, self.spectrum)

    @property
    def tail(self) -> float:
        """The variance above the level. The fit takes it for noise, so it can be no more."""
        bins = self.level * _TAIL_BINS
        model = self._above(bins)
        spectrum = np.minimum(
            model, model[0] / _TAIL_BINS**2
        )  # falling as a random walk's, at least
        return min(2 * float(np.trapezoid(spectrum, bins)), self.noise_variance)

    def raised(self, level: int, least: float) -> "Prior":
        """The same prior, continued up to `level` by the model, but not below `least`."""
        added = np.maximum(self._above(np.arange(self.level + 1.0, level + 1)), least)
        return replace(
            self,
            spectrum=np.r_[self.spectrum, added],
            background=np.r_[self.background, added],
            model_variance=np.r_[self.model_variance, 0 * added],
        )

    def lowered(self, level: int) -> "Prior":
        """The same prior, cut off at `level`."""
        kept = slice(level + 1)
        return replace(
            self,
            spectrum=self.spectrum[kept],
            background=self.background[kept],
            model_variance=self.model_variance[kept],
        )

    def _above(self, bins: Floats) -> Floats:
        """The model at bins above the level, scaled to meet the spectrum's top eighth."""
        if self.decay is None:
            return np.zeros(len(bins))
        top = top_eighth(self.level)
        model = self.decay(np.linspace(top.start, self.level, 8)).mean()
        return np.asarray(self.decay(bins) * (self.background[top].mean() / model))
