"""The JSON log."""

import json
import math
from pathlib import Path
from typing import Any

from mlrecon._core.errors import OptionError
from mlrecon._core.log import FORMAT_VERSION
from mlrecon._core.messages import for_command
from mlrecon._io.write.formats import table_format
from mlrecon._io.write.targets import is_stream
from mlrecon._version import __version__

_MOST_INDENTED = 100  # series; indenting is several times slower


def log_path(output: str, log: str | None, no_log: bool) -> str | None:
    """Beside the table, unless that goes to a stream or holds the log itself."""
    if log is not None and no_log:
        raise OptionError("--log and --no-log exclude each other. Give one.")
    if log is not None or no_log or is_stream(output) or table_format(output, "-o") == "h5":
        return log
    return str(Path(output).with_suffix(".log.json"))


def options_entry(options: dict[str, Any]) -> dict[str, Any]:
    """Only the options that have a value, as they will read back."""
    return {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in options.items()
        if value not in (None, ()) and value is not False
    }


def make_log(
    options: dict[str, Any], description: dict[str, Any], series: list[dict[str, Any]]
) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "options": options,
        "input": description,
        "series": series,
    }


def json_text(content: dict[str, Any]) -> str:
    indent = 2 if len(content.get("series", ())) <= _MOST_INDENTED else None
    return json.dumps(_strict(content), indent=indent, allow_nan=False) + "\n"


def _strict(item: object) -> object:
    """JSON has no infinity; null stands for it."""
    if isinstance(item, dict):
        return {key: _strict(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [_strict(value) for value in item]
    if isinstance(item, str):
        return for_command(item)
    return None if isinstance(item, float) and not math.isfinite(item) else item
