"""`validate`: stretches of each length are withheld, and the rest is fitted from nothing."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.errors import InputError, MlreconError
from mlrecon._core.log import Progress
from mlrecon._core.messages import Message, duration_text, note, option
from mlrecon._core.options import Length, Options
from mlrecon._core.samples import Samples, join_channels, standardised_channels
from mlrecon._core.scales import BAND_WIDTH, AngleScale
from mlrecon._fit.findings import expected_levels, sample_noise
from mlrecon._fit.signal import Signal
from mlrecon._fit.values import mean_stds
from mlrecon._io.read.samples import read_dataset
from mlrecon._io.write.table import OutputColumn, OutputTable
from mlrecon._jobs.by import InputGroups
from mlrecon._jobs.describe import axis_of, tagged
from mlrecon._jobs.files import Inputs
from mlrecon._jobs.pipeline import Answer, Failure, Group, Prepared, fit, prepare, refusal_of_all
from mlrecon._jobs.request import Job, Recipe
from mlrecon._jobs.runners import Call, Runner, choose_runner, run_here, run_on_threads

FIGURES = ("gap", "samples", "error", "error_of_lines", "bias", "coverage")
_DEFAULT_ROWS = (1, 10, 100)
_SHARE, _MOST_SHARE = 0.12, 0.25  # of the samples that are withheld; of the span in one stretch
_FEWEST_SAMPLES, _FEW_STRETCHES = 8, 5
_FEW_SERIES = 4  # more are worth starting workers for


def run_validation(
    job: Job, gaps: Sequence[Length], runner: Runner | None, on_progress: Progress = str
) -> dict[str, Any]:
    """From file to file; gives the log."""
    job.destination.check(job.inputs)
    on_progress("reading")
    inputs = Inputs(job)
    if job.selection.by:
        read = InputGroups(inputs)
        groups, axis = list(map(read.group, range(len(read)))), read.axis
    else:
        dataset = inputs.read(lambda *where: read_dataset(*where, numbered=True))[0]
        groups = [Group({}, [dataset])]
        axis = axis_of(dataset, np.concatenate([own.times for own in dataset.series]))
    if runner is None:
        count = sum(len(group.names) for group in groups)
        runner = choose_runner(None, None) if count > _FEW_SERIES else run_on_threads
    answer = validate_groups(groups, job.recipe, gaps, runner, on_progress)
    log = answer.log(job.logged_options | {"gaps": list(map(str, gaps))}, inputs.description(axis))

    def plot(file_format: str, stream: BinaryIO) -> None:
        from mlrecon._io.plot.holes import write_gap_errors

        write_gap_errors(answer.entries, axis.dates, file_format, stream)

    job.destination.write(log, answer.tables, plot)
    return log


def validate_groups(
    groups: Iterable[Group],
    recipe: Recipe,
    gaps: Sequence[Length],
    runner: Runner = run_here,
    on_progress: Progress = str,
) -> Answer:
    """Among groups, a series that cannot be validated is left out. Without `gaps`: the default."""
    recipe, tasks = replace(recipe, extras=("rows",)), []
    failures: list[Failure] = []
    series: list[tuple[Mapping[str, str], Prepared]] = []
    for group in groups:
        failures += group.failures
        for dataset, own in ((each, own) for each in group.datasets for own in each.series):
            try:
                prepared = prepare(dataset, own, recipe)
                lengths = _lengths(prepared, gaps)
            except InputError as error:
                if not group.labels:
                    raise
                failures.append(Failure(own.name, error, group.labels))
                continue
            if recipe.period:
                recipe.period.on(prepared.axis.dates, "period")
            works = (partial(_trial, prepared, recipe.options, gap) for gap in lengths)
            tasks += [Call(len(series), work, f"with {option('where')}") for work in works]
            series.append((group.labels, prepared))
    trials: dict[int, list[GapScore | MlreconError]] = {}
    with closing(runner(tasks)) as running:
        for done, (number, trial) in enumerate(running, 1):
            trials.setdefault(number, []).append(trial)
            on_progress(f"fitted {done:,} of {len(tasks):,}")
    entries, inputs = [], []
    for number, (labels, prepared) in enumerate(series):
        good = [own for own in trials[number] if isinstance(own, GapScore)]
        if errors := [own for own in trials[number] if isinstance(own, MlreconError)]:
            failures.append(Failure(prepared.name, min(errors, key=str), labels))
            continue
        entries.append(tagged(labels, _entry(prepared, good)))
        inputs += [tagged(labels, prepared.description)] if prepared.description else []
    if not entries:
        raise refusal_of_all(failures)
    return Answer(
        tables={"result": _table(entries)}, inputs=inputs, entries=entries, failures=failures
    )


def _row_of(samples: Samples) -> float:
    """The usual time from one row to the next."""
    return float(np.median(samples.gaps[samples.gaps > 0])) * samples.clock.span


def _lengths(series: Prepared, gaps: Sequence[Length]) -> list[float]:
    samples, dates = series.samples, series.axis.dates
    given = sorted({float(gap.on(dates, "gaps")) for gap in gaps})
    if samples.distinct < _FEWEST_SAMPLES:
        raise InputError(
            f"{series.place}there are samples at {samples.distinct} times, and {_FEWEST_SAMPLES} "
            "are needed to withhold some."
        )
    span = samples.clock.span
    row, longest = _row_of(samples), _MOST_SHARE * span
    if given and given[-1] > longest:
        raise InputError(
            f"{series.place}the record spans {duration_text(span, dates)}, and cannot spare a gap "
            f"of {duration_text(given[-1], dates)}. Give {option('gaps')} of at most "
            f"{duration_text(0.995 * longest, dates)}."
        )
    return given or [
        float(f"{rows * row:.6g}") for rows in _DEFAULT_ROWS if rows == 1 or rows * row <= longest
    ]


@dataclass(frozen=True)
class GapScore:
    figures: dict[str, Any]  # the `FIGURES`, and the number of `stretches`
    warnings: tuple[Message, ...]  # of its fit


def _trial(series: Prepared, options: Options, gap: float) -> GapScore:
    samples = series.samples
    if samples.rows is None:
        samples = replace(samples, rows=np.arange(len(samples)))
    hidden, stretches = withheld_stretches(samples, gap / samples.clock.span)
    is_scored = hidden if samples.sides is None else hidden & (samples.sides == 0)
    if not is_scored.any() or hidden.mean() > 2 * _MOST_SHARE:
        raise InputError(
            f"{series.place}a gap of {duration_text(gap, series.axis.dates)} would hold "
            f"{'most' if is_scored.any() else 'none'} of the measured samples. Give other "
            f"{option('gaps')}."
        )
    kept, tested = samples.taken(~hidden), samples.taken(is_scored)
    signal = fit(replace(series, samples=_standardised(kept, int(hidden.sum()))), options)
    assert series.rows
    values = np.asarray(series.rows.values)
    found, std = _readings(signal, kept, tested, np.asarray(series.rows.times)[tested.rows])
    corners = values[kept.rows].astype(found.dtype)
    if isinstance(scale := signal.scale, AngleScale):
        corners = np.unwrap(corners, period=scale.turn)
    misses = (
        np.array([found, np.interp(tested.positions, kept.positions, corners)])
        - values[tested.rows]
    )
    if isinstance(scale, AngleScale):
        misses = scale.nearest(misses)
    unit = float(np.abs(misses).max()) or 1.0
    error, of_lines = unit * np.sqrt(np.mean(np.abs(misses / unit) ** 2, axis=1))
    bias = misses[0].mean()
    figures = {
        "gap": gap,
        "stretches": stretches,
        "samples": len(tested),
        "error": float(error),
        "error_of_lines": float(of_lines),
        "bias": float(abs(bias) if np.iscomplexobj(bias) else bias),
        "coverage": None if std is None else float(np.mean(np.abs(misses[0]) <= BAND_WIDTH * std)),
    }
    return GapScore(figures, tuple(signal.summary.warnings))


def withheld_stretches(samples: Samples, length: float) -> tuple[Array, int]:
    """A mask of stretches from all along the record, at least their own length apart; their number.

    The ends stay, and so does a sample of each instrument.
    """
    positions, hidden = samples.positions, np.zeros(len(samples), bool)
    firsts = np.searchsorted(positions, positions)
    ends = np.maximum(np.searchsorted(positions, positions + length * (1 - 1e-5)), firsts + 1)
    possible = np.flatnonzero((firsts > 0) & (ends < len(positions)))
    if not len(possible):
        return hidden, 0
    count = max(int(_SHARE * len(positions) / np.mean((ends - firsts)[possible])), 1)
    # A stretch in each part of the record, at a random place, so that no cycle is met at one phase.
    places = (np.arange(count) + np.random.default_rng(0).uniform(0.1, 0.9, count)) / count
    free, stretches = 0.0, 0
    for first in firsts[possible[(places * len(possible)).astype(int)]].tolist():
        if positions[first] > free:
            hidden[first : ends[first]], stretches = True, stretches + 1
            free = max(positions[ends[first]], positions[first] + 2 * length)
    if samples.labels is not None:
        hidden[np.unique(samples.labels, return_index=True)[1]] = False
    return hidden, stretches


def _standardised(kept: Samples, withheld: int) -> Samples:
    """With their own mean and deviation, so that nothing is known of the others."""
    values, centre, unit = standardised_channels(kept.values)
    return replace(
        kept,
        values=values,
        offset=kept.offset + kept.scale * centre,
        scale=kept.scale * unit,
        sigma=None if kept.sigma is None else kept.sigma / (unit or 1.0),
        dropped=kept.dropped + withheld,
    )


def _readings(
    signal: Signal, kept: Samples, tested: Samples, times: Array
) -> tuple[Array, Floats | None]:
    """What the withheld samples should read, and with what standard error, noise included."""
    positions, width = signal.samples.clock.positions(times), tested.width
    at = replace(signal.samples, positions=positions, width=width, labels=tested.labels)
    levels = expected_levels(replace(signal, samples=at))
    values = join_channels(signal.within_bounds(signal.scale.restore(levels)))
    if signal.fit.band is None:
        return values, None
    # Each has the noise of its instrument's samples around it, in proportion to its sigma.
    noises = sample_noise(signal, expected_levels(signal)) * np.ones(len(kept))
    noises /= 1 if kept.sigma is None else kept.sigma
    noise, labels = (
        np.empty(len(tested)),
        [np.zeros(len(own)) if own.labels is None else own.labels for own in (kept, tested)],
    )
    for label in np.unique(labels[1]):
        known, asked = (own == label for own in labels)
        noise[asked] = np.interp(tested.positions[asked], kept.positions[known], noises[known])
    noise *= 1 if tested.sigma is None else tested.sigma
    if width is None:
        return values, np.hypot(signal.std(positions).reshape(-1), noise)
    return values, np.hypot(mean_stds(signal, positions - width / 2, positions + width / 2), noise)


def _entry(series: Prepared, trials: Sequence[GapScore]) -> dict[str, Any]:
    """Of the fits' warnings, the first of each name."""
    trials = sorted(trials, key=lambda trial: float(trial.figures["gap"]))
    warnings = list(trials[0].warnings)
    for trial in trials[1:]:
        warnings += [own for own in trial.warnings if own.code not in [x.code for x in warnings]]
    notes = []
    if few := [own.figures["gap"] for own in trials if own.figures["stretches"] < _FEW_STRETCHES]:
        lengths = " and ".join(duration_text(gap, series.axis.dates) for gap in few)
        notes.append(
            note(f"the record spares few stretches of {lengths}, so those figures are rough.")
        )
    if trials[0].figures["gap"] < 0.9 * (row := _row_of(series.samples)):
        usual = duration_text(row, series.axis.dates)
        notes.append(note(f"rows are about {usual} apart, so a shorter gap withholds a whole row."))
    return {
        "name": series.name,
        "gaps": [trial.figures for trial in trials],
        "warnings": warnings,
        "notes": notes,
    }


def _table(entries: Sequence[dict[str, Any]]) -> OutputTable:
    owners = np.repeat(np.arange(len(entries)), [len(entry["gaps"]) for entry in entries])
    rows = [row for entry in entries for row in entry["gaps"]]
    columns = [
        OutputColumn(name=name, labels=tuple(entry["group"][name] for entry in entries))
        for name in entries[0].get("group", ())
    ]
    names = tuple(entry["name"] for entry in entries)
    columns.append(OutputColumn(name="series", labels=names, derived=True))
    cells = [owners] * len(columns)
    cells += [
        np.array([row[key] for row in rows], int if key == "samples" else float) for key in FIGURES
    ]
    columns += [OutputColumn(name=key, derived=True) for key in FIGURES]
    return OutputTable(columns=columns, rows=len(rows), blocks=lambda: [cells])
