"""The part of --by that runs on a worker: some groups of a table, from datasets to tables."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from mlrecon._core.errors import OptionError
from mlrecon._core.limits import MAX_OUTPUT_POINTS
from mlrecon._io.dataset import Dataset, Listed
from mlrecon._io.plot.traces import MOST_SERIES, Traces
from mlrecon._io.write.table import OutputTable
from mlrecon._jobs.answer import answer, prepare
from mlrecon._jobs.job import Destination, Recipe
from mlrecon._jobs.runners import cause_of, death_of_worker

_ALONE = "with --where"


@dataclass(frozen=True)
class Failure:
    """A series that is left out."""

    name: str  # of its value column
    cause: str
    usage: bool = False  # it came as an `OptionError`


@dataclass(frozen=True, eq=False)
class Group:
    """The rows with one label, as far as they could be read."""

    index: int
    dataset: Dataset
    failures: tuple[Failure, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """What became of a group. It has no tables if all of its series failed."""

    index: int
    failures: tuple[Failure, ...]
    points: int = 0
    tables: dict[str, OutputTable] = field(default_factory=dict)  # by their paths
    inputs: Sequence[dict[str, Any]] = ()  # for the log's `input.series`
    entries: Sequence[dict[str, Any]] = ()  # for the log's `series`
    traces: Sequence[Traces] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class Chunk:
    """A `Task`."""

    groups: Sequence[Group]
    recipe: Recipe
    destination: Destination
    listed: Listed | None  # the times of --at
    drawn: bool  # whether the plot still needs series
    outputs = ()

    def run(self) -> list[Outcome]:
        outcomes: list[Outcome] = []
        for group in self.groups:
            drawn = self.drawn and sum(len(each.traces) for each in outcomes) < MOST_SERIES
            room = MAX_OUTPUT_POINTS - sum(each.points for each in outcomes)
            outcomes.append(self._attempt(group, drawn, room))
            if outcomes[-1].points > room:  # the run will be refused
                break
        return outcomes

    def parts(self) -> list["Chunk"]:
        return [replace(self, groups=[group]) for group in self.groups if len(self.groups) > 1]

    def lost(self) -> list[Outcome]:
        return [_failed(group, death_of_worker(_ALONE)) for group in self.groups]

    def _attempt(self, group: Group, drawn: bool, room: int) -> Outcome:
        """A column that cannot be fitted does not take the group's other columns with it."""
        series = group.dataset.series
        try:
            return self._fit(group, drawn, room) if series else _failed(group, "")
        except Exception as error:
            whole = _failed(group, cause_of(error, _ALONE), isinstance(error, OptionError))
        if len(series) == 1:
            return whole
        alone = (Group(group.index, replace(group.dataset, series=(one,))) for one in series)
        failures = [failure for one in alone for failure in self._attempt(one, False, 0).failures]
        if not failures:
            return whole
        names = {failure.name for failure in failures}
        rest = replace(group.dataset, series=tuple(s for s in series if s.name not in names))
        return self._attempt(Group(group.index, rest, (*group.failures, *failures)), drawn, room)

    def _fit(self, group: Group, drawn: bool, room: int) -> Outcome:
        found = answer(prepare(group.dataset, self.recipe), self.recipe, self.listed)
        tables = found.tables(self.destination) if found.grid.count <= room else {}
        return Outcome(
            index=group.index,
            failures=group.failures,
            points=found.grid.count,
            tables={path: table.computed() for path, table in tables.items()},
            inputs=found.description["series"],
            entries=found.entries,
            traces=found.traces() if drawn else (),
        )


def _failed(group: Group, cause: str, usage: bool = False) -> Outcome:
    failures = (Failure(series.name, cause, usage) for series in group.dataset.series)
    return Outcome(index=group.index, failures=(*group.failures, *failures))
