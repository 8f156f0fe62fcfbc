"""The runner that the flags ask for."""

from functools import partial

from mlrecon._core.errors import OptionError
from mlrecon._core.extras import require_extra
from mlrecon._core.threads import usable_cores
from mlrecon._jobs.runners.tasks import Runner


def choose_runner(processes: int | None, scheduler: str | None) -> Runner:
    """From --jobs and --scheduler."""
    if scheduler is None:
        from mlrecon._jobs.runners.workers import run_on_processes

        return partial(run_on_processes, count=processes or usable_cores())
    if processes is not None:
        raise OptionError("--jobs does not apply with --scheduler. Start more Dask workers.")
    require_extra("dask", "distributed", "--scheduler")
    from mlrecon._jobs.runners.cluster import run_on_cluster

    return partial(run_on_cluster, address=scheduler)
