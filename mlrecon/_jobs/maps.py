"""A map from its input file, or from its stored fit, to its output files."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple, TypeAlias, TypeVar

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.limits import check_count
from mlrecon._core.log import Progress
from mlrecon._core.messages import Message
from mlrecon._core.options import Selection, SurfaceOptions
from mlrecon._core.survey import Chart, Survey, prepare_survey
from mlrecon._core.threads import map_on_threads
from mlrecon._fit.map import GriddedMap, Map
from mlrecon._fit.surface import MapRows, fit_map
from mlrecon._io.dataset import Scatter
from mlrecon._io.read.scatter import read_positions, read_scatter
from mlrecon._jobs.describe import tagged
from mlrecon._jobs.files import Finished
from mlrecon._jobs.log import make_log, options_entry, renewed_options, warnings_of
from mlrecon._jobs.map_grid import MapOptions, resolving_axes, shown_where
from mlrecon._jobs.pipeline import Answer, Failure, refusal_of_all
from mlrecon._jobs.request import Destination, fit_file
from mlrecon._jobs.tables import map_table

if TYPE_CHECKING:
    from mlrecon._io.stored.results import ResultFile

GroupKey: TypeAlias = tuple[tuple[str, str], ...]
_Result = TypeVar("_Result")
_FEWER = "Give fewer --points, or take fewer groups with --where."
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


def run_surface(job: MapJob, on_progress: Progress = str) -> Finished:
    """Whatever can be refused is refused before the fit. A group that fails is left out."""
    job.destination.check(job.inputs)
    on_progress("reading")
    whole = read_scatter(job.source, job.selection, job.x, job.y)
    geographic = whole.geographic if job.geographic is None else job.geographic
    groups = {
        tuple(zip(whole.by_names, labels, strict=True)): (
            own if job.options.chosen_method == "auto" else own.without_censored()
        )
        for labels, own in (whole.groups or {(): whole}).items()
    }
    failures: list[Failure] = []
    surveys = _each(lambda group: _prepared(groups[group], geographic), groups, whole, failures)
    charts = [survey.chart for survey in surveys.values()]
    places = planned(job.grid, charts, replace(job.selection, using=tuple(whole.using)))

    def fitted(group: GroupKey) -> Map:
        scatter, title = groups[group], "".join(f" {name}={label}" for name, label in group)

        on_progress(f"fitting{title}")
        columns = scatter.x, scatter.y, scatter.values, scatter.using, scatter.sides
        rows = MapRows(*columns, lambda row: f"{scatter.line_word} {scatter.lines[row]}")
        surface = fit_map(
            surveys[group], rows, job.options, lambda news: on_progress(f"fitting{title}: {news}")
        )
        return replace(surface, names=(whole.x_name, whole.y_name, whole.name), group=group)

    maps = _each(fitted, surveys, whole, failures)
    answer = Answer(
        inputs=[tagged(dict(key), _read_entry(groups[key], surveys[key])) for key in maps],
        entries=[tagged(dict(key), _log_entry(groups[key], own)) for key, own in maps.items()],
        failures=failures,
    )
    log = answer.log(job.logged_options, _description(whole, Chart.covering(charts)))
    on_progress("writing")
    return write_maps(list(maps.values()), job.grid, places, job.destination, log)


def _each(
    work: Callable[[GroupKey], _Result],
    groups: Iterable[GroupKey],
    whole: Scatter,
    failures: list[Failure],
) -> dict[GroupKey, _Result]:
    """The results of the groups that do not fail. The others join the `failures`."""

    def attempt(group: GroupKey) -> _Result | Failure:
        try:
            return work(group)
        except InputError as error:
            if not group:
                raise
            return Failure(whole.name, InputError(error.text), dict(group))

    keys = list(groups)
    found = dict(zip(keys, map_on_threads(attempt, keys), strict=True))
    failures += [own for own in found.values() if isinstance(own, Failure)]
    if not (done := {key: own for key, own in found.items() if not isinstance(own, Failure)}):
        raise refusal_of_all(failures)
    return done


def evaluate_map(job: MapJob, stored: "ResultFile") -> Finished:
    """Its log has the fit's own options and input, with the new grid."""
    job.destination.check(job.inputs)
    maps, old = stored.read_maps(), stored.log or {}
    charts = [each.layout.chart for each in maps]
    places = planned(job.grid, charts, Selection(using=tuple(maps[0].companions)))
    options = renewed_options(old, vars(job.grid) | {"allow": job.options.allow})
    log = _stored_log(maps, options, old) | {"evaluated": stored.source}
    return write_maps(maps, job.grid, places, job.destination, log)


def save_map(path: str, surface: Map) -> None:
    """With its values on the default grid, and without its group."""
    destination, grid = fit_file(path, is_map=True), MapOptions()
    maps = [replace(surface, group=())]
    log = _stored_log(maps, {"method": surface.summary.method}, {})
    write_maps(maps, grid, planned(grid, [surface.layout.chart], Selection()), destination, log)


def _prepared(scatter: Scatter, geographic: bool) -> Survey:
    try:
        return prepare_survey(scatter.x, scatter.y, scatter.values, scatter.sigma, geographic)
    except InputError as error:
        columns = f"the columns {scatter.x_name} and {scatter.y_name} of {scatter.source}"
        dropped = f"; {scatter.dropped:,} of its rows were dropped" * bool(scatter.dropped)
        raise InputError(f"{error.text} (The positions are {columns}{dropped}.)") from None


def _read_entry(scatter: Scatter, survey: Survey) -> dict[str, Any]:
    return {
        "name": scatter.name,
        "samples": len(survey),
        "dropped": scatter.dropped,
        "min": float(np.nanmin(scatter.values)),
        "max": float(np.nanmax(scatter.values)),
        "warnings": list(scatter.warnings),
        "codes": [warning.code for warning in scatter.warnings],
    }


def _description(scatter: Scatter, chart: Chart) -> dict[str, Any]:
    """With groups, it holds the warnings about the whole file."""
    grouped = {"by": list(scatter.by_names), "warnings": list(scatter.warnings)}
    return {
        "source": scatter.source,
        "layout": dict(scatter.layout),
        "notes": list(scatter.notes),
        "x": scatter.x_name,
        "y": scatter.y_name,
        "geographic": chart.geographic,
        "region": chart.bounds.ravel().tolist(),
    } | (grouped if scatter.by_names else {})


def _log_entry(scatter: Scatter, surface: Map) -> dict[str, Any]:
    lines = scatter.lines[surface.summary.outliers][:_OUTLIERS_LISTED].tolist()
    entry = {"name": scatter.name, **surface.log, f"outlier_{scatter.line_word}s": lines}
    return entry | {"warnings": [*scatter.warnings, *surface.summary.warnings]}


def _stored_log(
    maps: Sequence[Map], options: dict[str, Any], old: dict[str, Any]
) -> dict[str, Any]:
    """The `old` log's warnings about its grid are left behind, and those about its input kept."""
    x, y, name = maps[0].names
    description = old.get("input", {"source": None, "x": x, "y": y, "series": []})
    entries = [
        tagged(dict(each.group), entry | {"name": name, **each.log})
        for each, entry in zip(maps, old.get("series", [{}] * len(maps)), strict=True)
    ]
    for entry, read in zip(entries, description["series"], strict=False):
        entry["warnings"][:0] = warnings_of(read)
    return make_log(options, description, entries)


def planned(grid: MapOptions, charts: Sequence[Chart], selection: Selection) -> Places:
    """Whatever can be refused of a grid is refused here, before any fit."""
    bounds = grid.bounds(Chart.covering(charts))
    if grid.at is None:
        places = Places(bounds, grid.requested_axes(bounds), {})
        check_count(len(charts) * math.prod(map(len, places.axes or ())), _FEWER)
    else:
        x, y, using, warnings = read_positions(grid.at, selection)
        check_count(len(charts) * len(x), "List fewer in --at.")
        places = Places(bounds, [x, y], using, warnings)
    for chart in charts:
        chart.positions(*(bounds if grid.at is None else (x, y)))
    return places


def write_maps(
    maps: Sequence[Map], grid: MapOptions, places: Places, to: Destination, log: dict[str, Any]
) -> Finished:
    """On one grid. Each map's entry in the log gains the warnings and notes about these places."""
    x, y = places.axes or resolving_axes(maps, places.bounds)
    shape = (len(x), len(y)) if (regular := grid.at is None) else (len(x),)
    check_count(len(maps) * math.prod(shape), _FEWER)
    gridded = []
    for surface, entry in zip(maps, log["series"], strict=True):
        own = GriddedMap(surface, x, y, regular, places.using, shown_where(surface.layout, grid))
        gridded.append(own.drawable() if to.plot and not surface.group else own)
        entry["warnings"] += [*places.warnings, *_reach_warnings(own)]
        entry["notes"] += [
            f"{name} is not known at every output position, so it was mapped from the input. The "
            "map is sharper with a column of that name in the file of --at."
            for name, found in surface.summary.using.items()
            if found.gain and np.isnan(places.using.get(name, np.nan)).any()
        ]
    log |= make_log(log["options"], log["input"], log["series"])
    table, write = map_table(gridded), None
    if to.format in ("h5", "nc"):
        from mlrecon._io.stored.maps import packed_maps
        from mlrecon._io.write.grid import write_grid

        table = replace(table, stored_maps=packed_maps(maps) if to.format == "h5" else None)
        write = partial(write_grid, gridded) if regular else None

    def plot(file_format: str, stream: BinaryIO) -> None:
        from mlrecon._io.plot.map import write_map_plot

        write_map_plot(gridded, file_format, stream)

    to.write(log, {"result": table}, plot, write)
    return Finished(log, shape)


def _reach_warnings(gridded: GriddedMap) -> list[Message]:
    x, y, chart = gridded.x, gridded.y, gridded.surface.layout.chart
    if gridded.regular:
        ends = (np.linspace(axis[0], axis[-1], _PROBES) for axis in (x, y))
        x, y = (own.ravel() for own in np.meshgrid(*ends))
    low, high = chart.bounds.T[..., None]
    places = np.array([chart.unwrapped(x), y])
    beyond = (np.maximum(low - places, places - high) / (high - low)).max(axis=0)
    if not (far := beyond > _FAR_OUTSIDE).any():
        return []
    if beyond.min() > 0:
        far[:] = True  # also where they are blank: nothing else is written
    elif gridded.is_shown and not gridded.is_shown(x[far], y[far]).any():
        return []
    (west, east), (south, north) = chart.bounds
    text = (
        f"{far.mean():.0%} of the output lies well outside the samples, which span "
        f"{west:g},{east:g},{south:g},{north:g}. The map there is only their trend. "
        "Check --region or --at, or blank it with --hull or --max-distance."
    )
    return [Message("extrapolation", text)]
