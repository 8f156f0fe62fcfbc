"""The model's parameters, by the marginal likelihood of patches that are each solved exactly."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.threads import map_on_threads
from mlrecon._numerics.dense import inverse_factor
from mlrecon._plane.model import PlaneModel, Points, squared_distances
from mlrecon._transforms.lapack import lapack

# Small sets of samples that stand for all of them while the model is learned. Neighbouring
# samples show the top of the spectrum and the noise. Ever thinner random selections, over ever
# wider regions, show the rest. So the cost of learning does not grow with the survey.

_THINNING = 5  # from one scale to the next
# Up to so many samples: a patch's size, and the most patches on the finest scale. Among very many
# samples it is their noise, and not the model, that sets the map's error.
_PLANS = ((2000, 320, 7), (99_999, 250, 14), (np.inf, 170, 5))
_FEWEST_PATCHES = 3
_NEIGHBOURS = 4


def patches_by_scale(points: Points, samples: int) -> list[list[Points]]:
    """From the finest scale to one patch that spans the survey of so many `samples`."""
    size, most = next(plan[1:] for plan in _PLANS if samples <= plan[0])
    random = np.random.default_rng(0)
    rows, scales = np.arange(len(points)), []
    while True:
        blocks = _blocks(points.positions, rows, size, most, random)
        scales.append([_without_copies(points[block]) for block in blocks])
        if len(blocks) == 1:
            return scales
        kept = max(len(rows) // _THINNING, size // 2)
        rows = rows[np.sort(random.choice(len(rows), kept, replace=False))]
        most = max(most // 2, _FEWEST_PATCHES)


def beside_neighbours(patches: Sequence[Points]) -> Floats:
    """Two rows: each value, and the mean of the nearest ones at other positions."""

    def means(patch: Points) -> Floats:
        squares = squared_distances(patch.positions, patch.positions)
        count = min(_NEIGHBOURS, len(patch) - 1)
        nearest = np.argpartition(np.where(squares > 0, squares, np.inf), count)[:, :count]
        return np.asarray(patch.values[nearest].sum(axis=1) / max(count, 1))

    return np.hstack([[patch.values, means(patch)] for patch in patches])


def _blocks(
    positions: Floats, rows: Array, size: int, most: int, random: np.random.Generator
) -> list[Array]:
    """Up to `most` leaves of a k-d tree, spread evenly over it."""
    leaves = -(-len(rows) // size)
    if leaves == 1:
        return [rows]
    across, up = positions[0].take(rows), positions[1].take(rows)
    # The slant breaks the ties of a lattice, which rounding would otherwise decide.
    wide = np.ptp(across) > 1.01 * np.ptp(up)
    keys = across + 1e-4 * up if wide else up + 1e-4 * across
    middle = len(rows) * (leaves // 2) // leaves
    lower = np.zeros(len(rows), bool)
    lower[np.argpartition(keys, middle)[:middle]] = True
    first = leaves // 2 if most >= leaves else int(most * (leaves // 2) / leaves + random.random())
    return [
        block
        for half, count in ((lower, first), (~lower, most - first))
        if count
        for block in _blocks(positions, rows[half], size, count, random)
    ]


def _without_copies(patch: Points) -> Points:
    """A row that was entered twice would pass for proof that there is no noise."""
    rows = np.unique(np.vstack([patch.positions, patch.values]), axis=1, return_index=True)[1]
    return patch[rows]


# The likelihood, and its maximum.

# Each patch may have its own variance, which makes its values a multivariate t. Else
# one patch of mountains would set the spectrum's shape for all the plains.
_DEGREES_OF_FREEDOM = 60
_LONGEST_STEP = 1.3  # in `PlaneModel.units`
_SETTLED = 0.15  # a smaller rise of the log likelihood is no reason to go on
_HOPE = 6  # times what the next step promises


@dataclass(frozen=True, eq=False)
class Scored:
    """A model, with its likelihood on some patches and the derivatives of that."""

    model: PlaneModel
    cost: float  # minus the logarithm of the likelihood and the prior
    gradient: Floats  # of minus the cost
    information: Floats
    errors: Floats  # of predicting each point from the rest of its patch, squared
    dispersion: float  # of those errors, standardised
    solves: int = 1


def score(model: PlaneModel, patches: Sequence[Points]) -> Scored:
    """The curvature is the average information of Gilmour, Thompson and Cullis (1995).

    It needs the derivatives only as products with one vector, where Fisher's needs a matrix
    product for each.
    """
    has_sites = any(patch.sides is not None and patch.blur is not None for patch in patches)
    has_fixed_scale = model.noise_is_given or has_sites
    degrees = 1e9 if has_fixed_scale else _DEGREES_OF_FREEDOM

    def terms(patch: Points) -> tuple[float, Floats, Floats, Floats]:
        gram, derivatives = model.gram_with_derivatives(patch)
        whitener = inverse_factor(gram)
        inverse = precision(whitener)
        weights = inverse @ patch.values
        pulls = derivatives @ weights
        traces = derivatives.reshape(len(pulls), -1) @ inverse.ravel()
        whitened, fits = pulls @ whitener.T, pulls @ weights
        energy, count = ((whitener @ patch.values) ** 2).sum(), degrees + len(patch)
        left_out = weights**2 / [inverse.diagonal() ** 2, inverse.diagonal()]
        if has_sites and patch.sides is not None:
            left_out = np.where(patch.sides, [[0], [1]], left_out)
        trust = count / (degrees + energy)
        return (
            count * np.log1p(energy / degrees) / 2 - np.log(whitener.diagonal()).sum(),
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
    model: PlaneModel,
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
