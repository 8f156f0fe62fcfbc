"""Outliers and jumps. They are sought together, since each can pass for the other."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mlrecon._auto.learn.peaks import is_a_train
from mlrecon._auto.learn.search import Search
from mlrecon._auto.learn.suspects import suspect_rows
from mlrecon._auto.model.dirt import Change
from mlrecon._auto.record import Record

FEWEST_SAMPLES = 16  # to tell what is usual
_JUMP = 6.0  # standard deviations
_PASSES = 12


def learn_faults(record: Record, on_trial: bool = False) -> Change | None:
    """`on_trial` admits fainter jumps, which must then stand under a spectrum learned anew."""
    options, dirt = record.task.options, record.dirt
    seeks_outliers = record.task.seeks_outliers
    seeks_jumps = not options.no_jumps and record.task.period is None
    if len(record.samples) < FEWEST_SAMPLES or not (seeks_outliers or seeks_jumps):
        return None
    rows, typical = suspect_rows(record)
    if not len(rows):
        return None
    faint = min(math.sqrt(2 * math.log(len(record.samples))) + 1, _JUMP)
    search = Search(record, rows, typical, faint if on_trial else _JUMP)
    first = search.scores
    record.memo["faint jump"] = seeks_jumps and search.has_a_step_above(faint)
    _repeat(lambda: search.take_out(seeks_outliers, seeks_jumps))
    # Samples that were taken out in error may have covered a jump.
    if search.put_back() and seeks_jumps:
        _repeat(lambda: search.take_out(outliers=False, jumps=True))
    _repeat(search.put_back)
    if is_a_train(record.samples.positions[rows], search.aside & ~dirt.fills[rows]):
        search.aside = dirt.fills[rows]
    doubts = np.zeros(len(record.samples), np.int8) + dirt.doubts
    # Each verdict changes the spectrum, which can turn the next. In doubt, a sample is kept.
    search.aside &= (doubts[rows] < 2) | dirt.outliers[rows]
    toggled = search.aside != dirt.outliers[rows]
    doubts[rows] += toggled
    if not toggled.any() and search.columns == dirt.columns:
        return None
    outliers = dirt.outliers.copy()
    outliers[rows] = search.aside
    dirt = replace(dirt, doubts=doubts)
    surprise = float(np.sum(np.minimum(first.samples[toggled], 1e9) ** 2))
    if search.columns == dirt.columns:
        return Change(replace(dirt, outliers=outliers), surprise)
    sizes = search.scores.sizes * record.scale
    return Change(replace(dirt, outliers=outliers, columns=search.columns, sizes=sizes), np.inf)


def propose_faint_jumps(record: Record) -> Change | None:
    """A jump roughens the spectrum, and so it hides itself."""
    if not record.memo.get("faint jump"):
        return None
    change = learn_faults(record, on_trial=True)
    more = change and len(change.dirt.columns.jumps) > len(record.dirt.columns.jumps)
    return change if more else None


def _repeat(move: Callable[[], bool]) -> None:
    for _ in range(_PASSES):
        if not move():
            return
