"""`fill` for files, frames and cubes. Nothing here opens a file.

Gappy -> the rows that --step adds -> a series for each column and label -> tasks -> Filling
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.clock import Clock
from mlrecon._core.errors import InputError, MlreconError, OptionError, refusal_of
from mlrecon._core.limits import check_count
from mlrecon._core.log import Progress
from mlrecon._core.messages import Message, counted, either, note, option, series_title
from mlrecon._core.options import GridOptions, Length, Options
from mlrecon._core.samples import join_channels, prepare_samples
from mlrecon._core.scales import TURNS, LogScale, RootScale, Scale
from mlrecon._fill.column import FEWEST_READINGS, FilledHoles, fill_column
from mlrecon._fill.neighbours import shortlists
from mlrecon._fill.readings import Readings
from mlrecon._fill.rows import runs_of
from mlrecon._fit.curve import fit_curve
from mlrecon._fit.transforms import angle_scale, forbidden
from mlrecon._io.dataset import Gappy
from mlrecon._io.read.cells.numbers import fill_warnings
from mlrecon._jobs.describe import axis_of, describe_input, tagged
from mlrecon._jobs.grid import plan_grid
from mlrecon._jobs.log import make_log
from mlrecon._jobs.runners import Runner, death_of_worker

MARK, STD = "_filled", "_std"
_MOST_STRAYS = 0.1  # of a series' rows: those that repeat a time, or lie off the step
_FARTHEST_REACH = 4  # times the longest withheld hole
_FEW_ROWS, _FEW_READINGS = 3, 20


@dataclass(frozen=True, kw_only=True)
class FillOptions:
    """The three mappings are by column. The key None stands for every column that is filled."""

    step: Length | None = None
    max_gap: Length | None = None
    alone: bool = False
    transform: Mapping[str | None, str] = field(default_factory=dict)
    min: Mapping[str | None, float] = field(default_factory=dict)
    max: Mapping[str | None, float] = field(default_factory=dict)
    allow: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name in {None, *self.transform, *self.min, *self.max}:
            self.of(name)

    def of(self, name: str | None, *, is_filled: bool = True) -> Options:
        """One column's, which refuse what cannot be."""
        each: dict[str, Mapping[str | None, Any]] = {
            "transform": self.transform,
            "min": self.min,
            "max": self.max,
        }
        own = {key: by.get(name, by.get(None) if is_filled else None) for key, by in each.items()}
        return Options(**own, allow=self.allow)

    @property
    def logged(self) -> dict[str, Any]:
        return {
            key: ({name or "*": own for name, own in given.items()} or None)
            if isinstance(given, Mapping)
            else given
            for key, given in vars(self).items()
        }


@dataclass(frozen=True, eq=False)
class Rows:
    """The result's rows: the table's own, with those that --step adds among them."""

    times: Array
    models: Array  # the table's row; for an added one, a row with the same labels
    is_added: Array
    groups: list[tuple[Mapping[str, str], Array]]  # with their rows in the order of time


@dataclass(frozen=True, eq=False)
class Filling:
    rows: Rows
    columns: dict[str, tuple[Floats, Floats]]  # of each with holes and readings: values, and std
    entries: list[dict[str, Any]]  # the log's `series`
    description: dict[str, Any]  # the log's `input`

    def log(self, options: dict[str, Any]) -> dict[str, Any]:
        return make_log(options, self.description, self.entries)


def fill_table(
    table: Gappy, options: FillOptions, runner: Runner, on_progress: Progress = str
) -> Filling:
    """The std is NaN in each cell that was not filled."""
    _check(table, options)
    rows, messages = _rows_of(table, options.step)
    numbers = {
        name: np.where(rows.is_added, np.nan, cells[rows.models])
        for name, cells in table.numbers.items()
        if not _is_a_mark(name, table)
    }
    chosen = [name for name in table.chosen if name in numbers]
    columns = {
        name: (numbers[name].copy(), np.full(len(rows.times), np.nan))
        for name in chosen
        if 0 < np.isnan(numbers[name]).mean() < 1
    }
    series: list[_Series] = []
    for labels, members in rows.groups:
        times, doubts = _elapsed(table, rows, labels, members)
        messages += doubts
        for name, cells in numbers.items():
            own = options.of(name, is_filled=name in columns)
            title = series_title(
                tagged(labels, {"name": name}), named=len(numbers) > 1 or not labels
            )
            scale = _scale_of(own, cells[members], name, table, rows.models[members])
            readings = Readings(title, times, cells[members], scale, own.bounds)
            series.append(
                _Series(name, labels, members, readings, _wanted(readings, options.max_gap))
            )

    entries = {index: own.entry() for index, own in enumerate(series) if own.name in chosen}
    targets = [index for index in entries if series[index].can_be_filled]
    on_progress(f"filling {len(targets):,} series")
    with closing(runner(_tasks(series, targets, options.alone))) as running:
        for done, (index, found) in enumerate(running, 1):
            own = series[index]
            entries[index] = own.entry(found)
            if isinstance(found, FilledHoles):
                values, std = columns[own.name]
                values[own.rows[own.wanted]], std[own.rows[own.wanted]] = found.values, found.std
            on_progress(f"filled {done:,} of {len(targets):,} series")

    axis = axis_of(table.common, table.times[np.concatenate([own for _, own in table.groups])])
    description = describe_input(table.common, axis)
    if not any(entry["filled"] or entry["empty"] for entry in entries.values()):
        messages.append(note("the table has no hole, so it is left as it is."))
    if options.step is None and (lacking := _lacking(series)):
        messages.append(
            note(
                f"the table seems to lack {counted(lacking, 'row')}. To add them, give "
                f"{option('step')}."
            )
        )
    description |= {"rows": len(rows.times), "rows_added": int(rows.is_added.sum())}
    description["warnings"] = [*table.warnings, *(own for own in messages if own.is_warning)]
    description["notes"] += [own for own in messages if not own.is_warning]
    return Filling(rows, columns, list(entries.values()), description)


def _check(table: Gappy, options: FillOptions) -> None:
    if not sum(len(members) for _, members in table.groups):
        raise InputError(
            f"no row of the table has a time. Name the column of times with {option('time')}."
        )
    for name in ("step", "max_gap"):
        if length := getattr(options, name):
            length.on(table.times.dtype.kind == "M", name)
    for key in ("transform", "min", "max"):
        for name in getattr(options, key).keys() - {None, *table.numbers}:
            known = ", ".join(map(repr, list(table.numbers)[:12])) + ", ..." * (
                len(table.numbers) > 12
            )
            raise OptionError(
                f"{option(key)} names {name!r}, but the columns of numbers are {known}."
            )


def _is_a_mark(name: str, table: Gappy) -> bool:
    """Whether an earlier run added the column."""
    stem = name.removesuffix(MARK) if name.endswith(MARK) else name.removesuffix(STD)
    return stem != name and {stem, stem + MARK} <= table.numbers.keys()


def _rows_of(table: Gappy, step: Length | None) -> tuple[Rows, list[Message]]:
    count, messages = len(table.times), []
    times, models, owners = [table.times], [np.arange(count)], [np.full(count, -1)]
    for number, (labels, members) in enumerate(table.groups):
        owners[0][members] = number
        if step:
            added, after, doubts = _lacking_rows(table, step, labels, members)
            times.append(added)
            models.append(after)
            owners.append(np.full(len(added), number))
            messages += doubts
            check_count(count := count + len(added), f"Give a longer {option('step')}.")
    all_times = np.concatenate([own for own in times if len(own)])
    model, owner = np.concatenate(models), np.concatenate(owners)
    is_added, ranks = (
        np.arange(count) >= len(table.times),
        np.unique(all_times, return_inverse=True)[1],
    )
    turns = np.sign(np.diff(ranks[~is_added & (owner >= 0)]))
    ranks = ranks * (-1 if turns.sum() < 0 else 1)
    if len(np.unique(turns[turns != 0])) < 2 and (owner >= 0).all():  # it is in order of time
        order = np.argsort(ranks, kind="stable")
    else:
        order = np.lexsort([ranks, model])
    owner, all_times = owner[order], all_times[order]
    by_time = np.lexsort([all_times, owner])
    parts = np.split(by_time, np.searchsorted(owner[by_time], np.arange(len(table.groups))))[1:]
    groups = [(labels, own) for (labels, _), own in zip(table.groups, parts, strict=True)]
    return Rows(all_times, model[order], is_added[order], groups), messages


def _lacking_rows(
    table: Gappy, step: Length, labels: Mapping[str, str], members: Array
) -> tuple[Array, Array, list[Message]]:
    """The steps from a group's first row that have no row near them, and the row before each."""
    members = members[np.argsort(table.times[members], kind="stable")]
    times = table.times[members]
    if times[0] == times[-1]:
        return times[:0], members[:0], []
    grid = plan_grid(GridOptions(step=step), axis_of(table.common, times), [], False)(0.0)
    points, clock = grid.times_at(np.arange(grid.count + 1)), Clock(np.asarray(times[0]), 1.0)
    places = np.interp(clock.positions(times), clock.positions(points), np.arange(len(points)))
    nearest = np.rint(places).astype(int)
    is_off, warnings = np.abs(places - nearest) > 0.25, []
    if is_off.any():
        text = (
            f"{_of(labels)}rows lie off {option('step', step)}, counted from the first row "
            f"({is_off.sum():,} of {len(times):,}); the first is "
            f"{table.place(int(members[is_off].min()))}."
        )
        if is_off.mean() > _MOST_STRAYS:
            raise InputError(
                f"{text} Give the record's own step, or leave it out: other times than the rows' "
                f"are a job for {either('mlrecon reconstruct', '`resample`')}."
            )
        warnings.append(Message("times", f"{text} They stay, and stand for their nearest step."))
    lacking = np.setdiff1d(np.arange(nearest[-1]), nearest)
    return points[lacking], members[np.searchsorted(nearest, lacking) - 1], warnings


def _elapsed(
    table: Gappy, rows: Rows, labels: Mapping[str, str], members: Array
) -> tuple[Floats, list[Message]]:
    """Rising times from one origin for all groups. Rows that share one follow each other."""
    times = Clock(np.asarray(rows.times[rows.groups[0][1][0]]), 1.0).positions(rows.times[members])
    if not np.isfinite(times).all():
        raise InputError("the times span more than a float can hold. Rescale them.")
    repeats = np.flatnonzero(np.diff(times) == 0) + 1
    if not len(repeats):
        return times, []
    text = (
        f"{_of(labels)}rows repeat the time of another ({len(repeats):,} of {len(times):,}); the "
        f"first is {table.place(int(rows.models[members[repeats]].min()))}."
    )
    if len(repeats) > _MOST_STRAYS * len(times):
        raise InputError(
            f"{text} If they are several series, name the column of their labels with "
            f"{option('by')}. Otherwise give each row its own time."
        )
    distinct, firsts = np.unique(times, return_index=True)
    ends = np.r_[distinct, distinct[-1] + np.diff(distinct).min()]
    spread = np.interp(np.arange(len(times)), np.r_[firsts, len(times)], ends)
    return spread, [Message("coarse-times", f"{text} They are taken to follow one another.")]


def _of(labels: Mapping[str, str]) -> str:
    return series_title(tagged(labels, {"name": ""}), named=False) + ": " * bool(labels)


def _scale_of(options: Options, values: Floats, name: str, table: Gappy, rows: Array) -> Scale:
    known = np.isfinite(values)
    if options.transform is None or not known.any():
        return Scale()
    is_wrong, rule = forbidden(options.transform, values[known])
    if is_wrong.any():
        first = np.flatnonzero(known)[is_wrong.argmax()]
        raise InputError(
            f"{name!r} is {values[first]:g} at {table.place(int(rows[first]))}, but {rule} A "
            f"transform for one column is written {either('COL=NAME', '{column: name}')}."
        )
    if options.transform in TURNS:
        return angle_scale(values[known], TURNS[options.transform])
    return LogScale() if options.transform == "log" else RootScale()


def _wanted(readings: Readings, max_gap: Length | None) -> Array:
    """The holes, unless the readings around are farther apart than `max_gap`, or an end is."""
    is_hole, times = np.isnan(readings.values), readings.times
    if max_gap is None or is_hole.all():
        return is_hole
    known = times[~is_hole]
    after = np.searchsorted(known, times)
    starts = np.minimum(known[np.maximum(after - 1, 0)], times)
    ends = np.maximum(known[np.minimum(after, len(known) - 1)], times)
    return np.asarray(is_hole & (ends - starts <= max_gap.amount * (1 + 1e-9)))


def _lacking(series: Sequence["_Series"]) -> int:
    """The rows that would make each record regular, if it is so but for them."""
    count = 0
    for times in {id(own.readings.times): own.readings.times for own in series}.values():
        steps = np.diff(times) / np.median(np.diff(times)) if len(times) > 2 else np.ones(1)
        if np.abs(steps - np.rint(steps)).max() < 0.05 and steps.min() > 0.5:
            count += int(np.rint(steps).sum()) - len(steps)
    return count


@dataclass(frozen=True, eq=False)
class _Series:
    """One column in the rows of one group."""

    name: str
    labels: Mapping[str, str]
    rows: Array
    readings: Readings
    wanted: Array

    @property
    def can_be_filled(self) -> bool:
        return bool(self.wanted.any()) and len(self.readings.measured) >= FEWEST_READINGS

    def entry(self, found: FilledHoles | MlreconError | None = None) -> dict[str, Any]:
        holes, messages = int(np.isnan(self.readings.values).sum()), []
        is_filled = isinstance(found, FilledHoles)
        filled = int(self.wanted.sum()) * is_filled
        entry: dict[str, Any] = {
            "name": self.name,
            "measured": len(self.rows) - holes,
            "filled": filled,
            "empty": holes - filled,
            "validation": None,
            "neighbours": [],
            "weights": {},
        }
        if isinstance(found, FilledHoles):
            messages = list(self._doubts(found))
            entry["validation"] = found.validation and asdict(found.validation)
            entry |= {"neighbours": list(found.told_by), "weights": found.weights}
        elif found:
            messages = [Message("left-out", f"it is left as it was: {found.text}")]
        elif self.wanted.any():
            text = (
                f"it is left as it was, since it has {counted(entry['measured'], 'reading')}, and "
                f"{FEWEST_READINGS} are needed."
            )
            messages = [Message("left-out", text)]
        entry["warnings"] = [own for own in messages if own.is_warning]
        entry["notes"] = [own for own in messages if not own.is_warning]
        return tagged(self.labels, entry)

    def _doubts(self, found: FilledHoles) -> Iterator[Message]:
        readings = self.readings
        is_known = np.isfinite(readings.values)
        yield from (codes := fill_warnings("the column", readings.values[is_known]))
        if readings.gross.any() and not codes:
            yield Message(
                "outliers",
                f"readings far from all others, such as {readings.values[readings.gross][0]:g}, "
                f"stay in the table, but no hole is filled from them ({readings.gross.sum():,}).",
            )
        if found.validation is None:
            yield note("all its readings are equal, so its holes get that value.")
        elif len(readings.measured) < _FEW_READINGS:
            text = f"{len(readings.measured)} readings tell little of the fills or their errors."
            yield Message("few-samples", text)
        if type(readings.scale) is Scale and _are_directions(readings.measured):
            advice = either(
                f"--transform {self.name}=degrees", f'`transform={{{self.name!r}: "degrees"}}`'
            )
            yield Message(
                "transform",
                f"these look like directions, so a hole between 350 and 10 comes out near 180. "
                f"Give {advice}.",
            )
        if found.reach > _FARTHEST_REACH:
            yield Message(
                "gaps",
                f"its longest hole is {found.reach:.0f} times as long as any that could be "
                f"withheld, so the errors there are a guess. {option('max_gap')} leaves such "
                "holes empty.",
            )
        first, last = np.flatnonzero(is_known)[[0, -1]]
        outside = int(self.wanted[:first].sum() + self.wanted[last:].sum())
        usual = np.median(inside) if len(inside := runs_of(~is_known[first:last])[1]) else 0
        if outside > max(_FEW_ROWS, 2 * usual) and found.validation:
            yield Message(
                "extrapolation",
                f"{counted(outside, 'cell')} before its first reading or after its last were "
                f"filled, and are less sure than the withheld ones. {option('max_gap')} limits "
                "that.",
            )
        if found.doubted and found.told_by:
            doubted = [
                f"{name} ({count:,})"
                for name, count in found.doubted.items()
                if name in found.told_by and count > _FEW_ROWS
            ]
            if doubted:
                yield note(
                    "in its holes, readings that were stuck or had leapt were not believed: "
                    f"{', '.join(doubted)}."
                )


def _are_directions(values: Floats) -> bool:
    """Whether they span a circle, and step across north more often than halfway round."""
    if not (0 <= values.min() < 30 and 330 < values.max() <= 360):
        return False
    steps = np.abs(np.diff(values))
    return bool(np.sum(steps > 270) >= max(2, 0.7 * np.sum(np.abs(steps - 180) < 45)))


def _tasks(series: Sequence[_Series], targets: list[int], alone: bool) -> Iterator["ColumnTask"]:
    every = [own.readings for own in series]
    lists = [[]] * len(targets) if alone else shortlists(every, targets)
    for index, others in zip(targets, lists, strict=True):
        yield ColumnTask(index, every[index], series[index].wanted, [every[k] for k in others])


@dataclass(frozen=True, eq=False)
class ColumnTask:
    """A `Task`: one series, with those that may tell of it."""

    number: int
    readings: Readings
    wanted: Array
    others: Sequence[Readings]
    outputs = ()

    def run(self) -> tuple[int, FilledHoles | MlreconError]:
        try:
            found = fill_column(self.readings, self.wanted, self.others, _own_curve)
        except Exception as error:
            return self.number, refusal_of(error, f"with {option('value')}")
        if not np.isfinite([found.values, found.std]).all():
            return self.number, InputError("its fills are too large for a float. Rescale it.")
        return self.number, found

    def parts(self) -> list["ColumnTask"]:
        return []

    def lost(self) -> tuple[int, MlreconError]:
        return self.number, MlreconError(death_of_worker(f"with {option('value')}"))


def _own_curve(times: Floats, levels: Floats, at: Floats) -> Floats:
    """The default method's. It takes two channels as one complex series."""
    signal = fit_curve(samples := prepare_samples(times, join_channels(levels.T)), Options())
    return signal.level(samples.clock.positions(at)).T
