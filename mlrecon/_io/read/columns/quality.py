"""Columns that mark rows as doubtful. They are mentioned, and never applied."""

import shlex

import numpy as np

from mlrecon._io.read import names
from mlrecon._io.read.cells.labels import labels_of
from mlrecon._io.read.cells.numbers import is_missing
from mlrecon._io.read.columns.lookup import some_of
from mlrecon._io.read.columns.where import Condition
from mlrecon._io.read.table import Cells, Column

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
