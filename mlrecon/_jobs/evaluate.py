"""A stored result on a new grid."""

from collections.abc import Sequence
from dataclasses import asdict, fields, replace
from itertools import groupby
from typing import Any

from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.fit import Accumulated
from mlrecon._core.zones import given_zone
from mlrecon._fit.summary import Reconstruction, samples_of, signal_of
from mlrecon._io.dataset import Listed
from mlrecon._io.plot.traces import MOST_SERIES, Traces
from mlrecon._io.stored.results import ResultFile, StoredSeries
from mlrecon._io.write.log import make_log, options_entry
from mlrecon._io.write.table import OutputTable, long_table
from mlrecon._io.write.targets import check_outputs
from mlrecon._jobs.answer import Answer
from mlrecon._jobs.entries import log_entry
from mlrecon._jobs.grid import grid_of, plan_grid
from mlrecon._jobs.job import Job
from mlrecon._jobs.lattice import GridOptions
from mlrecon._jobs.run import Finished, listed_times, write_outputs
from mlrecon._jobs.tables import Fitted
from mlrecon._jobs.words import series_title


def run_evaluation(job: Job, stored: ResultFile) -> Finished:
    """Of the job's recipe, only the grid, the zone, the derivative and the draws count."""
    check_outputs(job.outputs.items(), job.inputs)
    tables: dict[str, list[tuple[Sequence[str], OutputTable]]] = {}
    entries: list[dict[str, Any]] = []
    failed: list[dict[str, Any]] = []
    traces: list[Traces] = []
    evaluator = _Evaluator(job, stored)
    for group, same in groupby(stored.series, key=lambda series: series.group):
        members = list(same)
        try:
            found = evaluator.answer(members)
            for path, table in found.tables(job.destination).items():
                own = (list(group.values()), table.computed() if group else table)
                tables.setdefault(path, []).append(own)
        except InputError as error:
            if not group:
                raise
            failed += [{"group": group, "name": one.name, "error": error.text} for one in members]
            continue
        entries += [{"group": group} | entry if group else entry for entry in found.entries]
        if job.destination.plot and len(traces) < MOST_SERIES:
            traces += [
                replace(each, name=series_title({"group": group, "name": each.name}, named=True))
                for each in found.traces()
            ]
    if not entries:
        raise InputError(failed[0]["error"])
    by = list(stored.series[0].group)
    merged = {path: long_table(by, own) if by else own[0][1] for path, own in tables.items()}
    log = _log(job, stored, entries) | ({"failed": failed} if by else {})
    write_outputs(job, merged, log, traces)
    return Finished(log, merged[job.destination.output].rows)


class _Evaluator:
    def __init__(self, job: Job, stored: ResultFile) -> None:
        self._job, self._stored = job, stored
        self._listed: Listed | None = None  # read once: it may be standard input

    def answer(self, members: Sequence[StoredSeries]) -> Answer:
        recipe = self._job.recipe
        results, (axis, *_) = zip(*map(self._stored.read, members), strict=True)
        changes = bool((self._stored.log or {}).get("input", {}).get("offset_changes"))
        if (zone := recipe.selection.timezone) is not None:
            if axis.utc_offset is None:
                raise OptionError(
                    f"--timezone needs dates with an offset from UTC, which {self._stored.source} "
                    "does not hold. For local times, give it to mlrecon reconstruct."
                )
            axis, changes = replace(axis, utc_offset=given_zone(zone)), False
        self._check_kind(results[0])
        if self._listed is None:
            self._listed = listed_times(self._job, axis)
        max_gap = recipe.grid.longest_gap(axis.ends[0].dtype.kind == "M")
        if max_gap is not None:
            self._check_gaps(results[0], max_gap)
        samples, log_time = list(map(samples_of, results)), signal_of(results[0]).log_time
        grid_for = plan_grid(
            recipe.grid,
            axis,
            samples,
            self._listed,
            log_time=log_time,
            offset_changes=changes,
            rates=recipe.derivative > 0,
        )
        grid = grid_of(grid_for, results)
        fits = [
            Fitted.of(series.name, result, max_gap)
            for series, result in zip(members, results, strict=True)
        ]
        period = (self._stored.log or {}).get("options", {}).get("period")
        entries = [log_entry(fit, grid, period, axis.utc_offset) for fit in fits]
        return Answer({}, entries, axis, fits, grid, recipe.derivative, recipe.draws)

    def _check_kind(self, result: Reconstruction) -> None:
        recipe, source = self._job.recipe, self._stored.source
        recipe.grid.check_derivative(recipe.derivative, result.method)
        amounts = isinstance(signal_of(result).fit.curve, Accumulated)
        if amounts and not recipe.grid.sum:
            raise OptionError(f"{source} holds amounts. Give --sum and a --step.")
        if recipe.grid.sum and not amounts:
            raise OptionError(
                f"--sum needs amounts, but {source} holds a signal. Give --sum to mlrecon "
                "reconstruct, or take --average here."
            )

    def _check_gaps(self, result: Reconstruction, max_gap: float) -> None:
        if signal_of(result).has_samples:
            return
        read = (self._stored.log or {}).get("input", {}).get("series")
        if not read or max_gap < max(series["sampling"]["largest_gap"] for series in read):
            raise OptionError(
                "--max-gap needs the samples' times, which a result of mlrecon 1.0.0 does not "
                "hold. Fit the samples again."
            )


def _log(job: Job, stored: ResultFile, entries: list[dict[str, Any]]) -> dict[str, Any]:
    """The fit's own options and input, with the new grid."""
    old, recipe = stored.log or {}, job.recipe
    of_the_grid = [field.name for field in fields(GridOptions)] + ["draws"]
    options = {
        key: value for key, value in old.get("options", {}).items() if key not in of_the_grid
    }
    options |= options_entry(
        asdict(recipe.grid)
        | {"derivative": recipe.derivative, "timezone": recipe.selection.timezone}
        | {"draws": recipe.draws or None}
    )
    description = old.get("input", {"source": None, "series": []})
    written = {str(entry.get("group")) for entry in entries}
    description["series"] = [
        series for series in description["series"] if str(series.get("group")) in written
    ]
    return make_log(options, description, entries) | {"evaluated": stored.source}
