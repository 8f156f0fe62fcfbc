"""The panel of a period that was found: all samples and the curve, on one cycle."""

import numpy as np
from matplotlib.axes import Axes

from mlrecon._core.arrays import Floats
from mlrecon._core.dirt import instrument_levels
from mlrecon._core.fit import Periodic
from mlrecon._core.scales import BAND_WIDTH
from mlrecon._io.write.panels import CURVE, SAMPLES, short
from mlrecon._io.write.traces import Traces

_POINTS, _MOST_DOTS = 400, 5000


def draw_folded(axes: Axes, traces: Traces) -> None:
    """Without the outliers, and with the slow changes taken out. Phase 0 is the first sample's.

    The band is that of the cycle in which the middle sample lies.
    """
    signal, samples = traces.signal, traces.samples
    curve, period = signal.fit.curve, signal.fit.period
    assert isinstance(curve, Periodic)
    assert period

    def wave(positions: Floats) -> Floats:
        return np.asarray(curve.wave(positions)[0] * samples.scale)

    rows = np.flatnonzero(~traces.outliers)[:: len(samples) // _MOST_DOTS + 1]
    positions = samples.positions[rows]
    slow = signal.level(positions)[0] - wave(positions)
    levels = (samples.values * samples.scale + samples.offset - instrument_levels(signal))[0, rows]
    phases = np.linspace(0, 1, _POINTS)
    cycle = (positions[len(rows) // 2] // period + phases) * period
    middle, margin = wave(cycle) + slow.mean(), BAND_WIDTH * signal.level_std(cycle)
    restore = signal.scale.restore
    axes.fill_between(
        phases, restore(middle - margin), restore(middle + margin), color=CURVE, alpha=0.25, lw=0
    )
    axes.plot(phases, restore(middle), color=CURVE, linewidth=1.2)
    dots = restore(levels - slow + slow.mean())
    axes.plot(positions / period % 1, dots, ".", color=SAMPLES, ms=4, mew=0)
    unit = " s" * samples.clock.dates
    axes.set(title=f"Folded on the period {traces.result.period:.7g}{unit}", xlabel="phase")
    axes.set_xlim(0, 1)
    axes.set_ylabel(short(traces.name), parse_math=False)
