"""The sign of a log that has a row only on change, whose values hold between its rows."""

import numpy as np

from mlrecon._api.hints import Hint
from mlrecon._core.signal import Signal

_SOME = 2000  # consecutive rows, from the middle of the record
_FEW_REPEATS = 0.2  # of those that chance would give; a smooth signal has more than chance
# Either will do: so many repeats by chance, with gaps that scatter by this share of their mean.
_EVIDENCE = ((5, 0.5), (1.5, 1.0))
_WRONG_MEAN = 0.3  # standard deviations of the values


def held_hints(signal: Signal) -> list[Hint]:
    """Values that recur, yet hardly ever in the next row, at uneven times.

    It is a warning where the curve's mean is far from that of the held values.
    """
    first = max(len(signal.samples) - _SOME, 0) // 2
    positions = signal.samples.positions[first : first + _SOME]
    values = signal.samples.values[0, first : first + _SOME]
    gaps, held = np.diff(positions), values[:-1]  # a last row may only close the log
    counts = np.diff(np.flatnonzero(np.r_[True, np.diff(np.sort(held)) != 0, True]))
    by_chance = counts @ (counts - 1) / len(held)
    if np.count_nonzero(np.diff(held) == 0) > _FEW_REPEATS * by_chance or not any(
        by_chance >= repeats and gaps.std() > scatter * gaps.mean()
        for repeats, scatter in _EVIDENCE
    ):
        return []
    curve = signal.fit.curve.evaluate(np.linspace(positions[0], positions[-1], _SOME), 0)[0]
    wrong = bool(abs(curve.mean() - held @ gaps / gaps.sum()) > _WRONG_MEAN)
    text = (
        "the values recur but hardly ever in the next row, as in a log that has a row only on "
        f"change{', and the curve is far from such a staircase' * wrong}. If each value holds "
        "until the next row, give --method hold."
    )
    return [Hint(text, is_warning=wrong)]
