"""The map under a learned model, by the cheapest route that is right."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.log import Level
from mlrecon._plane.kriging import MOST_EXACT, Tiles
from mlrecon._plane.model import Component, Hypothesis, PlaneModel, Points
from mlrecon._plane.resolution import Resolution, harmless_side, pooled
from mlrecon._plane.series import Coverage, NormalEquations, TiltedSeries, climb_series, period_for

_FEWEST_FOR_SERIES = 20_000  # samples
_FEW_COEFFICIENTS, _MOST_COEFFICIENTS = 40_000, 2_000_000
_MOST_CELLS, _MOST_CELLS_BESIDE_SERIES = 100_000, 1_000_000
_LEAST_EVEN_SHARE = 0.6
_MOST_WIDENING = 4  # a tile sees few cycles of a line, and doubts it more than the series need
_PLACES, _PROBES = 4000, 24


@dataclass(frozen=True, eq=False)
class Mosaic:
    """The series where the samples lie evenly, and the tiles elsewhere."""

    series: TiltedSeries
    levels: list[Level]
    residuals: Floats  # of the series, at the samples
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
    points: Points, hypotheses: Sequence[Hypothesis], resolution: Resolution
) -> tuple["Tiles | Mosaic", str, Sequence[Level]]:
    """The map, the name of its route, and the levels that the route climbed, if it has any."""
    if len(points) <= MOST_EXACT:
        return Tiles(hypotheses, points, resolution.shape), "exact", ()
    if mosaic := _mosaic(points, hypotheses, resolution):
        return mosaic, "series", mosaic.levels
    return _tiles(points, hypotheses, resolution, beside_series=False), "tiles", ()


def _tiles(
    points: Points, hypotheses: Sequence[Hypothesis], resolution: Resolution, beside_series: bool
) -> Tiles:
    most = _MOST_CELLS_BESIDE_SERIES if beside_series else _MOST_CELLS
    cells = pooled(points, resolution, harmless_side(resolution), most)
    return Tiles(hypotheses, cells, resolution.shape, quick=beside_series)


def _mosaic(
    points: Points, hypotheses: Sequence[Hypothesis], resolution: Resolution
) -> Mosaic | None:
    model = resolution.model
    if len(points) < _FEWEST_FOR_SERIES or model.has_tracks or points.sides is not None:
        return None
    weights = model.noise / model.noise_of(points)
    coverage = Coverage(points.positions, weights, resolution.bandwidth)
    cycles = coverage.span[:, 0] * resolution.bandwidth
    period = period_for(cycles)
    top = 1.05 * period * cycles + 4
    excess = 4 * top.prod() / min(4 * len(points) + _FEW_COEFFICIENTS, _MOST_COEFFICIENTS)
    if coverage.even_share < _LEAST_EVEN_SHARE or (excess > 1 and len(points) <= _MOST_CELLS):
        return None
    top = np.ceil(top / np.sqrt(max(excess, 1)))
    ladder = coverage.typical_density * np.geomspace(1e-2, 1e4, 25)
    logs = np.log(resolution.error_variance(ladder) + 1e-300)
    variances = np.exp(np.interp(np.log(coverage.densities + 1e-300), np.log(ladder), logs))
    places = coverage.even_places(_PLACES)
    expected = coverage.interpolate(variances, places)

    def probed_tiles() -> tuple[Tiles, Floats]:
        tiles = _tiles(points, hypotheses, resolution, beside_series=True)
        return tiles, tiles(places[:, :_PROBES])

    with ThreadPoolExecutor(1) as pool:
        probing = pool.submit(probed_tiles)
        climbed = climb_series(
            NormalEquations(points, resolution, coverage, period, top), places, expected
        )
        tiles, (means, exact) = probing.result()
    # The exact solves at a few places check the series, and set the scale of its band.
    if climbed is None or np.mean((climbed[0](places[:, :_PROBES]) - means) ** 2 / exact) > 1:
        return None
    residuals = points.values - climbed[0](points.positions)
    squares = weights * residuals**2
    squares /= min(squares.mean() + 1e-300, model.noise)  # a close fit leaves less than the noise
    variances *= coverage.local_variance(points.positions, squares)
    ratios = exact / coverage.interpolate(variances, places[:, :_PROBES])
    variances *= min(ratios.mean(), _MOST_WIDENING)
    return Mosaic(*climbed, residuals, tiles, coverage, variances)


# The map under learned models. Those and the kept samples are all that a file needs of it.


class Process:
    """A `MapField`. The points' values are the survey's, less `offset` and over `scale`."""

    has_band = True

    def __init__(
        self,
        points: Points,
        hypotheses: Sequence[Hypothesis],
        density: float,
        offset: float,
        scale: float,
    ) -> None:
        self._points, self._hypotheses = points, hypotheses
        self._offset, self._scale = offset, scale
        self.resolution = Resolution(hypotheses[0].model, density)
        self.solved, self.route, self.levels = posterior(points, hypotheses, self.resolution)

    def __call__(self, positions: Floats) -> Floats:
        mean, variance = self.solved(positions)
        return np.array([self._offset + self._scale * mean, self._scale**2 * variance])

    def spectrum(self, cycles: Floats) -> Floats:
        return (2 * np.pi * self._scale) ** 2 * self.resolution.spectrum(2 * np.pi * cycles)

    def parts(self) -> dict[str, Array]:
        model, names = self.resolution.model, ("values", "noise_parts", "tracks", "sides")
        parts = {name: own for name in names if (own := getattr(self._points, name)) is not None}
        for index, each in enumerate(self._hypotheses):
            parts[f"model{index}"] = each.model.parameters
            parts[f"laws{index}"] = np.array(
                [len(component.parameters) for component in each.model.components]
            )
        return parts | {
            "chances": np.array([each.probability for each in self._hypotheses]),
            "log_ranges": model.log_ranges,
            "has_tracks": np.array(model.has_tracks),
            "scaling": np.array([self.resolution.density, self._offset, self._scale]),
        }

    def __reduce__(self) -> tuple[Any, ...]:
        return restored, (self.parts(), self._points.positions)  # the solves are far larger


def restored(parts: dict[str, Array], positions: Floats) -> Process:
    """The process that `Process.parts` stored, on its samples' positions."""
    hypotheses = []
    for index, probability in enumerate(parts["chances"].tolist()):
        *components, logs = np.split(parts[f"model{index}"], np.cumsum(parts[f"laws{index}"]))
        model = PlaneModel(
            tuple(map(Component, components)), logs, parts["log_ranges"], bool(parts["has_tracks"])
        )
        hypotheses.append(Hypothesis(model, probability))
    values, noises, tracks = parts["values"], parts["noise_parts"], parts.get("tracks")
    points = Points(positions, values, noises, tracks, sides=parts.get("sides"))
    return Process(points, hypotheses, *parts["scaling"].tolist())
