"""A rough spectrum from differences in time, which gaps cannot disturb as they do a periodogram."""

import numpy as np

from mlrecon._auto.model.observations import Observations
from mlrecon._auto.model.prior import Prior
from mlrecon._core.arrays import Floats

_LEAST_TRIPLES, _MANY_TRIPLES = 4, 100
_HEARD = 0.3  # cycles a cell, at which a second difference hears a falling spectrum
_AUDIBLE = 1.0  # the ratio of signal to noise that the level must reach past
_HEADROOM = 2.5


def rough_prior(observations: Observations, lowest: int, top: int) -> Prior | None:
    """A start for the climb at a level from `lowest` to `top`, if the samples show one."""
    bins, densities, powers, counts = _second_differences(observations)
    if len(bins) < 3:
        return None
    sure = counts >= min(_MANY_TRIPLES, counts.max())  # a few can be far too quiet by chance
    noise = max(float(np.min((powers * (1 + 3 / np.sqrt(counts)))[sure])), 1e-12)
    ratios = np.maximum(powers / noise - 1, 0.03)
    audible = bins[ratios > _AUDIBLE + 6 / np.sqrt(counts)]
    level = int(min(max(_HEADROOM * audible.max(initial=0), lowest), top))
    logs = np.log(ratios * noise / densities)[::-1]
    spectrum = np.exp(np.interp(np.log(np.arange(level + 1) + 0.5), np.log(bins[::-1]), logs))
    return Prior.of(spectrum, noise)


def _second_differences(observations: Observations) -> Floats:
    """For cells of each width: the bin, the samples' density, the power and its count.

    The power is the mean square of the second differences of cell means, scaled so that noise
    alone gives its variance. Signal adds its spectrum times the density.
    """
    weights = observations.sampling.weights[observations.order]
    values = observations.sampling.values[:, observations.order]
    sums = np.vstack([weights, weights * observations.phases, weights * values])
    depth = min(int(np.log2(len(weights) / observations.coverage)) + 2, 40)
    cells, rows = (observations.phases * 2.0**depth).astype(np.int64), []
    for octave in range(depth, 2, -1):
        firsts = np.flatnonzero(np.diff(cells, prepend=-1))
        cells, sums = cells[firsts], np.add.reduceat(sums, firsts, axis=1)
        middle = np.flatnonzero(cells[2:] - cells[:-2] == 2) + 1
        cells >>= 1
        if len(middle) < max(_LEAST_TRIPLES, len(cells) / 50):
            continue
        early, own, late = (sums[:, middle + shift] for shift in (-1, 0, 1))
        sizes = np.array([early[0], own[0], late[0]])
        early, own, late = early / early[0], own / own[0], late / late[0]
        share = (own[1] - early[1]) / (late[1] - early[1])
        squares = ((own - early - share * (late - early))[2:] ** 2).mean(axis=0)
        units = (1 - share) ** 2 / sizes[0] + 1 / sizes[1] + share**2 / sizes[2]
        density = 1.5 * 2.0**octave * float(np.mean(1 / units))
        rows.append([_HEARD * 2.0**octave, density, np.mean(squares / units), len(middle)])
    return np.array(rows).reshape(-1, 4).T
