"""Many files with one recipe: their jobs, and what became of each."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from mlrecon._core.errors import OptionError, refusal_of
from mlrecon._core.messages import Message
from mlrecon._core.options import Selection
from mlrecon._io.write.targets import check_distinct, explaining_failure
from mlrecon._jobs.by import run_groups
from mlrecon._jobs.files import run_job
from mlrecon._jobs.log import errors_in, notes_in, warnings_in
from mlrecon._jobs.request import Destination, Job, Recipe, stem_of
from mlrecon._jobs.runners import death_of_worker, run_here
from mlrecon._version import __version__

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
        stem = Path(self.out_dir) / stem_of(source)
        return Destination(
            output=f"{stem}.{self.table_format}",
            no_log=self.no_log,
            folder=str(Path.cwd()),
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
    notes: tuple[Message, ...] = ()
    warnings: tuple[Message, ...] = ()
    left_out: tuple[Message, ...] = ()  # why --by wrote the file without some series

    @classmethod
    def of(cls, job: Job, log: dict[str, Any]) -> "Report":
        pairs = zip(log["input"]["series"], log["series"], strict=True)
        fits = tuple((read["samples"], fit["level"], fit["noise"]) for read, fit in pairs)
        return cls(
            source=job.source,
            fits=fits,
            notes=tuple(notes_in(log)),
            warnings=tuple(warnings_in(log)),
            left_out=tuple(errors_in(log)),
        )


def plan_jobs(
    sources: Sequence[str], selection: Selection, recipe: Recipe, naming: Naming
) -> list[Job]:
    """Refuses clashing names, and then makes the folder."""
    if "-" in (*sources, (recipe.grid.at or "").partition(":")[0]):
        raise OptionError("a batch cannot read standard input. Give the names of files.")
    job_of = partial(Job, selection=selection, recipe=recipe)
    jobs = [job_of(source=source, destination=naming.destination(source)) for source in sources]
    outputs = [
        (f"the {role} of {job.source}", path)
        for job in jobs
        for role, path in job.destination.paths.items()
    ]
    check_distinct(outputs, [path for job in jobs for path in job.inputs])
    with explaining_failure(naming.out_dir):
        Path(naming.out_dir).mkdir(parents=True, exist_ok=True)
    return jobs


@dataclass(frozen=True)
class FileTask:
    """A `Task`. The files are what is spread, so the groups of --by stay on one worker."""

    job: Job

    @property
    def outputs(self) -> Collection[str]:
        return [path for _, path in self.job.destination.located]

    def run(self) -> Report:
        job = self.job
        try:
            finished = run_groups(job, run_here) if job.selection.by else run_job(job)
            return Report.of(job, finished.log)
        except Exception as error:
            located = job.destination.locate(job.source)
            cause = refusal_of(error, _ALONE).text.replace(located, job.source)
            return Report(source=job.source, error=cause)

    def parts(self) -> Sequence["FileTask"]:
        return ()

    def lost(self) -> Report:
        return Report(source=self.job.source, error=death_of_worker(_ALONE))


def earlier_report(job: Job) -> Report | None:
    """The report of an earlier run, if its outputs are what this one would write."""
    try:
        changed = max(Path(path).stat().st_mtime_ns for path in job.inputs)
        if any(Path(path).stat().st_mtime_ns <= changed for _, path in job.destination.located):
            return None
        log = _stored_log(job)
        made_by = (log["version"], log["options"], log["input"]["source"])
        if made_by != (__version__, job.logged_options, job.source):
            return None
        return replace(Report.of(job, log), skipped=True)
    except (OSError, ValueError, KeyError, TypeError):  # missing, damaged or not ours
        return None


def _stored_log(job: Job) -> Any:
    if job.destination.log is not None:
        return json.loads(Path(job.destination.locate(job.destination.log)).read_bytes())
    from mlrecon._io.stored.results import open_result

    with open_result(job.destination.locate(job.destination.output)) as stored:
        return stored.log
