"""Tasks on a Dask cluster."""

import logging
import pickle
import queue
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from importlib import import_module
from itertools import islice
from typing import Any
from uuid import uuid4

from dask import config
from dask.utils import parse_timedelta
from distributed import Client, KilledWorker

from mlrecon._core.errors import MlreconError
from mlrecon._io.write.targets import discard_drafts
from mlrecon._jobs.runners import Result, Task
from mlrecon._version import __version__

_POLL_SECONDS = 0.5
# Enough to keep every thread busy, and for a cluster that scales by its backlog to see one.
_TASKS_PER_THREAD, _LEAST_TASKS = 4, 64


def run_on_cluster(tasks: Iterable[Task[Result]], address: str) -> Generator[Result, None, None]:
    """Closing the generator cancels the waiting tasks."""
    fresh, parts = iter(tasks), deque[Task[Result]]()
    suspects: list[Task[Result]] = []
    with _Cluster(address) as cluster:
        while True:
            while parts and cluster.room:
                cluster.submit(parts.popleft())
            for task in islice(fresh, cluster.room):
                cluster.submit(task)
            if not cluster.running:
                break
            task, result = cluster.next_ended()
            if result is not None:
                yield result
            elif smaller := task.parts():
                parts.extend(smaller)
            else:
                suspects.append(task)
        # Dask blames a worker's death on every task that it held. Alone, only the cause dies.
        for task in suspects:
            cluster.submit(task)
            _, result = cluster.next_ended()
            yield task.lost() if result is None else result


class _Cluster:
    def __init__(self, address: str) -> None:
        # Dask and its event loop log tracebacks, up to the exit, for failures that are named here.
        logging.disable(logging.CRITICAL)
        self.running: dict[Any, Task[Any]] = {}  # by their futures
        self._address = address
        self._patience = parse_timedelta(config.get("distributed.comm.timeouts.connect"))
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._outputs: list[str] = []
        self._threads, self._counted_at = 0, -_POLL_SECONDS
        self._entry = _entry_point()
        try:
            self._client = Client(address, timeout=self._patience, set_as_default=False)
        except (OSError, ValueError) as error:
            raise MlreconError(
                f"cannot reach a Dask scheduler at {address}. Start one with `dask scheduler`, and "
                "give the address that it prints."
            ) from error

    def __enter__(self) -> "_Cluster":
        return self

    def __exit__(self, *_: object) -> None:
        # Dask gives a dead worker's task to another without a word, so any task may have drafts.
        discard_drafts(self._outputs)
        self._client.close()

    @property
    def room(self) -> int:
        return max(0, max(_LEAST_TASKS, _TASKS_PER_THREAD * self._threads) - len(self.running))

    def submit(self, task: Task[Any]) -> None:
        if self._client.status != "running":
            raise self._scheduler_lost()
        key = f"mlrecon-{uuid4().hex}"
        future = self._client.submit(self._entry, __version__, pickle.dumps(task), key=key)
        self.running[future] = task
        future.add_done_callback(self._ended.put)

    def next_ended(self) -> tuple[Task[Any], Any]:
        """The result is None if Dask blames the task for the death of its workers."""
        future = self._wait()
        task = self.running.pop(future)
        self._outputs += task.outputs
        try:
            version, result = future.result()
        except KilledWorker:
            return task, None
        except Exception as error:  # a task raises nothing, so this is the cluster's own
            if future.cancelled() or self._client.status != "running":
                raise self._scheduler_lost() from error
            raise MlreconError(
                f"the cluster at {self._address} cannot run mlrecon: {error!r}. Give the "
                "scheduler and every worker the same versions of Python, Dask and mlrecon."
            ) from error
        if version != __version__:
            found = f"mlrecon {version}" if version else "no mlrecon"
            raise MlreconError(
                f"a worker of {self._address} has {found}, but this is mlrecon {__version__}. "
                "Install this version on every worker."
            )
        return task, pickle.loads(result)

    def _wait(self) -> Any:
        """For as long as there are workers, and for some seconds without any."""
        deadline = time.monotonic() + self._patience
        while time.monotonic() < deadline:
            if self._count_threads():
                deadline = time.monotonic() + self._patience
            try:
                return self._ended.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
        self._outputs += (path for task in self.running.values() for path in task.outputs)
        raise MlreconError(
            f"the scheduler at {self._address} has had no workers for {self._patience:g} seconds. "
            f"Start one with `dask worker {self._address}`."
        )

    def _count_threads(self) -> int:
        if self._client.status != "running":
            raise self._scheduler_lost()
        if time.monotonic() >= self._counted_at + _POLL_SECONDS:
            try:
                self._threads = sum(self._client.nthreads().values())
            except Exception as error:  # its kind depends on how far Dask is in closing
                raise self._scheduler_lost() from error
            self._counted_at = time.monotonic()
        return self._threads

    def _scheduler_lost(self) -> MlreconError:
        return MlreconError(
            f"the connection to the scheduler at {self._address} was lost. Start it again, and "
            "repeat the command."
        )


def _entry_point() -> Callable[[str, bytes], tuple[str | None, bytes]]:
    """An inner function travels as its code, so it also runs where mlrecon is older or missing."""

    def run_if_same_version(wanted: str, task: bytes) -> tuple[str | None, bytes]:
        try:
            installed = import_module("mlrecon").__version__
        except ImportError:
            return None, b""
        return installed, pickle.dumps(pickle.loads(task).run()) if installed == wanted else b""

    return run_if_same_version
