"""`fill` for files, frames and cubes. Nothing here opens a file.

Gappy -> the rows that --step adds -> a series for each column and label -> tasks -> Filling
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.errors import InputError, MlreconError, OptionError
from mlrecon._core.log import Progress
from mlrecon._core.messages import Message, counted, either, first_few, note, option, series_title
from mlrecon._core.options import Length, Options
from mlrecon._core.samples import join_channels, prepare_samples
from mlrecon._core.scales import TURNS, LogScale, RootScale, Scale
from mlrecon._fill.column import FEWEST_READINGS, FilledHoles, fill_column
from mlrecon._fill.neighbours import held_beside_holes, shortlists
from mlrecon._fill.readings import GappyColumn
from mlrecon._fill.rows import runs_of
from mlrecon._fit.curve import fit_curve
from mlrecon._fit.transforms import angle_scale, forbidden
from mlrecon._io.dataset import Gappy
from mlrecon._io.read.cells.numbers import fill_warnings
from mlrecon._jobs.describe import axis_of, describe_input, tagged
from mlrecon._jobs.fill_rows import Rows, count_lacking, elapsed, rows_of
from mlrecon._jobs.log import make_log
from mlrecon._jobs.runners import Call, Runner

MARK, STD = "_filled", "_std"
_MOST_BEYOND = 0.6  # of the readings; noise puts half of those on a limit beyond it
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
    rows, messages = rows_of(table, options.step)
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
    lacking = 0
    for labels, members in rows.groups:
        times, doubts = elapsed(table, rows, labels, members)
        messages += doubts
        lacking += count_lacking(times)
        for name, cells in numbers.items():
            own = options.of(name, is_filled=name in columns)
            title = series_title(
                tagged(labels, {"name": name}), named=len(numbers) > 1 or not labels
            )
            scale = _scale_of(own, cells[members], name, table, rows.models[members])
            readings = GappyColumn(title, times, cells[members], scale, own.bounds)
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
    if options.step is None and lacking:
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
            known = first_few(list(map(repr, table.numbers)))
            raise OptionError(
                f"{option(key)} names {name!r}, but the columns of numbers are {known}."
            )


def _is_a_mark(name: str, table: Gappy) -> bool:
    """Whether an earlier run added the column."""
    stem = name.removesuffix(MARK) if name.endswith(MARK) else name.removesuffix(STD)
    return stem != name and {stem, stem + MARK} <= table.numbers.keys()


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


def _wanted(readings: GappyColumn, max_gap: Length | None) -> Array:
    """The holes, unless the readings around are farther apart than `max_gap`, or an end is."""
    is_hole, times = np.isnan(readings.values), readings.times
    if max_gap is None or is_hole.all():
        return is_hole
    known = times[~is_hole]
    after = np.searchsorted(known, times)
    starts = np.minimum(known[np.maximum(after - 1, 0)], times)
    ends = np.maximum(known[np.minimum(after, len(known) - 1)], times)
    return np.asarray(is_hole & (ends - starts <= max_gap.amount * (1 + 1e-9)))


@dataclass(frozen=True, eq=False)
class _Series:
    """One column in the rows of one group."""

    name: str
    labels: Mapping[str, str]
    rows: Array
    readings: GappyColumn
    wanted: Array

    @property
    def can_be_filled(self) -> bool:
        return bool(self.wanted.any()) and len(self.readings.measured) >= FEWEST_READINGS

    def entry(self, found: FilledHoles | MlreconError | None = None) -> dict[str, Any]:
        known = self.readings.values[np.isfinite(self.readings.values)]
        holes = len(self.rows) - len(known)
        messages = fill_warnings("the column", known) if len(known) else []
        is_filled = isinstance(found, FilledHoles)
        filled = int(self.wanted.sum()) * is_filled
        entry: dict[str, Any] = {
            "name": self.name,
            "measured": len(known),
            "filled": filled,
            "empty": holes - filled,
            "validation": None,
            "neighbours": [],
            "weights": {},
        }
        if isinstance(found, FilledHoles):
            messages += list(self._doubts(found, has_codes=bool(messages)))
            entry["validation"] = found.validation and asdict(found.validation)
            entry |= {"neighbours": list(found.told_by), "weights": found.weights}
        elif found:
            messages.append(Message("left-out", f"it is left as it was: {found.text}"))
        elif self.wanted.any():
            text = (
                f"it is left as it was, since it has {counted(entry['measured'], 'reading')}, and "
                f"{FEWEST_READINGS} are needed."
            )
            messages.append(Message("left-out", text))
        entry["warnings"] = [own for own in messages if own.is_warning]
        entry["notes"] = [own for own in messages if not own.is_warning]
        return tagged(self.labels, entry)

    def _doubts(self, found: FilledHoles, *, has_codes: bool) -> Iterator[Message]:
        readings = self.readings
        is_known = np.isfinite(readings.values)
        if readings.gross.any() and not has_codes:
            yield Message(
                "outliers",
                f"readings far from all others, such as {readings.values[readings.gross][0]:g}, "
                f"stay in the table, but no hole is filled from them ({readings.gross.sum():,}).",
            )
        if (held := held_beside_holes(readings, self.wanted)) is not None:
            yield Message(
                "stuck",
                f"it leaps to {held:g} and is stuck there beside a hole, whose fills start from "
                f"that value. If it means no data, "
                f"{either(f'add --missing {held:g}', 'make it NaN')}.",
            )
        beyond = np.mean(np.clip(readings.measured, *readings.bounds) != readings.measured)
        if beyond > _MOST_BEYOND:
            text = f"{beyond:.0%} of its readings lie beyond the limits, which no fill does."
            yield Message("limit", f"{text} Are those in the column's unit?")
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
        counts = {name: found.doubted.get(name, 0) for name in found.told_by}
        if doubted := [f"{name} ({n:,})" for name, n in counts.items() if n > _FEW_ROWS]:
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


def _tasks(series: Sequence[_Series], targets: list[int], alone: bool) -> Iterator[Call[Any]]:
    every = [own.readings for own in series]
    lists = [[]] * len(targets) if alone else shortlists(every, targets)
    for index, others in zip(targets, lists, strict=True):
        given = every[index], series[index].wanted, [every[other] for other in others]
        yield Call(index, partial(fill_column, *given, _own_curve), f"with {option('value')}")


def _own_curve(times: Floats, levels: Floats, at: Floats) -> Floats:
    """The default method's. It takes two channels as one complex series."""
    signal = fit_curve(samples := prepare_samples(times, join_channels(levels.T)), Options())
    return signal.level(samples.clock.positions(at)).T
