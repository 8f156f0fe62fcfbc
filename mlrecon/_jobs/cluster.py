"""A batch on a Dask cluster."""

import logging
import queue
import time
from collections.abc import Generator, Sequence
from typing import Any

from dask import config
from dask.utils import parse_timedelta
from distributed import Client, KilledWorker

from mlrecon._core.errors import MlreconError
from mlrecon._jobs.batch import Report, abandon, attempt
from mlrecon._jobs.job import Job

_POLL_SECONDS = 0.5


def run_on_cluster(jobs: Sequence[Job], address: str) -> Generator[Report, None, None]:
    """Yields each job's report as it ends. Closing the generator cancels the waiting jobs."""
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # its failures are reported here
    patience = parse_timedelta(config.get("distributed.comm.timeouts.connect"))
    try:
        client = Client(address, timeout=patience, set_as_default=False)
    except (OSError, ValueError) as error:
        raise MlreconError(
            f"cannot reach a Dask scheduler at {address}. Start one with `dask scheduler`, and "
            "give the address that it prints."
        ) from error
    with client:
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        futures = client.map(attempt, list(jobs), pure=False)
        job_of = dict(zip(futures, jobs, strict=True))
        for future in futures:
            future.add_done_callback(ended.put)
        for _ in jobs:
            future = _next_ended(client, ended, address, patience)
            yield _report(future, job_of[future])


def _next_ended(client: Any, ended: queue.SimpleQueue[Any], address: str, patience: float) -> Any:
    """Waits for as long as there are workers, and for `patience` seconds without any."""
    deadline = time.monotonic() + patience
    while time.monotonic() < deadline:
        try:
            return ended.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            if _has_workers(client):
                deadline = time.monotonic() + patience
    raise MlreconError(
        f"the scheduler at {address} has had no workers for {patience:g} seconds. "
        f"Start one with `dask worker {address}`."
    )


def _has_workers(client: Any) -> bool:
    try:
        return client.status == "running" and bool(client.nthreads())
    except OSError:
        return False


def _report(future: Any, job: Job) -> Report:
    try:
        report: Report = future.result()
    except KilledWorker:
        return abandon(job)
    except Exception as error:  # `attempt` raises nothing, so this is the cluster's own
        cause = (
            f"the cluster could not run it: {error!r}. Check that the scheduler is up, and that it "
            "and every worker have this version of mlrecon."
        )
        return Report(source=job.source, error=cause)
    return report
