"""Work that can be sent to a worker, and the words for its failure."""

from collections.abc import Callable, Collection, Generator, Iterable, Sequence
from typing import Any, Protocol, TypeAlias, TypeVar

from mlrecon._core.errors import MlreconError
from mlrecon._jobs.words import OUT_OF_MEMORY

Result = TypeVar("Result", covariant=True)


class Task(Protocol[Result]):
    """A file of a batch, or some series of one table."""

    @property
    def outputs(self) -> Collection[str]:
        """The files that it writes, of which a killed worker leaves drafts."""

    def run(self) -> Result:
        """Raises nothing: no task's failure may stop the others, not even through a bug."""

    def parts(self) -> Sequence["Task[Result]"]:
        """Smaller tasks that show which part killed a worker; none if it cannot be split."""

    def lost(self) -> Result:
        """The result if it has killed its worker."""


# Yields the tasks' results as they end, and takes a task only when a worker is nearly free for it.
Runner: TypeAlias = Callable[[Iterable[Task[Any]]], Generator[Any, None, None]]


def run_here(tasks: Iterable[Task[Result]]) -> Generator[Result, None, None]:
    for task in tasks:
        yield task.run()


def cause_of(error: Exception, alone: str) -> str:
    """`alone` says how to repeat the task by itself."""
    if isinstance(error, MlreconError):
        return error.text
    if isinstance(error, MemoryError):
        return OUT_OF_MEMORY
    return f"a bug in mlrecon: {error!r}. For the traceback, try it alone {alone}."


def death_of_worker(alone: str) -> str:
    return f"its worker died, perhaps for lack of memory. Try it alone {alone}."
