"""How well the model predicts samples that are withheld from its patches."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import Delaunay, QhullError

from mlrecon._core.arrays import Floats
from mlrecon._core.fit import Validation
from mlrecon._core.scales import BAND_WIDTH
from mlrecon._plane.model.points import Points, squared_distances
from mlrecon._plane.model.resolution import Resolution
from mlrecon._plane.solve.window import Window
from mlrecon._plane.state import State

FEWEST_SAMPLES = 20
_FOLDS, _WITHHELD = 6, 700  # a sixth at a time, until there are so many


def validation_of(state: State, resolution: Resolution) -> Validation | None:
    """In the survey's unit. The spectrum has seen the withheld samples, but the solve has not."""
    patches, model = state.patches[0], resolution.model
    if (count := sum(map(len, patches))) < FEWEST_SAMPLES:
        return None

    def trials(patch: Points) -> Iterator[Floats]:
        folds = np.random.default_rng(0).permutation(len(patch)) % _FOLDS
        for fold in range(min(-(-_FOLDS * _WITHHELD // count), _FOLDS, len(patch) // 2)):
            seen, hidden = patch[folds != fold], patch[folds == fold]
            window = Window(model, seen)
            means, variances = window.posterior(hidden.positions, hidden.tracks)
            variances *= window.liveliness(hidden.positions, resolution.shape)
            misses = np.array([means, _on_triangles(seen, hidden.positions)]) - hidden.values
            misses = misses.clip(*_room(state, hidden))
            yield np.vstack([misses**2, variances + model.noise_of(hidden)])

    squares, of_lines, variances = np.hstack([each for patch in patches for each in trials(patch)])
    return Validation(
        error=float(np.sqrt(squares.mean())),
        error_of_lines=float(np.sqrt(of_lines.mean())),
        coverage=float(np.mean(squares <= BAND_WIDTH**2 * variances)),
    ).scaled(state.scale)


def _room(state: State, points: Points) -> Floats:
    """How far each value lies from the lower and from the upper limit, where the map is clipped."""
    task = state.task
    values = (
        points.values if task.gains is None else points.less(-task.gains[0] / state.scale).values
    )
    return (task.survey.limits[:, None] - state.offset) / state.scale - values


def _on_triangles(points: Points, positions: Floats) -> Floats:
    """Linear within the points' Delaunay triangles, and the nearest value outside them."""
    values = points.values[squared_distances(positions, points.positions).argmin(axis=1)]
    try:
        mesh = Delaunay(points.positions.T)
    except QhullError:  # the patch is a piece of one straight track
        return np.asarray(values)
    inside = (triangles := mesh.find_simplex(positions.T)) >= 0
    corners = mesh.simplices[triangles[inside]]
    arms = points.positions[:, corners] - positions[:, inside, None]
    areas = np.roll(arms[0], 1, 1) * np.roll(arms[1], 2, 1)
    areas -= np.roll(arms[1], 1, 1) * np.roll(arms[0], 2, 1)
    values[inside] = (areas * points.values[corners]).sum(axis=1) / areas.sum(axis=1)
    return np.asarray(values)
