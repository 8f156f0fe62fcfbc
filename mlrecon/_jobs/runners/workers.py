"""Tasks on this machine's cores.

`ProcessPoolExecutor` would fail every task when one worker dies. Here each worker has its own pipe,
so a death is put down to one task. Workers are spawned, since FINUFFT can hang after a fork.
"""

import multiprocessing
import signal
import sys
from collections import deque
from collections.abc import Generator, Iterable
from contextlib import suppress
from itertools import islice
from multiprocessing.connection import Connection, wait
from typing import Any

from mlrecon._io.write.atomic import discard_drafts
from mlrecon._jobs.runners.tasks import Result, Task

_MOST_ON_WINDOWS = 61  # it cannot wait for more pipes at once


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
