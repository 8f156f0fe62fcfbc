"""`mlrecon evaluate`."""

import sys
from typing import Any

import click

from mlrecon._cli import flags as shared
from mlrecon._cli.command import EXIT_FAILED, EXIT_WARNED, Command
from mlrecon._cli.flags import flag, section
from mlrecon._cli.report import show_notes, show_warnings, show_written
from mlrecon._cli.terminal import complain
from mlrecon._core.options import Options
from mlrecon._jobs.remarks import errors_of
from mlrecon._jobs.words import counted


@click.command(cls=Command, short_help="Write a stored result on a new grid.")
@click.argument("source", metavar="RESULT.h5")
@section("Input", flag("--timezone", "NAME", "Follow this zone's clock. Default: the fit's own."))
@shared.grid_flags
@section(
    "Output",
    shared.OUTPUT,
    shared.LOG,
    shared.NO_LOG,
    shared.DERIVATIVE,
    shared.SPECTRUM,
    shared.PLOT,
    shared.QUIET,
    shared.STRICT,
)
def evaluate(source: str, quiet: bool, strict: bool, **flags: Any) -> None:
    """Write the fit in RESULT.h5 on a new grid, with its band, without fitting again.

    \b
    Example:
      mlrecon reconstruct station.csv -o fit.h5
      mlrecon evaluate fit.h5 --step 1d --align --average -o daily.csv
    """
    from mlrecon._io.dataset import Selection
    from mlrecon._jobs.evaluate import run_evaluation
    from mlrecon._jobs.grid.times import GridOptions
    from mlrecon._jobs.job import Job, Recipe

    grid, destination = shared.gather(GridOptions, flags), shared.destination_from(flags)
    selection = shared.gather(Selection, flags)
    recipe = Recipe(
        selection=selection, options=Options(), grid=grid, derivative=flags["derivative"]
    )
    finished = run_evaluation(Job(source=source, recipe=recipe, destination=destination))
    if not quiet:
        show_written(counted(finished.points, "point"), list(destination.paths.values()))
        show_notes(finished.log)
    warned = show_warnings(finished.log)
    for error in (errors := errors_of(finished.log)):
        complain(error)
    if errors:
        sys.exit(EXIT_FAILED)
    if warned and strict:
        sys.exit(EXIT_WARNED)
