"""`mlrecon batch`."""

import sys
from collections import Counter
from collections.abc import Generator, Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Any

import click

from mlrecon._cli import flags as shared
from mlrecon._cli.command import EXIT_FAILED, EXIT_WARNED, Command
from mlrecon._cli.flags import flag, section
from mlrecon._cli.report import show_method_choice
from mlrecon._cli.terminal import complain, progress, say, show_table, warn
from mlrecon._core.errors import OptionError
from mlrecon._core.extras import require_extra
from mlrecon._jobs.words import counted

if TYPE_CHECKING:
    from mlrecon._jobs.batch import Report
    from mlrecon._jobs.job import Job

_TABLE_FORMATS = click.Choice(["csv", "tsv", "h5", "parquet"])


@click.command(cls=Command, short_help="Reconstruct many files side by side.")
@click.argument("sources", metavar="INPUT...", nargs=-1, required=True)
@section(
    "Batch",
    flag("--out-dir", "DIR", "The folder for the results. It is made if need be.", required=True),
    flag(
        "--jobs",
        "N",
        "How many worker processes. Default: one for each core.",
        type=click.IntRange(min=1),
    ),
    flag("--scheduler", "ADDRESS", "Run on the Dask cluster of this scheduler."),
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
    shared.NO_LOG,
    shared.DERIVATIVE,
    flag("--spectrum", None, "Also write each spectrum, in this format.", type=_TABLE_FORMATS),
    flag(
        "--plot",
        None,
        "Also draw each fit, in this format.",
        type=click.Choice(["png", "svg", "pdf"]),
    ),
    shared.QUIET,
    shared.STRICT,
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
    from mlrecon._jobs.batch import Naming, earlier_report, plan_jobs

    if scheduler is not None:
        if jobs is not None:
            raise OptionError("--jobs does not apply with --scheduler. Start more Dask workers.")
        require_extra("dask", "distributed", "--scheduler")
    if update and flags["no_log"]:
        raise OptionError("--update reads the options from the logs. Leave out --no-log.")
    recipe = shared.recipe_from(flags)
    planned = plan_jobs(sources, recipe, shared.gather(Naming, flags))
    reports = {job.source: report for job in planned if update and (report := earlier_report(job))}
    if due := [job for job in planned if job.source not in reports]:
        with (
            progress(hidden=quiet, total=len(due)) as show,
            closing(_run(due, jobs, scheduler)) as running,
        ):
            for report in running:
                reports[report.source] = report
                show(report.source)
    ordered = [reports[source] for source in sources]
    if not quiet:
        show_method_choice(recipe.options)
        _show_table(ordered)
    _show_troubles(ordered)
    if not quiet:
        _show_totals(ordered, flags["out_dir"])
    if any(report.error for report in ordered):
        sys.exit(EXIT_FAILED)
    if strict and any(report.warnings for report in ordered):
        sys.exit(EXIT_WARNED)


def _run(
    jobs: Sequence["Job"], processes: int | None, scheduler: str | None
) -> Generator["Report", None, None]:
    if scheduler is not None:
        from mlrecon._jobs.cluster import run_on_cluster

        return run_on_cluster(jobs, scheduler)
    from mlrecon._core.threads import usable_cores
    from mlrecon._jobs.workers import run_on_processes

    return run_on_processes(jobs, processes or usable_cores())


def _status(report: "Report") -> str:
    return "failed" if report.error else "up to date" if report.skipped else "done"


def _show_table(reports: Sequence["Report"]) -> None:
    """One row for each series, with the file's name on its first."""
    rows = []
    for report in reports:
        warned = f", {counted(len(report.warnings), 'warning')}" if report.warnings else ""
        cells = [[f"{count:,}", str(level), f"{noise:.3g}"] for count, level, noise in report.fits]
        first, *others = cells or [["", "", ""]]
        rows.append([report.source, *first, _status(report) + warned])
        rows += [["", *other, ""] for other in others]
    show_table(["file", "samples", "level", "noise", "status"], rows, text_columns=[0, 4])


def _show_troubles(reports: Sequence["Report"]) -> None:
    for report in reports:
        for warning in report.warnings:
            warn(f"{report.source}: {warning}")
    for report in reports:
        if report.error:
            named = report.source in report.error
            complain(report.error if named else f"{report.source}: {report.error}")


def _show_totals(reports: Sequence["Report"], folder: str) -> None:
    counts = sorted(Counter(map(_status, reports)).items())
    totals = ", ".join(f"{count:,} {status}" for status, count in counts)
    say(f"{counted(len(reports), 'file')}: {totals}. The results are in {folder}.")
