"""One reconstruction, from its input file to its output files."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, BinaryIO

from mlrecon._core.clock import Axis
from mlrecon._core.errors import InputError
from mlrecon._io.dataset import Dataset, Listed
from mlrecon._io.plot.traces import Traces
from mlrecon._io.read import read_dataset, read_times
from mlrecon._io.write.formats import load_matplotlib, plot_format, table_format, write_table
from mlrecon._io.write.log import make_log
from mlrecon._io.write.names import in_coarsest_unit
from mlrecon._io.write.table import OutputTable
from mlrecon._io.write.targets import Writer, check_outputs, write_together
from mlrecon._jobs.answer import answer, prepare
from mlrecon._jobs.job import Job


@dataclass(frozen=True)
class Finished:
    log: dict[str, Any]
    points: int


def run_job(job: Job, on_progress: Callable[[str], object] = str) -> Finished:
    """Whatever can be refused is refused before the fit. `on_progress` hears of each stage."""
    check_outputs(job.outputs.items(), job.inputs)
    on_progress("reading")
    prepared = prepare(_read(job), job.recipe)
    listed = listed_times(job, prepared.axis)
    found = answer(prepared, job.recipe, listed, on_progress)
    log = make_log(job.recipe.log, found.description, found.entries)
    on_progress("writing")
    traces = found.traces() if job.destination.plot else []
    write_outputs(job, found.tables(job.destination), log, traces)
    return Finished(log, found.grid.count)


def listed_times(job: Job, axis: Axis) -> Listed | None:
    """The times of --at, as the samples' `axis` holds times."""
    path, column = job.listed_file
    if path is None:
        return None
    selection, like = job.recipe.selection, axis.ends[0]
    listed = read_times(job.locate(path), selection, column, like=axis.name, zone=axis.utc_offset)
    dates = like.dtype.kind == "M"
    if (listed.times.dtype.kind == "M") != dates:
        have, asked = ("dates", "numbers") if dates else ("numbers", "dates")
        raise InputError(
            f"the samples' times are {have}, but --at {path} has {asked}. Use {have}, or name "
            f"their column, as in --at {path}:COL."
        )
    if listed.utc_offset is not None and axis.utc_offset is None:
        raise InputError(
            f"the dates in --at {path} have an offset from UTC, but the samples' dates have none. "
            "Write both in the same way, or name the samples' zone with --timezone."
        )
    times = in_coarsest_unit(listed.times, allow_days=like.dtype == "datetime64[D]")
    return replace(listed, times=times)


def write_outputs(
    job: Job, tables: dict[str, OutputTable], log: dict[str, Any], traces: Sequence[Traces]
) -> None:
    """All or nothing. `tables` are by their paths, and `traces` are of the first series."""
    destination = job.destination
    outputs: list[tuple[str, Writer]] = [
        (path, partial(write_table, table, table_format(path, "-o")))
        for path, table in tables.items()
        if path != destination.output
    ]
    if (plot := destination.plot) is not None:
        outputs.append((plot, partial(_plot, traces, len(log["series"]), plot_format(plot))))
    outputs += destination.writers(tables[destination.output], log)
    write_together([(job.locate(path), write) for path, write in outputs])


def _read(job: Job) -> Dataset:
    dataset = read_dataset(job.locate(job.source), job.recipe.selection, numbered=job.numbered)
    return replace(dataset, source=job.source) if job.folder else dataset


def _plot(traces: Sequence[Traces], total: int, file_format: str, stream: BinaryIO) -> None:
    load_matplotlib()
    from mlrecon._io.plot.curve import write_plot

    write_plot(traces, total, file_format, stream)
