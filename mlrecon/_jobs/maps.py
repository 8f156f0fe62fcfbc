"""A map from its input file, or from its stored fit, to its output files."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.limits import MAX_OUTPUT_POINTS, check_limit
from mlrecon._core.log import Level
from mlrecon._core.messages import Message
from mlrecon._core.options import SurfaceOptions
from mlrecon._core.survey import Chart, Survey, covered_area, prepare_survey
from mlrecon._fit.map import Map
from mlrecon._fit.surface import MapRows, fit_map
from mlrecon._io.dataset import Scatter, Selection
from mlrecon._io.read import read_positions, read_scatter
from mlrecon._io.write.formats import write_table
from mlrecon._io.write.grid import MapLayers, write_grid, write_with_fit
from mlrecon._io.write.table import OutputColumn
from mlrecon._io.write.targets import Writer
from mlrecon._jobs.log import make_log, options_entry, renewed_options, warnings_of
from mlrecon._jobs.map_grid import Blanked, MapOptions, resolving_axes
from mlrecon._jobs.request import Destination, fit_file

if TYPE_CHECKING:
    from mlrecon._io.stored.results import ResultFile

_OUTLIERS_LISTED = 1000
_PROBES = 20  # along each axis
_FAR_OUTSIDE = 0.25  # of the survey's span


@dataclass(frozen=True, kw_only=True)
class MapJob:
    """To write a map, whether `source` holds its samples or its fit."""

    source: str
    grid: MapOptions
    destination: Destination
    options: SurfaceOptions
    selection: Selection
    x: str | None = None
    y: str | None = None
    geographic: bool | None = None  # None leaves it to the columns' names

    def __post_init__(self) -> None:
        if len(self.selection.values) > 1 or len(self.selection.sigmas) > 1:
            raise OptionError("a map has one --value and one --sigma. Run once for each.")
        if self.selection.using:
            self.options.require_auto("--using")
        if self.source == self.grid.at == "-":
            raise OptionError("INPUT and --at cannot both be standard input. Put one in a file.")
        if self.destination.format == "nc" and self.grid.at is not None:
            raise OptionError(
                f"-o {self.destination.output} holds a regular grid, which --at does not give. "
                "Write a table, such as a .csv file."
            )

    @property
    def inputs(self) -> list[str]:
        return [path for path in (self.source, self.grid.at) if path]

    @property
    def logged_options(self) -> dict[str, Any]:
        every = vars(self.options.resolved()) | vars(self.selection) | vars(self.grid)
        return options_entry(every | {"space": None, "x": self.x, "y": self.y})


class Places(NamedTuple):
    bounds: Floats
    axes: list[Floats] | None  # x and y; None leaves them to the detail that is found
    using: Mapping[str, Floats]  # the companions that the file of --at has
    warnings: Sequence[Message] = ()


@dataclass(frozen=True)
class FinishedMap:
    log: dict[str, Any]
    shape: tuple[int, ...]  # the points along x and y, or the listed ones


def run_surface(job: MapJob, on_progress: Callable[[str], object] = str) -> FinishedMap:
    """Whatever can be refused is refused before the fit."""
    job.destination.check(job.inputs)
    on_progress("reading")
    scatter = read_scatter(job.source, job.selection, job.x, job.y)
    geographic = scatter.geographic if job.geographic is None else job.geographic
    survey = _prepared(scatter, geographic)
    places = planned(job.grid, survey.chart, replace(job.selection, using=tuple(scatter.using)))

    def on_level(row: Level) -> None:
        on_progress(f"fitting: level {row.level}, residual {row.residual:.3g}")

    def place(row: int) -> str:
        lines = scatter.lines
        return f"sample {row + 1}" if lines is None else f"{scatter.line_word} {lines[row]}"

    on_progress("fitting")
    rows = MapRows(scatter.x, scatter.y, scatter.values, scatter.using, place)
    surface = fit_map(survey, rows, job.options, on_level)
    entry = _log_entry(scatter, surface)
    log = make_log(job.logged_options, _description(scatter, survey), [entry])
    on_progress("writing")
    surface = replace(surface, names=(scatter.x_name, scatter.y_name, scatter.name))
    return write_map(surface, job.grid, places, job.destination, log)


def evaluate_map(job: MapJob, stored: "ResultFile") -> FinishedMap:
    """Its log has the fit's own options and input, with the new grid."""
    job.destination.check(job.inputs)
    surface, old = stored.read_map(), stored.log or {}
    places = planned(job.grid, surface.layout.chart, Selection(using=tuple(surface.companions)))
    options = renewed_options(old, vars(job.grid) | {"allow": job.options.allow})
    log = _stored_log(surface, options, old) | {"evaluated": stored.source}
    return write_map(surface, job.grid, places, job.destination, log)


def save_map(path: str, surface: Map) -> None:
    """With its values on the default grid."""
    destination, grid = fit_file(path, is_map=True), MapOptions()
    log = _stored_log(surface, {"method": surface.summary.method}, {})
    write_map(surface, grid, planned(grid, surface.layout.chart, Selection()), destination, log)


def _prepared(scatter: Scatter, geographic: bool) -> Survey:
    try:
        return prepare_survey(scatter.x, scatter.y, scatter.values, scatter.sigma, geographic)
    except InputError as error:
        columns = f"the columns {scatter.x_name} and {scatter.y_name} of {scatter.source}"
        dropped = f"; {scatter.dropped:,} of its rows were dropped" * bool(scatter.dropped)
        raise InputError(f"{error.text} (The positions are {columns}{dropped}.)") from None


def _description(scatter: Scatter, survey: Survey) -> dict[str, Any]:
    series = {
        "name": scatter.name,
        "samples": len(survey),
        "dropped": scatter.dropped,
        "min": float(np.nanmin(scatter.values)),
        "max": float(np.nanmax(scatter.values)),
        "warnings": list(scatter.warnings),
        "codes": [warning.code for warning in scatter.warnings],
    }
    return {
        "source": scatter.source,
        "layout": dict(scatter.layout),
        "notes": list(scatter.notes),
        "x": scatter.x_name,
        "y": scatter.y_name,
        "geographic": survey.chart.geographic,
        "region": survey.chart.bounds.ravel().tolist(),
        "series": [series],
    }


def _log_entry(scatter: Scatter, surface: Map) -> dict[str, Any]:
    entry = {"name": scatter.name, **surface.log}
    if scatter.lines is not None:
        lines = scatter.lines[surface.summary.outliers][:_OUTLIERS_LISTED]
        entry[f"outlier_{scatter.line_word}s"] = lines.tolist()
    return entry | {"warnings": [*scatter.warnings, *surface.summary.warnings]}


def _stored_log(surface: Map, options: dict[str, Any], old: dict[str, Any]) -> dict[str, Any]:
    """The `old` log's warnings about its grid are left behind, and those about its input kept."""
    x, y, name = surface.names
    description = old.get("input", {"source": None, "x": x, "y": y, "series": []})
    entry = old.get("series", [{}])[0] | {"name": name, **surface.log}
    entry["warnings"][:0] = [each for read in description["series"] for each in warnings_of(read)]
    return make_log(options, description, [entry])


def planned(grid: MapOptions, chart: Chart, selection: Selection) -> Places:
    """Whatever can be refused of a grid is refused here, before any fit."""
    bounds = grid.bounds(chart)
    if grid.at is None:
        return Places(bounds, grid.requested_axes(bounds), {})
    x, y, using, warnings = read_positions(grid.at, selection)
    check_limit(len(x), MAX_OUTPUT_POINTS, "output points", "List fewer in --at.")
    chart.positions(x, y)
    return Places(bounds, [x, y], using, warnings)


def write_map(
    surface: Map, grid: MapOptions, places: Places, destination: Destination, log: dict[str, Any]
) -> FinishedMap:
    """The log's one series gains the warnings and notes about these places."""
    layout = surface.layout
    spacing = np.sqrt(covered_area(layout.positions) / layout.positions.shape[1])
    spacings = spacing * layout.chart.unit[:, 0]
    x, y = places.axes or resolving_axes(places.bounds, surface.bandwidths, spacings)
    band = [OutputColumn(name=f"{surface.names[2]}_std", derived=True)] * surface.field.has_band
    blanked = Blanked(surface, grid)
    result = MapLayers(
        columns=[OutputColumn(name=name) for name in surface.names] + band,
        x=x,
        y=y,
        regular=grid.at is None,
        geographic=layout.chart.geographic,
        layers=blanked,
        using=places.using,
    )
    entry = log["series"][0]
    entry["warnings"] += [*places.warnings, *_reach_warnings(layout.chart, result, blanked)]
    entry["notes"] += _companion_notes(surface, places)
    log |= make_log(log["options"], log["input"], [entry])
    result = result if destination.plot is None else result.drawable()

    def plot(file_format: str, stream: BinaryIO) -> None:
        from mlrecon._io.plot.map import write_map_plot

        write_map_plot(result, surface, file_format, stream)

    destination.write(log, {}, plot, partial(_write, result, surface, destination.format))
    return FinishedMap(log, (len(x), len(y)) if result.regular else (len(x),))


def _write(
    result: MapLayers, surface: Map, file_format: str, log: str | None, stream: BinaryIO
) -> None:
    write: Writer = partial(write_table, replace(result.table(), log=log), file_format)
    if result.regular and file_format in ("nc", "h5"):
        write = partial(write_grid, result, log)
    if file_format == "h5":
        from mlrecon._io.stored.maps import packed_map

        write = partial(write_with_fit, write, packed_map(surface))
    write(stream)


def _companion_notes(surface: Map, places: Places) -> list[str]:
    return [
        f"{name} is not known at every output position, so it was mapped from the input. The map "
        "is sharper with a column of that name in the file of --at."
        for name, found in surface.summary.using.items()
        if found.gain and np.isnan(places.using.get(name, np.nan)).any()
    ]


def _reach_warnings(chart: Chart, result: MapLayers, blanked: Blanked) -> list[Message]:
    x, y = result.x, result.y
    if result.regular:
        ends = (np.linspace(axis[0], axis[-1], _PROBES) for axis in (x, y))
        x, y = (own.ravel() for own in np.meshgrid(*ends))
    low, high = chart.bounds.T[..., None]
    places = np.array([chart.unwrapped(x), y])
    beyond = (np.maximum(low - places, places - high) / (high - low)).max(axis=0)
    far = beyond > _FAR_OUTSIDE
    if beyond.min() > 0 and far.any():
        far[:] = True  # also where they are blank: nothing else is written
    elif not blanked.near(x[far], y[far]).any():
        return []
    (west, east), (south, north) = chart.bounds
    return [
        Message(
            "extrapolation",
            f"{far.mean():.0%} of the output lies well outside the samples, which span "
            f"{west:g},{east:g},{south:g},{north:g}. The map there is only their trend. "
            "Check --region or --at, or blank it with --hull or --max-distance.",
        )
    ]
