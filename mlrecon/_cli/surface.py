"""`mlrecon surface`."""

from typing import TYPE_CHECKING, Any

import click

from mlrecon._cli import flags as shared
from mlrecon._cli.flags import Command, declared, flag, gather, section
from mlrecon._cli.report import conclude, points_text, show_reconstruction, show_written
from mlrecon._cli.terminal import progress, shares_terminal
from mlrecon._core.messages import counted
from mlrecon._core.options import FITTING_METHODS, SurfaceOptions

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
    flag("--value values", "COL", "The column to map.", multiple=True),
    flag("--sigma sigmas", "COL", "Each sample's standard error.", multiple=True),
    flag(
        "--using",
        "COL",
        "A column that tells of the value, such as the elevation. At the output it comes from the "
        "file of --at, or from its own map. May be repeated.",
        multiple=True,
    ),
    flag(
        "--geographic/--no-geographic",
        None,
        "Whether x and y are longitude and latitude. Default: as their names say.",
        default=None,
    ),
    flag(
        "--by",
        "COL",
        "A map for each label in COL, such as each day, on one grid. May be repeated.",
        multiple=True,
    ),
    shared.WHERE,
    shared.SHEET,
    shared.MISSING,
    shared.DATE_ORDER,
    shared.DECIMAL,
    shared.DELIMITER,
    shared.ENCODING,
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
    declared(
        "method",
        help="auto (the default) learns the spectrum and gives error bands. The others are the "
        "paper's.",
        type=click.Choice(FITTING_METHODS),
    ),
    *map(declared, ("noise", "outliers", "min", "max")),
    declared("no_track_offsets", SurfaceOptions),
    flag(
        "--transform",
        None,
        "For values that span decades (log), or counts and others that reach zero (sqrt). The "
        "output is in the values' own unit.",
        type=click.Choice(["log", "sqrt"]),
    ),
    flag("--level", "N", "With cgne or landweber: use this level alone.", type=int),
    flag("--max-level", "N", "With cgne or landweber: climb no higher.", type=int),
)
@shared.rule_flags
@section(
    "Output",
    flag(
        "-o --output",
        "FILE",
        "A grid (.nc; .h5 also holds the fit) or a table (.csv, .tsv, .parquet). Default: CSV on "
        "standard output.",
        default="-",
    ),
    flag("--log", "FILE", "The JSON log. Default: out.log.json beside out.csv; inside a grid."),
    shared.NO_LOG,
    flag("--plot", "FILE", "Also draw the map, as .png, .svg or .pdf. Needs matplotlib."),
    *shared.VERDICT,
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
    with progress(hidden=flags["quiet"] or shares_terminal(job.source, paths)) as show:
        finished = run_surface(job, show)
    if not flags["quiet"]:
        show_reconstruction(finished.log)
        show_map_written(finished, job)
    conclude(finished.log, flags)


def map_job(flags: dict[str, Any]) -> "MapJob":
    from mlrecon._io.dataset import Selection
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
