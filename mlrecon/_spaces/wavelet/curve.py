"""A fitted spline, as a curve."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.errors import OptionError
from mlrecon._core.samples import Samples, join_channels
from mlrecon._spaces.wavelet.basis import DEGREE, design, multiply

_SPECTRUM_POINTS = 4  # on each piece; a cubic spline has next to no power above their Nyquist rate


@dataclass(frozen=True, eq=False)
class SplineCurve:
    """A spline on the interval from `start`. Beyond the interval it holds its end values."""

    coefficients: Floats  # (channels, pieces + DEGREE)
    start: float
    length: float

    @property
    def pieces(self) -> int:
        return int(self.coefficients.shape[1]) - DEGREE

    def evaluate(self, positions: Floats, derivative: int) -> Floats:
        if derivative > DEGREE:
            raise OptionError(
                f"a wavelet space holds cubic splines, which have no derivative {derivative}. "
                "Use --space sinc."
            )
        shares = (positions - self.start) / self.length
        inside = np.clip(shares, 0, 1)
        scales = np.full(len(shares), (self.pieces / self.length) ** derivative)
        if derivative:
            scales[np.abs(shares - inside) > 1e-12] = 0  # rounding must not move an end outside
        matrix = design(inside * self.pieces, self.pieces, scales, derivative)
        return multiply(matrix, self.coefficients)

    def expansion(self, samples: Samples) -> tuple[Array, dict[str, Any]]:
        spacing = self.length / self.pieces * samples.clock.span
        basis = {
            "basis": "bspline",
            "degree": DEGREE,
            "first_knot": self.start * samples.clock.span - DEGREE * spacing,
            "knot_spacing": spacing,
        }
        return join_channels(self.coefficients * samples.scale + samples.offset), basis

    def spectrum(self) -> tuple[Floats, Floats]:
        """The periodogram of the curve on its interval."""
        count = _SPECTRUM_POINTS * self.pieces
        values = self.evaluate(self.start + self.length * (np.arange(count) + 0.5) / count, 0)
        power = (np.abs(np.fft.rfft(values, norm="forward")) ** 2).sum(axis=0)
        power[0] = 0
        power[1:-1] *= 2
        return np.arange(len(power)) / self.length, power * self.length
