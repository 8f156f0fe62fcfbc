"""A batch on this machine's cores.

`ProcessPoolExecutor` would fail every job when one worker dies. Here each worker has its own pipe,
so a death is put down to one job. Workers are spawned, since FINUFFT can hang after a fork.
"""

import multiprocessing
import signal
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait

from mlrecon._jobs.batch import Report, abandon, attempt
from mlrecon._jobs.job import Job


def run_on_processes(jobs: Sequence[Job], count: int) -> Generator[Report, None, None]:
    """Yields each job's report as it ends. Closing the generator stops the workers."""
    waiting = deque(jobs)
    workers: list[_Worker] = []
    try:
        for _ in jobs:
            while waiting and len(workers) < count:
                workers.append(_Worker())
                workers[-1].give(waiting.popleft())
            ready = wait([worker.pipe for worker in workers])
            worker = next(worker for worker in workers if worker.pipe in ready)
            report = worker.collect()
            if waiting and worker.alive:
                worker.give(waiting.popleft())
            else:
                worker.stop()
                workers.remove(worker)
            yield report
    finally:
        for worker in workers:
            worker.stop()


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self._job: Job | None = None
        self._process = context.Process(target=_serve, args=(far_end,), daemon=True)
        # Ctrl-C reaches every process. Workers inherit deafness to it, and the parent stops them.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            self._process.start()
        finally:
            signal.signal(signal.SIGINT, handler)
        far_end.close()

    @property
    def alive(self) -> bool:
        return self._process.is_alive()

    def give(self, job: Job) -> None:
        self._job = job
        with suppress(OSError):  # a dead worker shows when its report is collected
            self.pipe.send(job)

    def collect(self) -> Report:
        assert self._job is not None
        try:
            report: Report = self.pipe.recv()
        except (EOFError, OSError):
            self._kill()
            report = abandon(self._job)
        self._job = None
        return report

    def stop(self) -> None:
        self._kill()
        self.pipe.close()
        if self._job is not None:
            abandon(self._job)

    def _kill(self) -> None:
        self._process.kill()
        self._process.join()


def _serve(pipe: Connection) -> None:
    with suppress(EOFError, OSError):  # the parent has gone
        for job in iter(pipe.recv, None):
            pipe.send(attempt(job))
