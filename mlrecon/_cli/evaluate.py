"""`mlrecon evaluate`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from mlrecon._cli import flags as shared
from mlrecon._cli.flags import Command, changed, section
from mlrecon._cli.report import conclude, points_text, show_written
from mlrecon._cli.surface import MAP_EXTENT, map_job, show_map_written
from mlrecon._core.errors import OptionError
from mlrecon._core.options import GridOptions, Options

if TYPE_CHECKING:
    from mlrecon._io.stored.results import ResultFile

_OF_BOTH = ("points", "step", "at", "output", "log", "no_log", "plot", "quiet", "strict", "allow")
_OF_A_MAP = ("region", "max_distance", "hull")


@click.command(cls=Command, short_help="Write a stored result on a new grid.")
@click.argument("source", metavar="RESULT.h5")
@section("Input", changed("timezone", "Follow this zone's clock. Default: the fit's own."))
@section(
    shared.GRID_TITLE,
    *(changed(name, type=str) if name == "points" else name for name in GridOptions.declarations()),
)
@section("A map's grid (beside --points NX,NY, --step DX,DY and --at, as in surface)", *MAP_EXTENT)
@section("Output", "output log no_log spectrum plot", shared.VERDICT)
def evaluate(source: str, **flags: Any) -> None:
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
        log = (_curves if stored.series else _map)(stored, flags | {"source": source})
    conclude(log, flags)


def _map(stored: "ResultFile", flags: dict[str, Any]) -> dict[str, Any]:
    from mlrecon._jobs.maps import evaluate_map

    finished = evaluate_map(job := map_job(flags), stored)
    if not flags["quiet"]:
        show_map_written(finished, job)
    return finished.log


def _curves(stored: "ResultFile", flags: dict[str, Any]) -> dict[str, Any]:
    from mlrecon._jobs.files import run_evaluation

    try:
        flags["points"] = None if flags["points"] is None else shared.whole_number(flags["points"])
    except click.BadParameter as error:
        error.param_hint = "'--points'"
        raise
    recipe = replace(shared.recipe_from(flags), options=Options(allow=flags["allow"]))
    log, shape = run_evaluation(
        job := shared.job_from(flags, flags["source"], recipe=recipe), stored
    )
    if not flags["quiet"]:
        show_written(points_text(shape), job.destination.paths.values())
    return log
