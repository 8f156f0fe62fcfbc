"""A fitted map, on its grid and in its files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._core.cells import covered_area
from mlrecon._core.chart import Chart
from mlrecon._core.limits import MAX_OUTPUT_POINTS, check_limit
from mlrecon._core.surface import NamedMap, Surface, field_of, layout_of
from mlrecon._io.dataset import Selection
from mlrecon._io.read import read_positions
from mlrecon._io.write.atomic import Writer, write_together
from mlrecon._io.write.formats import load_matplotlib, plot_format, write_table
from mlrecon._io.write.grid import Map, map_format, write_grid, write_with_fit
from mlrecon._io.write.log import json_text
from mlrecon._io.write.table import Column
from mlrecon._jobs.surface.blanks import Blanked
from mlrecon._jobs.surface.grid import MapOptions, resolving_axes
from mlrecon._jobs.surface.job import MapJob

_PROBES = 20  # along each axis
_FAR_OUTSIDE = 0.25  # of the survey's span


class Places(NamedTuple):
    bounds: Floats
    axes: list[Floats] | None  # x and y; None leaves them to the detail that is found
    using: Mapping[str, Floats]  # the companions that the file of --at has
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class FinishedMap:
    log: dict[str, Any]
    shape: tuple[int, ...]  # the points along x and y, or the listed ones


def planned(grid: MapOptions, chart: Chart, selection: Selection) -> Places:
    """Whatever can be refused of a grid is refused here, before any fit."""
    bounds = grid.bounds(chart)
    if grid.at is None:
        return Places(bounds, grid.requested_axes(bounds), {})
    x, y, using, warnings = read_positions(grid.at, selection)
    check_limit(len(x), MAX_OUTPUT_POINTS, "output points", "List fewer in --at.")
    chart.positions(x, y)
    return Places(bounds, [x, y], using, warnings)


def write_map(job: MapJob, named: NamedMap, places: Places, log: dict[str, Any]) -> FinishedMap:
    """The log's one series gains the warnings and notes about these places."""
    surface, layout = named.surface, layout_of(named.surface)
    spacing = np.sqrt(covered_area(layout.positions) / layout.positions.shape[1])
    spacings = spacing * layout.chart.unit[:, 0]
    x, y = places.axes or resolving_axes(places.bounds, surface.bandwidths, spacings)
    band = [Column(name=f"{named.names[2]}_std", derived=True)] * field_of(surface).has_band
    blanked = Blanked(surface, job.grid)
    result = Map(
        columns=[Column(name=name) for name in named.names] + band,
        x=x,
        y=y,
        regular=job.grid.at is None,
        geographic=layout.chart.geographic,
        layers=blanked,
        using=places.using,
    )
    entry = log["series"][0]
    entry["warnings"] += [*places.warnings, *_reach_warnings(layout.chart, result, blanked)]
    entry["notes"] += _companion_notes(surface, places)
    write_together(_outputs(job, result, named, json_text(log)))
    return FinishedMap(log, (len(x), len(y)) if result.regular else (len(x),))


def _companion_notes(surface: Surface, places: Places) -> list[str]:
    return [
        f"{name} is not known at every output position, so it was mapped from the input. The map "
        "is sharper with a column of that name in the file of --at."
        for name, found in surface.using.items()
        if found.gain and np.isnan(places.using.get(name, np.nan)).any()
    ]


def _reach_warnings(chart: Chart, result: Map, blanked: Blanked) -> list[str]:
    x, y = result.x, result.y
    if result.regular:
        ends = (np.linspace(axis[0], axis[-1], _PROBES) for axis in (x, y))
        x, y = (own.ravel() for own in np.meshgrid(*ends))
    low, high = chart.bounds.T[..., None]
    places = np.array([chart.unwrapped(x), y])
    beyond = (np.maximum(low - places, places - high) / (high - low)).max(axis=0)
    far = beyond > _FAR_OUTSIDE
    if beyond.min() > 0 and far.any():
        far[:] = True  # also where they are blank: nothing else is written
    elif not blanked.near(x[far], y[far]).any():
        return []
    (west, east), (south, north) = chart.bounds
    return [
        f"{far.mean():.0%} of the output lies well outside the samples, which span "
        f"{west:g},{east:g},{south:g},{north:g}. The map there is only their trend. "
        "Check --region or --at, or blank it with --hull or --max-distance."
    ]


def _outputs(job: MapJob, result: Map, named: NamedMap, log: str) -> list[tuple[str, Writer]]:
    """The result is last, so `make` never sees it alone."""
    outputs: list[tuple[str, Writer]] = []
    if job.plot is not None:
        result = result.drawable()
        outputs.append((job.plot, partial(_plot, result, named.surface, plot_format(job.plot))))
    if job.log is not None:
        outputs.append((job.log, lambda stream: stream.write(log.encode())))
    file_format, stored = map_format(job.output), log if job.keep_log else None
    write: Writer = partial(write_table, replace(result.table(), log=stored), file_format)
    if result.regular and file_format in ("nc", "h5"):
        write = partial(write_grid, result, stored)
    if file_format == "h5":
        from mlrecon._io.stored.maps import packed_map

        write = partial(write_with_fit, write, packed_map(named))
    return [*outputs, (job.output, write)]


def _plot(result: Map, surface: Surface, file_format: str, stream: BinaryIO) -> None:
    load_matplotlib()
    from mlrecon._io.write.map_plot import write_map_plot

    write_map_plot(result, surface, file_format, stream)
