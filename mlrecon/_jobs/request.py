"""What is asked for, as plain data that can be sent to a worker."""

import math
import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from mlrecon._core.errors import OptionError
from mlrecon._core.messages import option
from mlrecon._core.options import GridOptions, Length, Options, Selection, check_derivative
from mlrecon._core.zones import DAY, given_zone
from mlrecon._fit.values import check_spectrum
from mlrecon._io.read.cells.times import parse_duration
from mlrecon._io.write.formats import load_matplotlib, plot_format, table_format, write_table
from mlrecon._io.write.table import OutputTable
from mlrecon._io.write.targets import Writer, check_outputs, is_stream, write_together
from mlrecon._jobs.lattice import MONTH
from mlrecon._jobs.log import json_text, options_entry

_MONTHS = r"([\d.+-]+) ?(?:(mo|mon|months?)|y|yrs?|years?)"
_MOST_MONTHS = 120_000
_DAYS = r"(?i)[\d.] ?[dw]"
_COMPRESSED = (".gz", ".bz2", ".xz")


def length_from(text: str, name: str, *, calendar: bool = False) -> Length:
    """The option `name` as it was typed. With `calendar`, it may be months or years."""
    text, flag = text.strip(), option(name)
    if calendar and re.fullmatch(r"[\d.]+ ?[mM]", text):
        raise OptionError(f"{option(name, text)} could be minutes or months. Write min or mo.")
    if calendar and (found := re.fullmatch(_MONTHS, text.lower())):
        months = int(found[1][:9]) * (1 if found[2] else 12) if found[1].isdecimal() else 0
        if not 1 <= months <= _MOST_MONTHS:
            raise OptionError(
                f"{option(name, text)} must be a whole number of months or years, from 1mo to "
                "10000y."
            )
        return Length(months * MONTH, text, timed=True, months=months)
    try:
        amount, timed = parse_duration(text, False, flag), False
    except OptionError:
        amount, timed = parse_duration(text, True, flag), True
    days = timed and amount % DAY == 0 and bool(re.search(_DAYS, text))
    return positive(Length(amount, text, timed, days=days), name)


def months_in(width: object) -> int:
    """How many months a --width is; 0 where it is a column or a fixed length."""
    is_months = isinstance(width, str) and re.fullmatch(_MONTHS, width.strip().lower())
    return length_from(str(width), "width", calendar=True).months if is_months else 0


def positive(length: Length, name: str) -> Length:
    if not 0 < length.amount < math.inf:
        raise OptionError(f"{option(name)} must be above zero, not {length}.")
    return length


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """Everything that decides a result, apart from the samples."""

    options: Options = field(default_factory=Options)
    grid: GridOptions = field(default_factory=GridOptions)
    period: Length | None = None  # `options.period` as it was typed
    extras: Collection[str] = ()  # any of "fits", "spectrum", "residuals", "plot" and "rows"
    confined: bool = False  # each series is empty outside its own span

    def __post_init__(self) -> None:
        options, grid = self.options, self.grid
        check_derivative(grid.derivative, options.chosen_method, of_means=grid.average)
        if grid.draws:
            options.require_auto(option("draws"))
        if "spectrum" in self.extras:
            check_spectrum(bool(options.transforms))
        for name in ("spectrum", "residuals"):
            if name in self.extras:
                options.require_fit(option(name))


@dataclass(frozen=True, kw_only=True)
class Destination:
    """Where a result, and the files that go with it, are written."""

    output: str
    log: str | None = None  # by default beside the result, unless that is a stream or holds it
    no_log: bool = False
    spectrum: str | None = None
    residuals: str | None = None
    plot: str | None = None
    is_map: bool = False  # then the output may be a grid file
    folder: str = ""  # where relative paths start, for a worker with another working directory

    def __post_init__(self) -> None:
        if self.log is not None and self.no_log:
            raise OptionError("--log and --no-log exclude each other. Give one.")
        holds_log = self.format in ("h5", "nc") or is_stream(self.output)
        if self.log is None and not (self.no_log or holds_log):
            object.__setattr__(self, "log", str(Path(self.output).with_suffix(".log.json")))
        for name in ("spectrum", "residuals"):
            if (path := getattr(self, name)) is not None:
                table_format(path, option(name))
        if self.plot is not None:
            plot_format(self.plot)

    @property
    def format(self) -> str:
        return table_format(self.output, "-o", or_grid=self.is_map)

    @property
    def paths(self) -> dict[str, str]:
        """By their roles, as they were given."""
        others = {role: getattr(self, role) for role in ("log", "spectrum", "residuals", "plot")}
        return {"result": self.output} | {
            role: path for role, path in others.items() if path is not None
        }

    @property
    def located(self) -> list[tuple[str, str]]:
        """The words for each output, and its path."""
        return [(f"the {role}", self.locate(path)) for role, path in self.paths.items()]

    @property
    def extras(self) -> tuple[str, ...]:
        """For `Recipe.extras`."""
        return (*self.paths, *["fits"] * (self.format == "h5"))

    def locate(self, path: str) -> str:
        return os.path.join(self.folder, path)  # noqa: PTH118  (Path would turn ./- into -)

    def check(self, inputs: Iterable[str] = ()) -> None:
        """Refuses outputs that cannot be written, or that would replace an input or each other."""
        check_outputs(self.located, inputs)

    def write(
        self,
        log: dict[str, Any],
        tables: Mapping[str, OutputTable],
        plot: Callable[[str, BinaryIO], object] | None = None,
        write_result: Callable[[OutputTable, BinaryIO], object] | None = None,
    ) -> None:
        """All outputs or none. `tables` are by their roles, and `plot` takes the file's format.

        `write_result` stands in for the writer that the result's format has.
        """
        paths, text = self.paths, json_text(log)
        writers: dict[str, Writer] = {
            role: partial(write_table, table, table_format(paths[role], "-o"))
            for role, table in tables.items()
            if role != "result"
        }
        if plot and self.plot is not None:
            load_matplotlib()
            writers["plot"] = partial(plot, plot_format(self.plot))
        if self.log is not None:
            writers["log"] = lambda stream: stream.write(text.encode())
        # The result is last, so `make` never sees it alone.
        result = replace(tables["result"], log=None if self.no_log else text)
        usual = partial(write_table, result, self.format)
        writers["result"] = partial(write_result, result) if write_result else usual
        write_together([(self.locate(paths[role]), write) for role, write in writers.items()])


def fit_file(path: str, *, is_map: bool = False) -> Destination:
    """Where `save` writes."""
    if Path(path).suffix.lower() not in (".h5", ".hdf5"):
        raise OptionError(f"only HDF5 can hold a fit, so the name {path} must end in .h5.")
    (destination := Destination(output=path, is_map=is_map)).check()
    return destination


@dataclass(frozen=True)
class Job:
    """A run from file to file."""

    source: str
    others: tuple[str, ...] = ()  # further inputs, on the same grid
    _: KW_ONLY
    selection: Selection
    recipe: Recipe
    destination: Destination

    def __post_init__(self) -> None:
        selection = self.selection
        self.recipe.options.check_columns(
            sigma=bool(selection.sigmas),
            width=selection.width is not None,
            offset=selection.offset is not None,
            using=bool(selection.using),
        )
        if selection.timezone is not None:
            given_zone(selection.timezone)  # refused once, and not for each file of a batch
        if "-" in self.sources and self.listed_file[0] == "-":
            raise OptionError("INPUT and --at cannot both be standard input. Put one in a file.")
        if len(set(map(os.path.realpath, self.sources))) < len(self.sources):
            raise OptionError("an INPUT is named twice. Name each once.")
        if self.others and self.destination.residuals is not None:
            raise OptionError("--residuals lists the rows of one INPUT. Run once for each.")
        recipe = replace(self.recipe, extras=self.destination.extras, confined=bool(self.others))
        object.__setattr__(self, "recipe", recipe)

    @property
    def sources(self) -> tuple[str, ...]:
        return (self.source, *self.others)

    @property
    def reading(self) -> Selection:
        """What the reader is asked for in each input."""
        width = None if self.recipe.options.months else self.selection.width
        return replace(self.selection, width=width, some_values=bool(self.others))

    @property
    def logged_options(self) -> dict[str, Any]:
        """The log's `options`: what was given, and the method's defaults."""
        options, grid = self.recipe.options.resolved(), self.recipe.grid
        return options_entry(vars(options) | vars(self.selection) | vars(grid) | {"months": None})

    @property
    def listed_file(self) -> tuple[str | None, str | None]:
        """The file and the column of --at. Either may hold a colon, so the disk decides."""
        if (given := self.recipe.grid.at) is None:
            return None, None
        cuts = [index for index, letter in enumerate(given) if letter == ":"]
        for cut in (len(given), *reversed(cuts)):
            path = given[:cut]
            if path == "-" or (path and os.path.lexists(self.destination.locate(path))):
                return path, given[cut + 1 :] or None
        return given, None

    @property
    def inputs(self) -> list[str]:
        paths = (*self.sources, self.listed_file[0])
        return [self.destination.locate(path) for path in paths if path]


def stem_of(source: str) -> str:
    """The name without its extension. A number, as in scan.001, is no extension."""
    name = Path(source)
    if name.suffix.lower() in _COMPRESSED:
        name = Path(name.stem)
    return (name.name if name.suffix[1:].isdigit() else name.stem) or "result"
