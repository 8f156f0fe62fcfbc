"""From a dataset to its fits, tables and log entries. Nothing here opens a file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from mlrecon._api.signals import reconstruct_samples
from mlrecon._core.arrays import Array
from mlrecon._core.log import Level
from mlrecon._core.samples import Samples
from mlrecon._core.threads import map_on_threads
from mlrecon._io.dataset import Dataset
from mlrecon._io.read import parse_time
from mlrecon._io.write.formats import table_format
from mlrecon._io.write.table import Table
from mlrecon._io.write.traces import Traces
from mlrecon._jobs.coverage import Blanks, coverage_warnings
from mlrecon._jobs.describe import describe_input, prepare_series, time_range
from mlrecon._jobs.grid import Grid, Window, positive_duration
from mlrecon._jobs.job import Destination, Recipe
from mlrecon._jobs.tables import Fitted, result_table, spectrum_table


@dataclass(frozen=True, eq=False)
class _PreparedSeries:
    name: str
    samples: Samples
    warnings: tuple[str, ...]  # from reading


@dataclass(frozen=True, eq=False)
class Prepared:
    dataset: Dataset  # without its series, so that the fit can have their memory
    ends: tuple[Array, Array]
    description: dict[str, Any]
    series: list[_PreparedSeries]


@dataclass(frozen=True, eq=False)
class Answer:
    description: dict[str, Any]  # the log's `input`
    entries: list[dict[str, Any]]  # the log's `series`
    dataset: Dataset
    fits: Sequence[Fitted]
    grid: Grid
    recipe: Recipe

    def tables(self, destination: Destination) -> dict[str, Table]:
        """By the path that each goes to."""
        result = result_table(self.dataset, self.fits, self.grid, self.recipe.derivative)
        if table_format(destination.output, "-o") != "h5":
            result = replace(result, fits=tuple)
        tables = {destination.output: result}
        if destination.spectrum is not None:
            tables[destination.spectrum] = spectrum_table(self.fits)
        return tables

    def traces(self) -> list[Traces]:
        ends = np.array([end for times in self.grid.blocks() for end in (times.min(), times.max())])
        axis = (self.dataset.time_name, self.dataset.utc_offset, ends)
        return [
            Traces(fit.name, fit.result, fit.blanks.at if fit.blanks else None, *axis)
            for fit in self.fits
        ]


def prepare(dataset: Dataset, recipe: Recipe) -> Prepared:
    samples = map_on_threads(partial(prepare_series, dataset), dataset.series)
    ends = time_range(dataset)
    description = describe_input(dataset, ends, samples, recipe.options.bandwidth)
    series = [
        _PreparedSeries(series.name, own, series.warnings)
        for series, own in zip(dataset.series, samples, strict=True)
    ]
    return Prepared(replace(dataset, series=()), ends, description, series)


def answer(
    prepared: Prepared,
    recipe: Recipe,
    listed: Array | None,
    on_progress: Callable[[str], object] = str,
) -> Answer:
    """Whatever can be refused is refused before the fit. `listed` holds the times of --at."""
    dataset, first = prepared.dataset, prepared.ends[0]
    dates = first.dtype.kind == "M"
    if recipe.period_text is not None:  # dates need a unit, and numbers must have none
        positive_duration(recipe.period_text, dates, "--period")
    max_gap = None
    if recipe.grid.max_gap is not None:
        max_gap = positive_duration(recipe.grid.max_gap, dates, "--max-gap")
    jumps = (parse_time(text, first, dataset.utc_offset, "--jump") for text in recipe.options.jumps)
    options = replace(recipe.options, jumps=tuple(jumps))
    grid_for = _plan_grid(recipe, prepared, listed)

    def fit(series: _PreparedSeries) -> Fitted:
        def on_level(row: Level) -> None:
            on_progress(f"fitting {series.name}: level {row.level}, residual {row.residual:.3g}")

        result = reconstruct_samples(series.samples, options, on_level)
        blanks = None if max_gap is None else Blanks(series.samples, max_gap)
        return Fitted(series.name, result, blanks, (*series.warnings, *result.warnings))

    on_progress("fitting")
    fits = map_on_threads(fit, prepared.series)
    grid = grid_for(max(fit.result.bandwidth for fit in fits))
    entries = [_log_entry(fit, grid, options.period) for fit in fits]
    return Answer(prepared.description, entries, dataset, fits, grid, recipe)


def _plan_grid(recipe: Recipe, prepared: Prepared, listed: Array | None) -> Callable[[float], Grid]:
    """A function of the bandwidth, since the default grid has to wait for the fit."""
    if listed is not None:
        grid = Grid.listed(listed)
        return lambda _: grid
    window = Window.chosen(recipe.grid, *prepared.ends, prepared.dataset.utc_offset)
    requested = window.requested_grid(recipe.grid)
    return lambda bandwidth: requested or window.resolving_grid(bandwidth)


def _log_entry(fit: Fitted, grid: Grid, period: float | None) -> dict[str, Any]:
    coverage = coverage_warnings(fit.result, grid, fit.blanks, period)
    return {"name": fit.name, **fit.result.log, "warnings": [*fit.warnings, *coverage]}
