"""Read, fit and write."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mlrecon._core.errors import InputError
from mlrecon._core.log import Level
from mlrecon._core.surface import NamedMap, Surface
from mlrecon._core.survey import Survey, prepare_survey
from mlrecon._fit.surface import MapRows, reconstruct_survey
from mlrecon._io.dataset import Scatter
from mlrecon._io.read import read_scatter
from mlrecon._io.write.log import make_log
from mlrecon._io.write.targets import check_outputs
from mlrecon._jobs.surface.job import SurfaceJob
from mlrecon._jobs.surface.output import FinishedMap, planned, write_map

_OUTLIERS_LISTED = 1000


def run_surface(job: SurfaceJob, on_progress: Callable[[str], object] = str) -> FinishedMap:
    """Whatever can be refused is refused before the fit."""
    check_outputs(job.outputs.items(), job.inputs)
    on_progress("reading")
    scatter = read_scatter(job.source, job.selection, job.x, job.y)
    geographic = scatter.geographic if job.geographic is None else job.geographic
    survey = _prepared(scatter, geographic)
    places = planned(job.grid, survey.chart, replace(job.selection, using=tuple(scatter.using)))

    def on_level(row: Level) -> None:
        on_progress(f"fitting: level {row.level}, residual {row.residual:.3g}")

    def place(row: int) -> str:
        lines = scatter.lines
        return f"sample {row + 1}" if lines is None else f"{scatter.line_word} {lines[row]}"

    on_progress("fitting")
    rows = MapRows(scatter.x, scatter.y, scatter.values, scatter.using, place)
    surface = reconstruct_survey(survey, rows, job.options, on_level)
    entry = _log_entry(scatter, surface)
    log = make_log(job.logged_options, _description(scatter, survey), [entry])
    on_progress("writing")
    named = NamedMap(surface, (scatter.x_name, scatter.y_name, scatter.name))
    return write_map(job, named, places, log)


def _prepared(scatter: Scatter, geographic: bool) -> Survey:
    try:
        return prepare_survey(scatter.x, scatter.y, scatter.values, scatter.sigma, geographic)
    except InputError as error:
        columns = f"the columns {scatter.x_name} and {scatter.y_name} of {scatter.source}"
        dropped = f"; {scatter.dropped:,} of its rows were dropped" * bool(scatter.dropped)
        raise InputError(f"{error.text} (The positions are {columns}{dropped}.)") from None


def _description(scatter: Scatter, survey: Survey) -> dict[str, Any]:
    series = {
        "name": scatter.name,
        "samples": len(survey),
        "dropped": scatter.dropped,
        "min": float(np.nanmin(scatter.values)),
        "max": float(np.nanmax(scatter.values)),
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


def _log_entry(scatter: Scatter, surface: Surface) -> dict[str, Any]:
    entry = {"name": scatter.name, **surface.log}
    if scatter.lines is not None:
        lines = scatter.lines[surface.outliers][:_OUTLIERS_LISTED]
        entry[f"outlier_{scatter.line_word}s"] = lines.tolist()
    return entry | {"warnings": [*scatter.warnings, *surface.warnings]}
