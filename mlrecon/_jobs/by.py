"""--by: one fit for each group of a table, from the input file to one long table."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

from mlrecon._core.clock import Axis
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.limits import MAX_OUTPUT_POINTS, check_limit
from mlrecon._io.dataset import Dataset, Listed, Series
from mlrecon._io.plot.traces import MOST_SERIES, Traces
from mlrecon._io.read import Groups, read_groups
from mlrecon._io.write.log import make_log
from mlrecon._io.write.table import long_table, spool
from mlrecon._io.write.targets import check_outputs
from mlrecon._jobs.chunks import Chunk, Failure, Group, Outcome
from mlrecon._jobs.describe import describe_input, time_range
from mlrecon._jobs.job import Job
from mlrecon._jobs.run import Finished, listed_times, write_outputs
from mlrecon._jobs.runners import Runner, choose_runner, run_here
from mlrecon._jobs.words import series_title

# Work is counted in samples, and every group costs some on top of its own.
_GROUP_WORK = 100
_MOST_WORK = 5000  # in a chunk: about a second, against which sending it costs nothing
_LEAST_CHUNKS = 256  # so that workers end together
_WORK_OF_A_START = 1500  # less than this is done before workers have started


def run_groups(
    job: Job, runner: Runner | None, on_progress: Callable[[str], object] = str
) -> Finished:
    """Without a `runner`, this machine's cores are used where that pays."""
    check_outputs(job.outputs.items(), job.inputs)
    on_progress("reading")
    groups = read_groups(job.locate(job.source), job.recipe.selection)
    common = replace(groups.common, source=job.source) if job.folder else groups.common
    times = groups.times
    ends = time_range(replace(common, series=(Series(name="", times=times, values=times),)))
    listed = listed_times(job, Axis(common.time_name, ends, common.utc_offset))
    _check_rows(
        len(groups) * (job.recipe.grid.points or 0 if listed is None else len(listed.times))
    )
    if runner is None:
        little = len(groups) == 1 or len(times) + _GROUP_WORK * len(groups) < _WORK_OF_A_START
        runner = run_here if little else choose_runner(None, None)

    outcomes: list[Outcome] = []
    points = 0
    chunks = _chunks(job, groups, common, listed, outcomes)
    on_progress(f"fitting {len(groups):,} groups")
    with spool() as put_away:
        with closing(runner(chunks)) as running:
            for outcome in (outcome for chunk in running for outcome in chunk):
                _check_rows(points := points + outcome.points)
                tables = {path: put_away(table) for path, table in outcome.tables.items()}
                outcomes.append(replace(outcome, tables=tables))
                on_progress(f"fitted {len(outcomes):,} of {len(groups):,} groups")
        outcomes.sort(key=lambda outcome: outcome.index)
        if not (fitted := [outcome for outcome in outcomes if outcome.entries]):
            raise _refusal(groups, outcomes)
        on_progress("writing")
        log = _log(job, groups, describe_input(common, ends, [], None), outcomes)
        tables = {
            path: long_table(
                groups.names, [(groups.labels[o.index], o.tables[path]) for o in fitted]
            )
            for path in fitted[0].tables
        }
        write_outputs(job, tables, log, _traces(groups, fitted))
    return Finished(log, points)


def _chunks(
    job: Job, groups: Groups, common: Dataset, listed: Listed | None, ended: Sequence[Outcome]
) -> Iterator[Chunk]:
    """Each is made when it is asked for, while `ended` grows."""
    works = (groups.sizes + _GROUP_WORK).tolist()
    share = min(_MOST_WORK, sum(works) / _LEAST_CHUNKS)
    drawn, first, work = job.destination.plot is not None, 0, 0
    for last, own in enumerate(works):
        if (work := work + own) < share and last < len(works) - 1:
            continue
        drawn = drawn and sum(len(outcome.traces) for outcome in ended) < MOST_SERIES
        yield Chunk(
            groups=[_group(groups, common, index) for index in range(first, last + 1)],
            recipe=job.recipe,
            destination=job.destination,
            listed=listed,
            drawn=drawn,
        )
        first, work = last + 1, 0


def _group(groups: Groups, common: Dataset, index: int) -> Group:
    """A column that cannot be read does not take the group's other columns with it."""
    series: list[Series] = []
    failures = []
    for name in groups.value_names:
        try:
            series += groups.dataset(index, [name]).series
        except InputError as error:
            failures.append(Failure(name, error.text.replace(groups.common.source, common.source)))
    return Group(index, replace(common, series=tuple(series)), tuple(failures))


def _check_rows(count: int) -> None:
    fix = "Give fewer --points or a longer --step, or take fewer groups with --where."
    check_limit(count, MAX_OUTPUT_POINTS, "output points", fix)


def _tag(groups: Groups, outcome: Outcome) -> dict[str, Any]:
    return {"group": dict(zip(groups.names, groups.labels[outcome.index], strict=True))}


def _log(
    job: Job, groups: Groups, description: dict[str, Any], outcomes: Sequence[Outcome]
) -> dict[str, Any]:
    inputs, entries, failed = [], [], []
    for outcome in outcomes:
        tag = _tag(groups, outcome)
        inputs += [tag | read for read in outcome.inputs]
        entries += [tag | entry for entry in outcome.entries]
        failed += [tag | {"name": each.name, "error": each.cause} for each in outcome.failures]
    description |= {"series": inputs, "warnings": list(groups.warnings)}
    return make_log(job.recipe.log, description, entries) | {"failed": failed}


def _traces(groups: Groups, fitted: Sequence[Outcome]) -> list[Traces]:
    return [
        replace(
            traces, name=series_title(_tag(groups, outcome) | {"name": traces.name}, named=True)
        )
        for outcome in fitted[:MOST_SERIES]
        for traces in outcome.traces
    ]


def _refusal(groups: Groups, outcomes: Sequence[Outcome]) -> Exception:
    """An option that suits no group is a usage error, as it is without --by."""
    failures = [(outcome, failure) for outcome in outcomes for failure in outcome.failures]
    outcome, first = next((pair for pair in failures if pair[1].usage), failures[0])
    if first.usage and len({failure.cause for _, failure in failures if failure.usage}) == 1:
        return OptionError(first.cause)
    title = series_title(_tag(groups, outcome) | {"name": first.name}, named=False)
    cause = f"none of the {len(failures):,} series could be fitted. For {title}: {first.cause}"
    return OptionError(cause) if first.usage else InputError(cause)
