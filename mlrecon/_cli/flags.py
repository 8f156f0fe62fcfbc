"""How a command is declared: its flags in sections, and the objects that are made from them.

The flags of the method and the grid come from their declarations in `_core/options.py`.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import click

from mlrecon._cli.terminal import printable_lines
from mlrecon._core.errors import OUT_OF_MEMORY, MlreconError, OptionError
from mlrecon._core.options import GridOptions, Options

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

    from mlrecon._jobs.request import Recipe

Flag: TypeAlias = tuple[tuple[str, ...], dict[str, Any]]
_Function = TypeVar("_Function", bound=Callable[..., Any])
_Settings = TypeVar("_Settings", bound="DataclassInstance")
_PATHS = ("INPUT", "RESULT", "FILE", "DIR")  # how the help names a path
_COMMON = "Common options"


class SectionOption(click.Option):
    def __init__(self, *names: Any, section: str, **settings: Any) -> None:
        super().__init__(*names, **settings)
        self.section = section


class _PathText(click.types.StringParamType):
    """Plain text, which the shell completes as a path."""

    def shell_complete(self, ctx: click.Context, param: click.Parameter, incomplete: str) -> Any:
        return click.Path().shell_complete(ctx, param, incomplete)


class Command(click.Command):
    """`common` names the parameters that its help shows first."""

    def __init__(self, *names: Any, common: str = "", **settings: Any) -> None:
        super().__init__(*names, **settings)
        self.common = common.split()
        for parameter in self.params:
            if (parameter.metavar or "").startswith(_PATHS):
                parameter.type = _PathText()

    def invoke(self, ctx: click.Context) -> Any:
        """Only deliberate refusals are caught: a bug keeps its traceback."""
        try:
            return super().invoke(ctx)
        except OptionError as error:
            raise click.UsageError(printable_lines(error.text), ctx) from error
        except MlreconError as error:
            raise click.ClickException(printable_lines(error.text)) from error
        except MemoryError as error:
            raise click.ClickException(OUT_OF_MEMORY) from error

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        parameters = {each.name: each for each in self.get_params(ctx)}
        for name in dict.fromkeys([*self.common, *parameters]):
            if isinstance(own := parameters[name], click.Option) and (
                record := own.get_help_record(ctx)
            ):
                title = _COMMON if name in self.common else getattr(own, "section", "Other")
                sections.setdefault(title, []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records, col_max=22)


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


def declared(name: str, kind: type[Options | GridOptions] = Options, **changes: Any) -> Flag:
    """The flag of a declared option. `changes` suit its help or its type to one command."""
    own, default = kind.declarations()[name]
    settings: dict[str, Any] = {"multiple": True} if default == () else {"default": default}
    if own.choices and not own.metavar:
        settings["type"] = click.Choice(list(own.choices))
    elif own.kind in (int, float):
        settings["type"] = whole_number if own.kind is int else float
    names, settings = flag(
        f"--{(own.flag or name).replace('_', '-')} {name}", own.metavar, own.help, **settings
    )
    return names, settings | changes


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
DATE_ORDER = flag(
    "--date-order",
    None,
    "How to read a date such as 01/02/03.",
    type=click.Choice(["dmy", "mdy", "ymd"]),
)
TIMEZONE = flag(
    "--timezone",
    "NAME",
    "A zone such as Europe/Berlin. Dates without an offset are its local times, and days, months "
    "and --align follow its clock.",
)
DECIMAL = flag("--decimal", None, "The decimal mark.", type=click.Choice([".", ","]))
DELIMITER = flag("--delimiter", "CHAR", "What separates the columns, if it is not found.")
ENCODING = flag("--encoding", "NAME", "The text's encoding, if it is not found.")
TIME = flag("--time", "COL", "The times: a name, a 1-based number, an HDF5 path or path:field.")
# How the file is written.
SPELLING = (
    SHEET,
    MISSING,
    DATE_ORDER,
    TIMEZONE,
    flag(
        "--time-unit",
        None,
        "The times are numbers that stand for dates: Unix times in this unit, or a spreadsheet's "
        "serial days.",
        type=click.Choice(["s", "ms", "us", "ns", "excel"]),
    ),
    DECIMAL,
    DELIMITER,
    ENCODING,
)
input_flags = section(
    "Input",
    TIME,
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
    flag(
        "--width",
        "COL|NUMBER",
        "Each sample is a mean over this long, such as 10min or 1mo. It is centred on its time, "
        "unless --stamp says otherwise.",
    ),
    WHERE,
    flag("--by", "COL", "One series for each label in COL. May be repeated.", multiple=True),
    flag("--offset", "COL", "Fit a constant and a noise for each instrument named in COL."),
    flag(
        "--using",
        "COL",
        "Another column that tells of the value, also in rows that lack it. May be repeated.",
        multiple=True,
    ),
    *SPELLING,
)
GRID_TITLE = "Grid (by default regular, and fine enough for the bandwidth found)"
GRID = {name: declared(name, GridOptions) for name in GridOptions.declarations()}
grid_flags = section(GRID_TITLE, *GRID.values())
_RULES = [name for name, (own, _) in Options.declarations().items() if own.needs == "paper"]
method_flags = section(
    "Method",
    *(
        declared(name, type=str) if name == "period" else declared(name)
        for name in Options.declarations()
        if name not in (*_RULES, "allow")
    ),
)
rule_flags = section("The paper's rules (cgne and landweber)", *map(declared, _RULES))
JOBS = flag(
    "--jobs", "N", "How many worker processes. Default: one for each core.", type=click.IntRange(1)
)
SCHEDULER = flag("--scheduler", "ADDRESS", "Run on the Dask cluster of this scheduler.")
OUTPUT = flag(
    "-o --output",
    "FILE",
    "A .csv, .tsv, .h5 or .parquet file. Default: CSV on standard output.",
    default="-",
)
LOG = flag("--log", "FILE", "The JSON log. Default: out.log.json beside out.csv; inside HDF5.")
NO_LOG = flag("--no-log", None, "Write no log.")
SPECTRUM = flag("--spectrum", "FILE", "Also write frequency and power density, in a format of -o.")
PLOT = flag("--plot", "FILE", "Also draw the fit, as .png, .svg or .pdf. Needs matplotlib.")
QUIET = flag("-q --quiet", None, "Print only warnings and errors.")
# Those that `report.conclude` and the log act on.
VERDICT = (
    QUIET,
    flag("--strict", None, "Exit with status 3 if there was a warning."),
    declared("allow"),
)


def gather(kind: type[_Settings], flags: dict[str, Any]) -> _Settings:
    """A dataclass, from the flags that are named like its fields."""
    return kind(**{field.name: flags[field.name] for field in fields(kind) if field.name in flags})


def recipe_from(flags: dict[str, Any]) -> "Recipe":
    """From whichever flags of the method and the grid a command has."""
    from mlrecon._jobs.request import Recipe, length_from, months_in

    period, step, max_gap = (
        None
        if (text := flags.get(name)) is None
        else length_from(text, name, calendar=name == "step")
        for name in ("period", "step", "max_gap")
    )
    typed = {"period": period and float(period.amount), "step": step, "max_gap": max_gap}
    flags = (
        flags
        | typed
        | {"draws": flags.get("draws") or None, "months": months_in(flags.get("width"))}
    )
    return Recipe(options=gather(Options, flags), grid=gather(GridOptions, flags), period=period)
