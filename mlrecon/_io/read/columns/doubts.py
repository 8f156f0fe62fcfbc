"""What the loaded rows say against the choice of columns."""

import re
import shlex
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mlrecon._core.arrays import Array
from mlrecon._core.errors import InputError
from mlrecon._core.messages import Message, either, first_few
from mlrecon._core.zones import instants_of
from mlrecon._io.read import names
from mlrecon._io.read.cells import calendar
from mlrecon._io.read.cells.calendar import WORDED
from mlrecon._io.read.cells.numbers import is_missing
from mlrecon._io.read.cells.strings import labels_of
from mlrecon._io.read.cells.times import likely_time_unit
from mlrecon._io.read.columns.lookup import as_flag, some_of
from mlrecon._io.read.columns.rows import Condition, LoadedRows
from mlrecon._io.read.table import Cells, Column, Table

# Signs that the chosen times are only a part of the true ones.

_CONVINCING_STEPS = 12
# One zone for each rule of daylight saving that is widely used.
_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York"),
    *("America/Mexico_City", "America/Sao_Paulo", "America/Santiago", "Australia/Sydney"),
    "Pacific/Auckland",
)
_STEADY_HOURS = 2  # on either side of an hour that stands out
_RARE = 0.005  # of the hours. Where more stand out, one may meet a change of clocks by chance.
_MOST_HOURS = 2_000_000


def packed_warnings(parts: list[Column], times: Array) -> list[Message]:
    if parts[0].kind != "number" or not calendar.looks_packed(times):
        return []
    text = (
        f"The times in {parts[0].shown} look like packed digits, such as hhmmss or yymmdd, "
        "but are read as plain numbers. If they are, write them as 14:05:06 or 2024-03-13."
    )
    return [Message("times", text)]


def time_unit_notes(column: Column, times: Cells) -> list[str]:
    """For plain numbers that would be dates of our years, unless their name says otherwise."""
    unit = likely_time_unit(times) if column.kind == "number" else None
    otherwise = re.search(r"(?i)jd|gps|\bmet\b", column.name) or names.is_axis(column.name)
    if not unit or otherwise or (unit == "excel" and not names.is_plainly_time(column.name)):
        return []
    kind = "a spreadsheet's serial days" if unit == "excel" else "Unix times"
    return [f"The numbers in {column.shown} may be {kind}; --time-unit {unit} reads them as dates."]


def clock_change_warnings(times: Cells) -> tuple[Message, ...]:
    """Dates without an offset that lack an hour, or have it twice, just where clocks change."""
    if times.values.dtype.kind != "M" or times.utc_offset is not None:
        return ()
    readings = times.values[times.present()]
    hours, is_lacking = _odd_hours(readings)
    for zone in _ZONES if len(hours) else ():
        before, after = instants_of(zone, hours + np.timedelta64(1800, "s"))
        fits = np.where(is_lacking, before > after, before < after)
        # A row in an hour that the zone skips shows that the clock was never put forward.
        if fits.any() and not np.greater(*instants_of(zone, readings)).any():
            first = int(fits.argmax())
            naming = either(f"--timezone {zone}", f'`tz_localize("{zone}")`')
            text = (
                f"The hour from {hours[first].astype('datetime64[m]')} "
                f"{'has no rows' if is_lacking[first] else 'has its rows twice'}, just where "
                f"clocks change in {zone}. If the dates are local times, they are an hour off "
                f"from there on: name their zone, as in {naming}."
            )
            return (Message("timezone", text),)
    return ()


def _odd_hours(readings: Array) -> tuple[Array, Array]:
    """The weekend's hours with no rows or twice as many as those around; and which have none."""
    hours, reach = readings.astype("datetime64[h]").view(np.int64), _STEADY_HOURS
    if not len(hours) or not 2 * reach <= np.ptp(hours) <= min(_MOST_HOURS, 100 * len(hours)):
        return readings[:0], np.zeros(0, bool)
    windows = sliding_window_view(np.bincount(hours - hours.min()), 2 * reach + 1)
    own, around = windows[:, reach], np.delete(windows, reach, axis=1)
    least, most = around.min(axis=1), around.max(axis=1)
    is_steady = (least > 0) & (most <= 2 * least)
    odd = np.flatnonzero(is_steady & ((own == 0) | (own >= 1.6 * most)))
    found = (hours.min() + reach + odd).astype("datetime64[h]")
    is_telling = ~np.is_busday(found.astype("datetime64[D]"))
    is_telling &= len(odd) <= 2 + _RARE * is_steady.sum()
    return found[is_telling], own[odd][is_telling] == 0


def cut_short_warnings(parts: list[Column], others: list[Column]) -> list[Message]:
    """Times that stand still while another column runs on, as a week beside its seconds."""
    if not others or not all(part.repeats or part.constant for part in parts):
        return []
    for column in others:
        counts = names.is_replicate(column.name) or (column.name and names.is_index(column.name))
        if not counts and column.runs_on_within(parts, _CONVINCING_STEPS):
            text = (
                f"The times repeat while {column.shown} runs on. If it holds the times or a "
                "finer part of them, name it in --time, as in --time year,month,day,hour."
            )
            return [Message("times", text)]
    return []


# Whether the rows hold several series, told from how labels lie among them. A column's name does
# not say whether it tells series apart: `tel` does, and `sky` does not. The labels of series
# overlap in time, and besides they stand in blocks, share their times, or each have a smoother
# curve than all have together.

_MAX_SUSPECTS = 6
_FEW_LABELS = 12
_SIGNIFICANT = 3  # standard errors
_WINDOWS, _WINDOW_ROWS = 3, 10_000


class _Labelled(NamedTuple):
    """The rows that have a label, in order of time."""

    codes: Array
    values: Array
    gaps: Array  # between each row and the next
    turns: Array  # whether the label changes there
    labels: int
    blocks: int  # runs of one label, in the file's order


def suspects_among(others: list[Column], time: Column) -> list[Column]:
    """The columns that may hold labels, by their previews. Only these are read whole."""
    found = [column for column in others if _may_label(column, time)]
    found.sort(key=lambda c: (c.kind != "text", not names.is_identifier(c.name), c.distinct))
    return found[:_MAX_SUSPECTS]


def _may_label(column: Column, time: Column) -> bool:
    if column.kind not in ("text", "number") or column.blank or column.constant:
        return False
    name, few = column.name, column.distinct <= len(column.seen) / 2
    if names.quality_subject(name) is not None or names.is_error(name) or names.is_replicate(name):
        return False
    if names.is_part_of_time(name):
        return False
    if column.kind == "text":
        words = set(column.seen.tolist()) - {""}
        dated = any(all(read(word) is not None for word in words) for read in WORDED.values())
        return (few or time.repeats) and not dated
    if time.monotonic and not time.repeats:  # labels would have to take turns
        return few and column.whole and column.distinct <= _FEW_LABELS and not column.monotonic
    return (few or time.repeats) if column.whole else few and column.distinct <= _FEW_LABELS


def mixture_warnings(
    table: Table,
    rows: LoadedRows,
    time: Column,
    value: Column,
    suspects: list[Column],
    split_by: list[Column],
) -> list[Message]:
    """`split_by` are the labels that the user has already named."""
    times, timed = rows.cells[time].values, rows.cells[time].present()
    if not suspects and (split_by or not _starts_again(times if timed.all() else times[timed])):
        return []
    kept = np.flatnonzero(timed & rows.cells[value].present())
    for column in split_by:
        kept = kept[_in_commonest(rows.cells[column].values[kept])]
    rows = rows.take(kept[_in_windows(times[kept])])
    found = _labels_among(rows, time, value, suspects, _tells_apart)
    words = [column for column in suspects if column.kind == "text"]
    found = found or _labels_among(rows, time, value, words, _takes_turns_freely)[:1]
    if found:
        return [_advice(found)]
    times, values = rows.cells[time].values, rows.cells[value].floats()
    restarts = _restarts(times)
    stacked = not split_by and _starts_again(times) and table.breaks()
    if stacked and (warnings := _stack_warnings(table, rows, times, values)):
        return warnings
    if not 0 < restarts.sum() <= len(times) / 8:
        return []
    order = np.argsort(times, kind="stable")
    if not _has_own_curves(np.cumsum(np.r_[0, restarts])[order], values[order]):
        return []
    text = (
        "The times start again, and the values then follow another curve. If these are several "
        "series, they are fitted as one: give each a label in a column, and add --by."
    )
    return [Message("several-series", text)]


def _stack_warnings(table: Table, rows: LoadedRows, times: Array, values: Array) -> list[Message]:
    """For tables that stand one below another, and overlap in time.

    Those with their own titles or curves are refused. Others may be repeats of one measurement.
    """
    breaks = table.breaks()
    codes = np.searchsorted([each.line for each in breaks], rows.lines_in(table), "right")
    firsts = np.flatnonzero(np.diff(codes, prepend=-1))
    low, high = (extreme.reduceat(times, firsts) for extreme in (np.minimum, np.maximum))
    shared = np.minimum(high[1:], high[:-1]) - np.maximum(low[1:], low[:-1])
    overlapping = 2 * shared > np.minimum((high - low)[1:], (high - low)[:-1])
    found = [breaks[code - 1] for code in codes[firsts[1:][overlapping]].tolist()]
    order = np.argsort(times, kind="stable")
    changes = np.diff(values[order])[times[order][1:] == times[order][:-1]]
    if not found or (len(changes) > 2 and not changes.any()):  # downloads that overlap
        return []
    first = next((each for each in found if each.title), found[0])
    start = f"the times start again at {table.line_word} {first.line}"
    if first.title or _has_own_curves(codes[order], values[order]):
        below = f", below {first.title[:60]!r}" * bool(first.title)
        raise InputError(
            f"{table.source} holds several tables: {start}{below}. {table.how_to_choose}"
        )
    text = f"The rows may be several tables, but are fitted as one: {start}. {table.how_to_choose}"
    return [Message("several-series", text)]


def _labels_among(
    rows: LoadedRows,
    time: Column,
    value: Column,
    suspects: list[Column],
    test: Callable[[_Labelled], bool],
) -> list[tuple[Column, list[str]]]:
    found = []
    for column in suspects:
        labels = labels_of(rows.cells[column])
        own, codes = rows.take(np.flatnonzero(labels.codes)), labels.codes[labels.codes > 0]
        labelled = _labelled(own.cells[time].values, own.cells[value].floats(), codes)
        if labelled and test(labelled):
            found.append((column, [name for name in labels.in_use() if name]))
            rows = own.take(np.flatnonzero(_in_commonest(codes)))  # a second label may split it
    return found


def are_several_series(times: Array, values: Array, codes: Array) -> bool:
    """Whether words with these codes tell series apart. Times and values are finite."""
    some = _in_windows(times)
    rows = _labelled(times[some], values[some], codes[some])
    return rows is not None and (_tells_apart(rows) or _takes_turns_freely(rows))


def _labelled(times: Array, values: Array, codes: Array) -> _Labelled | None:
    """None for labels that follow one another in time, as the stretches of one series do."""
    count, order = len(np.unique(codes)), np.lexsort((codes, times))
    turns = np.diff(codes[order]) != 0
    if not 2 <= count <= len(codes) / 2 or turns.sum() < 2 * count - 1:
        return None
    gaps, blocks = np.diff(times[order]).astype(float), 1 + int(np.count_nonzero(np.diff(codes)))
    return _Labelled(codes[order], values[order], gaps, turns, count, blocks)


def _restarts(times: Array) -> Array:
    """Where times that mostly rise fall, or the reverse."""
    falls: Array = times[1:] < times[:-1]
    return falls if 2 * np.count_nonzero(falls) <= len(falls) else times[1:] > times[:-1]


def _starts_again(times: Array) -> bool:
    return bool(0 < np.count_nonzero(_restarts(times)) <= len(times) / 3)


def _in_commonest(codes: Array) -> Array:
    distinct, counts = np.unique(codes[:: 1 + len(codes) // _WINDOW_ROWS], return_counts=True)
    return np.asarray(codes == distinct[counts.argmax()]) if len(codes) else np.zeros(0, bool)


def _in_windows(times: Array) -> Array:
    """All rows of a few stretches of time, where a table is long: neighbours stay neighbours."""
    if len(times) <= 2 * _WINDOWS * _WINDOW_ROWS:
        return np.ones(len(times), bool)
    some = np.sort(times[:: len(times) // 1009])
    width = max(len(some) * _WINDOW_ROWS // len(times), 20)
    starts = np.linspace(0, len(some) - 1 - width, _WINDOWS).astype(int)
    inside: Array = np.logical_or.reduce(
        [(times >= some[start]) & (times <= some[start + width]) for start in starts]
    )
    return inside


def _tells_apart(rows: _Labelled) -> bool:
    in_blocks = rows.blocks <= min(2 * rows.labels, rows.turns.sum() / 2)
    shared = np.count_nonzero(rows.turns & (rows.gaps == 0))
    at_every_time = shared >= 0.8 * (rows.labels - 1) * (np.count_nonzero(rows.gaps) + 1)
    return bool(in_blocks or at_every_time or _has_own_curves(rows.codes, rows.values))


def _takes_turns_freely(rows: _Labelled) -> bool:
    """Enough for words. On a logger's steady clock they describe one series, as weather does."""
    steps = rows.gaps[rows.gaps > 0]
    steady = len(steps) and np.mean(np.isclose(steps, np.median(steps), rtol=0.02, atol=0)) > 0.7
    shared = np.count_nonzero(rows.turns & (rows.gaps == 0))
    in_rotation = rows.labels < 7 and rows.turns.mean() > 0.9  # fewer than the days of a week
    freely = shared >= len(rows.codes) / 4 or in_rotation or not steady
    return bool(freely and not _lie_on_one_curve(rows))


def _lie_on_one_curve(rows: _Labelled) -> bool:
    """Whether the values run on across a change of label as they do elsewhere.

    Their steps there are no larger than the others (a rank test), and have no sign of their own
    (a t test for each pair of labels). Labels that change often also need a curve to be seen.
    A label with an era of its own takes no turns: it is an instrument that came or went.
    """
    times = np.r_[0, np.cumsum(rows.gaps)]
    firsts, lasts = (np.unique(own, return_index=True)[1] for own in (rows.codes, rows.codes[::-1]))
    if (2 * (times[::-1][lasts] - times[firsts]) < times[-1]).any():
        return False
    steps, turns = np.diff(rows.values.real), rows.turns
    sizes, count = np.abs(steps), int(turns.sum())
    if count > len(steps) / 10 and 2 * sizes[turns].mean() > rows.values.real.std():
        return False
    within = np.sort(sizes[~turns])
    if len(within):
        ranks = sum(np.searchsorted(within, sizes[turns], side) for side in ("left", "right")) / 2
        error = np.sqrt((1 / count + 1 / len(within)) / 12)
        if np.mean(ranks) / len(within) - 0.5 > _SIGNIFICANT * error:
            return False
    earlier, later = rows.codes[:-1][turns].astype(np.int64), rows.codes[1:][turns]
    pairs = np.minimum(earlier, later) * (rows.codes.max() + 1) + np.maximum(earlier, later)
    pairs, rises = np.unique(pairs, return_inverse=True)[1], np.sign(later - earlier) * steps[turns]
    sums, squares = np.bincount(pairs, rises), np.bincount(pairs, rises**2)
    return not (sums**2 > _SIGNIFICANT**2 * squares).any()


def _has_own_curves(codes: Array, values: Array) -> bool:
    """In order of time: whether a row is much nearer its label's last row than the row before."""
    by_label = np.argsort(codes, kind="stable")
    later, earlier = by_label[1:], by_label[:-1]
    resumed = (codes[later] == codes[earlier]) & (later - earlier > 1)
    later, earlier = later[resumed], earlier[resumed]
    if len(later) < max(6, len(codes) / 25):
        return False
    own, other = (np.median(np.abs(values[later] - values[at])) for at in (earlier, later - 1))
    return bool(0 < 3 * own < other)


def _advice(found: list[tuple[Column, list[str]]]) -> Message:
    columns = " and ".join(column.shown for column, _ in found)
    by = " ".join(as_flag("--by", column) for column, _ in found)
    where = " ".join(f"--where {shlex.quote(f'{c.label}={own[0]}')}" for c, own in found)
    labels = found[0][1]
    shown = first_few([repr(label[:20]) for label in labels[:5]], 4)
    offset = f" If they measure one signal, add {as_flag('--offset', found[0][0])}."
    text = (
        f"The rows look like several series, told apart by {columns} ({shown}), but are fitted "
        f"as one. Add {by} for a curve each, or {where} for one of them."
    )
    return Message("several-series", text + offset * (len(labels) <= _FEW_LABELS))


# Columns that mark rows as doubtful. They are mentioned, and never applied.

_MAX_COLUMNS = 2
_FEW_MARKS = 8
_CLEAR = ("0", "false", "no", "n", "1", "good", "ok", "pass", "g", "a")  # as flags spell "no fault"
_APPROVED = ("1", "true", "yes", "y", "t")


def quality_columns(
    others: list[Column], values: list[Column], conditions: list[Condition]
) -> list[Column]:
    """Those about one of the `values`, or about no other column."""
    flags = {c: words for c in others if (words := names.quality_subject(c.name)) is not None}
    if not flags:
        return []
    tested = {test.column for test in conditions}
    own = [set(names.words_of(value.name)) for value in values]
    foreign = [set(names.words_of(c.name)) for c in others if c not in flags]
    found = [
        column
        for column, words in flags.items()
        if column not in tested
        and (column.kind == "text" or column.whole or column.blank)
        and (words in own or not words or words not in foreign)
    ]
    return sorted(found, key=lambda column: flags[column] not in own)[:_MAX_COLUMNS]


def quality_notes(column: Column, cells: Cells) -> list[str]:
    """`cells` are those of the rows that have a value."""
    labels = labels_of(cells)
    counts = np.bincount(labels.codes, minlength=len(labels.names))
    used = [
        (labels.names[c], int(counts[c])) for c in np.argsort(-counts, kind="stable") if counts[c]
    ]
    if len(used) < 2:
        return []
    (commonest, most), total = used[0], len(labels.codes)
    spelling = commonest.lower().removesuffix(".0")
    approves = names.approves(column.name)
    sound = spelling in _APPROVED if approves else spelling in _CLEAR or is_missing(commonest)
    # A 1 beside a 0 may be a flag that is set, or the best of several grades.
    if not approves and spelling == "1" and {"0", "0.0"} & {label for label, _ in used}:
        sound = False
    if sound:
        marks = some_of([repr(label) for label, _ in used[1:]], 4)
        return [
            f"{column.shown} marks {total - most:,} of {total:,} rows ({marks}). If those are "
            f"bad, --where {shlex.quote(f'{column.label}={commonest}')} drops them."
        ]
    if len(used) > _FEW_MARKS:
        return []
    tally = ", ".join(f"{label!r} in {count:,}" for label, count in used)
    return [
        f"{column.shown} marks the rows: {tally}. To keep the good ones, name their mark in "
        f"--where {shlex.quote(f'{column.label}=MARK')}."
    ]
