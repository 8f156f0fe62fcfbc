"""--by: the groups of a table, spread over workers, and written as one long table."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

from mlrecon._core.clock import Axis
from mlrecon._core.errors import InputError, MlreconError
from mlrecon._core.limits import MAX_OUTPUT_POINTS
from mlrecon._core.log import Progress
from mlrecon._io.plot.traces import MOST_SERIES
from mlrecon._io.read.samples import read_groups
from mlrecon._io.write.table import spool
from mlrecon._jobs.describe import axis_of
from mlrecon._jobs.files import Finished, Inputs, with_listed_times, write_answer
from mlrecon._jobs.pipeline import Answer, Failure, Group, check_points, joined, solve_group
from mlrecon._jobs.request import Job, Recipe
from mlrecon._jobs.runners import Runner, choose_runner, death_of_worker, run_here

# Work is counted in samples, and every group costs some on top of its own.
_GROUP_WORK = 100
_MOST_WORK = 5000  # in a chunk: about a second, against which sending it costs nothing
_LEAST_CHUNKS = 256  # so that workers end together
_WORK_OF_A_START = 1500  # less than this is done before workers have started


@dataclass(frozen=True, eq=False)
class Chunk:
    """A `Task`: some groups, each with its number."""

    groups: Sequence[tuple[int, Group]]
    recipe: Recipe
    outputs = ()

    def run(self) -> list[tuple[int, Answer]]:
        answers, recipe, room, drawn = [], self.recipe, MAX_OUTPUT_POINTS, 0
        for index, group in self.groups:
            answers.append((index, answer := solve_group(group, recipe, Exception, room)))
            recipe = _drawing(recipe, drawn := drawn + len(answer.traces))
            if (room := room - answer.points) < 0:  # the run will be refused
                break
        return answers

    def parts(self) -> list["Chunk"]:
        return [replace(self, groups=[group]) for group in self.groups if len(self.groups) > 1]

    def lost(self) -> list[tuple[int, Answer]]:
        error, answers = MlreconError(death_of_worker("with --where")), []
        for index, group in self.groups:
            failures = (Failure(name, error, group.labels) for name in group.names)
            answers.append((index, Answer(failures=(*group.failures, *failures))))
        return answers


class InputGroups:
    """The labels of all inputs, in order of first appearance."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, self._files = inputs, inputs.read(read_groups)
        homes: dict[tuple[str, ...], list[tuple[int, int]]] = {}
        for number, own in enumerate(self._files):
            for index, labels in enumerate(own.labels):
                homes.setdefault(labels, []).append((number, index))
        self._homes = list(homes.items())
        self.works = [
            sum(int(self._files[number].sizes[index]) + _GROUP_WORK for number, index in places)
            for places in homes.values()
        ]
        self.axis = Axis.shared(
            [
                axis_of(inputs.adapted(number, own.common), own.times)
                for number, own in enumerate(self._files)
            ]
        )

    def __len__(self) -> int:
        return len(self._homes)

    def group(self, place: int) -> Group:
        """A column that cannot be read does not take the group's other columns with it."""
        texts, homes = self._homes[place]
        labels, datasets, failures = dict(zip(self._files[0].names, texts, strict=True)), [], []
        for number, index in homes:
            file = self._files[number]
            head = self._inputs.adapted(number, file.common)
            for name in file.value_names:
                try:
                    datasets.append(self._inputs.adapted(number, file.dataset(index, [name])))
                except InputError as error:
                    cause = InputError(error.text.replace(file.common.source, head.source))
                    failures.append(Failure(self._inputs.name(number, name), cause, labels))
        return Group(labels, datasets, failures)


def run_groups(job: Job, runner: Runner | None, on_progress: Progress = str) -> Finished:
    """Without a `runner`, this machine's cores are used where that pays."""
    job.destination.check(job.inputs)
    on_progress("reading")
    groups = InputGroups(inputs := Inputs(job))
    axis = groups.axis
    recipe = with_listed_times(job, axis)
    check_points(
        len(groups) * (len(recipe.grid.at.times) if recipe.grid.at else recipe.grid.points or 0)
    )
    if runner is None:
        work = sum(groups.works)
        little = len(groups) == 1 or work < _WORK_OF_A_START
        runner = run_here if little else choose_runner(None, None)

    answers: dict[int, Answer] = {}
    points = 0
    on_progress(f"fitting {len(groups):,} groups")
    with spool() as put_away:
        with closing(runner(_chunks(groups, recipe, answers))) as running:
            for index, answer in (pair for chunk in running for pair in chunk):
                check_points(points := points + answer.points)
                tables = {role: put_away(table) for role, table in answer.tables.items()}
                answers[index] = replace(answer, tables=tables)
                on_progress(f"fitted {len(answers):,} of {len(groups):,} groups")
        answer = joined([answers[index] for index in sorted(answers)])
        on_progress("writing")
        description = inputs.description(axis)
        return write_answer(job.destination, answer, answer.log(job.logged_options, description))


def _chunks(groups: InputGroups, recipe: Recipe, ended: Mapping[int, Answer]) -> Iterator[Chunk]:
    """Each is made when it is asked for, while `ended` grows."""
    works = groups.works
    share, first, work = min(_MOST_WORK, sum(works) / _LEAST_CHUNKS), 0, 0
    for last, own in enumerate(works):
        if (work := work + own) < share and last < len(works) - 1:
            continue
        if "plot" in recipe.extras:
            recipe = _drawing(recipe, sum(len(answer.traces) for answer in ended.values()))
        yield Chunk([(index, groups.group(index)) for index in range(first, last + 1)], recipe)
        first, work = last + 1, 0


def _drawing(recipe: Recipe, drawn: int) -> Recipe:
    """Without the plot, once that has all the series that it shows."""
    if drawn < MOST_SERIES or "plot" not in recipe.extras:
        return recipe
    return replace(recipe, extras=[extra for extra in recipe.extras if extra != "plot"])
