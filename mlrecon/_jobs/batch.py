"""Many files with one recipe: their jobs, and what became of each."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mlrecon._core.errors import OptionError
from mlrecon._io.write.log import log_path
from mlrecon._io.write.targets import check_distinct, explaining_failure
from mlrecon._jobs.job import Destination, Job, Recipe
from mlrecon._jobs.remarks import errors_of, notes_of, warnings_in
from mlrecon._jobs.runners import cause_of, death_of_worker, run_here
from mlrecon._version import __version__

_COMPRESSED = (".gz", ".bz2", ".xz")
_ALONE = "with mlrecon reconstruct"


@dataclass(frozen=True, kw_only=True)
class Naming:
    """The folder of the results, and the extension of each kind of file in it."""

    out_dir: str
    table_format: str
    spectrum: str | None
    residuals: str | None
    plot: str | None
    no_log: bool

    def destination(self, source: str) -> Destination:
        stem = Path(self.out_dir) / _stem(source)
        output = f"{stem}.{self.table_format}"
        return Destination(
            output=output,
            log=log_path(output, None, self.no_log),
            keep_log=not self.no_log,
            spectrum=self.spectrum and f"{stem}.spectrum.{self.spectrum}",
            residuals=self.residuals and f"{stem}.residuals.{self.residuals}",
            plot=self.plot and f"{stem}.{self.plot}",
        )


@dataclass(frozen=True, kw_only=True)
class Report:
    """How one job ended: the few facts that travel back from a worker."""

    source: str
    error: str | None = None
    skipped: bool = False
    fits: tuple[tuple[int, int, float], ...] = ()  # each series' samples, level and noise
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()  # why --by wrote the file without some series

    @classmethod
    def of(cls, job: Job, log: dict[str, Any]) -> "Report":
        pairs = zip(log["input"]["series"], log["series"], strict=True)
        fits = tuple((read["samples"], fit["level"], fit["noise"]) for read, fit in pairs)
        return cls(
            source=job.source,
            fits=fits,
            notes=tuple(notes_of(log)),
            warnings=tuple(warnings_in(log)),
            left_out=tuple(errors_of(log)),
        )


def plan_jobs(sources: Sequence[str], recipe: Recipe, naming: Naming) -> list[Job]:
    """Refuses clashing names, and then makes the folder."""
    if "-" in (*sources, (recipe.grid.at or "").partition(":")[0]):
        raise OptionError("a batch cannot read standard input. Give the names of files.")
    folder = str(Path.cwd())
    jobs = [
        Job(source=source, recipe=recipe, destination=naming.destination(source), folder=folder)
        for source in sources
    ]
    check_distinct(
        [
            (f"{role} of {job.source}", path)
            for job in jobs
            for role, path in job.destination.paths.items()
        ],
        [path for job in jobs for path in job.inputs],
    )
    with explaining_failure(naming.out_dir):
        Path(naming.out_dir).mkdir(parents=True, exist_ok=True)
    return jobs


@dataclass(frozen=True)
class FileTask:
    """A `Task`. The files are what is spread, so the groups of --by stay on one worker."""

    job: Job

    @property
    def outputs(self) -> Collection[str]:
        return self.job.outputs.values()

    def run(self) -> Report:
        from mlrecon._jobs.by import run_groups
        from mlrecon._jobs.run import run_job

        job = self.job
        try:
            finished = run_groups(job, run_here) if job.recipe.selection.by else run_job(job)
            return Report.of(job, finished.log)
        except Exception as error:
            cause = cause_of(error, _ALONE).replace(job.locate(job.source), job.source)
            return Report(source=job.source, error=cause)

    def parts(self) -> Sequence["FileTask"]:
        return ()

    def lost(self) -> Report:
        return Report(source=self.job.source, error=death_of_worker(_ALONE))


def earlier_report(job: Job) -> Report | None:
    """The report of an earlier run, if its outputs are what this one would write."""
    try:
        changed = max(Path(path).stat().st_mtime_ns for path in job.inputs)
        if any(Path(path).stat().st_mtime_ns <= changed for path in job.outputs.values()):
            return None
        log = _stored_log(job)
        made_by = (log["version"], log["options"], log["input"]["source"])
        if made_by != (__version__, job.recipe.log, job.source):
            return None
        return replace(Report.of(job, log), skipped=True)
    except (OSError, ValueError, KeyError, TypeError):  # missing, damaged or not ours
        return None


def _stored_log(job: Job) -> Any:
    if job.destination.log is not None:
        return json.loads(Path(job.locate(job.destination.log)).read_bytes())
    from mlrecon._io.stored.results import open_result

    with open_result(job.locate(job.destination.output)) as stored:
        return stored.log


def _stem(source: str) -> str:
    """The name without its extension. A number, as in scan.001, is no extension."""
    name = Path(source)
    if name.suffix.lower() in _COMPRESSED:
        name = Path(name.stem)
    return (name.name if name.suffix[1:].isdigit() else name.stem) or "result"
