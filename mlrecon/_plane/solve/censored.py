"""Censored points as measured ones, by expectation propagation (Minka 2001)."""

from dataclasses import replace

import numpy as np

from mlrecon._auto.model.censoring import stand_ins
from mlrecon._auto.solve.dense import inverse_factor
from mlrecon._plane.learn.likelihood import precision
from mlrecon._plane.model.points import Points
from mlrecon._plane.model.process import Model

_SWEEPS, _DAMPING = 8, 0.6  # all stand-ins move at once, and would overshoot
_FIRST_DOUBT = 0.1  # of the signal's variance


def uncensored(model: Model, points: Points) -> Points:
    """Each gets a value and a further variance that move its prediction as its side would."""
    if points.sides is None or not len(rows := np.flatnonzero(points.sides)):
        return points
    gram, values, added = model.gram(points), points.values.copy(), np.zeros(len(points))
    added[rows] = _FIRST_DOUBT * model.variance
    for sweep in range(_SWEEPS):
        inverse = precision(inverse_factor(gram + np.diag(added)))[rows]
        spreads = 1 / inverse[np.arange(len(rows)), rows]
        means = values[rows] - spreads * (inverse @ values)
        variances = np.maximum(spreads - added[rows], 1e-9 * spreads)
        new, doubts = stand_ins(means, variances, points.values[rows], points.sides[rows])
        step = _DAMPING if sweep else 1
        weights = np.array([(1 - step) / added[rows], step / doubts])
        added[rows] = 1 / weights.sum(axis=0)
        values[rows] = added[rows] * (weights * [values[rows], new]).sum(axis=0)
    return replace(points, values=values, blur=added + (0 if points.blur is None else points.blur))
