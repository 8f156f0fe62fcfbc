"""The map under a learned model, by the cheapest route that is right."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mlrecon._auto.plane.coverage import Coverage
from mlrecon._auto.plane.points import Points
from mlrecon._auto.plane.pooling import harmless_side, pooled
from mlrecon._auto.plane.resolution import Resolution
from mlrecon._auto.plane.series import PERIOD, Series, solve_series
from mlrecon._auto.plane.tiles import MOST_EXACT, Tiles
from mlrecon._auto.plane.window import Hypothesis
from mlrecon._core.arrays import Floats
from mlrecon._core.log import OnLevel
from mlrecon._core.surface import Field
from mlrecon._core.threads import map_on_threads

_FEWEST_FOR_SERIES = 20_000  # samples
_MOST_COEFFICIENTS = 2_000_000
_MOST_CELLS, _MOST_CELLS_BESIDE_SERIES = 100_000, 1_000_000
_LEAST_EVEN_SHARE = 0.6
_PROBES = 24


@dataclass(frozen=True, eq=False)
class Mosaic:
    """The series where the samples lie evenly, and the tiles elsewhere."""

    series: Series
    tiles: Tiles
    coverage: Coverage
    variances: Floats  # of the series, in each cell of `coverage`

    def __call__(self, positions: Floats) -> Floats:
        evenness = self.coverage.evenness(positions)
        even, uneven = evenness > 0, evenness < 1
        result, inner = np.zeros(positions.shape), positions[:, even]
        variances = self.coverage.interpolate(self.variances, inner)
        result[:, even] = evenness[even] * [self.series(inner), variances]
        result[:, uneven] += (1 - evenness[uneven]) * self.tiles(positions[:, uneven])
        return result


def posterior(
    points: Points, hypotheses: Sequence[Hypothesis], resolution: Resolution, on_level: OnLevel
) -> tuple[Field, str]:
    """The map, and the name of its route."""
    if len(points) <= MOST_EXACT:
        return Tiles(hypotheses, points, resolution.shape), "exact"
    if mosaic := _mosaic(points, hypotheses, resolution, on_level):
        return mosaic, "series"
    return _tiles(points, hypotheses, resolution, _MOST_CELLS), "tiles"


def _tiles(
    points: Points, hypotheses: Sequence[Hypothesis], resolution: Resolution, most: int
) -> Tiles:
    cells = pooled(points, resolution, harmless_side(resolution), most)
    return Tiles(hypotheses, cells, resolution.shape)


def _mosaic(
    points: Points, hypotheses: Sequence[Hypothesis], resolution: Resolution, on_level: OnLevel
) -> Mosaic | None:
    model = resolution.model
    if len(points) < _FEWEST_FOR_SERIES or model.has_tracks:
        return None
    weights = model.noise / model.noise_of(points)
    coverage = Coverage(points.positions, weights, resolution.bandwidth)
    top = 1.05 * PERIOD * coverage.span[:, 0] * resolution.bandwidth + 4
    excess = 4 * top.prod() / min(4 * len(points), _MOST_COEFFICIENTS)
    if coverage.even_share < _LEAST_EVEN_SHARE or (excess > 1 and len(points) <= _MOST_CELLS):
        return None
    top = np.ceil(top / np.sqrt(max(excess, 1)))
    series, tiles = map_on_threads(
        lambda task: task(),
        [
            lambda: solve_series(points, resolution, coverage, top, on_level),
            lambda: _tiles(points, hypotheses, resolution, _MOST_CELLS_BESIDE_SERIES),
        ],
    )
    if not (isinstance(series, Series) and isinstance(tiles, Tiles)):
        return None
    ladder = coverage.typical_density * np.geomspace(1e-2, 1e4, 25)
    logs = np.log(resolution.error_variance(ladder) + 1e-300)
    variances = np.exp(np.interp(np.log(coverage.densities + 1e-300), np.log(ladder), logs))
    # Exact solves at a few places check the series, and set the scale of its band.
    places = coverage.even_places(_PROBES)
    means, exact = tiles(places)
    if np.mean((series(places) - means) ** 2 / exact) > 1:
        return None
    variances *= np.mean(exact / coverage.interpolate(variances, places))
    return Mosaic(series, tiles, coverage, variances)
