"""One reconstruction, from its input file to its output files."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from mlrecon._api.signals import reconstruct_samples
from mlrecon._core.arrays import Array
from mlrecon._core.errors import InputError
from mlrecon._core.log import Level
from mlrecon._core.samples import Samples
from mlrecon._core.threads import map_on_threads
from mlrecon._io.dataset import Dataset
from mlrecon._io.read import read_dataset, read_times
from mlrecon._io.write.atomic import Writer, write_together
from mlrecon._io.write.dates import in_coarsest_unit
from mlrecon._io.write.formats import plot_format, table_format, write_table
from mlrecon._io.write.log import make_log
from mlrecon._io.write.targets import check_outputs
from mlrecon._jobs.coverage import Blanks, coverage_warnings
from mlrecon._jobs.describe import describe_input, prepare_series, time_range
from mlrecon._jobs.grid import Grid, Window, positive_duration
from mlrecon._jobs.job import Job
from mlrecon._jobs.tables import Fitted, result_table, spectrum_table


@dataclass(frozen=True)
class Finished:
    log: dict[str, Any]
    points: int


@dataclass(frozen=True, eq=False)
class _Prepared:
    name: str
    samples: Samples
    warnings: tuple[str, ...]  # from reading


def run_job(job: Job, on_progress: Callable[[str], object] = str) -> Finished:
    """Whatever can be refused is refused before the fit. `on_progress` hears of each stage."""
    recipe = job.recipe
    check_outputs(job.outputs.items(), job.inputs)

    on_progress("reading")
    dataset, ends, description, prepared = _read(job)
    dates = ends[0].dtype.kind == "M"
    if recipe.period_text is not None:  # dates need a unit, and numbers must have none
        positive_duration(recipe.period_text, dates, "--period")
    max_gap = None
    if recipe.grid.max_gap is not None:
        max_gap = positive_duration(recipe.grid.max_gap, dates, "--max-gap")
    grid_for = _plan_grid(job, dataset, ends)

    def fit(series: _Prepared) -> Fitted:
        def on_level(row: Level) -> None:
            on_progress(f"fitting {series.name}: level {row.level}, residual {row.residual:.3g}")

        result = reconstruct_samples(series.samples, recipe.options, on_level)
        blanks = None if max_gap is None else Blanks(series.samples, max_gap)
        return Fitted(series.name, result, blanks, (*series.warnings, *result.warnings))

    on_progress("fitting")
    fits = map_on_threads(fit, prepared)
    grid = grid_for(max(fit.result.bandwidth for fit in fits))
    entries = [_log_entry(fit, grid, recipe.options.period) for fit in fits]
    log = make_log(recipe.log, description, entries)
    on_progress("writing")
    write_together(_outputs(job, dataset, fits, grid, log))
    return Finished(log, grid.count)


def _read(job: Job) -> tuple[Dataset, tuple[Array, Array], dict[str, Any], list[_Prepared]]:
    """The dataset comes back without its series, so that the fit has their memory."""
    dataset = read_dataset(job.locate(job.source), job.recipe.selection)
    if job.folder:
        dataset = replace(dataset, source=job.source)
    samples = map_on_threads(partial(prepare_series, dataset), dataset.series)
    ends = time_range(dataset)
    description = describe_input(dataset, ends, samples, job.recipe.options.bandwidth)
    prepared = [
        _Prepared(series.name, own, series.warnings)
        for series, own in zip(dataset.series, samples, strict=True)
    ]
    return replace(dataset, series=()), ends, description, prepared


def _plan_grid(job: Job, dataset: Dataset, ends: tuple[Array, Array]) -> Callable[[float], Grid]:
    """A function of the bandwidth, since the default grid has to wait for the fit."""
    options = job.recipe.grid
    if options.at is not None:
        listed = Grid.listed(_listed_times(job, options.at, dataset, ends[0]))
        return lambda _: listed
    window = Window.chosen(options, *ends, dataset.utc_offset)
    requested = window.requested_grid(options)
    return lambda bandwidth: requested or window.resolving_grid(bandwidth)


def _listed_times(job: Job, path: str, dataset: Dataset, like: Array) -> Array:
    times, utc_offset = read_times(job.locate(path), job.recipe.selection)
    dates = like.dtype.kind == "M"
    if (times.dtype.kind == "M") != dates:
        have, asked = ("dates", "numbers") if dates else ("numbers", "dates")
        raise InputError(f"the samples' times are {have}, but --at {path} has {asked}. Use {have}.")
    if utc_offset is not None and dataset.utc_offset is None:
        raise InputError(
            f"the dates in --at {path} have an offset from UTC, but the samples' dates have none. "
            "Write both in the same way."
        )
    if utc_offset is None and dataset.utc_offset is not None:
        times = times - np.timedelta64(dataset.utc_offset, "s")  # they are on the samples' clock
    return in_coarsest_unit(times, allow_days=like.dtype == "datetime64[D]")


def _log_entry(fit: Fitted, grid: Grid, period: float | None) -> dict[str, Any]:
    coverage = coverage_warnings(fit.result, grid, fit.blanks, period)
    return {"name": fit.name, **fit.result.log, "warnings": [*fit.warnings, *coverage]}


def _outputs(
    job: Job, dataset: Dataset, fits: Sequence[Fitted], grid: Grid, log: dict[str, Any]
) -> list[tuple[str, Writer]]:
    spectrum, plot = job.destination.spectrum, job.destination.plot
    outputs: list[tuple[str, Writer]] = []
    if spectrum is not None:
        chosen = table_format(spectrum, "--spectrum")
        outputs.append((spectrum, partial(write_table, spectrum_table(fits), chosen)))
    if plot is not None:
        outputs.append((plot, partial(_plot, dataset, fits, grid, plot_format(plot))))
    table = result_table(dataset, fits, grid, job.recipe.derivative)
    outputs += job.destination.writers(table, log)
    return [(job.locate(path), write) for path, write in outputs]


def _plot(
    dataset: Dataset, fits: Sequence[Fitted], grid: Grid, file_format: str, stream: BinaryIO
) -> None:
    from mlrecon._io.write.plot import write_plot
    from mlrecon._io.write.traces import Traces

    extremes = np.array([end for times in grid.blocks() for end in (times.min(), times.max())])
    traces = [Traces(fit.name, fit.result, fit.blanks.at if fit.blanks else None) for fit in fits]
    write_plot(dataset, traces, extremes, file_format, stream)
