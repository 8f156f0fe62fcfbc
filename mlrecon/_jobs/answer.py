"""From a dataset to its fits, tables and log entries. Nothing here opens a file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from mlrecon._core.clock import Axis
from mlrecon._core.errors import InputError
from mlrecon._core.log import Level
from mlrecon._core.samples import Samples
from mlrecon._core.threads import map_on_threads
from mlrecon._fit.curve import reconstruct_samples
from mlrecon._fit.transforms import Rows
from mlrecon._io.dataset import Dataset, Listed, Series
from mlrecon._io.plot.traces import MOST_MEANS, Traces
from mlrecon._io.read import parse_time
from mlrecon._io.write.formats import table_format
from mlrecon._io.write.table import OutputTable
from mlrecon._jobs.describe import describe_input, prepare_series, time_range
from mlrecon._jobs.entries import log_entry
from mlrecon._jobs.grid import grid_of, plan_grid
from mlrecon._jobs.job import Destination, Recipe
from mlrecon._jobs.lattice import Grid, positive_duration
from mlrecon._jobs.tables import Fitted, residual_table, result_table, spectrum_table


@dataclass(frozen=True, eq=False)
class _PreparedSeries:
    name: str
    samples: Samples
    warnings: tuple[str, ...]  # from reading
    rows: Rows | None


@dataclass(frozen=True, eq=False)
class Prepared:
    dataset: Dataset  # without its series unless they are numbered: the fit can use their memory
    axis: Axis
    description: dict[str, Any]
    series: list[_PreparedSeries]


@dataclass(frozen=True, eq=False)
class Answer:
    description: dict[str, Any]  # the log's `input`
    entries: list[dict[str, Any]]  # the log's `series`
    axis: Axis
    fits: Sequence[Fitted]
    grid: Grid
    derivative: int
    draws: int
    dataset: Dataset | None = None

    def tables(self, destination: Destination) -> dict[str, OutputTable]:
        """By the path that each goes to."""
        result = result_table(self.axis, self.fits, self.grid, self.derivative, self.draws)
        if table_format(destination.output, "-o") != "h5":
            result = replace(result, fits=tuple)
        tables = {destination.output: result}
        if destination.spectrum is not None:
            tables[destination.spectrum] = spectrum_table(self.fits)
        if destination.residuals is not None:
            assert self.dataset
            days = self.axis.ends[0].dtype == "datetime64[D]"
            tables[destination.residuals] = residual_table(self.dataset, self.fits, days=days)
        return tables

    def traces(self) -> list[Traces]:
        grid = self.grid
        ends = np.array([end for a, b in grid.stretches() for end in (a.min(), b.max())])
        edges = None
        if grid.averaged and grid.count <= MOST_MEANS:
            edges = grid.times_at(np.arange(grid.count + 1))
        return [
            Traces(
                fit.name, fit.result, fit.blanks.at if fit.blanks else None, self.axis, ends, edges
            )
            for fit in self.fits
        ]


def prepare(dataset: Dataset, recipe: Recipe) -> Prepared:
    if recipe.options.chosen_method != "auto":
        dataset = replace(dataset, series=tuple(map(Series.without_censored, dataset.series)))
    samples = map_on_threads(partial(prepare_series, dataset), dataset.series)
    ends = time_range(dataset)
    bandwidth = None if recipe.options.time_transform else recipe.options.bandwidth
    description = describe_input(dataset, ends, samples, bandwidth)
    series = []
    for read, own in zip(dataset.series, samples, strict=True):
        rows = None
        if recipe.options.needs_rows:
            rows = Rows(read.times, read.values, read.sigma, partial(dataset.place, read))
        warnings = (*read.warnings, *recipe.grid.lost_amounts(read.dropped))
        series.append(_PreparedSeries(read.name, own, warnings, rows))
    if dataset.series[0].lines is None:
        dataset = replace(dataset, series=())
    return Prepared(dataset, Axis(dataset.time_name, ends, dataset.utc_offset), description, series)


def answer(
    prepared: Prepared,
    recipe: Recipe,
    listed: Listed | None,
    on_progress: Callable[[str], object] = str,
) -> Answer:
    """Whatever can be refused is refused before the fit. `listed` holds the times of --at."""
    dataset, axis, first = prepared.dataset, prepared.axis, prepared.axis.ends[0]
    dates = first.dtype.kind == "M"
    if recipe.period_text is not None:  # dates need a unit, and numbers must have none
        positive_duration(recipe.period_text, dates, "--period")
    max_gap = recipe.grid.longest_gap(dates)
    jumps = (parse_time(text, first, dataset.utc_offset, "--jump") for text in recipe.options.jumps)
    options = replace(recipe.options, jumps=tuple(jumps))
    samples = [series.samples for series in prepared.series]
    grid_for = plan_grid(
        recipe.grid,
        axis,
        samples,
        listed,
        log_time=bool(options.time_transform),
        offset_changes=dataset.offset_changes,
        rates=recipe.derivative > 0,
    )

    def fit(series: _PreparedSeries) -> Fitted:
        def on_level(row: Level) -> None:
            on_progress(f"fitting {series.name}: level {row.level}, residual {row.residual:.3g}")

        try:
            result = reconstruct_samples(series.samples, options, on_level, series.rows)
        except InputError as error:
            raise InputError(f"{dataset.source}, column '{series.name}': {error.text}") from error
        return Fitted.of(series.name, result, max_gap, series.warnings)

    on_progress("fitting")
    fits = map_on_threads(fit, prepared.series)
    grid = grid_of(grid_for, [fit.result for fit in fits])
    entries = [log_entry(fit, grid, options.period, axis.utc_offset) for fit in fits]
    return Answer(
        prepared.description, entries, axis, fits, grid, recipe.derivative, recipe.draws, dataset
    )
