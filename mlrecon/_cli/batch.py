"""`mlrecon batch`."""

import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Any

import click

from mlrecon._cli import flags as shared
from mlrecon._cli.flags import Command, flag, section
from mlrecon._cli.report import EXIT_FAILED, EXIT_WARNED, show_method_choice
from mlrecon._cli.terminal import complain, progress, say, show_table, warn
from mlrecon._core.errors import MlreconError, OptionError
from mlrecon._core.messages import counted
from mlrecon._core.options import Selection

if TYPE_CHECKING:
    from mlrecon._jobs.batch import Report

_TABLE_FORMATS = click.Choice(["csv", "tsv", "h5", "parquet"])
_PLOT_FORMATS = click.Choice(["png", "svg", "pdf"])
_MOST_SERIES = 8


@click.command(
    cls=Command,
    common="out_dir update plot time values step average align max_gap strict",
    short_help="Reconstruct many files side by side.",
)
@click.argument("sources", metavar="INPUT...", nargs=-1, required=True)
@section(
    "Batch",
    flag("--out-dir", "DIR", "The folder for the results. It is made if need be.", required=True),
    "jobs scheduler",
    flag("--update", None, "Skip results that are newer than their input and of the same options."),
)
@shared.input_flags
@shared.grid_flags
@shared.method_flags
@shared.rule_flags
@section(
    "Output",
    flag(
        "--format table_format",
        None,
        "The format of the results. Default: csv.",
        type=_TABLE_FORMATS,
        default="csv",
    ),
    "no_log",
    flag("--spectrum", None, "Also write each spectrum, in this format.", type=_TABLE_FORMATS),
    flag("--residuals", None, "Also write each sample's fit, in this format.", type=_TABLE_FORMATS),
    flag("--plot", None, "Also draw each fit, in this format.", type=_PLOT_FORMATS),
    shared.VERDICT,
)
def batch(
    sources: tuple[str, ...],
    jobs: int | None,
    scheduler: str | None,
    update: bool,
    quiet: bool,
    strict: bool,
    **flags: Any,
) -> None:
    """Reconstruct every INPUT with the same options, as DIR/<its name>.csv.

    A file that fails does not stop the others.

    \b
    Example:
      mlrecon batch data/*.csv --out-dir results --step 0.1 --plot png --update
    """
    from mlrecon._jobs.batch import FileTask, Naming, earlier_report, plan_jobs
    from mlrecon._jobs.runners import choose_runner

    runner = choose_runner(jobs, scheduler)
    if update and flags["no_log"]:
        raise OptionError("--update reads the options from the logs. Leave out --no-log.")
    selection, recipe = shared.gather(Selection, flags), shared.recipe_from(flags)
    planned = plan_jobs(sources, selection, recipe, shared.gather(Naming, flags))
    reports = {job.source: report for job in planned if update and (report := earlier_report(job))}
    if due := [FileTask(job) for job in planned if job.source not in reports]:
        try:
            with progress(hidden=quiet, total=len(due)) as show, closing(runner(due)) as running:
                for report in running:
                    reports[report.source] = report
                    show(report.source)
        except MlreconError:  # the cluster failed, but what it wrote until then stays
            _show_troubles(list(reports.values()))
            raise
    ordered = [reports[source] for source in sources]
    if not quiet:
        show_method_choice(recipe.options)
        _show_table(ordered)
        for report in ordered:
            for note in report.notes:
                say(f"Note: {report.source}: {note.text}")
    _show_troubles(ordered)
    if not quiet:
        _show_totals(ordered, flags["out_dir"])
    if any(report.error or report.left_out for report in ordered):
        sys.exit(EXIT_FAILED)
    if strict and any(report.warnings for report in ordered):
        sys.exit(EXIT_WARNED)


def _status(report: "Report") -> str:
    if report.error or report.left_out:
        return "failed" if report.error else "incomplete"
    return "up to date" if report.skipped else "done"


def _show_table(reports: Sequence["Report"]) -> None:
    """One row for each of a file's first series, with the file's name on the first."""
    rows = []
    for report in reports:
        warned = f", {counted(len(report.warnings), 'warning')}" if report.warnings else ""
        cells = [[f"{count:,}", str(level), f"{noise:.3g}"] for count, level, noise in report.fits]
        if (hidden := len(cells) - _MOST_SERIES) > 1:
            cells[_MOST_SERIES:] = [[f"({hidden:,} more)", "", ""]]
        first, *others = cells or [["", "", ""]]
        rows.append([report.source, *first, _status(report) + warned])
        rows += [["", *other, ""] for other in others]
    show_table(["file", "samples", "level", "noise", "status"], rows, text_columns=[0, 4])


def _show_troubles(reports: Sequence["Report"]) -> None:
    for report in reports:
        for warning in report.warnings:
            warn(warning.prefixed(f"{report.source}: "))
    for report in reports:
        for error in report.left_out:
            complain(f"{report.source}: {error.text}")
        if report.error:
            named = report.source in report.error
            complain(report.error if named else f"{report.source}: {report.error}")


def _show_totals(reports: Sequence["Report"], folder: str) -> None:
    counts = sorted(Counter(map(_status, reports)).items())
    totals = ", ".join(f"{count:,} {status}" for status, count in counts)
    say(f"{counted(len(reports), 'file')}: {totals}. The results are in {folder}.")
