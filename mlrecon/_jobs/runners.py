"""Where tasks run: in this process, on this machine's cores, or on a Dask cluster.

`ProcessPoolExecutor` would fail every task when one worker dies. Here each worker has its own pipe,
so a death is put down to one task. Workers are spawned, since FINUFFT can hang after a fork.
"""

import multiprocessing
import signal
import sys
from collections import deque
from collections.abc import Callable, Collection, Generator, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from multiprocessing.connection import Connection, wait
from typing import Any, Generic, Protocol, TypeAlias, TypeVar

from mlrecon._core.errors import MlreconError, OptionError, refusal_of, require_extra
from mlrecon._core.threads import map_on_threads, usable_cores
from mlrecon._io.write.targets import discard_drafts

Result = TypeVar("Result", covariant=True)
_MOST_ON_WINDOWS = 61  # it cannot wait for more pipes at once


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


@dataclass(frozen=True, eq=False)
class Call(Generic[Result]):
    """A `Task` that writes nothing. It gives its number, with its result or its error."""

    number: int
    work: Callable[[], Result]
    alone: str  # how to repeat it by itself
    outputs = ()

    def run(self) -> tuple[int, Result | MlreconError]:
        try:
            return self.number, self.work()
        except Exception as error:
            return self.number, refusal_of(error, self.alone)

    def parts(self) -> list["Call[Result]"]:
        return []

    def lost(self) -> tuple[int, MlreconError]:
        return self.number, MlreconError(death_of_worker(self.alone))


def run_here(tasks: Iterable[Task[Result]]) -> Generator[Result, None, None]:
    for task in tasks:
        yield task.run()


def run_on_threads(tasks: Iterable[Task[Result]]) -> Generator[Result, None, None]:
    """For a few tasks, and for Python, where worker processes would run the caller's script."""
    yield from map_on_threads(lambda task: task.run(), list(tasks))


def death_of_worker(alone: str) -> str:
    return f"its worker died, perhaps for lack of memory. Try it alone {alone}."


def choose_runner(processes: int | None, scheduler: str | None) -> Runner:
    """From --jobs and --scheduler."""
    if scheduler is None:
        return partial(run_on_processes, count=processes or usable_cores())
    if processes is not None:
        raise OptionError("--jobs does not apply with --scheduler. Start more Dask workers.")
    require_extra("dask", "distributed", "--scheduler")
    from mlrecon._jobs.cluster import run_on_cluster

    return partial(run_on_cluster, address=scheduler)


def given_runner(processes: int | None, scheduler: str | None) -> Runner | None:
    """None without either flag, which leaves it to the size of the work."""
    return None if processes is None and scheduler is None else choose_runner(processes, scheduler)


def run_on_processes(tasks: Iterable[Task[Result]], count: int) -> Generator[Result, None, None]:
    """Closing the generator stops the workers."""
    if sys.platform == "win32":
        count = min(count, _MOST_ON_WINDOWS)
    fresh, waiting = iter(tasks), deque[Task[Result]]()
    workers: list[_Worker] = []
    try:
        while True:
            waiting.extend(islice(fresh, max(0, count - len(waiting))))
            idle = [worker for worker in workers if worker.task is None]
            # All are started before any is given a task, since giving waits for the start.
            while len(idle) < len(waiting) and len(workers) < count:
                workers.append(_Worker())
                idle.append(workers[-1])
            for worker in idle[: len(waiting)]:
                worker.give(waiting.popleft())
            busy = {worker.pipe: (worker, worker.task) for worker in workers if worker.task}
            if not busy:
                return
            ready = wait(list(busy))
            worker, task = next(busy[pipe] for pipe in busy if pipe in ready)
            try:
                result = worker.collect()
            except (EOFError, OSError):
                worker.stop()
                workers.remove(worker)
                if parts := task.parts():
                    waiting.extend(parts)
                    continue
                result = task.lost()
            yield result
    finally:
        for worker in workers:
            worker.stop()


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self.task: Task[Any] | None = None
        self._process = context.Process(target=_serve, args=(far_end,), daemon=True)
        # Ctrl-C reaches every process. Workers inherit deafness to it, and the parent stops them.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            self._process.start()
        finally:
            signal.signal(signal.SIGINT, handler)
        far_end.close()

    def give(self, task: Task[Any]) -> None:
        self.task = task
        with suppress(OSError):  # a dead worker shows when its result is collected
            self.pipe.send(task)

    def collect(self) -> Any:
        result = self.pipe.recv()
        self.task = None
        return result

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()
        if self.task is not None:
            discard_drafts(self.task.outputs)


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Windows does not pass it on
    with suppress(EOFError, OSError):  # the parent has gone
        for task in iter(pipe.recv, None):
            pipe.send(task.run())
