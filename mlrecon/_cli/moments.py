"""`mlrecon moments`."""

from typing import Any

import click

from mlrecon._cli import flags as shared
from mlrecon._cli.flags import Command, changed, section
from mlrecon._cli.report import conclude, noise_text, show_climb, show_written
from mlrecon._cli.terminal import progress_of, say
from mlrecon._core.messages import counted
from mlrecon._core.options import Options


@click.command(cls=Command, short_help="Solve a general moment problem.")
@click.argument("source", metavar="INPUT")
@section(
    "Method",
    changed("method", "Default: cgne.", type=click.Choice(["cgne", "landweber"]), default="cgne"),
    changed(
        "noise",
        "One moment's standard deviation, or a share of the moments' such as 1%. "
        "Default: estimated.",
    ),
    changed("level", "Use the first N columns alone."),
    changed("max_level", "Use no more than N columns."),
)
@shared.rule_flags
@section("Output", "output log no_log", shared.VERDICT)
def moments(source: str, **flags: Any) -> None:
    """Find the coefficients that a matrix maps to noisy moments, and write index,coefficient.

    In a text table, each row of INPUT is a moment followed by its row of the matrix, whose columns
    run from coarse to fine. An HDF5 file holds `matrix` and `moments`, and may hold `levels`
    (increasing column counts) and `gram` (the inner products of a basis that is not orthonormal).

    \b
    Example:
      mlrecon moments problem.h5 --noise 1e-6 -o coefficients.csv
    """
    from mlrecon._jobs.moments import run_moments
    from mlrecon._jobs.request import Destination

    options, destination = shared.gather(Options, flags), shared.gather(Destination, flags)
    paths = list(destination.paths.values())
    with progress_of([source], paths, quiet=flags["quiet"]) as show:
        log = run_moments(source, options, destination, show)
    if not flags["quiet"]:
        size, (entry,) = log["input"], log["series"]
        title = f"{counted(size['moments'], 'moment')}, {counted(size['columns'], 'column')}"
        say(title, bold=True)
        say(noise_text(entry, {}))
        show_climb(entry)
        show_written(counted(size["columns"], "coefficient"), paths)
    conclude(log, flags)
