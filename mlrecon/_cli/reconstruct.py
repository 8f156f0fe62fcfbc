"""`mlrecon reconstruct`."""

import sys
from typing import Any

import click

from mlrecon._cli import flags as shared
from mlrecon._cli.command import EXIT_WARNED, Command
from mlrecon._cli.flags import flag, section
from mlrecon._cli.report import show_reconstruction, show_warnings, show_written
from mlrecon._cli.terminal import progress, say
from mlrecon._jobs.words import counted


@click.command(cls=Command, short_help="Reconstruct the signal in one file.")
@click.argument("source", metavar="INPUT")
@shared.input_flags
@shared.grid_flags
@shared.method_flags
@shared.rule_flags
@section(
    "Output",
    shared.OUTPUT,
    shared.LOG,
    shared.NO_LOG,
    shared.DERIVATIVE,
    flag("--spectrum", "FILE", "Also write frequency and power density, in a format of -o."),
    flag("--plot", "FILE", "Also draw the fit, as .png, .svg or .pdf. Needs matplotlib."),
    shared.QUIET,
    shared.STRICT,
)
def reconstruct(source: str, quiet: bool, strict: bool, **flags: Any) -> None:
    """Reconstruct a signal from the irregular, noisy samples in INPUT.

    INPUT is a text table, an HDF5 or Parquet file, or - for standard input. No option is needed:
    the columns, the noise and the bandwidth are found from the data.

    \b
    Examples:
      mlrecon reconstruct samples.csv -o result.csv --plot result.png
      mlrecon reconstruct station.csv --value level --step 15min --max-gap 6h
    """
    from mlrecon._io.write.log import log_path
    from mlrecon._io.write.targets import STANDARD_OUTPUT
    from mlrecon._jobs.job import Job
    from mlrecon._jobs.run import run_job

    job = Job(
        source=source,
        recipe=shared.recipe_from(flags),
        output=flags["output"],
        log=log_path(flags["output"], flags["log"], flags["no_log"]),
        keep_log=not flags["no_log"],
        spectrum=flags["spectrum"],
        plot=flags["plot"],
    )
    # A spinner would tear lines that are typed or printed on the same terminal.
    typed = source == "-" and sys.stdin.isatty()
    printed = any(path in STANDARD_OUTPUT for path in job.outputs.values()) and sys.stdout.isatty()
    with progress(hidden=quiet or typed or printed) as show:
        finished = run_job(job, show)
    if not quiet:
        options = job.recipe.options
        if options.method is None and options.chosen_method != "auto":
            say(f"Note: --space {options.space} picks --method {options.chosen_method}.")
        show_reconstruction(finished.log)
        show_written(counted(finished.points, "point"), list(job.outputs.values()))
    if show_warnings(finished.log) and strict:
        sys.exit(EXIT_WARNED)
