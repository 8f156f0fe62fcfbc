"""The gains of the columns of --using."""

from dataclasses import replace

import numpy as np

from mlrecon._auto.solve.dense import inverse_factor
from mlrecon._auto.stages.gains import Sums, fit_gains
from mlrecon._plane.state import State, relearned

_ROUNDS = 3
_COST = 1.5  # the log odds against each companion, beside the logarithm of their number


def with_companions(state: State) -> State:
    """In turn: the gains under the law, and the law for what they leave."""
    for _ in range(0 if state.points.columns is None else _ROUNDS):
        state = _with_gains(state)
    return state


def _with_gains(state: State) -> State:
    """By generalised least squares on the finest patches, which share no sample."""
    old, rows = state.task.gains, []
    for patch in state.scales[0]:
        assert patch.columns is not None
        values = patch.values + (0 if old is None else old[0] / state.scale @ patch.columns)
        rows.append(
            np.vstack([patch.columns, values]) @ inverse_factor(state.fit.model.gram(patch)).T
        )
    *columns, values = white = np.hstack(rows)
    products, count = white @ white.T, len(columns)
    sums = Sums(
        gram=products[:-1, :-1], pulls=products[-1:, :-1], energy=values @ values, count=len(values)
    )
    found = fit_gains(sums, np.eye(count), _COST + np.log(count))
    gains = state.scale * np.vstack([found.sizes, found.root])
    change = (gains[0] - (0 if old is None else old[0])) / state.scale
    patches = [[patch.less(change) for patch in each] for each in state.patches]
    task = replace(state.task, gains=gains)
    return relearned(replace(state, task=task, points=state.points.less(change)), patches)
