"""The one way from samples to an answer, for files, frames, cubes, groups and stored fits.

    Dataset -> prepare -> Prepared -> fit -> Signal -> on_grid -> Answer -> joined

`solve` runs the middle of that for the series of one table, and `solve_group` for one of many.
Nothing here opens a file.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mlrecon._core.clock import Axis
from mlrecon._core.errors import (
    InputError,
    MlreconError,
    OptionError,
    UnsuitedOptionError,
    refusal_of,
)
from mlrecon._core.limits import MAX_OUTPUT_POINTS, check_count
from mlrecon._core.log import Progress
from mlrecon._core.messages import Message, option, series_title
from mlrecon._core.options import Options
from mlrecon._core.samples import Samples
from mlrecon._core.threads import map_on_threads
from mlrecon._fit.curve import fit_curve
from mlrecon._fit.findings import curve_entry, jumps_of
from mlrecon._fit.signal import Signal
from mlrecon._fit.summary import with_messages
from mlrecon._fit.transforms import InputRows
from mlrecon._io.dataset import Dataset, Series
from mlrecon._io.plot.traces import MOST_MEANS, MOST_SERIES, Traces
from mlrecon._io.write.names import plain_time
from mlrecon._io.write.table import OutputTable, long_table
from mlrecon._jobs.coverage import Blanks, grid_messages
from mlrecon._jobs.describe import axis_of, describe_series, samples_of, tagged
from mlrecon._jobs.grid import grid_of, plan_grid
from mlrecon._jobs.lattice import Grid, time_on
from mlrecon._jobs.log import make_log
from mlrecon._jobs.meaning import as_amounts, as_centred, as_total, period_means, period_totals
from mlrecon._jobs.request import Recipe
from mlrecon._jobs.tables import residual_table, result_table, spectrum_table

Tolerated: TypeAlias = type[Exception] | tuple[type[Exception], ...]
_ALONE = f"with {option('where')}"


@dataclass(frozen=True, kw_only=True, eq=False)
class Prepared:
    """One series, checked and scaled, and not yet fitted."""

    name: str
    samples: Samples
    axis: Axis  # with its own ends
    rows: InputRows | None  # where the fit or --stats needs them
    has_reach: bool = False  # its rows are intervals, so its ends lie past its samples
    messages: tuple[Message, ...]  # from reading
    place: str  # which a refusal names
    description: dict[str, Any] | None  # for the `input.series` of a file's log
    read: Dataset | None  # with this series alone, where the residuals need it


class Failure(NamedTuple):
    """A series that is left out."""

    name: str
    error: MlreconError
    labels: Mapping[str, str]


@dataclass(frozen=True, kw_only=True, eq=False)
class Answer:
    """What became of some series. It has no tables if all of them failed."""

    labels: Mapping[str, str] = field(default_factory=dict)  # of their group, by column
    points: int = 0
    tables: dict[str, OutputTable] = field(default_factory=dict)  # "result", and the extras
    inputs: Sequence[dict[str, Any]] = ()  # the log's `input.series`
    entries: Sequence[dict[str, Any]] = ()  # the log's `series`
    failures: Sequence[Failure] = ()
    traces: Sequence[Traces] = ()

    def log(self, options: dict[str, Any], description: dict[str, Any]) -> dict[str, Any]:
        log = make_log(options, description | {"series": list(self.inputs)}, list(self.entries))
        failed = [
            tagged(own, {"name": name, "error": error.text}) for name, error, own in self.failures
        ]
        return log | {"failed": failed} if failed or "group" in self.entries[0] else log


def prepare(dataset: Dataset, series: Series, recipe: Recipe) -> Prepared:
    options, zone = recipe.options, dataset.utc_offset
    if options.chosen_method != "auto":
        series = series.without_censored()
    samples, messages = samples_of(dataset, series), list(series.warnings)
    bandwidth = None if options.time_transform else options.bandwidth
    description = describe_series(series, samples, bandwidth) if dataset.source else None
    if options.counter:
        series, remarks = as_total(series, samples, as_rises=options.sum)
        samples, messages = samples_of(dataset, series), messages + remarks
    read, covered = replace(dataset, series=(series,)), None
    are_periods = series.ends is not None and not options.counter
    if are_periods and (options.months or series.width is not None):
        options = replace(options, stamp="start")
    if are_periods and options.sum:
        series, remarks = period_totals(series, samples)
        samples, messages = samples_of(dataset, series), messages + remarks
    elif are_periods and recipe.grid.average and not options.stamp:
        series, covered = period_means(series, samples, options)
        samples = samples_of(dataset, series)
    elif options.sum or options.stamp or options.months:
        if options.sum:
            series, remarks = as_amounts(series, samples, zone, options)
        else:
            series, remarks, covered = as_centred(series, samples, zone, options)
        samples, messages = samples_of(dataset, series), messages + remarks
    has_reach = covered is not None
    if covered is None:
        covered = series.times[samples.rows] if samples.dropped else series.times
    rows = InputRows(series.times, series.values, series.sigma, partial(dataset.place, series))
    return Prepared(
        name=series.name,
        samples=samples,
        axis=axis_of(dataset, covered),
        rows=rows if options.needs_rows or recipe.grid.stats or "rows" in recipe.extras else None,
        has_reach=has_reach,
        messages=tuple(messages),
        place=f"{dataset.source}, column '{series.name}': " * bool(dataset.source),
        description=description,
        read=read if "residuals" in recipe.extras else None,
    )


def fit(series: Prepared, options: Options, on_progress: Progress = str) -> Signal:
    def on_level(news: str) -> None:
        on_progress(f"fitting {series.name}: {news}")

    jumps = tuple(time_on(series.axis, time, "jump") for time in options.jumps)
    try:
        signal = fit_curve(series.samples, replace(options, jumps=jumps), on_level, series.rows)
    except InputError as error:
        raise InputError(series.place + error.text) from error
    summary = with_messages(signal.summary, series.messages)
    if options.stamp or series.has_reach:
        first, last = signal.samples.clock.positions(np.array(series.axis.ends)).tolist()
        signal = replace(signal, reach=(first, last))
    if series.rows:
        signal = replace(signal, measured=np.asarray(series.rows.values)[series.samples.order])
    return replace(signal, name=series.name, axis=series.axis, summary=summary)


def on_grid(signals: Sequence[Signal], recipe: Recipe, grid: Grid | None = None) -> Answer:
    """The signals share an axis. Their grid is the recipe's, unless one is given."""
    options, axis = recipe.grid, signals[0].axis
    if grid is None:
        samples = [signal.samples for signal in signals]
        grid = grid_of(plan_grid(options, axis, samples, signals[0].log_time), signals)
    blanks = [Blanks.of(signal, grid, options) for signal in signals]
    entries = [_entry(signal, grid, blank) for signal, blank in zip(signals, blanks, strict=True)]
    with_fits = "fits" in recipe.extras
    tables = {"result": result_table(signals, blanks, grid, options, with_fits=with_fits)}
    if "spectrum" in recipe.extras:
        tables["spectrum"] = spectrum_table(signals)
    traces = _traces(signals, blanks, grid) if "plot" in recipe.extras else []
    return Answer(points=grid.count, tables=tables, entries=entries, traces=traces)


def _entry(signal: Signal, grid: Grid, blanks: Blanks | None) -> dict[str, Any]:
    entry = {"name": signal.name, **curve_entry(signal)}
    for message in grid_messages(signal, grid, blanks):
        entry["warnings" if message.is_warning else "notes"].append(message)
    for row, jump in zip(entry["jumps"], jumps_of(signal), strict=True):
        row["time"] = plain_time(np.asarray(jump.time), signal.axis.utc_offset)
    return entry


def _traces(signals: Sequence[Signal], blanks: Sequence[Blanks | None], grid: Grid) -> list[Traces]:
    ends = np.array([end for a, b in grid.stretches() for end in (a.min(), b.max())])
    few = grid.averaged and grid.count <= MOST_MEANS
    edges = grid.times_at(np.arange(grid.count + 1)) if few else None
    pairs = zip(signals[:MOST_SERIES], blanks, strict=False)
    return [Traces(signal, blank.at if blank else None, ends, edges) for signal, blank in pairs]


def solve(
    series: Sequence[Prepared],
    recipe: Recipe,
    on_progress: Progress = str,
    each: Callable[..., list[Signal]] = map_on_threads,
) -> Answer:
    """Whatever can be refused is refused before the fit. `each` may leave out series that fail."""
    axis = Axis.shared([own.axis for own in series])
    if recipe.period:
        recipe.period.on(axis.dates, "period")
    plan_grid(recipe.grid, axis, [own.samples for own in series], recipe.options.log_time)
    on_progress("fitting")
    if not (signals := each(partial(fit, options=recipe.options, on_progress=on_progress), series)):
        return Answer()
    names = {signal.name for signal in signals}
    series = [own for own in series if own.name in names]
    axis = Axis.shared([own.axis for own in series])
    signals = [replace(signal, axis=axis, confined=recipe.confined) for signal in signals]
    answer = on_grid(signals, recipe)
    if read := [own.read for own in series if own.read]:
        dataset = replace(read[0], series=tuple(own.series[0] for own in read))
        answer.tables["residuals"] = residual_table(dataset, signals)
    return replace(answer, inputs=[own.description for own in series if own.description])


@dataclass(frozen=True, eq=False)
class Group:
    """The rows with one label, as far as they could be read."""

    labels: Mapping[str, str]
    datasets: Sequence[Dataset]
    failures: Sequence[Failure] = ()

    @property
    def names(self) -> list[str]:
        return [series.name for dataset in self.datasets for series in dataset.series]


def solve_group(group: Group, recipe: Recipe, tolerated: Tolerated, room: int) -> Answer:
    """A series that raises a `tolerated` error is left out, and takes no other with it."""
    errors: dict[str, Exception] = {}

    def each(work: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        def attempt(item: Any) -> Any:
            try:
                return work(item)
            except tolerated as error:
                errors[item.name] = error

        return [done for done in map_on_threads(attempt, items) if done is not None]

    series = [
        own
        for dataset in group.datasets
        for own in each(partial(prepare, dataset, recipe=recipe), dataset.series)
    ]
    answer = Answer()
    try:
        if series:
            answer = computed(solve(series, recipe, each=each), room)
    except tolerated as error:
        errors = dict.fromkeys(group.names, error) | errors
    failures = [
        Failure(name, refusal_of(errors[name], _ALONE), group.labels)
        for name in group.names
        if name in errors
    ]
    return replace(answer, labels=group.labels, failures=(*group.failures, *failures))


def computed(answer: Answer, room: int = MAX_OUTPUT_POINTS) -> Answer:
    """With its tables as plain data; without them if its points exceed the `room` that is left."""
    tables = answer.tables if answer.points <= room else {}
    return replace(answer, tables={role: table.computed() for role, table in tables.items()})


def check_points(count: int) -> None:
    check_count(
        count,
        f"Give fewer {option('points')} or a longer {option('step')}, or take fewer groups with "
        f"{option('where')}.",
    )


def joined(answers: Sequence[Answer]) -> Answer:
    """The answers of groups as one, with long tables. If none has an entry, it is refused."""
    failures = [failure for answer in answers for failure in answer.failures]
    if not (fitted := [answer for answer in answers if answer.entries]):
        raise refusal_of_all(failures)
    if not (by := list(fitted[0].labels)):
        return fitted[0]

    def long(role: str) -> OutputTable:
        return long_table(by, [(list(own.labels.values()), own.tables[role]) for own in fitted])

    def titled(labels: Mapping[str, str], traces: Traces) -> Traces:
        title = series_title(tagged(labels, {"name": traces.signal.name}), named=True)
        return replace(traces, signal=replace(traces.signal, name=title))

    return Answer(
        points=sum(own.points for own in fitted),
        tables={role: long(role) for role in fitted[0].tables},
        inputs=[tagged(own.labels, read) for own in fitted for read in own.inputs],
        entries=[tagged(own.labels, entry) for own in fitted for entry in own.entries],
        failures=failures,
        traces=[titled(own.labels, each) for own in fitted[:MOST_SERIES] for each in own.traces],
    )


def refusal_of_all(failures: Sequence[Failure]) -> MlreconError:
    """An option that suits no group is a usage error, as it is without groups."""
    usage = [failure for failure in failures if isinstance(failure.error, OptionError)]
    name, error, labels = (usage or failures)[0]
    if len({failure.error.text for failure in usage}) == 1:
        return UnsuitedOptionError(error.text)
    title = series_title(tagged(labels, {"name": name}), named=not labels)
    cause = f"none of the {len(failures):,} series could be fitted. For " * (len(failures) > 1)
    return (UnsuitedOptionError if usage else InputError)(f"{cause}{title}: {error.text}")
