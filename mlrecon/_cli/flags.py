"""How a command is declared: its flags in sections, and the objects that are made from them.

The flags of the input, the method and the grid come from their declarations in `_core/options.py`.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import click

from mlrecon._cli.terminal import printable_lines
from mlrecon._core.errors import OUT_OF_MEMORY, MlreconError, OptionError
from mlrecon._core.options import (
    Declaration,
    GridOptions,
    Length,
    Options,
    Selection,
    SurfaceOptions,
)

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

    from mlrecon._jobs.request import Job, Recipe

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


def section(title: str, *flags: Flag | str) -> Callable[[_Function], _Function]:
    """A text stands for the flags that it names, among those that commands share."""
    parts = (
        [_SHARED[name] for name in own.split()] if isinstance(own, str) else [own] for own in flags
    )
    every = [own for part in parts for own in part]

    def add(function: _Function) -> _Function:
        for names, settings in reversed(every):
            function = click.option(*names, cls=SectionOption, section=title, **settings)(function)
        return function

    return add


def changed(name: str, help_text: str = "", **changes: Any) -> Flag:
    """A shared flag, with a help or settings that suit one command."""
    names, settings = _SHARED[name]
    return names, settings | {"help": help_text or settings["help"], **changes}


def whole_number(text: str) -> int:
    """An option's type. It may be written as 1e3."""
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        if float(text).is_integer():
            return int(float(text))
    raise click.BadParameter(f"{text!r} is not a whole number.")


def _declared(name: str, own: Declaration, default: Any) -> Flag:
    settings: dict[str, Any] = {"multiple": True} if default == () else {"default": default}
    if own.choices and not own.metavar:
        settings["type"] = click.Choice(list(own.choices))
    elif own.kind in (int, float):
        settings["type"] = whole_number if own.kind is int else float
    names = f"--{(own.flag or name).replace('_', '-')} {name}"
    return flag(names, own.metavar, own.help, **settings)


_SHARED = {
    name: _declared(name, *declaration)
    for kind in (Selection, SurfaceOptions, GridOptions)
    for name, declaration in kind.declarations().items()
} | {
    "jobs": flag(
        "--jobs",
        "N",
        "How many worker processes. Default: one for each core.",
        type=click.IntRange(1),
    ),
    "scheduler": flag("--scheduler", "ADDRESS", "Run on the Dask cluster of this scheduler."),
    "output": flag(
        "-o --output",
        "FILE",
        "A .csv, .tsv, .h5 or .parquet file. Default: CSV on standard output.",
        default="-",
    ),
    "log": flag(
        "--log", "FILE", "The JSON log. Default: out.log.json beside out.csv; inside HDF5."
    ),
    "no_log": flag("--no-log", None, "Write no log."),
    "spectrum": flag(
        "--spectrum", "FILE", "Also write frequency and power density, in a format of -o."
    ),
    "plot": flag("--plot", "FILE", "Also draw the fit, as .png, .svg or .pdf. Needs matplotlib."),
    "quiet": flag("-q --quiet", None, "Print only warnings and errors."),
    "strict": flag("--strict", None, "Exit with status 3 if there was a warning."),
}
VERDICT = "quiet strict allow"  # those that `report.conclude` and the log act on
GRID_TITLE = "Grid (by default regular, and fine enough for the bandwidth found)"
_RULES = [name for name, (own, _) in Options.declarations().items() if own.needs == "paper"]
_METHOD = [name for name in Options.declarations() if name not in (*_RULES, "allow")]
input_flags = section("Input", *Selection.declarations())
grid_flags = section(GRID_TITLE, *GridOptions.declarations())
method_flags = section(
    "Method", *(changed(name, type=str) if name == "period" else name for name in _METHOD)
)
rule_flags = section("The paper's rules (cgne and landweber)", *_RULES)


def plot_of(what: str) -> Flag:
    return changed("plot", _SHARED["plot"][1]["help"].replace("the fit", what))


def gather(kind: type[_Settings], flags: dict[str, Any]) -> _Settings:
    """A dataclass, from the flags that are named like its fields."""
    return kind(**{field.name: flags[field.name] for field in fields(kind) if field.name in flags})


def length_in(flags: dict[str, Any], name: str) -> Length | None:
    from mlrecon._jobs.request import length_from

    text = flags.get(name)
    return None if text is None else length_from(text, name, calendar=name == "step")


def recipe_from(flags: dict[str, Any]) -> "Recipe":
    """From whichever flags of the method and the grid a command has."""
    from mlrecon._jobs.request import Recipe, months_in

    period, step, max_gap = (length_in(flags, name) for name in ("period", "step", "max_gap"))
    flags = flags | {"period": period and float(period.amount), "step": step, "max_gap": max_gap}
    flags |= {"draws": flags.get("draws") or None, "months": months_in(flags.get("width"))}
    return Recipe(options=gather(Options, flags), grid=gather(GridOptions, flags), period=period)


def job_from(
    flags: dict[str, Any], source: str, *others: str, recipe: "Recipe | None" = None
) -> "Job":
    from mlrecon._jobs.request import Destination, Job

    selection, recipe = gather(Selection, flags), recipe or recipe_from(flags)
    destination = gather(Destination, flags)
    return Job(source, others, selection=selection, recipe=recipe, destination=destination)
