"""The rows of a filled table: those that --step adds, and the times of each series."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.clock import Clock
from mlrecon._core.errors import InputError
from mlrecon._core.limits import check_count
from mlrecon._core.messages import Message, either, option, series_title
from mlrecon._core.options import GridOptions, Length
from mlrecon._io.dataset import Gappy
from mlrecon._jobs.describe import axis_of, tagged
from mlrecon._jobs.grid import plan_grid

_MOST_STRAYS = 0.1  # of a series' rows: those that repeat a time, or lie off the step


@dataclass(frozen=True, eq=False)
class Rows:
    """The result's rows: the table's own, with those that --step adds among them."""

    times: Array
    models: Array  # the table's row; for an added one, a row with the same labels
    is_added: Array
    groups: list[tuple[Mapping[str, str], Array]]  # with their rows in the order of time


def rows_of(table: Gappy, step: Length | None) -> tuple[Rows, list[Message]]:
    """An added row comes in its place in time, or else after the row before it in its group."""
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


def elapsed(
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


def count_lacking(times: Floats) -> int:
    """The rows that would make a record regular, if it is so but for them."""
    steps = np.diff(times) / np.median(np.diff(times)) if len(times) > 2 else np.ones(1)
    is_regular = np.abs(steps - np.rint(steps)).max() < 0.05 and steps.min() > 0.5
    return int(np.rint(steps).sum()) - len(steps) if is_regular else 0


def _of(labels: Mapping[str, str]) -> str:
    return series_title(tagged(labels, {"name": ""}), named=False) + ": " * bool(labels)
