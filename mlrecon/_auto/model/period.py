"""The period of the series for a signal that has none."""

import math

import numpy as np

from mlrecon._core.samples import Samples
from mlrecon._spaces.fourier import SINC_PERIOD
from mlrecon._spaces.series import Support

# A period of two spans puts a frequency near every spectral line. Long records have frequencies
# enough, and would pay for the empty half in time.
_PERIOD_BY_SIZE = ([math.log(2_000), math.log(50_000)], [2.0, SINC_PERIOD])
_VAST = 20  # times the length of all stretches together: nothing carries over such a gap
_MOST_VAST_GAPS = 3
_LEAST_TIMES = 16  # a stretch; fewer may be repeats of one measurement


def period_for(samples: Samples) -> tuple[float, Support]:
    """The period in spans, and the stretches on which the series holds."""
    period = float(np.interp(math.log(len(samples)), *_PERIOD_BY_SIZE))
    return _folded(samples) or (period, Support.whole_span(period))


def _folded(samples: Samples) -> tuple[float, Support] | None:
    """A period as short as the stretches between vast gaps, in which they fall side by side.

    Otherwise one stray time stamp would take a level a million times higher.
    """
    if samples.largest_gap < 1 / (_MOST_VAST_GAPS + 1):
        return None
    longest = np.argsort(samples.gaps)[::-1]
    for count in range(min(_MOST_VAST_GAPS, samples.distinct // _LEAST_TIMES - 1), 0, -1):
        breaks = np.sort(longest[:count])
        starts, ends = samples.positions[np.r_[0, breaks + 1]], samples.positions[np.r_[breaks, -1]]
        length = float((ends - starts).sum())
        if length < 1e-12 or samples.gaps[breaks].min() < _VAST * length:
            continue
        periods = length * (count + 2) * np.linspace(1, 1.5, 1000)
        # From the end of each stretch, round the circle, to the start of each.
        ahead = (starts - starts[:, None]) % periods[:, None, None]
        ahead += np.eye(count + 1) * periods[:, None, None]
        room = (ahead - (ends - starts)[:, None]).min(axis=(1, 2))
        best = int((room / periods).argmax())
        if room[best] > length / 4:
            return float(periods[best]), Support(starts, ends, float(room[best]) / 4)
    return None
