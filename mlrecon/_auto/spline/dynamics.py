"""The spline's dynamics k, l, q0 and q1 of the highest marginal likelihood."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations

import numpy as np

from mlrecon._auto.spline.markov import Chain, Smoother, transition
from mlrecon._core.arrays import Array, Floats
from mlrecon._numerics.robust import sizes_of

_FEW, _MANY, _STRETCH = 600, 2500, 100  # samples that are searched, in stretches of so many
_WORTH_A_STEP = 1  # in log likelihood
_SMOOTH = 5  # of the starts
_NUDGE, _STRIDES = 0.3, np.array([0.3, 0.6, 1, 2])  # of Newton's method


def excerpt(count: int, most: int, length: int, values: Floats | None = None) -> Array:
    """About `most` of so many rows, in stretches of this length all along the record.

    One of them holds the steepest step of the `values`, since a record may have only one event.
    """
    if count <= 1.25 * most:
        return np.arange(count)
    firsts = np.linspace(0, count - length, most // length).astype(int)
    if values is not None:
        first = np.clip(sizes_of(np.diff(values)).argmax() - length // 2, 0, count - length)
        firsts[np.abs(firsts - first).argmin()] = first
    return np.unique(firsts[:, None] + np.arange(length))


def likeliest_dynamics(whole: Chain, values: Floats, is_thorough: bool) -> Floats:
    """Better dynamics under the chain's variances. Its own may be empty, where none are known."""
    rows = excerpt(len(whole.times), _MANY if is_thorough else _FEW, _STRETCH, values)
    steps = 3 if is_thorough else 2 if whole.dynamics.size else 0
    variances, some = whole.variances[rows], values[:, rows]
    variances[np.diff(rows, prepend=-1) > 1] = variances.mean()
    chain = replace(
        whole, times=whole.times[rows], variances=variances, weights=whole.weights[rows]
    )
    # Gaps that agree to 4% share one transition.
    _, kinds = np.unique(np.rint(25 * np.log(chain.gaps + 1e-30)), return_inverse=True)
    gaps = np.bincount(kinds, chain.gaps) / np.bincount(kinds)

    def costs(points: Floats) -> Floats:
        models = replace(chain, dynamics=points.T[..., None])
        steps, spreads = transition(models.dynamics, gaps)
        smoother = Smoother(models, (steps[..., kinds], spreads[..., kinds]))
        return np.asarray(-smoother.log_likelihoods(some).sum(axis=1))

    starts, bounds = _starts_and_bounds(whole, values)
    # A random walk is a minimum of its own, so the smoother starts also get a search apart.
    groups = [starts, starts[-_SMOOTH:]] if is_thorough and not whole.dynamics.size else [starts]
    found = [_minimum(costs, each.clip(*bounds), bounds, steps) for each in groups]
    return min(found, key=lambda pair: pair[1])[0]


def _starts_and_bounds(chain: Chain, values: Floats) -> tuple[Floats, Floats]:
    """The starts range from a random walk to a cubic spline, and from slow to fast."""
    gaps, last = np.diff(chain.times), chain.dynamics
    slow = -np.log(min(gaps.sum(), 100 * len(gaps))) - 1
    # A quicker decay would make the level white, and leave the noise to u.
    fast = -1 - np.log(max(np.quantile(gaps[gaps > 0], 0.1), 1e-3))
    step = np.log(np.mean(np.diff(values) ** 2 / chain.variances[1:]) + 1e-30)
    walk = last[:2].min() if last.size else max(step - np.log(values.var() + 1e-30) - 1, slow)
    starts = [
        [walk, slow + 2, -1, min(walk, 0) + 2 * (slow + 2)],
        [-1, slow + 3, 0, slow + 1],
        [walk, -1, -4, -1],
        [slow + 1, -3, -6, -8],
        [slow + 1, -3, -8, -4],
        [-1, -1, -8, -2],
        [-2, -2, -8, -4],
        [slow + 3, slow + 3, -14, -12],
    ]
    bounds = [[slow, slow, -35, -45], [fast, fast, 8 + fast, 8 + 3 * fast]]
    units = [0, 0, step, step]
    return np.vstack([last.reshape(-1, 4), np.add(starts, units)]), np.add(bounds, units)


def _minimum(
    costs: Callable[[Floats], Floats], starts: Floats, bounds: Floats, steps: int
) -> tuple[Floats, float]:
    """A point after Newton's steps from the best start, and its cost. `costs` takes many at once.

    Wide differences give the slope and the curvature, so rounding does not steer the search.
    """
    found, size = costs(starts), starts.shape[1]
    units, pairs = np.eye(size), np.array(list(combinations(range(size), 2))).T
    stencil = _NUDGE * np.vstack([units, -units, units[pairs].sum(axis=0)])
    point, lowest = starts[found.argmin()], found.min()
    for _ in range(steps):
        ahead, behind, both = np.split(costs(point + stencil) - lowest, [size, 2 * size])
        slopes, curvature = (ahead - behind) / 2, np.diag(ahead + behind)
        curvature[*pairs] = curvature[*pairs[::-1]] = both - ahead[pairs].sum(axis=0)
        is_free = np.where(slopes > 0, point > bounds[0], point < bounds[1])
        strengths, directions = np.linalg.eigh(curvature * np.outer(is_free, is_free))
        parts = _NUDGE * (slopes * is_free) @ directions
        # No direction moves by more than two units.
        step = -directions @ (parts / np.maximum(np.abs(strengths) + 1e-3, np.abs(parts) / 2))
        found = costs(tried := (point + np.outer(_STRIDES, step)).clip(*bounds))
        if (gain := lowest - found.min()) > 0:
            point, lowest = tried[found.argmin()], found.min()
        if gain < _WORTH_A_STEP:
            break
    return point, lowest
