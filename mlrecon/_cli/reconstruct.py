"""`mlrecon reconstruct`."""

from typing import Any

import click

from mlrecon._cli import flags as shared
from mlrecon._cli.flags import Command, flag, section
from mlrecon._cli.report import (
    conclude,
    points_text,
    show_method_choice,
    show_reconstruction,
    show_written,
)
from mlrecon._cli.terminal import progress_of
from mlrecon._core.errors import OptionError


@click.command(
    cls=Command,
    common="output plot time values by step average align max_gap strict",
    short_help="Reconstruct the signals in a file, or in several on one grid.",
)
@click.argument("sources", metavar="INPUT...", nargs=-1, required=True)
@shared.input_flags
@section("With --by", "jobs scheduler")
@shared.grid_flags
@shared.method_flags
@shared.rule_flags
@section(
    "Output",
    "output log no_log spectrum",
    flag("--residuals", "FILE", "Also write each sample with its fit, noise and outlier mark."),
    "plot",
    shared.VERDICT,
)
def reconstruct(
    sources: tuple[str, ...], jobs: int | None, scheduler: str | None, **flags: Any
) -> None:
    """Reconstruct a signal from the irregular, noisy samples in INPUT.

    No option is needed: the columns, the noise and the bandwidth are found from the data.

    INPUT is a file, or - for standard input: a text table, JSON Lines, Parquet, HDF5, NeXus,
    NetCDF, MATLAB, NumPy (npy, npz), JCAMP-DX, FITS or a workbook (xlsx, xls, ods). It may be
    compressed with gzip, bzip2 or xz. Several inputs are written side by side on one grid.

    \b
    Examples:
      mlrecon reconstruct samples.csv -o result.csv --plot result.png
      mlrecon reconstruct station.csv --value level --step 15min --max-gap 6h
      mlrecon reconstruct logger.csv --step 1h --align --average --residuals rows.csv
    """
    from mlrecon._jobs.files import run_job

    job = shared.job_from(flags, *sources)
    if (jobs, scheduler) != (None, None) and not job.selection.by:
        raise OptionError(f"--{'jobs' if jobs else 'scheduler'} applies only with --by.")
    paths = job.destination.paths.values()
    with progress_of(sources, paths, quiet=flags["quiet"]) as show:
        if job.selection.by:
            from mlrecon._jobs.by import run_groups
            from mlrecon._jobs.runners import given_runner

            log, shape = run_groups(job, given_runner(jobs, scheduler), show)
        else:
            log, shape = run_job(job, show)
    if not flags["quiet"]:
        show_method_choice(job.recipe.options)
        show_reconstruction(log)
        what = points_text(shape)
        if job.selection.by:
            left_out = f" ({len(log['failed']):,} left out)" * bool(log["failed"])
            what += f" of {len(log['series']):,} series{left_out}"
        show_written(what, paths)
    conclude(log, flags)
