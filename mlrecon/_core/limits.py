"""Size limits, well above real use. Past one, work is refused before memory is allocated."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from mlrecon._core.errors import InputError

MAX_SAMPLES = 200_000_000
MAX_COLUMNS = 20_000
MAX_LINE_BYTES = 1 << 20
MAX_DECOMPRESSED_BYTES = 8 << 30
MAX_COEFFICIENTS = 20_000_000
MAX_OUTPUT_POINTS = 100_000_000
# A workbook or MATLAB file may take this much memory, and this many times its own size.
MIN_CONVERTER_BYTES = 1 << 30
MAX_EXPANSION = 100
BYTES_PER_ROW = 48  # the least that reading a row and fitting it take

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_limit(count: float, limit: int, what: str, fix: str) -> None:
    """Refuse `count` of `what` (a plural noun) above `limit`; `fix` says what to do."""
    if not count <= limit:
        raise InputError(f"{count:.3g} {what} exceed the limit of {limit:,}. {fix}")


def check_input(name: str, *, rows: int = 0, unpacked: int = 0, held: int = 0) -> None:
    """Refuse a file by its rows, and by the bytes that it unpacks to or holds as it is."""
    for what, count, limit in (
        ("rows in", rows, MAX_SAMPLES),
        ("unpacked bytes of", unpacked, MAX_DECOMPRESSED_BYTES),
    ):
        if count > limit:  # the count may be only that of a part
            raise InputError(f"the {what} {name} exceed the limit of {limit:,}. Split the file.")
    needed = BYTES_PER_ROW * rows + unpacked + held
    if needed > 1 << 26 and needed > (there := memory_bytes()):
        raise InputError(
            f"{name} needs more than the {there / 1e9:.2g} GB of memory that there are. "
            "Split the file."
        )


def memory_bytes() -> int:
    """The least of the machine's memory, the container's and the process's limit."""
    found = [sys.maxsize]
    if sys.platform != "win32":
        import resource

        found.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        found.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            found.append(int(Path(path).read_text()))
    return min(size for size in found if size > 0)


def check_count(count: float, fix: str) -> None:
    check_limit(min(count, 10**300), MAX_OUTPUT_POINTS, "output points", fix)
