"""What map to make and where to write it, as plain data."""

from dataclasses import asdict, dataclass
from typing import Any

from mlrecon._core.errors import OptionError
from mlrecon._core.surface import SurfaceOptions
from mlrecon._io.dataset import Selection
from mlrecon._io.write.formats import plot_format
from mlrecon._io.write.grid import map_format
from mlrecon._io.write.log import options_entry
from mlrecon._jobs.surface.grid import MapOptions


@dataclass(frozen=True, kw_only=True)
class MapJob:
    """To write a map, whether `source` holds its samples or its fit."""

    source: str
    grid: MapOptions
    output: str
    log: str | None = None
    keep_log: bool = True  # False keeps it out of a grid file too
    plot: str | None = None

    def __post_init__(self) -> None:
        if self.source == self.grid.at == "-":
            raise OptionError("INPUT and --at cannot both be standard input. Put one in a file.")
        if map_format(self.output) == "nc" and self.grid.at is not None:
            raise OptionError(
                f"-o {self.output} holds a regular grid, which --at does not give. "
                "Write a table, such as a .csv file."
            )
        if self.plot is not None:
            plot_format(self.plot)

    @property
    def inputs(self) -> list[str]:
        return [path for path in (self.source, self.grid.at) if path]

    @property
    def outputs(self) -> dict[str, str]:
        paths = {"the result": self.output, "the log": self.log, "the plot": self.plot}
        return {role: path for role, path in paths.items() if path is not None}


@dataclass(frozen=True, kw_only=True)
class SurfaceJob(MapJob):
    x: str | None
    y: str | None
    geographic: bool | None  # None leaves it to the columns' names
    selection: Selection
    options: SurfaceOptions

    def __post_init__(self) -> None:
        if len(self.selection.values) > 1 or len(self.selection.sigmas) > 1:
            raise OptionError("a map has one --value and one --sigma. Run once for each.")
        if self.selection.using:
            self.options.require_auto("--using")
        super().__post_init__()

    @property
    def logged_options(self) -> dict[str, Any]:
        every = asdict(self.options.resolved()) | asdict(self.selection) | asdict(self.grid)
        return options_entry(every | {"space": None, "x": self.x, "y": self.y})
