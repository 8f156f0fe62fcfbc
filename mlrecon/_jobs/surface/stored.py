"""A map that is already fitted, in a file of its own or on a new grid."""

from dataclasses import asdict, fields
from typing import Any

from mlrecon._core.errors import OptionError
from mlrecon._core.surface import NamedMap, layout_of
from mlrecon._io.dataset import Selection
from mlrecon._io.stored.results import ResultFile
from mlrecon._io.write.log import make_log, options_entry
from mlrecon._io.write.targets import check_outputs
from mlrecon._jobs.surface.grid import MapOptions
from mlrecon._jobs.surface.job import MapJob
from mlrecon._jobs.surface.output import FinishedMap, planned, write_map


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
