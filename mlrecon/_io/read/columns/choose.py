"""Give each role its columns: as the flags say, or else by a guess."""

from collections.abc import Collection
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import compress
from typing import NamedTuple

from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.messages import Message
from mlrecon._core.options import Selection
from mlrecon._io.read import names
from mlrecon._io.read.cells.strings import is_datum, kind_of
from mlrecon._io.read.columns.date_parts import (
    borne_out,
    calendar_parts,
    holds_dates,
    listed_parts,
    parts_around,
)
from mlrecon._io.read.columns.guess import (
    guess_time,
    guess_value,
    is_copy,
    is_row_index,
    sigma_notes,
)
from mlrecon._io.read.columns.lookup import (
    as_flag,
    beside,
    example,
    find_column,
    listing,
    named_columns,
    preview_table,
)
from mlrecon._io.read.columns.rows import Condition, parse_condition
from mlrecon._io.read.table import Column, Table, TimeParts


class Choice(NamedTuple):
    time: TimeParts
    values: list[Column]
    sigmas: list[Column | None]  # one for each of `values`
    width: Column | None
    by: list[Column]
    offset: Column | None
    conditions: list[Condition]
    notes: list[str]
    using: list[Column]

    @property
    def numbers(self) -> list[Column]:
        columns = (*self.values, *self.sigmas, self.width, *self.using)
        return [column for column in columns if column]

    @property
    def labels(self) -> list[Column]:
        return [column for column in (*self.by, self.offset) if column]

    def unused(self, table: Table) -> list[Column]:
        """The other columns of the same rows."""
        used = {*self.time.values(), *self.numbers, *self.labels}
        used |= {test.column for test in self.conditions if test.column and test.picks_one}
        return [c for c in beside(table.columns, self.values[0]) if c not in used and not c.implied]


def choose_columns(table: Table, selection: Selection) -> Choice:
    matched = {text: matching_columns(table, text) for text in selection.values}
    plain = [text for text in selection.values if matched[text] is None]
    values = [find_column(table, text, "--value") for text in plain]
    sigmas = [find_column(table, text, "--sigma") for text in selection.sigmas]
    width = _width_column(table, selection.width)
    if len(set(values)) < len(values):
        raise OptionError("--value names the same column twice.")
    using = list(dict.fromkeys(find_column(table, text, "--using") for text in selection.using))
    given = [*values, *sigmas, *([width] if width else []), *using]
    by = [find_column(table, text, "--by") for text in selection.by]
    offset = None if selection.offset is None else find_column(table, selection.offset, "--offset")
    labels = [*by, *([offset] if offset else [])]
    if len(set(labels)) < len(labels) or set(labels) & set(given):
        raise OptionError(
            "--by and --offset each need a column of labels that no other flag names."
        )
    conditions = [parse_condition(table, text) for text in selection.where]
    # A label is neither the time nor a value, but it may be a part of the date, as a year is.
    given += [*labels, *(test.column for test in conditions if test.picks_one and test.column)]
    dated = calendar_parts(table.columns).values()
    free = [c for c in table.columns if c not in given or (c in dated and c not in values)]
    notes = []

    if selection.time is not None:
        time = given_time(table, selection.time, free, "--time")
    else:
        fitting = [column for own in matched.values() for column in own or () if column in free]
        sure = dict.fromkeys(_surely_values(table, fitting) if fitting else ())
        time = guess_time(table, [c for c in free if c not in sure], [*values, *sure])
    if selection.time is None or len(time) > 1:
        notes.append(f"Times are taken from {' + '.join(c.shown for c in time.values())}.")
    if set(time.values()) & set(values):
        raise OptionError("--time and --value name the same column.")
    if len(time) == 1 and set(time.values()) & set(labels):
        raise OptionError("--by and --offset take a column of labels, and not the times.")
    taken, lead = {*time.values(), *given}, next(iter(time.values()))
    free = [column for column in free if column not in taken]
    taken |= {test.column for test in conditions if test.column}
    chosen = {text: [column] for text, column in zip(plain, values, strict=True)}
    for text, own in matched.items():
        if own is not None:
            chosen[text] = _values_among(table, text, own, lead, taken)
    values = list(dict.fromkeys(column for text in matched for column in chosen[text]))
    if len(sigmas) not in (0, 1, len(values)):
        raise OptionError("give --sigma once for all value columns, or once for each --value.")
    if not values:
        values = [guess_value(table, free, lead)]
        notes.append(f"Values are taken from {values[0].shown}.")
    free = [column for column in free if column not in values]
    for value in values if not sigmas else ():
        notes += sigma_notes(beside(free, value), value)
    for column in values:
        require_numbers(table, column, "--value")
    for column in sigmas:
        require_numbers(table, column, "--sigma")
    _check_companions(table, using, time, values)
    each: list[Column | None] = [*sigmas] or [None]
    each *= len(values) // len(each)
    return Choice(time, values, each, width, by, offset, conditions, notes, using)


class NoValuesError(InputError):
    """One of several inputs has none of the columns of --value."""


def own_selection(table: Table, selection: Selection) -> Selection:
    """Without the values, their sigmas and the companions that only other inputs can have."""

    def is_there(text: str) -> bool:
        if text.isdecimal():
            return float(text) <= len(table.columns) or bool(named_columns(table, text))
        matched = matching_columns(table, text) or ()
        numeric = any(c.kind == "number" and not names.is_plainly_time(c.name) for c in matched)
        return numeric or bool(named_columns(table, text))

    found = list(map(is_there, selection.values))
    if found and not any(found):
        raise NoValuesError(
            f"no column of {table.source} matches any --value. It "
            f"has:{preview_table(table.columns)}"
        )
    is_paired = len(selection.sigmas) == len(found)
    return replace(
        selection,
        values=tuple(compress(selection.values, found)),
        sigmas=tuple(compress(selection.sigmas, found)) if is_paired else selection.sigmas,
        using=tuple(filter(is_there, selection.using)),
    )


def _check_companions(
    table: Table, using: list[Column], time: TimeParts, values: list[Column]
) -> None:
    """Of several values, each may be the others' companion."""
    if len(values) == 1 and values[0] in using:
        raise OptionError("--using and --value name the same column. Name another with --using.")
    if set(using) & set(time.values()):
        raise OptionError("--using takes another column than the times. A trend needs no flag.")
    for column in using:
        require_numbers(table, column, "--using")


def require_numbers(table: Table, column: Column, flag: str) -> None:
    if column.kind == "text":
        words = {text for text in column.seen.tolist() if kind_of(text) == "text"}
        if len(words) == 1 and any(map(is_datum, column.seen.tolist())):
            raise InputError(
                f"most cells in {column.shown} of {table.source} are {min(words)!r}. "
                f"If that means no data, add {as_flag('--missing', min(words))}."
            )
    if column.kind not in ("number", "empty", "clock"):
        raise InputError(
            f"{column.shown} of {table.source} does not hold numbers{example(column)}. "
            f"Choose another column with {flag}:{preview_table(table.columns)}"
        )


def _width_column(table: Table, text: str | None) -> Column | None:
    """A number or a duration is a width, unless a column has that name."""
    if text is None or (text.lstrip("+-.")[:1].isdigit() and not named_columns(table, text)):
        return None
    column = find_column(table, text, "--width")
    if column.kind not in ("number", "clock"):
        raise InputError(f"{column.shown} of {table.source} does not hold numbers for --width.")
    return column


def given_time(table: Table, text: str, free: list[Column], flag: str) -> TimeParts:
    """The column that `text` names, with the `free` ones that complete its date."""
    if "," in text and not named_columns(table, text):
        listed = [find_column(table, part.strip(), flag) for part in text.split(",")]
        return listed_parts(listed)
    column = find_column(table, text, flag)
    if column.kind == "text":
        raise InputError(
            f"{column.shown} of {table.source} holds neither numbers nor dates{example(column)}. "
            f"Choose another column with {flag}:{preview_table(table.columns)}"
        )
    usable = [c for c in beside(table.columns, column) if c in free or c is column]
    spread = calendar_parts(usable)
    if column in spread.values() and column.kind == "number" and column.repeats:
        text = (
            f"{column.shown} is only a part of the date. For the whole date use "
            f"--time {','.join(part.label for part in spread.values())}."
        )
        table.warnings.append(Message("times", text))
    return borne_out(parts_around(column, usable), table.columns)


# The columns that a pattern such as `--value 'p*'` stands for.


def matching_columns(table: Table, text: str) -> list[Column] | None:
    """The columns that fit a pattern, in its own letter case if any do. None for a plain name."""
    if not set("*?[") & set(text) or named_columns(table, text):
        return None
    for spelled in (str, str.casefold):
        found = [
            column
            for column in table.columns
            if any(fnmatchcase(spelled(own), spelled(text)) for own in (column.name, column.label))
        ]
        if found:
            break
    return found


def _surely_values(table: Table, matched: list[Column]) -> list[Column]:
    """Those of the `matched` columns that cannot be the times, which are yet to be guessed."""
    numeric = [c for c in table.columns if c.kind != "text" and not c.blank]
    if set(numeric) <= set(matched):
        return []
    timed = {*calendar_parts(table.columns).values(), *(c.axis for c in table.columns)}
    if all(names.is_axis(column.name) for column in matched):  # as in channel1, channel2
        return [column for column in matched if column.kind == "number" and column not in timed]
    return [
        column
        for column in matched
        if column.kind == "number" and column not in timed and not holds_dates(column)
        if not names.is_time(column.name) and not names.is_axis(column.name)
    ]


def _values_among(
    table: Table, text: str, matched: list[Column], time: Column, taken: Collection[Column]
) -> list[Column]:
    """The `matched` columns of numbers that have no other role. Notes name the others."""
    free = [
        column
        for column in matched
        if column not in taken and column.length == time.length and column.axis in (None, time)
        if not (column.implied or column.auxiliary or is_copy(column, time))
        if column.name or not is_row_index(column, table)
    ]
    values = [column for column in free if column.kind == "number" and not column.blank]
    if not values:
        raise InputError(
            f"no column of {table.source} matches --value {text!r}, holds numbers and has no other "
            f"role. It has:{preview_table(table.columns)}"
        )
    note = f"--value {text!r} stands for {listing(values)}."
    if others := [column for column in free if column not in values and column.name]:
        note += f" No numbers were seen in {listing(others)}."
    table.notes.append(note)
    return values
