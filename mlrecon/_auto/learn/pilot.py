"""Which windows of a record are worth an envelope. A few of them tell that of a long one."""

import math

import numpy as np

from mlrecon._auto.learn.envelope import PILOT, Character, Learner, NoiseLimits
from mlrecon._auto.model.robust import NORMAL_MEDIAN
from mlrecon._auto.solve.windows import Window, Windows

_FIRST_EVIDENCE = -3  # in log likelihood; the first round understates it
_ODD, _ODD_EVIDENCE = 4, 5  # standard deviations of a window's residual energy; log likelihood
_FALSE_ALARM = 0.1  # it costs time alone
_MOST_SPREAD = 1.5  # the fit draws in some residuals, so they vary more than a chi-square


def learn_character(windows: Windows, rule: NoiseLimits) -> Character | None:
    """None where the record is of one character."""
    chosen = windows.all
    if len(chosen) > 3 * PILOT:
        spread = [chosen[index] for index in np.linspace(0, len(chosen) - 1, PILOT).astype(int)]
        if not Learner(windows, spread, rule).is_promising(0):
            chosen = _odd_windows(windows)
            if not chosen or not Learner(windows, chosen[:PILOT], rule).is_promising(_ODD_EVIDENCE):
                return None
    if not chosen:
        return None
    learner = Learner(windows, chosen, rule)
    if len(windows.all) <= 3 * PILOT and not learner.is_promising(_FIRST_EVIDENCE):
        return None
    return learner.run()


def _odd_windows(windows: Windows) -> list[Window]:
    """Those around residuals that are too large or too small, the oddest first."""
    bounds = np.array([(window.cells.start, window.cells.stop) for window in windows.all])
    energy, count = (
        np.diff(np.r_[0, np.cumsum(part)][bounds])[:, 0]
        for part in (windows.energy, windows.counts)
    )
    roots = np.cbrt(energy / count)  # of a chi-square, which makes it normal
    oddness = np.abs(roots / max(np.median(roots), 1e-12) - 1) * np.sqrt(4.5 * count)
    oddness /= np.clip(np.median(oddness) / NORMAL_MEDIAN, 1, _MOST_SPREAD)
    limit = max(_ODD, math.sqrt(2 * math.log(len(oddness) / _FALSE_ALARM)))
    padded = np.pad(oddness, 1)
    oddness = np.maximum(oddness, np.maximum(padded[:-2], padded[2:]) * 0.99)
    return [windows.all[index] for index in np.argsort(-oddness) if oddness[index] > limit]
