"""Read, fit and write."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from mlrecon._api.surface import reconstruct_survey
from mlrecon._core.arrays import Floats
from mlrecon._core.errors import InputError
from mlrecon._core.limits import MAX_OUTPUT_POINTS, check_limit
from mlrecon._core.log import Level
from mlrecon._core.surface import Surface, has_band
from mlrecon._core.survey import Survey, prepare_survey
from mlrecon._io.dataset import Scatter
from mlrecon._io.read import read_positions, read_scatter
from mlrecon._io.write.atomic import Writer, write_together
from mlrecon._io.write.formats import load_matplotlib, plot_format, write_table
from mlrecon._io.write.grid import Map, map_format, write_grid
from mlrecon._io.write.log import json_text, make_log
from mlrecon._io.write.table import Column
from mlrecon._io.write.targets import check_outputs
from mlrecon._jobs.surface.blanks import Blanked
from mlrecon._jobs.surface.grid import resolving_axes
from mlrecon._jobs.surface.job import SurfaceJob

_PROBES = 20  # along each axis
_FAR_OUTSIDE = 0.25  # of the survey's span
_OUTLIERS_LISTED = 1000


@dataclass(frozen=True)
class FinishedMap:
    log: dict[str, Any]
    shape: tuple[int, ...]  # the points along x and y, or the listed ones


def run_surface(job: SurfaceJob, on_progress: Callable[[str], object] = str) -> FinishedMap:
    """Whatever can be refused is refused before the fit."""
    check_outputs(job.outputs.items(), job.inputs)
    on_progress("reading")
    scatter = read_scatter(job.source, job.selection, job.x, job.y)
    geographic = scatter.geographic if job.geographic is None else job.geographic
    survey = _prepared(scatter, geographic)
    bounds = job.grid.bounds(survey.chart)
    places = job.grid.requested_axes(bounds) if job.grid.at is None else _listed(job, survey)

    def on_level(row: Level) -> None:
        on_progress(f"fitting: level {row.level}, residual {row.residual:.3g}")

    on_progress("fitting")
    surface = reconstruct_survey(survey, job.options, on_level)
    spacings = survey.chart.unit[:, 0] / np.sqrt(survey.density)
    x, y = places or resolving_axes(bounds, surface.bandwidths, spacings)
    names = [Column(name=name) for name in (scatter.x_name, scatter.y_name, scatter.name)]
    blanked = Blanked(surface, job.grid.max_distance)
    result = Map(
        columns=names + [Column(name=f"{scatter.name}_std", derived=True)] * has_band(surface),
        x=x,
        y=y,
        regular=job.grid.at is None,
        geographic=geographic,
        layers=blanked,
    )
    entry = _log_entry(scatter, surface, _reach_warnings(survey, result, blanked))
    log = make_log(job.logged_options, _description(scatter, survey), [entry])
    on_progress("writing")
    write_together(_outputs(job, result, surface, json_text(log)))
    return FinishedMap(log, (len(x), len(y)) if result.regular else (len(x),))


def _prepared(scatter: Scatter, geographic: bool) -> Survey:
    try:
        return prepare_survey(scatter.x, scatter.y, scatter.values, scatter.sigma, geographic)
    except InputError as error:
        columns = f"the columns {scatter.x_name} and {scatter.y_name} of {scatter.source}"
        dropped = f"; {scatter.dropped:,} of its rows were dropped" * bool(scatter.dropped)
        raise InputError(f"{error} (The positions are {columns}{dropped}.)") from None


def _listed(job: SurfaceJob, survey: Survey) -> list[Floats]:
    assert job.grid.at is not None
    x, y = read_positions(job.grid.at, job.selection)
    check_limit(len(x), MAX_OUTPUT_POINTS, "output points", "List fewer in --at.")
    survey.chart.positions(x, y)
    return [x, y]


def _description(scatter: Scatter, survey: Survey) -> dict[str, Any]:
    series = {
        "name": scatter.name,
        "samples": len(survey),
        "dropped": scatter.dropped,
        "min": float(scatter.values.min()),
        "max": float(scatter.values.max()),
        "warnings": list(scatter.warnings),
    }
    return {
        "source": scatter.source,
        "layout": dict(scatter.layout),
        "notes": list(scatter.notes),
        "x": scatter.x_name,
        "y": scatter.y_name,
        "geographic": survey.chart.geographic,
        "region": survey.chart.bounds.ravel().tolist(),
        "series": [series],
    }


def _log_entry(scatter: Scatter, surface: Surface, more: list[str]) -> dict[str, Any]:
    entry = {"name": scatter.name, **surface.log}
    if scatter.lines is not None:
        lines = scatter.lines[surface.outliers][:_OUTLIERS_LISTED]
        entry[f"outlier_{scatter.line_word}s"] = lines.tolist()
    return entry | {"warnings": [*scatter.warnings, *surface.warnings, *more]}


def _reach_warnings(survey: Survey, result: Map, blanked: Blanked) -> list[str]:
    x, y = result.x, result.y
    if result.regular:
        ends = (np.linspace(axis[0], axis[-1], _PROBES) for axis in (x, y))
        x, y = (own.ravel() for own in np.meshgrid(*ends))
    low, high = survey.chart.bounds.T[..., None]
    places = np.array([survey.chart.unwrapped(x), y])
    beyond = (np.maximum(low - places, places - high) / (high - low)).max(axis=0)
    far = beyond > _FAR_OUTSIDE
    if beyond.min() > 0 and far.any():
        far[:] = True  # also where they are blank: nothing else is written
    elif not blanked.near(x[far], y[far]).any():
        return []
    (west, east), (south, north) = survey.chart.bounds
    return [
        f"{far.mean():.0%} of the output lies well outside the samples, which span "
        f"{west:g},{east:g},{south:g},{north:g}. The map there is only their trend. "
        "Check --region or --at, or blank it with --max-distance."
    ]


def _outputs(job: SurfaceJob, result: Map, surface: Surface, log: str) -> list[tuple[str, Writer]]:
    """The result is last, so `make` never sees it alone."""
    outputs: list[tuple[str, Writer]] = []
    if job.plot is not None:
        result = result.drawable()
        outputs.append((job.plot, partial(_plot, result, surface, plot_format(job.plot))))
    if job.log is not None:
        outputs.append((job.log, lambda stream: stream.write(log.encode())))
    file_format, stored = map_format(job.output), log if job.keep_log else None
    if result.regular and file_format in ("nc", "h5"):
        return [*outputs, (job.output, partial(write_grid, result, stored))]
    table = replace(result.table(), log=stored)
    return [*outputs, (job.output, partial(write_table, table, file_format))]


def _plot(result: Map, surface: Surface, file_format: str, stream: BinaryIO) -> None:
    load_matplotlib()
    from mlrecon._io.write.map_plot import write_map_plot

    write_map_plot(result, surface, file_format, stream)
