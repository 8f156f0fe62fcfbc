"""Fits of the method `auto` from releases 1.1.0 and 1.2.0, with straight lines and an envelope."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from mlrecon._auto.report.band import FullBand
from mlrecon._auto.report.curve import Composite
from mlrecon._auto.stored import Parts, unpack
from mlrecon._core.arrays import Floats
from mlrecon._core.fit import Curve


@dataclass(frozen=True, eq=False)
class Polyline:
    """Straight lines through corners. It has a slope, but no curvature."""

    corners: Floats  # positions, rising strictly
    heights: Floats  # (channels, corners)

    def evaluate(self, positions: Floats, derivative: int) -> Floats:
        if derivative == 0:
            return np.array([np.interp(positions, self.corners, row) for row in self.heights])
        slopes = np.pad(np.diff(self.heights) / np.diff(self.corners), ((0, 0), (1, 1)))
        # At a corner, the mean of the slopes to either side.
        sides = [np.searchsorted(self.corners, positions + nudge) for nudge in (-1e-14, 1e-14)]
        return np.asarray(slopes[:, sides].mean(axis=1) * (derivative == 1))


@dataclass(frozen=True, kw_only=True, eq=False)
class EnvelopeBand(FullBand):
    """A band whose series' variance has a factor that changes along the record."""

    envelope: Floats  # positions, and the factor's logarithm there

    def series_gain(self, positions: Floats) -> Floats:
        if not self.envelope.size:
            return super().series_gain(positions)
        return np.asarray(
            np.exp(np.interp(positions, self.envelope[0], self.envelope[1], 0, 0) / 2)
        )


def unpack_earlier(parts: Parts) -> tuple[Curve, FullBand]:
    """The curve and the band of such a fit. The band holds on to what `pack` does not know."""
    curve, band = unpack(parts)
    if "corners" in parts:
        assert isinstance(curve, Composite)
        curve = replace(curve, local=Polyline(parts["corners"], parts["heights"]))
    own = {name: parts[name] for name in ("corners", "heights", "band_envelope") if name in parts}
    shared: dict[str, Any] = {field.name: getattr(band, field.name) for field in fields(band)}
    shared |= {"also_stored": own, "envelope": parts["band_envelope"]}
    return curve, EnvelopeBand(**shared)
