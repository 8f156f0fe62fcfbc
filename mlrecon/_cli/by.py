"""`mlrecon reconstruct --by`."""

import sys
from typing import TYPE_CHECKING, Any

import click

from mlrecon._cli.command import EXIT_FAILED, EXIT_WARNED
from mlrecon._cli.flags import flag
from mlrecon._cli.report import (
    period_text,
    show_method_choice,
    show_notes,
    show_warnings,
    show_written,
)
from mlrecon._cli.terminal import complain, progress, say, shares_terminal, show_table
from mlrecon._jobs.remarks import errors_of
from mlrecon._jobs.words import counted

if TYPE_CHECKING:
    from mlrecon._jobs.job import Job

JOBS = flag(
    "--jobs", "N", "How many worker processes. Default: one for each core.", type=click.IntRange(1)
)
SCHEDULER = flag("--scheduler", "ADDRESS", "Run on the Dask cluster of this scheduler.")
_MOST_ROWS = 20


def reconstruct_groups(
    job: "Job", processes: int | None, scheduler: str | None, *, quiet: bool, strict: bool
) -> None:
    from mlrecon._jobs.by import run_groups
    from mlrecon._jobs.runners import choose_runner

    runner = choose_runner(processes, scheduler) if processes or scheduler is not None else None
    paths = list(job.destination.paths.values())
    with progress(hidden=quiet or shares_terminal(job.source, paths)) as show:
        finished = run_groups(job, runner, show)
    log = finished.log
    if not quiet:
        show_method_choice(job.recipe.options)
        _show_series(log)
        left_out = f" ({len(log['failed']):,} left out)" * bool(log["failed"])
        what = f"{counted(finished.points, 'point')} of {len(log['series']):,} series{left_out}"
        show_written(what, paths)
        show_notes(log)
    warned = show_warnings(log)
    for error in errors_of(log):
        complain(error)
    if log["failed"]:
        sys.exit(EXIT_FAILED)
    if warned and strict:
        sys.exit(EXIT_WARNED)


def _show_series(log: dict[str, Any]) -> None:
    source, entries = log["input"], log["series"]
    for note in source["notes"]:
        say(note)
    shown = len(entries) if len(entries) <= _MOST_ROWS + 1 else _MOST_ROWS
    rows = [
        [
            *entry["group"].values(),
            entry["name"],
            f"{read['samples']:,}",
            f"{read['dropped']:,}",
            f"{entry['outliers']:,}",
            f"{len(entry['jumps']):,}",
            str(entry["level"]),
            f"{entry['noise']:.3g}",
        ]
        for read, entry in zip(source["series"], entries[:shown], strict=False)
    ]
    titles = [*entries[0]["group"], "column"]
    figures = ["samples", "dropped", "outliers", "jumps", "level", "noise"]
    if found := sum(bool(entry["period"]) for entry in entries):
        figures.append("period")
        for row, entry in zip(rows, entries, strict=False):
            row.append(period_text(entry["period"], source) if entry["period"] else "-")
    show_table([*titles, *figures], rows, range(len(titles)))
    if shown < len(entries):
        say(f"... and {len(entries) - shown:,} more series.")
        if found:
            say(f"{found:,} of all series have a period; see the log.")
    if (order := log["options"]["derivative"]) and source["time_unit"]:
        say(f"The derivative is per second{f'^{order}' * (order > 1)}.")
