"""`mlrecon evaluate`."""

import sys
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from mlrecon._cli import flags as shared
from mlrecon._cli.command import EXIT_FAILED, EXIT_WARNED, Command
from mlrecon._cli.flags import flag, section
from mlrecon._cli.report import show_notes, show_warnings, show_written
from mlrecon._cli.surface import MAP_EXTENT, map_parts, show_map_written
from mlrecon._cli.terminal import complain
from mlrecon._core.errors import OptionError
from mlrecon._core.options import Options
from mlrecon._jobs.remarks import errors_of
from mlrecon._jobs.words import counted

if TYPE_CHECKING:
    from mlrecon._io.stored.results import ResultFile

_OF_BOTH = ("points", "step", "at", "output", "log", "no_log", "plot")
_OF_A_MAP = ("region", "max_distance", "hull")


@click.command(cls=Command, short_help="Write a stored result on a new grid.")
@click.argument("source", metavar="RESULT.h5")
@section("Input", flag("--timezone", "NAME", "Follow this zone's clock. Default: the fit's own."))
@section(
    shared.GRID_TITLE,
    flag("--points", "N", "N points from start to end, both included."),
    *shared.TIME_GRID,
)
@section("A map's grid (beside --points NX,NY, --step DX,DY and --at, as in surface)", *MAP_EXTENT)
@section(
    "Output",
    shared.OUTPUT,
    shared.LOG,
    shared.NO_LOG,
    shared.DERIVATIVE,
    shared.DRAWS,
    shared.SPECTRUM,
    shared.PLOT,
    shared.QUIET,
    shared.STRICT,
)
def evaluate(source: str, quiet: bool, strict: bool, **flags: Any) -> None:
    """Write the fit in RESULT.h5 on a new grid, with its band, without fitting again.

    \b
    Examples:
      mlrecon reconstruct station.csv -o fit.h5
      mlrecon evaluate fit.h5 --step 1d --align --average -o daily.csv
      mlrecon evaluate map.h5 --step 0.05 --hull -o map.nc
    """
    from mlrecon._io.stored.results import open_result

    source_of = click.get_current_context().get_parameter_source
    with open_result(source) as stored:
        for name in flags:
            is_foreign = name not in _OF_BOTH and (name in _OF_A_MAP) == bool(stored.series)
            if is_foreign and source_of(name) is not ParameterSource.DEFAULT:
                raise OptionError(
                    f"--{name.replace('_', '-')} does not apply to {stored.source}, which holds a "
                    f"{'curve' if stored.series else 'map'}. Leave it out."
                )
        log = (_curves if stored.series else _map)(stored, flags | {"source": source}, quiet)
    warned = show_warnings(log)
    for error in (errors := errors_of(log)):
        complain(error)
    if errors:
        sys.exit(EXIT_FAILED)
    if warned and strict:
        sys.exit(EXIT_WARNED)


def _map(stored: "ResultFile", flags: dict[str, Any], quiet: bool) -> dict[str, Any]:
    from mlrecon._jobs.maps import MapJob, evaluate_map

    job = shared.gather(MapJob, flags | map_parts(flags))
    finished = evaluate_map(job, stored)
    if not quiet:
        show_map_written(finished, list(job.outputs.values()))
    return finished.log


def _curves(stored: "ResultFile", flags: dict[str, Any], quiet: bool) -> dict[str, Any]:
    from mlrecon._io.dataset import Selection
    from mlrecon._jobs.evaluate import run_evaluation
    from mlrecon._jobs.job import Job, Recipe
    from mlrecon._jobs.lattice import GridOptions

    try:
        flags["points"] = None if flags["points"] is None else shared.whole_number(flags["points"])
    except click.BadParameter as error:
        error.param_hint = "'--points'"
        raise
    grid, destination = shared.gather(GridOptions, flags), shared.destination_from(flags)
    selection = shared.gather(Selection, flags)
    recipe = Recipe(
        selection=selection,
        options=Options(),
        grid=grid,
        derivative=flags["derivative"],
        draws=flags["draws"],
    )
    finished = run_evaluation(
        Job(source=flags["source"], recipe=recipe, destination=destination), stored
    )
    if not quiet:
        show_written(counted(finished.points, "point"), list(destination.paths.values()))
        show_notes(finished.log)
    return finished.log
