"""`mlrecon reconstruct`."""

import sys
from typing import Any

import click

from mlrecon._cli import flags as shared
from mlrecon._cli.by import JOBS, SCHEDULER, reconstruct_groups
from mlrecon._cli.command import EXIT_WARNED, Command
from mlrecon._cli.flags import flag, section
from mlrecon._cli.report import (
    show_method_choice,
    show_notes,
    show_reconstruction,
    show_warnings,
    show_written,
)
from mlrecon._cli.terminal import progress, shares_terminal
from mlrecon._core.errors import OptionError
from mlrecon._jobs.words import counted


@click.command(cls=Command, short_help="Reconstruct the signal in one file.")
@click.argument("source", metavar="INPUT")
@shared.input_flags
@section("With --by", JOBS, SCHEDULER)
@shared.grid_flags
@shared.method_flags
@shared.rule_flags
@section(
    "Output",
    shared.OUTPUT,
    shared.LOG,
    shared.NO_LOG,
    shared.DERIVATIVE,
    shared.DRAWS,
    shared.SPECTRUM,
    flag("--residuals", "FILE", "Also write each sample with its fit, noise and outlier mark."),
    shared.PLOT,
    shared.QUIET,
    shared.STRICT,
)
def reconstruct(
    source: str, jobs: int | None, scheduler: str | None, quiet: bool, strict: bool, **flags: Any
) -> None:
    """Reconstruct a signal from the irregular, noisy samples in INPUT.

    No option is needed: the columns, the noise and the bandwidth are found from the data.

    INPUT is a file, or - for standard input: a text table, JSON Lines, Parquet, HDF5, NeXus,
    NetCDF, MATLAB, NumPy (npy, npz), JCAMP-DX, FITS or a workbook (xlsx, xls, ods). It may be
    compressed with gzip, bzip2 or xz.

    \b
    Examples:
      mlrecon reconstruct samples.csv -o result.csv --plot result.png
      mlrecon reconstruct station.csv --value level --step 15min --max-gap 6h
      mlrecon reconstruct logger.csv --step 1h --align --average --residuals rows.csv
    """
    from mlrecon._jobs.job import Job
    from mlrecon._jobs.run import run_job

    recipe, destination = shared.recipe_from(flags), shared.destination_from(flags)
    job = Job(source=source, recipe=recipe, destination=destination)
    if recipe.selection.by:
        reconstruct_groups(job, jobs, scheduler, quiet=quiet, strict=strict)
        return
    if jobs is not None or scheduler is not None:
        raise OptionError(f"--{'jobs' if jobs else 'scheduler'} applies only with --by.")
    paths = list(destination.paths.values())
    with progress(hidden=quiet or shares_terminal(source, paths)) as show:
        finished = run_job(job, show)
    if not quiet:
        show_method_choice(recipe.options)
        show_reconstruction(finished.log)
        show_written(counted(finished.points, "point"), paths)
        show_notes(finished.log)
    if show_warnings(finished.log) and strict:
        sys.exit(EXIT_WARNED)
