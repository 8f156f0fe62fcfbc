"""Text for people. rich draws on a terminal; a pipe gets plain text and never loads it."""

import os
import sys
from collections.abc import Collection, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Literal

import click

from mlrecon._core.log import Progress
from mlrecon._core.messages import Message, for_command, printable


def shown(text: str) -> str:
    return printable(for_command(text))


def printable_lines(text: str) -> str:
    return "\n".join(map(printable, for_command(text).split("\n")))


def say(text: str = "", *, bold: bool = False) -> None:
    _echo(click.style(shown(text), bold=True) if bold else shown(text))


def warn(warning: Message) -> None:
    label = click.style("Warning:", fg="yellow", bold=True)
    _echo(f"{label} {shown(warning)} [{warning.code}]")


def complain(text: str) -> None:
    _echo(f"{click.style('Error:', fg='red', bold=True)} {printable_lines(text)}")


def show_table(
    headers: Sequence[str], rows: Sequence[Sequence[str]], text_columns: Collection[int]
) -> None:
    """Columns of text are set to the left, and the others to the right."""
    rows = [[shown(cell) for cell in row] for row in rows]
    if sys.stderr.isatty():
        _show_rich_table(headers, rows, text_columns)
        return
    widths = [max(map(len, column)) for column in zip(headers, *rows, strict=True)]
    for row in (headers, *rows):
        cells = (
            cell.ljust(width) if index in text_columns else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        _echo("  ".join(cells).rstrip())


def progress_of(
    sources: Collection[str], outputs: Collection[str], *, quiet: bool
) -> AbstractContextManager[Progress]:
    """A spinner, unless it would tear lines that are typed or printed on the same terminal."""
    from mlrecon._io.write.targets import STANDARD_OUTPUT

    printed = any(path in STANDARD_OUTPUT for path in outputs) and sys.stdout.isatty()
    return progress(hidden=quiet or printed or ("-" in sources and sys.stdin.isatty()))


@contextmanager
def progress(*, hidden: bool, total: int | None = None) -> Iterator[Progress]:
    """Yield a function that shows the latest news. With a `total`, each call is a step of a bar."""
    if hidden or not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich import progress as bars
    from rich.console import Console

    news = bars.TextColumn("{task.description}", markup=False)
    gauge = (bars.BarColumn(), bars.MofNCompleteColumn()) if total else (bars.SpinnerColumn(),)
    with bars.Progress(
        *gauge,
        bars.TimeElapsedColumn(),
        news,
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as display:
        task = display.add_task("", total=total)
        yield lambda text: display.update(task, description=shown(text), advance=1)


def _show_rich_table(
    headers: Sequence[str], rows: Sequence[Sequence[str]], text_columns: Collection[int]
) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, header in enumerate(headers):
        justify: Literal["left", "right"] = "left" if index in text_columns else "right"
        table.add_column(header, justify=justify, overflow="fold")
    for row in rows:
        table.add_row(*row)
    Console(stderr=True, markup=False, emoji=False, highlight=False).print(table)


def _echo(line: str) -> None:
    with suppress(OSError):  # nobody is listening, but the files are still wanted
        click.echo(line, err=True, color=False if os.environ.get("NO_COLOR") else None)
