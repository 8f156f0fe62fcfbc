"""Signals drawn from a fit's posterior. Each has the fit's transform, limits and direction."""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.errors import OptionError
from mlrecon._core.fit import Curve, Piecewise
from mlrecon._core.samples import Samples
from mlrecon._fit.limits import Isotonic
from mlrecon._fit.signal import Signal
from mlrecon._fit.values import require_band


@dataclass(frozen=True, eq=False)
class _Drawn:
    """A fitted curve plus one random error. It has values alone."""

    fitted: Curve
    error: Callable[[Floats], Floats]

    @property
    def corners(self) -> Floats:
        return self.fitted.corners if isinstance(self.fitted, Piecewise) else np.zeros(0)

    def evaluate(self, positions: Floats, derivative: int) -> Floats:
        assert not derivative
        return self.fitted.evaluate(positions, 0) + self.error(positions)

    def expansion(self, samples: Samples) -> tuple[Array, dict[str, Any]]:
        return self.fitted.expansion(samples)

    def spectrum(self) -> tuple[Floats, Floats]:
        return self.fitted.spectrum()


def drawn_signals(signal: Signal, count: int, seed: int) -> Iterator[Signal]:
    """Signals that give values and means as this one does, each of one drawn curve."""
    from mlrecon._auto.report.band import FullBand
    from mlrecon._auto.report.draws import drawn_errors

    require_band(signal)
    for name, number, least in (("number of draws", count, 1), ("seed", seed, 0)):
        if not (isinstance(number, Integral) and number >= least):
            raise OptionError(f"the {name} must be a whole number from {least} up, not {number}.")
    fit, held = signal.fit, signal.monotone
    assert isinstance(fit.band, FullBand)
    # Series that are drawn with one seed must not err alike.
    seeds = [seed, zlib.crc32(signal.samples.values.tobytes())]
    isotonic = Isotonic(signal, held.direction) if held else None
    for error in drawn_errors(fit.band, len(signal.samples.values), fit.jumps, count, seeds):
        curve = _Drawn(fit.curve, error)
        yield replace(
            signal, fit=replace(fit, curve=curve), monotone=isotonic(curve) if isotonic else None
        )
