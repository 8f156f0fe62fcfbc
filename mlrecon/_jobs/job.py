"""What to do, as plain data that can be sent to a worker."""

import os
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

from mlrecon._core.errors import OptionError
from mlrecon._core.options import Options
from mlrecon._core.zones import given_zone
from mlrecon._fit.summary import check_spectrum
from mlrecon._io.dataset import Selection
from mlrecon._io.write.formats import plot_format, table_format, write_table
from mlrecon._io.write.log import json_text, options_entry
from mlrecon._io.write.table import OutputTable
from mlrecon._io.write.targets import Writer
from mlrecon._jobs.lattice import GridOptions


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """Everything that decides a result, apart from the input."""

    selection: Selection
    options: Options  # its jumps are still text
    grid: GridOptions
    derivative: int = 0
    draws: int = 0
    period_text: str | None = None  # --period as it was typed

    def __post_init__(self) -> None:
        self.options.check_columns(
            sigma=bool(self.selection.sigmas),
            width=self.selection.width is not None,
            offset=self.selection.offset is not None,
            using=bool(self.selection.using),
        )
        self.grid.check_derivative(self.derivative, self.options.chosen_method)
        if self.draws:
            self.options.require_auto("--draws")
            if self.derivative and not self.grid.average:
                raise OptionError(
                    "a drawn curve has no derivative at a point. Leave out --draws, or take the "
                    "mean rate over each step with --average --derivative 1."
                )
        if self.selection.timezone is not None:
            given_zone(self.selection.timezone)  # refused once, and not for each file of a batch

    @property
    def log(self) -> dict[str, Any]:
        """The log's `options`: what was given, and the method's defaults."""
        every = asdict(self.options.resolved()) | asdict(self.selection) | asdict(self.grid)
        return options_entry(every | {"derivative": self.derivative, "draws": self.draws or None})


@dataclass(frozen=True, kw_only=True)
class Destination:
    """Where a result and its companions go."""

    output: str
    log: str | None = None
    keep_log: bool = True  # False keeps it out of HDF5 output too
    spectrum: str | None = None
    residuals: str | None = None
    plot: str | None = None

    def __post_init__(self) -> None:
        table_format(self.output, "-o")
        if self.spectrum is not None:
            table_format(self.spectrum, "--spectrum")
        if self.residuals is not None:
            table_format(self.residuals, "--residuals")
        if self.plot is not None:
            plot_format(self.plot)

    @property
    def paths(self) -> dict[str, str]:
        paths = {
            "the result": self.output,
            "the log": self.log,
            "the spectrum": self.spectrum,
            "the residuals": self.residuals,
            "the plot": self.plot,
        }
        return {role: path for role, path in paths.items() if path is not None}

    def writers(self, table: OutputTable, log: dict[str, Any]) -> list[tuple[str, Writer]]:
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
        if self.source == self.listed_file[0] == "-":
            raise OptionError("INPUT and --at cannot both be standard input. Put one in a file.")
        if self.destination.spectrum is not None:
            check_spectrum(bool(self.recipe.options.transforms))
            self.recipe.options.require_fit("--spectrum")
        if self.destination.residuals is not None:
            self.recipe.options.require_fit("--residuals")

    @property
    def numbered(self) -> bool:
        """Whether an output or a refusal needs each sample's line."""
        return self.destination.residuals is not None or bool(self.recipe.options.transforms)

    def locate(self, path: str) -> str:
        return os.path.join(self.folder, path)  # noqa: PTH118  (Path would turn ./- into -)

    @property
    def listed_file(self) -> tuple[str | None, str | None]:
        """The file and the column of --at. Either may hold a colon, so the disk decides."""
        if (given := self.recipe.grid.at) is None:
            return None, None
        cuts = [index for index, letter in enumerate(given) if letter == ":"]
        for cut in (len(given), *reversed(cuts)):
            if given[:cut] == "-" or (cut and os.path.lexists(self.locate(given[:cut]))):
                return given[:cut], given[cut + 1 :] or None
        return given, None

    @property
    def inputs(self) -> list[str]:
        return [self.locate(path) for path in (self.source, self.listed_file[0]) if path]

    @property
    def outputs(self) -> dict[str, str]:
        return {role: self.locate(path) for role, path in self.destination.paths.items()}
