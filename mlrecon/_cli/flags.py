"""The groups of options that several commands take, and the objects made from them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import click

from mlrecon._cli.command import SectionOption
from mlrecon._core.options import (
    DIRECTIONS,
    FITTING_METHODS,
    METHODS,
    OUTLIERS,
    SPACES,
    STOPS,
    TAILS,
    TIME_TRANSFORMS,
    TRANSFORMS,
    Options,
)

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

    from mlrecon._jobs.job import Destination, Recipe

Flag: TypeAlias = tuple[tuple[str, ...], dict[str, Any]]
_Function = TypeVar("_Function", bound=Callable[..., Any])
_Settings = TypeVar("_Settings", bound="DataclassInstance")


def flag(names: str, metavar: str | None, help_text: str, **settings: Any) -> Flag:
    """An option without a `metavar` or a `type` is a switch."""
    if metavar is None and "type" not in settings:
        settings["is_flag"] = True
    return tuple(names.split()), {"metavar": metavar, "help": help_text, **settings}


def section(title: str, *flags: Flag) -> Callable[[_Function], _Function]:
    def add(function: _Function) -> _Function:
        for names, settings in reversed(flags):
            function = click.option(*names, cls=SectionOption, section=title, **settings)(function)
        return function

    return add


def whole_number(text: str) -> int:
    """An option's type. It may be written as 1e3."""
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        if float(text).is_integer():
            return int(float(text))
    raise click.BadParameter(f"{text!r} is not a whole number.")


WHERE = flag(
    "--where",
    "TEST",
    "Keep the rows that pass, as in 'band=g' or 'qc<3'. Also != <= > >=. May be repeated.",
    multiple=True,
)
SHEET = flag(
    "--sheet",
    "NAME|NUMBER",
    "One of several tables: a sheet, a FITS extension, or the N-th in a text file.",
)
MISSING = flag("--missing", "V", "A value that stands for no data. May be repeated.", multiple=True)
TIMEZONE = flag(
    "--timezone",
    "NAME",
    "A zone such as Europe/Berlin. Dates without an offset are its local times, and days, months "
    "and --align follow its clock.",
)
DECIMAL = flag("--decimal", None, "The decimal mark.", type=click.Choice([".", ","]))
DELIMITER = flag("--delimiter", "CHAR", "What separates the columns, if it is not found.")
ENCODING = flag("--encoding", "NAME", "The text's encoding, if it is not found.")
input_flags = section(
    "Input",
    flag("--time", "COL", "The times: a name, a 1-based number, an HDF5 path or path:field."),
    flag(
        "--value values",
        "COL",
        "A column to reconstruct, or a pattern such as 'p*'. May be repeated.",
        multiple=True,
    ),
    flag(
        "--sigma sigmas",
        "COL",
        "Each sample's standard error. Give one, or one for each --value.",
        multiple=True,
    ),
    flag("--width", "COL|NUMBER", "Each sample is a mean over this long, centred on its time."),
    WHERE,
    flag("--by", "COL", "One series for each label in COL. May be repeated.", multiple=True),
    flag("--offset", "COL", "Fit a constant and a noise for each instrument named in COL."),
    flag(
        "--using",
        "COL",
        "Another column that tells of the value, also in rows that lack it. May be repeated.",
        multiple=True,
    ),
    SHEET,
    MISSING,
    flag(
        "--date-order",
        None,
        "How to read a date such as 01/02/03.",
        type=click.Choice(["dmy", "mdy", "ymd"]),
    ),
    TIMEZONE,
    DECIMAL,
    DELIMITER,
    ENCODING,
)
GRID_TITLE = "Grid (by default regular, and fine enough for the bandwidth found)"
TIME_GRID = (
    flag("--step", "DT", "A point every DT. With dates, a duration such as 15min, 1mo or 1y."),
    flag("--average", None, "With --step: the mean from each time to the next."),
    flag("--sum", None, "With --step: the total from each time to the next, of amounts per row."),
    flag("--align", None, "With --step: start on a whole multiple of it, such as a full hour."),
    flag("--at", "FILE[:COL]", "The times in a column of FILE. Default: its first."),
    flag("--start", "TIME", "Where the grid starts. Default: the first sample."),
    flag("--end", "TIME", "Where the grid ends. Default: the last sample."),
    flag("--max-gap", "DT", "Leave points empty in gaps longer than DT, or farther past an end."),
)
grid_flags = section(
    GRID_TITLE,
    flag("--points", "N", "N points from start to end, both included.", type=whole_number),
    *TIME_GRID,
)
METHOD = flag(
    "--method",
    None,
    "auto (the default) learns the spectrum and gives error bands. The others are the paper's.",
    type=click.Choice(FITTING_METHODS),
)
NOISE = flag(
    "--noise",
    "SD",
    "One sample's standard deviation, or a share of the values' such as 12%. Default: estimated.",
)
LEVEL = flag("--level", "N", "Use this level alone.", type=int)
MAX_LEVEL = flag("--max-level", "N", "Climb no higher than this level.", type=int)
OUTLIER_RULE = flag(
    "--outliers",
    None,
    "auto (the default) sets them aside and warns, drop does not warn, keep fits every row.",
    type=click.Choice(OUTLIERS),
)
method_flags = section(
    "Method",
    flag(
        "--method",
        None,
        "auto (the default) learns the spectrum and gives error bands. cgne and landweber are the "
        "paper's. hold, linear and pchip join the rows as they are: by steps, lines or cubics.",
        type=click.Choice(METHODS),
    ),
    NOISE,
    OUTLIER_RULE,
    flag("--jump jumps", "TIME", "A known jump. May be repeated.", multiple=True),
    flag("--no-jumps", None, "Look for no jumps. By default auto finds them."),
    flag(
        "--min", "V", "The signal stays above V. Samples at or below it are censored.", type=float
    ),
    flag(
        "--max", "V", "The signal stays below V. Samples at or above it are censored.", type=float
    ),
    flag("--monotone", None, "The curve never turns back.", type=click.Choice(DIRECTIONS)),
    flag(
        "--transform",
        None,
        "For values that span decades (log), counts and others that reach zero (sqrt), or angles. "
        "The output is in the values' own unit.",
        type=click.Choice(TRANSFORMS),
    ),
    flag(
        "--time-transform",
        None,
        "Fit on a logarithmic axis of time, on which --points are then spaced.",
        type=click.Choice(TIME_TRANSFORMS),
    ),
    LEVEL,
    MAX_LEVEL,
    flag("--bandwidth", "F", "As --level, in cycles per unit of time (dates: second).", type=float),
    flag(
        "--space",
        None,
        "The functions to fit with. Default: sinc.",
        type=click.Choice(SPACES),
        default="sinc",
    ),
    flag("--period", "P", "The period of --space trig. With dates, a duration such as 1d."),
    flag("--order", "R", "The smoothness of --space sobolev, above 0.5.", type=float),
)
rule_flags = section(
    "The paper's rules (cgne and landweber)",
    flag("--stop", None, "What ends a level. Default: residual.", type=click.Choice(STOPS)),
    flag("--factor", "X", "Scales the thresholds; the proofs use 2. Default: 1.", type=float),
    flag("--eta", "X", "The margin in the rule that ends a level. Default: 0.01.", type=float),
    flag("--tau", "X", "The margin over the noise, above 1. Default: 1.01.", type=float),
    flag(
        "--tail",
        None,
        "How the signal above a level is estimated. Default: recursive.",
        type=click.Choice(TAILS),
    ),
    flag("--literal", None, "Run the algorithms as printed, without mlrecon's safeguards."),
)
OUTPUT = flag(
    "-o --output",
    "FILE",
    "A .csv, .tsv, .h5 or .parquet file. Default: CSV on standard output.",
    default="-",
)
LOG = flag("--log", "FILE", "The JSON log. Default: out.log.json beside out.csv; inside HDF5.")
NO_LOG = flag("--no-log", None, "Write no log.")
DERIVATIVE = flag(
    "--derivative",
    "K",
    "Write the K-th derivative. With --average, 1 gives the mean rate.",
    type=int,
    default=0,
)
DRAWS = flag(
    "--draws",
    "N",
    "Also write N random curves that the samples allow, as <name>_draw1 and so on.",
    type=click.IntRange(0, 10_000),
    default=0,
)
SPECTRUM = flag("--spectrum", "FILE", "Also write frequency and power density, in a format of -o.")
PLOT = flag("--plot", "FILE", "Also draw the fit, as .png, .svg or .pdf. Needs matplotlib.")
QUIET = flag("-q --quiet", None, "Print only warnings and errors.")
STRICT = flag("--strict", None, "Exit with status 3 if there was a warning.")


def gather(kind: type[_Settings], flags: dict[str, Any]) -> _Settings:
    """A dataclass, from the flags that are named like its fields."""
    return kind(**{field.name: flags[field.name] for field in fields(kind) if field.name in flags})


def destination_from(flags: dict[str, Any]) -> "Destination":
    from mlrecon._io.write.log import log_path
    from mlrecon._jobs.job import Destination

    log = log_path(flags["output"], flags["log"], flags["no_log"])
    return gather(Destination, flags | {"log": log, "keep_log": not flags["no_log"]})


def recipe_from(flags: dict[str, Any]) -> "Recipe":
    from mlrecon._io.dataset import Selection
    from mlrecon._jobs.job import Recipe
    from mlrecon._jobs.lattice import GridOptions, positive_duration

    try:
        period = None if flags["period"] is None else float(flags["period"])
    except ValueError:
        period = positive_duration(flags["period"], True, "--period")
    return Recipe(
        selection=gather(Selection, flags),
        options=gather(Options, flags | {"period": period}),
        grid=gather(GridOptions, flags),
        derivative=flags["derivative"],
        draws=flags["draws"],
        period_text=flags["period"],
    )
