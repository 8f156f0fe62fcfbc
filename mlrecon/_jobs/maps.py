"""A map from its input file, or from its stored fit, to its output files."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import partial
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.limits import MAX_OUTPUT_POINTS, check_limit
from mlrecon._core.log import Level
from mlrecon._core.surface import SurfaceOptions
from mlrecon._core.survey import Chart, Survey, covered_area, prepare_survey
from mlrecon._fit.map import NamedMap, Surface, field_of, layout_of
from mlrecon._fit.surface import MapRows, reconstruct_survey
from mlrecon._io.dataset import Scatter, Selection
from mlrecon._io.read import read_positions, read_scatter
from mlrecon._io.stored.results import ResultFile
from mlrecon._io.write.formats import load_matplotlib, plot_format, write_table
from mlrecon._io.write.grid import MapLayers, map_format, write_grid, write_with_fit
from mlrecon._io.write.log import json_text, make_log, options_entry
from mlrecon._io.write.table import OutputColumn
from mlrecon._io.write.targets import Writer, check_outputs, write_together
from mlrecon._jobs.map_grid import Blanked, MapOptions, resolving_axes

_OUTLIERS_LISTED = 1000
_PROBES = 20  # along each axis
_FAR_OUTSIDE = 0.25  # of the survey's span


@dataclass(frozen=True, kw_only=True)
class MapJob:
    """To write a map, whether `source` holds its samples or its fit."""

    source: str
    grid: MapOptions
    output: str
    log: str | None = None
    keep_log: bool = True  # False keeps it out of a grid file too
    plot: str | None = None

    def __post_init__(self) -> None:
        if self.source == self.grid.at == "-":
            raise OptionError("INPUT and --at cannot both be standard input. Put one in a file.")
        if map_format(self.output) == "nc" and self.grid.at is not None:
            raise OptionError(
                f"-o {self.output} holds a regular grid, which --at does not give. "
                "Write a table, such as a .csv file."
            )
        if self.plot is not None:
            plot_format(self.plot)

    @property
    def inputs(self) -> list[str]:
        return [path for path in (self.source, self.grid.at) if path]

    @property
    def outputs(self) -> dict[str, str]:
        paths = {"the result": self.output, "the log": self.log, "the plot": self.plot}
        return {role: path for role, path in paths.items() if path is not None}


@dataclass(frozen=True, kw_only=True)
class SurfaceJob(MapJob):
    x: str | None
    y: str | None
    geographic: bool | None  # None leaves it to the columns' names
    selection: Selection
    options: SurfaceOptions

    def __post_init__(self) -> None:
        if len(self.selection.values) > 1 or len(self.selection.sigmas) > 1:
            raise OptionError("a map has one --value and one --sigma. Run once for each.")
        if self.selection.using:
            self.options.require_auto("--using")
        super().__post_init__()

    @property
    def logged_options(self) -> dict[str, Any]:
        every = asdict(self.options.resolved()) | asdict(self.selection) | asdict(self.grid)
        return options_entry(every | {"space": None, "x": self.x, "y": self.y})


@dataclass(frozen=True)
class FinishedMap:
    log: dict[str, Any]
    shape: tuple[int, ...]  # the points along x and y, or the listed ones


class Places(NamedTuple):
    bounds: Floats
    axes: list[Floats] | None  # x and y; None leaves them to the detail that is found
    using: Mapping[str, Floats]  # the companions that the file of --at has
    warnings: Sequence[str] = ()


def run_surface(job: SurfaceJob, on_progress: Callable[[str], object] = str) -> FinishedMap:
    """Whatever can be refused is refused before the fit."""
    check_outputs(job.outputs.items(), job.inputs)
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
    surface = reconstruct_survey(survey, rows, job.options, on_level)
    entry = _log_entry(scatter, surface)
    log = make_log(job.logged_options, _description(scatter, survey), [entry])
    on_progress("writing")
    named = NamedMap(surface, (scatter.x_name, scatter.y_name, scatter.name))
    return write_map(job, named, places, log)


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


def _log_entry(scatter: Scatter, surface: Surface) -> dict[str, Any]:
    entry = {"name": scatter.name, **surface.log}
    if scatter.lines is not None:
        lines = scatter.lines[surface.outliers][:_OUTLIERS_LISTED]
        entry[f"outlier_{scatter.line_word}s"] = lines.tolist()
    return entry | {"warnings": [*scatter.warnings, *surface.warnings]}


def evaluate_map(job: MapJob, stored: ResultFile) -> FinishedMap:
    """Its log has the fit's own options and input, with the new grid."""
    check_outputs(job.outputs.items(), job.inputs)
    named, old = stored.read_map(), stored.log or {}
    of_the_grid = [field.name for field in fields(MapOptions)]
    options = {key: own for key, own in old.get("options", {}).items() if key not in of_the_grid}
    log = _log(named, options | options_entry(asdict(job.grid)), old) | {"evaluated": stored.source}
    selection = Selection(using=tuple(named.surface.using))
    return write_map(job, named, planned(job.grid, layout_of(named.surface).chart, selection), log)


def save_map(path: str, named: NamedMap) -> None:
    """With its values on the default grid."""
    if not path.lower().endswith((".h5", ".hdf5")):
        raise OptionError(f"only HDF5 can hold a fit, so the name {path} must end in .h5.")
    job = MapJob(source="", grid=MapOptions(), output=path)
    check_outputs(job.outputs.items(), [])
    places = planned(job.grid, layout_of(named.surface).chart, Selection())
    write_map(job, named, places, _log(named, {"method": named.surface.method}, {}))


def _log(named: NamedMap, options: dict[str, Any], old: dict[str, Any]) -> dict[str, Any]:
    """The `old` log's warnings about its grid are left behind, and those about its input kept."""
    x, y, name = named.names
    description = old.get("input", {"source": None, "x": x, "y": y, "series": []})
    entry = old.get("series", [{}])[0] | {"name": name, **named.surface.log}
    entry["warnings"][:0] = [text for read in description["series"] for text in read["warnings"]]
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


def write_map(job: MapJob, named: NamedMap, places: Places, log: dict[str, Any]) -> FinishedMap:
    """The log's one series gains the warnings and notes about these places."""
    surface, layout = named.surface, layout_of(named.surface)
    spacing = np.sqrt(covered_area(layout.positions) / layout.positions.shape[1])
    spacings = spacing * layout.chart.unit[:, 0]
    x, y = places.axes or resolving_axes(places.bounds, surface.bandwidths, spacings)
    band = [OutputColumn(name=f"{named.names[2]}_std", derived=True)] * field_of(surface).has_band
    blanked = Blanked(surface, job.grid)
    result = MapLayers(
        columns=[OutputColumn(name=name) for name in named.names] + band,
        x=x,
        y=y,
        regular=job.grid.at is None,
        geographic=layout.chart.geographic,
        layers=blanked,
        using=places.using,
    )
    entry = log["series"][0]
    entry["warnings"] += [*places.warnings, *_reach_warnings(layout.chart, result, blanked)]
    entry["notes"] += _companion_notes(surface, places)
    write_together(_outputs(job, result, named, json_text(log)))
    return FinishedMap(log, (len(x), len(y)) if result.regular else (len(x),))


def _companion_notes(surface: Surface, places: Places) -> list[str]:
    return [
        f"{name} is not known at every output position, so it was mapped from the input. The map "
        "is sharper with a column of that name in the file of --at."
        for name, found in surface.using.items()
        if found.gain and np.isnan(places.using.get(name, np.nan)).any()
    ]


def _reach_warnings(chart: Chart, result: MapLayers, blanked: Blanked) -> list[str]:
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
        f"{far.mean():.0%} of the output lies well outside the samples, which span "
        f"{west:g},{east:g},{south:g},{north:g}. The map there is only their trend. "
        "Check --region or --at, or blank it with --hull or --max-distance."
    ]


def _outputs(job: MapJob, result: MapLayers, named: NamedMap, log: str) -> list[tuple[str, Writer]]:
    """The result is last, so `make` never sees it alone."""
    outputs: list[tuple[str, Writer]] = []
    if job.plot is not None:
        result = result.drawable()
        outputs.append((job.plot, partial(_plot, result, named.surface, plot_format(job.plot))))
    if job.log is not None:
        outputs.append((job.log, lambda stream: stream.write(log.encode())))
    file_format, stored = map_format(job.output), log if job.keep_log else None
    write: Writer = partial(write_table, replace(result.table(), log=stored), file_format)
    if result.regular and file_format in ("nc", "h5"):
        write = partial(write_grid, result, stored)
    if file_format == "h5":
        from mlrecon._io.stored.maps import packed_map

        write = partial(write_with_fit, write, packed_map(named))
    return [*outputs, (job.output, write)]


def _plot(result: MapLayers, surface: Surface, file_format: str, stream: BinaryIO) -> None:
    load_matplotlib()
    from mlrecon._io.plot.map import write_map_plot

    write_map_plot(result, surface, file_format, stream)
