"""The positions at which a map is written, and those of them that are left empty."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.errors import OptionError
from mlrecon._core.limits import check_count
from mlrecon._core.survey import Chart, covered_area
from mlrecon._fit.map import Layout, Map

_POINTS_PER_CYCLE = 3
_FEWEST_STEPS, _MOST_STEPS = 100, 1000  # of a default grid, along each axis
_STEPS_PER_SPACING = 3  # a finer default grid would show nothing more
_ROUNDING = 1e-9  # a sample lies within its own hull


@dataclass(frozen=True, kw_only=True)
class MapOptions:
    """The flags, as they were typed."""

    points: str | None = None
    step: str | None = None
    at: str | None = None
    region: str | None = None
    max_distance: float | None = None
    hull: bool = False

    def __post_init__(self) -> None:
        names = ("points", "step", "at", *["region"] * (self.at is not None))
        given = [f"--{name}" for name in names if getattr(self, name) is not None]
        if len(given) > 1:
            raise OptionError(f"{' and '.join(given)} exclude each other. Give one.")
        if self.max_distance is not None and not 0 < self.max_distance < math.inf:
            raise OptionError(f"--max-distance must be above zero, not {self.max_distance}.")
        if (counts := self.counts) is not None:
            if (counts < 2).any() or (counts % 1).any():
                raise OptionError(f"--points must be whole numbers from 2 up, not {self.points}.")
            check_count(math.prod(counts.tolist()), "Give fewer --points.")
        if (steps := self.steps) is not None and (steps <= 0).any():
            raise OptionError(f"--step must be above zero, not {self.step}.")
        _numbers(self.region, "--region", "X0,X1,Y0,Y1", 4)

    @property
    def counts(self) -> Floats | None:
        return _numbers(self.points, "--points", "N or NX,NY", 2)

    @property
    def steps(self) -> Floats | None:
        return _numbers(self.step, "--step", "D or DX,DY", 2)

    def bounds(self, chart: Chart) -> Floats:
        """(2, 2): each axis's first and last coordinate."""
        if (region := _numbers(self.region, "--region", "X0,X1,Y0,Y1", 4)) is None:
            return chart.bounds
        if chart.geographic and region[1] < region[0]:  # eastwards, across the 180th meridian
            region[1] += 360
        bounds = region.reshape(2, 2)
        if (bounds[:, 0] >= bounds[:, 1]).any():
            raise OptionError(
                f"--region {self.region} is empty. Give X0,X1,Y0,Y1, each pair rising."
            )
        chart.positions(*bounds)
        return bounds

    def requested_axes(self, bounds: Floats) -> list[Floats] | None:
        if (counts := self.counts) is not None:
            return _spread(bounds, counts)
        if (steps := self.steps) is None:
            return None
        with np.errstate(over="ignore"):
            counts = np.floor(np.diff(bounds)[:, 0] / steps * (1 + 1e-12)) + 1
        check_count(math.prod(counts.tolist()), "Give a longer --step.")
        if (counts < 2).any():
            across, up = np.diff(bounds)[:, 0]
            raise OptionError(
                f"--step {self.step} is longer than the map, which measures {across:g} by {up:g}. "
                "Give a shorter one."
            )
        return [_stepped(bounds[axis, 0], steps[axis], int(counts[axis])) for axis in range(2)]


def resolving_axes(maps: Sequence[Map], bounds: Floats) -> list[Floats]:
    """Fine enough for the most detailed map, and in hundreds of steps."""
    spacings = [
        np.sqrt(covered_area(own.positions) / own.positions.shape[1]) * own.chart.unit[:, 0]
        for own in (each.layout for each in maps)
    ]
    bandwidths = np.max([each.bandwidths for each in maps], axis=0)
    finest = np.minimum(_POINTS_PER_CYCLE * bandwidths, _STEPS_PER_SPACING / np.min(spacings, 0))
    steps = (np.diff(bounds)[:, 0] * finest).clip(_FEWEST_STEPS, _MOST_STEPS)
    hundreds = np.ceil(steps / _FEWEST_STEPS - 1e-6).astype(int)
    return _spread(bounds, hundreds * _FEWEST_STEPS + 1)


def _spread(bounds: Floats, counts: Floats) -> list[Floats]:
    return [np.linspace(bounds[axis, 0], bounds[axis, 1], int(counts[axis])) for axis in range(2)]


def _stepped(first: float, step: float, count: int) -> Floats:
    """In decimals, so that three steps of 0.1 are 0.3."""
    start, stride = Decimal(repr(float(first))), Decimal(repr(float(step)))
    return np.array([float(start + index * stride) for index in range(count)])


def _numbers(text: str | None, flag: str, form: str, count: int) -> Floats | None:
    """One number stands for two. GMT's slashes serve as commas."""
    if text is None:
        return None
    try:
        numbers = np.array([float(part) for part in text.replace("/", ",").split(",")])
    except ValueError:
        numbers = np.array([])
    if count == 2 and len(numbers) == 1:
        numbers = numbers.repeat(2)
    if len(numbers) != count or not np.isfinite(numbers).all():
        raise OptionError(f"{flag} must have the form {form}, not {text}.")
    return numbers


def shown_where(layout: Layout, grid: MapOptions) -> Callable[[Floats, Floats], Array] | None:
    """Tells which positions --max-distance and --hull leave filled. None if neither is given."""
    if grid.max_distance is None and not grid.hull:
        return None
    from scipy.spatial import ConvexHull, cKDTree

    chart, edges = layout.chart, ConvexHull(layout.positions.T).equations if grid.hull else ()
    stretch = chart.unit * [[chart.aspect], [1]] / (grid.max_distance or 1)
    tree = cKDTree((layout.kept * stretch).T, balanced_tree=False) if grid.max_distance else None

    def is_shown(x: Floats, y: Floats) -> Array:
        positions, near = chart.positions(x, y), np.ones(len(x), bool)
        for across, up, distance in edges:
            near &= across * positions[0] + up * positions[1] + distance <= _ROUNDING
        if tree is not None:
            distances = tree.query((positions * stretch).T, distance_upper_bound=1 + _ROUNDING)[0]
            near &= np.isfinite(distances)
        return near

    return is_shown
