"""A script that turns a workbook or a MATLAB file on standard input into plain data.

It runs in a process of its own, under a limit on memory. The libraries for these formats
allocate what a file claims, and on a damaged one they can abort the process. It imports nothing
of mlrecon, so that it starts quickly.
"""

import io
import runpy
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

OUT_OF_MEMORY = 3
UNREADABLE = "?"  # before the name of a MATLAB variable that is no array


def matlab(content: bytes) -> bytes:
    """An .npz archive of the variables, with the fields of structures under their paths."""
    import numpy as np
    from scipy.io import loadmat

    variables = loadmat(io.BytesIO(content), squeeze_me=True)
    arrays = {
        path: array
        for name, value in variables.items()
        if not name.startswith("__")
        for path, array in _arrays(f"/{name}", value)
    }
    packed = io.BytesIO()
    np.savez(packed, **arrays)
    return packed.getvalue()


def _arrays(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    import numpy as np

    array = np.asarray(value)
    if type(value).__name__ == "MatlabOpaque":
        yield UNREADABLE + path, np.empty(0)
    elif array.dtype.names:
        for field in array.dtype.names:
            yield from _arrays(
                f"{path}/{field}", array[field] if array.ndim else array[field].item()
            )
    elif array.dtype != object:
        yield path, array
    else:  # cells, or a field of an array of structures: a column where each holds one entry
        cells = [np.asarray(cell) for cell in array.ravel()]
        if array.ndim == 1 and all(c.size <= 1 and c.dtype.kind in "iufcU" for c in cells):
            blank = "" if any(cell.dtype.kind == "U" for cell in cells) else np.nan
            yield path, np.array([cell.item() if cell.size else blank for cell in cells])
        else:
            yield UNREADABLE + path, np.empty(0)


def main(kind: str, limit: str, *arguments: str) -> None:
    if sys.platform != "win32":
        import resource

        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_AS, (int(limit), int(limit)))
    try:
        content = sys.stdin.buffer.read()
        if kind == "MATLAB":
            converted = matlab(content)
        else:  # by its path, since an import would load the whole package
            workbook = runpy.run_path(str(Path(__file__).with_name("sheet_text.py")))["workbook"]
            converted = workbook(content, *arguments)
    except MemoryError:
        sys.exit(OUT_OF_MEMORY)
    sys.stdout.buffer.write(converted)


if __name__ == "__main__":
    main(*sys.argv[1:])
