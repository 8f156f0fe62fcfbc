"""The model's parameters, by the marginal likelihood of patches that are each solved exactly."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mlrecon._auto.solve.dense import inverse_factor
from mlrecon._core.arrays import Floats
from mlrecon._core.threads import map_on_threads
from mlrecon._plane.model.points import Points, squared_distances
from mlrecon._plane.model.process import Model
from mlrecon._transforms.lapack import lapack

# Each patch may be livelier or calmer than the rest, which makes its values a multivariate t. Else
# one patch of mountains would set the spectrum's shape for all the plains.
_FREEDOM = 60
_LONGEST_STEP = 1.3  # in `Model.units`
_SETTLED = 0.15  # a smaller rise of the log likelihood is no reason to go on
_HOPE = 6  # times what the next step promises


@dataclass(frozen=True, eq=False)
class Scored:
    """A model, with its likelihood on some patches and the derivatives of that."""

    model: Model
    cost: float  # minus the logarithm of the likelihood and the prior
    gradient: Floats  # of minus the cost
    information: Floats
    errors: Floats  # of predicting each point from the rest of its patch, squared
    dispersion: float  # of those errors, standardised
    solves: int = 1


def score(model: Model, patches: Sequence[Points]) -> Scored:
    """The curvature is the average information of Gilmour, Thompson and Cullis (1995).

    It needs the derivatives only as products with one vector, where Fisher's needs a matrix
    product for each.
    """
    has_stand_ins = any(patch.sides is not None and patch.blur is not None for patch in patches)
    freedom = 1e9 if model.noise_is_given or has_stand_ins else _FREEDOM  # those have a fixed scale

    def terms(patch: Points) -> tuple[float, Floats, Floats, Floats]:
        gram, derivatives = model.gram_with_derivatives(patch)
        whitener = inverse_factor(gram)
        inverse = precision(whitener)
        weights = inverse @ patch.values
        pulls = derivatives @ weights
        traces = derivatives.reshape(len(pulls), -1) @ inverse.ravel()
        whitened, fits = pulls @ whitener.T, pulls @ weights
        energy, count = ((whitener @ patch.values) ** 2).sum(), freedom + len(patch)
        left_out = weights**2 / [inverse.diagonal() ** 2, inverse.diagonal()]
        if has_stand_ins and patch.sides is not None:
            left_out = np.where(patch.sides, [[0], [1]], left_out)
        trust = count / (freedom + energy)
        return (
            count * np.log1p(energy / freedom) / 2 - np.log(whitener.diagonal()).sum(),
            (trust * fits - traces) / 2,
            trust * (whitened @ whitened.T - trust * np.outer(fits, fits) / count) / 2,
            left_out,
        )

    costs, gradients, informations, left_out = zip(*map_on_threads(terms, patches), strict=True)
    errors, squares = np.hstack(left_out)
    _, _, centre, spread = model.ranges.T
    unusual = (model.parameters - centre) / spread
    return Scored(
        model=model,
        cost=float(sum(costs) + unusual @ unusual / 2),
        gradient=sum(gradients) - unusual / spread,
        information=sum(informations) + np.diag(spread**-2),
        errors=errors,
        dispersion=dispersion_of(squares),
    )


def dispersion_of(squares: Floats) -> float:
    """The variance of squared errors, over what it would be if they were normal."""
    return float(squares.var() / (2 * squares.mean() ** 2 + 1e-300))


def precision(whitener: Floats) -> Floats:
    """The inverse of a matrix, from its `inverse_factor`."""
    lower = lapack.dlauum(whitener, lower=1)[0]
    inverse = np.ascontiguousarray(lower + lower.T)
    inverse.flat[:: len(inverse) + 1] /= 2
    return inverse


def maximise(
    model: Model,
    patches: Sequence[Points],
    most_steps: int,
    settled: float = _SETTLED,
    to_beat: float = np.inf,
) -> Scored:
    """Newton's method within the bounds, damped as by Levenberg and Marquardt.

    It gives up when the cost `to_beat` is out of reach.
    """
    model = model.smooth_over(min(map(_spacing, patches)))
    best, damping, solves = score(model, patches), 1.0, 1
    for _ in range(most_steps):
        step, damping = _damped_step(best, damping)
        promised = step @ best.gradient - step @ best.information @ step / 2
        if promised < settled or (solves > 3 and best.cost - _HOPE * promised > to_beat):
            break
        moved = np.clip(best.model.parameters + step, *model.ranges[:, :2].T)
        trial, solves = score(model.at(moved), patches), solves + 1
        kept = (best.cost - trial.cost) / promised
        damping = damping / 4 if kept > 0.6 else damping if kept > 0.25 else 4 * damping + 1
        if kept > 0:
            best = trial
    return replace(best, solves=solves)


def _spacing(patch: Points) -> float:
    """The usual distance to the nearest other position."""
    squares = squared_distances(patch.positions[:, :: len(patch) // 20 + 1], patch.positions)
    return float(np.sqrt(np.median(np.where(squares > 0, squares, 1).min(axis=1))))


def _damped_step(at: Scored, damping: float) -> tuple[Floats, float]:
    model, units = at.model, at.model.units
    low, high = model.ranges[:, :2].T
    free = np.where(at.gradient > 0, model.parameters < high, model.parameters > low) * units
    curvature, gradient = at.information * np.outer(free, free), at.gradient * free
    for _ in range(100):
        step = np.linalg.solve(curvature + damping * np.eye(len(free)), gradient)
        if np.abs(step).max() <= _LONGEST_STEP:
            break
        damping = 2 * damping + 0.1
    return step * units, damping
