"""Work side by side on threads, for code that releases the GIL."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_MOST_THREADS = 8  # each one holds a fit's working memory


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def map_on_threads(
    work: Callable[[_Item], _Result], items: Sequence[_Item], is_worth_it: bool = True
) -> list[_Result]:
    """The results in the items' order. An error or an interrupt does not wait for the rest."""
    threads = min(len(items), usable_cores(), _MOST_THREADS)
    if threads < 2 or not is_worth_it:
        return [work(item) for item in items]
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
