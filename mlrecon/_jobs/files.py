"""The pipeline from file to file: for samples, for a stored result, and for `save`."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple, TypeVar

from mlrecon._core.clock import Axis, in_coarsest_unit
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.log import Progress
from mlrecon._core.messages import Message
from mlrecon._core.options import Selection, check_derivative
from mlrecon._core.threads import map_on_threads
from mlrecon._core.zones import given_zone
from mlrecon._fit.signal import Signal
from mlrecon._io.dataset import Dataset
from mlrecon._io.plot.traces import MOST_SERIES
from mlrecon._io.read.columns.choose import NoValuesError
from mlrecon._io.read.samples import Groups, read_dataset, read_times
from mlrecon._jobs.describe import describe_input
from mlrecon._jobs.log import options_entry, renewed_options
from mlrecon._jobs.pipeline import (
    Answer,
    Failure,
    Prepared,
    computed,
    joined,
    on_grid,
    prepare,
    solve,
)
from mlrecon._jobs.request import Destination, Job, Recipe, fit_file, stem_of

if TYPE_CHECKING:
    from mlrecon._io.stored.results import ResultFile


_Read = TypeVar("_Read", Dataset, Groups)


class Finished(NamedTuple):
    log: dict[str, Any]
    shape: tuple[int, ...]  # how many points were written; on a map's grid, along x and along y


class Inputs:
    """A job's files as one table: with one name and zone for the times, and no name twice."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._heads: list[Dataset] = []  # of the files that have a series, without those
        self._names: list[dict[str, str]] = []
        self.warnings: list[Message] = []

    def read(self, reader: Callable[[str, Selection], _Read]) -> list[_Read]:
        job, found, dated = self._job, [], []
        for source in job.sources:
            try:
                own = reader(job.destination.locate(source), job.reading)
            except NoValuesError:
                text = f"{source} is left out, since no --value matches in it."
                self.warnings.append(Message("left-out", text))
                continue
            if isinstance(own, Groups):
                head, names, times = own.common, own.value_names, own.times
                self.warnings += [
                    each.prefixed(f"{head.source}: " * bool(job.others)) for each in own.warnings
                ]
            else:
                head, names = own, tuple(each.name for each in own.series)
                times = own.series[0].times
            shown = source if job.destination.folder else head.source
            self._heads.append(replace(head, series=(), source=shown))
            self._names.append({name: name for name in names})
            found.append(own)
            dated.append(times.dtype.kind == "M")
        if job.others:
            self._check(dated)
            self._rename()
        return found

    def name(self, number: int, name: str) -> str:
        return self._names[number][name]

    def adapted(self, number: int, dataset: Dataset) -> Dataset:
        """Some series of the `number`-th file that was read."""
        first = self._heads[0]
        series = tuple(replace(own, name=self.name(number, own.name)) for own in dataset.series)
        head = replace(self._heads[number], time_name=first.time_name, utc_offset=first.utc_offset)
        return replace(head, series=series)

    def description(self, axis: Axis) -> dict[str, Any]:
        """The log's `input`, but for its series. Its layout is the first file's."""
        found = describe_input(self._heads[0], axis)
        if self._job.others:
            found["sources"] = [head.source for head in self._heads]
            found["notes"] = [
                f"{head.source}: {text}" for head in self._heads for text in head.notes
            ]
            found["notes"] += [
                f"{head.source} has no column for --using {name}, and is fitted without it."
                for head in self._heads
                for name in self._job.selection.using
                if name not in head.matched
            ]
        if self._job.others or self._job.selection.by:
            found["warnings"] = self.warnings
        return found

    def _check(self, dated: Sequence[bool]) -> None:
        selection, heads = self._job.selection, self._heads
        for flag, texts in (("--value", selection.values), ("--using", selection.using)):
            for text in texts:
                if not any(text in head.matched for head in heads):
                    raise InputError(
                        f"{flag} {text} matches no column of any input. To see an input's columns, "
                        "run: mlrecon inspect INPUT"
                    )
        if selection.time_unit and all(head.spelled_times for head in heads):
            raise OptionError("no input's times are plain numbers. Leave out --time-unit.")
        zoned = [head.utc_offset is not None for head in heads]
        for has, what, fix in (
            (dated, "dates, but {} has plain numbers", "For Unix times, give --time-unit."),
            (zoned, "an offset from UTC, but {} has none", "Name the zone with --timezone."),
        ):
            if any(has) and not all(has):
                one, other = (heads[has.index(side)].source for side in (True, False))
                raise InputError(
                    f"{one} has {what.format(other)}, so they cannot share a grid. {fix}"
                )

    def _rename(self) -> None:
        """A shared name gets its file's stem in front; if need be, the folder's name too."""
        counts = Counter(name for names in self._names for name in names)
        stems = [stem_of(head.source) for head in self._heads]
        for head, stem, names in zip(self._heads, stems, self._names, strict=True):
            folder = f"{Path(head.source).absolute().parent.name}_" * (stems.count(stem) > 1)
            names |= {name: f"{folder}{stem}_{name}" for name in names if counts[name] > 1}
        counts = Counter(name for names in self._names for name in names.values())
        if twice := [name for name, count in counts.items() if count > 1]:
            raise InputError(
                f"two inputs would both give a column {twice[0]}. Rename one of the files."
            )


def run_job(job: Job, on_progress: Progress = str) -> Finished:
    """Read, fit and write. `on_progress` hears of each stage."""
    job.destination.check(job.inputs)
    on_progress("reading")
    series, description = read_series(job)
    recipe = with_listed_times(job, Axis.shared([own.axis for own in series]))
    answer = solve(series, recipe, on_progress)
    on_progress("writing")
    return write_answer(job.destination, answer, answer.log(job.logged_options, description))


def read_series(job: Job) -> tuple[list[Prepared], dict[str, Any]]:
    """The inputs' series, and the log's `input`. What was read is let go, for the fit's sake."""
    numbered = "residuals" in job.recipe.extras or bool(job.recipe.options.transforms)
    inputs, series = Inputs(job), []
    for number, dataset in enumerate(inputs.read(partial(read_dataset, numbered=numbered))):
        dataset = inputs.adapted(number, dataset)
        series += map_on_threads(partial(prepare, dataset, recipe=job.recipe), dataset.series)
    return series, inputs.description(Axis.shared([own.axis for own in series]))


def with_listed_times(job: Job, axis: Axis) -> Recipe:
    """The job's recipe, with the times of --at in place of the name of their file."""
    (path, column), recipe = job.listed_file, job.recipe
    if path is None:
        return recipe
    located = job.destination.locate(path)
    listed = read_times(located, job.selection, column, like=axis.name, zone=axis.utc_offset)
    if (listed.times.dtype.kind == "M") != axis.dates:
        have, asked = ("dates", "numbers") if axis.dates else ("numbers", "dates")
        raise InputError(
            f"the samples' times are {have}, but --at {path} has {asked}. Use {have}, or name "
            f"their column, as in --at {path}:COL."
        )
    if listed.utc_offset is not None and axis.utc_offset is None:
        raise InputError(
            f"the dates in --at {path} have an offset from UTC, but the samples' dates have none. "
            "Write both in the same way, or name the samples' zone with --timezone."
        )
    times = in_coarsest_unit(listed.times, allow_days=axis.ends[0].dtype == "datetime64[D]")
    return replace(recipe, grid=replace(recipe.grid, at=replace(listed, times=times)))


def write_answer(destination: Destination, answer: Answer, log: dict[str, Any]) -> Finished:
    def plot(file_format: str, stream: BinaryIO) -> None:
        from mlrecon._io.plot.curve import write_plot

        write_plot(answer.traces, len(answer.entries), file_format, stream)

    destination.write(log, answer.tables, plot)
    return Finished(log, (answer.points,))


def save_signal(path: str, signal: Signal) -> None:
    """As the HDF5 result that the command would have written, on the default grid."""
    destination = fit_file(path)
    answer = on_grid([signal], Recipe(extras=destination.extras))
    options = {"method": signal.summary.method, "space": signal.space}
    options_given = options_entry(options | {"period": signal.given_period})
    write_answer(destination, answer, answer.log(options_given, {"source": None}))


def run_evaluation(job: Job, stored: "ResultFile") -> Finished:
    """A stored result on a new grid. Its log has the fit's own options and input."""
    job.destination.check(job.inputs)
    old = stored.log or {}
    unit = old.get("options", {}).get("time_unit")  # the numbers of --at count as the fit's did
    job = replace(job, selection=replace(job.selection, time_unit=unit))
    answers: list[Answer] = []
    recipe = None
    for labels, same in groupby(stored.series, key=lambda series: series.group):
        members = list(same)
        try:
            signals = [_checked(stored.read(series), job, stored) for series in members]
            recipe = recipe or with_listed_times(job, signals[0].axis)  # it may be standard input
            answer = on_grid(signals, recipe)
            answer = computed(answer) if labels else answer
        except InputError as error:
            if not labels:
                raise
            answer = Answer(failures=[Failure(series.name, error, labels) for series in members])
        traces = answer.traces if len(answers) < MOST_SERIES else ()
        answers.append(replace(answer, labels=labels, traces=traces))
    answer = joined(answers)
    given = vars(job.recipe.grid) | {"allow": job.recipe.options.allow}
    if job.selection.timezone:
        given["timezone"] = job.selection.timezone
    description = old.get("input", {"source": None, "series": []})
    written = {str(entry.get("group")) for entry in answer.entries}
    inputs = [own for own in description["series"] if str(own.get("group")) in written]
    log = replace(answer, inputs=inputs).log(renewed_options(old, given), description)
    return write_answer(job.destination, answer, log | {"evaluated": stored.source})


def _checked(signal: Signal, job: Job, stored: "ResultFile") -> Signal:
    """The stored signal on the clock of --timezone, if it can give what the job asks for."""
    grid, source = job.recipe.grid, stored.source
    if (zone := job.selection.timezone) is not None:
        if signal.axis.utc_offset is None:
            raise OptionError(
                f"--timezone needs dates with an offset from UTC, which {source} does not hold. "
                "For local times, give it to mlrecon reconstruct."
            )
        axis = replace(signal.axis, utc_offset=given_zone(zone), offset_changes=False)
        signal = replace(signal, axis=axis)
    check_derivative(grid.derivative, signal.summary.method, of_means=grid.average)
    if signal.summed and not grid.sum:
        raise OptionError(f"{source} holds amounts. Give --sum and a --step.")
    if grid.sum and not signal.summed:
        raise OptionError(
            f"--sum needs amounts, but {source} holds a signal. Give --sum to mlrecon "
            "reconstruct, or take --average here."
        )
    if grid.max_gap and not signal.has_samples:
        read = (stored.log or {}).get("input", {}).get("series")
        longest = grid.max_gap.on(signal.axis.dates, "max_gap")
        if not read or longest < max(series["sampling"]["largest_gap"] for series in read):
            raise OptionError(
                "--max-gap needs the samples' times, which a result of mlrecon 1.0.0 does not "
                "hold. Fit the samples again."
            )
    return signal
