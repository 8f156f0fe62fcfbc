"""What to do, as plain data that can be sent to a worker."""

import os
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

from mlrecon._core.errors import OptionError
from mlrecon._core.options import Options
from mlrecon._core.result import MAX_DERIVATIVE
from mlrecon._io.dataset import Selection
from mlrecon._io.write.atomic import Writer
from mlrecon._io.write.formats import plot_format, table_format, write_table
from mlrecon._io.write.log import json_text, options_entry
from mlrecon._io.write.table import Table
from mlrecon._jobs.grid import GridOptions


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """Everything that decides a result, apart from the input."""

    selection: Selection
    options: Options  # its jumps are still text
    grid: GridOptions
    derivative: int = 0
    period_text: str | None = None  # --period as it was typed

    def __post_init__(self) -> None:
        if self.selection.offset is not None:
            self.options.require_auto("--offset")
        if not 0 <= self.derivative <= MAX_DERIVATIVE:
            raise OptionError(
                f"--derivative must be from 0 to {MAX_DERIVATIVE}, not {self.derivative}."
            )

    @property
    def log(self) -> dict[str, Any]:
        """The log's `options`: what was given, and the method's defaults."""
        every = asdict(self.options.resolved()) | asdict(self.selection) | asdict(self.grid)
        return options_entry(every | {"derivative": self.derivative})


@dataclass(frozen=True, kw_only=True)
class Destination:
    """Where a result and its companions go."""

    output: str
    log: str | None = None
    keep_log: bool = True  # False keeps it out of HDF5 output too
    spectrum: str | None = None
    plot: str | None = None

    def __post_init__(self) -> None:
        table_format(self.output, "-o")
        if self.spectrum is not None:
            table_format(self.spectrum, "--spectrum")
        if self.plot is not None:
            plot_format(self.plot)

    @property
    def paths(self) -> dict[str, str]:
        paths = {
            "the result": self.output,
            "the log": self.log,
            "the spectrum": self.spectrum,
            "the plot": self.plot,
        }
        return {role: path for role, path in paths.items() if path is not None}

    def writers(self, table: Table, log: dict[str, Any]) -> list[tuple[str, Writer]]:
        """For the log and the result. The result is last, so `make` never sees it alone."""
        text = json_text(log)
        table = replace(table, log=text if self.keep_log else None)
        result = (self.output, partial(write_table, table, table_format(self.output, "-o")))
        if self.log is None:
            return [result]
        return [(self.log, lambda stream: stream.write(text.encode())), result]


@dataclass(frozen=True, kw_only=True)
class Job:
    source: str
    recipe: Recipe
    destination: Destination
    folder: str = ""  # where relative paths start, for a worker with another working directory

    def __post_init__(self) -> None:
        if self.source == self.recipe.grid.at == "-":
            raise OptionError("INPUT and --at cannot both be standard input. Put one in a file.")

    def locate(self, path: str) -> str:
        return os.path.join(self.folder, path)  # noqa: PTH118  (Path would turn ./- into -)

    @property
    def inputs(self) -> list[str]:
        return [self.locate(path) for path in (self.source, self.recipe.grid.at) if path]

    @property
    def outputs(self) -> dict[str, str]:
        return {role: self.locate(path) for role, path in self.destination.paths.items()}
