"""`mlrecon surface`."""

from typing import TYPE_CHECKING, Any

import click

from mlrecon._cli import flags as shared
from mlrecon._cli.flags import Command, changed, flag, gather, section
from mlrecon._cli.report import conclude, points_text, show_reconstruction, show_written
from mlrecon._cli.terminal import progress_of
from mlrecon._core.messages import counted
from mlrecon._core.options import FITTING_METHODS, Selection, SurfaceOptions

if TYPE_CHECKING:
    from mlrecon._jobs.files import Finished
    from mlrecon._jobs.maps import MapJob

MAP_EXTENT = (
    flag("--region", "X0,X1,Y0,Y1", "The grid's edges. Default: those of the samples."),
    flag("--max-distance", "D", "Leave points empty farther than D from any sample.", type=float),
    flag("--hull", None, "Leave points empty outside the samples' convex hull."),
)


@click.command(
    cls=Command,
    common="output plot x y values by step region max_distance strict",
    short_help="Make a map from scattered samples in a plane.",
)
@click.argument("source", metavar="INPUT")
@section(
    "Input",
    flag("--x", "COL", "The first coordinate: a name, a 1-based number or an HDF5 path."),
    flag("--y", "COL", "The second coordinate."),
    changed("values", "The column to map."),
    changed("sigmas", "Each sample's standard error."),
    changed(
        "using",
        "A column that tells of the value, such as the elevation. At the output it comes from the "
        "file of --at, or from its own map. May be repeated.",
    ),
    flag(
        "--geographic/--no-geographic",
        None,
        "Whether x and y are longitude and latitude. Default: as their names say.",
        default=None,
    ),
    changed("by", "A map for each label in COL, such as each day, on one grid. May be repeated."),
    "where sheet missing date_order decimal delimiter encoding",
)
@section(
    "Grid (by default regular, and fine enough for the detail found)",
    flag("--points", "N|NX,NY", "So many points along each axis, both ends included."),
    flag("--step", "D|DX,DY", "A point every D along each axis."),
    flag("--at", "FILE", "The positions in the first two columns of FILE."),
    *MAP_EXTENT,
)
@section(
    "Method",
    changed(
        "method",
        "auto (the default) learns the spectrum and gives error bands. The others are the paper's.",
        type=click.Choice(FITTING_METHODS),
    ),
    "noise outliers min max no_track_offsets",
    changed(
        "transform",
        "For values that span decades (log), or counts and others that reach zero (sqrt). The "
        "output is in the values' own unit.",
        type=click.Choice(["log", "sqrt"]),
    ),
    changed("level", "With cgne or landweber: use this level alone."),
    changed("max_level", "With cgne or landweber: climb no higher."),
)
@shared.rule_flags
@section(
    "Output",
    changed(
        "output",
        "A grid (.nc; .h5 also holds the fit) or a table (.csv, .tsv, .parquet). Default: CSV on "
        "standard output.",
    ),
    changed("log", "The JSON log. Default: out.log.json beside out.csv; inside a grid."),
    "no_log",
    shared.plot_of("the map"),
    shared.VERDICT,
)
def surface(**flags: Any) -> None:
    """Make a map, with its standard error, from the scattered, noisy samples in INPUT.

    INPUT has two coordinates and a value. Columns named x and y, or longitude and latitude, need
    no option. Longitude and latitude work over a region, not over the globe.

    \b
    Examples:
      mlrecon surface stations.csv -o map.nc --plot map.png
      mlrecon surface lines.csv --x east --y north --value nT --step 50 --max-distance 400
    """
    from mlrecon._jobs.maps import run_surface

    job = map_job(flags)
    paths = job.destination.paths.values()
    with progress_of([job.source], paths, quiet=flags["quiet"]) as show:
        finished = run_surface(job, show)
    if not flags["quiet"]:
        show_reconstruction(finished.log)
        show_map_written(finished, job)
    conclude(finished.log, flags)


def map_job(flags: dict[str, Any]) -> "MapJob":
    from mlrecon._jobs.map_grid import MapOptions
    from mlrecon._jobs.maps import MapJob
    from mlrecon._jobs.request import Destination

    parts = {
        "selection": gather(Selection, flags),
        "options": gather(SurfaceOptions, flags),
        "destination": gather(Destination, flags | {"is_map": True}),
        "grid": gather(MapOptions, flags),
    }
    return gather(MapJob, flags | parts)


def show_map_written(finished: "Finished", job: "MapJob") -> None:
    entries, what = finished.log["series"], points_text(finished.shape)
    maps = f"{counted(len(entries), 'map')} of " * ("group" in entries[0])
    show_written(maps + what, job.destination.paths.values())
