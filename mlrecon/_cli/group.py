"""`mlrecon` itself: the group of all commands."""

import click

from mlrecon._cli.batch import batch
from mlrecon._cli.evaluate import evaluate
from mlrecon._cli.fill import fill
from mlrecon._cli.inspect import inspect
from mlrecon._cli.moments import moments
from mlrecon._cli.reconstruct import reconstruct
from mlrecon._cli.simulate import simulate
from mlrecon._cli.surface import surface
from mlrecon._cli.validate import validate
from mlrecon._version import __version__


@click.group(
    commands=[reconstruct, fill, validate, surface, inspect, batch, evaluate, moments, simulate],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="mlrecon", message="%(prog)s %(version)s")
def cli() -> None:
    """Reconstruct a signal on a regular grid from irregular, noisy samples.

    \b
    Start with:
      mlrecon reconstruct samples.csv -o result.csv
      mlrecon fill table.csv -o filled.csv
    """
