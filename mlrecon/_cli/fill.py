"""`mlrecon fill`."""

from collections.abc import Callable, Sequence
from typing import Any

import click

from mlrecon._cli import flags as shared
from mlrecon._cli.flags import Command, changed, flag, section
from mlrecon._cli.report import conclude, show_written
from mlrecon._cli.terminal import progress_of, say, show_table
from mlrecon._core.errors import OptionError
from mlrecon._core.messages import counted, for_command, series_title
from mlrecon._core.options import Selection

_MOST_ROWS = 40


@click.command(
    cls=Command,
    common="output plot step max_gap by transform",
    short_help="Fill the holes in a table from its own columns, and leave the rest alone.",
)
@click.argument("source", metavar="INPUT")
@section(
    "Input",
    "time",
    changed(
        "values",
        "A column to fill, or a pattern such as 'p*'. May be repeated. Default: all with numbers.",
    ),
    changed(
        "using",
        "Fill only from this column and those of --value. May be repeated. Default: from all.",
    ),
    changed(
        "by", "Each label in COL has its own series, and these fill each other. May be repeated."
    ),
    "where sheet missing date_order timezone time_unit decimal delimiter encoding",
)
@section(
    "Filling",
    flag("--step", "DT", "Also add the rows that a regular record with this step lacks."),
    flag("--max-gap", "DT", "Leave a hole empty if the readings around it are farther apart."),
    flag("--alone", None, "Fill each column from itself."),
    flag(
        "--transform",
        "[COL=]NAME",
        "log, sqrt, degrees or radians: for all columns, or for one. May be repeated.",
        multiple=True,
    ),
    flag("--min", "[COL=]V", "No fill lies below V. May be repeated.", multiple=True),
    flag("--max", "[COL=]V", "No fill lies above V. May be repeated.", multiple=True),
    "jobs scheduler",
)
@section("Output", "output log no_log", shared.plot_of("the fills"), shared.VERDICT)
def fill(source: str, jobs: int | None, scheduler: str | None, **flags: Any) -> None:
    """Write the table in INPUT with its holes filled, and all else as it is.

    Each column is filled from the others, from its own course, and from its own stretches that
    look alike. It gains <name>_filled, which is 1 in the filled rows, and <name>_std, the standard
    error of the missing reading. INPUT is any table that reconstruct reads.

    \b
    Examples:
      mlrecon fill stations.csv -o filled.csv --plot filled.png
      mlrecon fill buoy.txt --step 1h --max-gap 12h --transform WDIR=degrees
      mlrecon fill long.csv --by station --min 0 -o filled.parquet
    """
    from mlrecon._jobs.fill import FillOptions
    from mlrecon._jobs.fill_file import run_fill
    from mlrecon._jobs.request import Destination
    from mlrecon._jobs.runners import given_runner

    if flags["alone"] and flags["using"]:
        raise OptionError("--alone and --using exclude each other. Give one.")
    options = FillOptions(
        step=shared.length_in(flags, "step"),
        max_gap=shared.length_in(flags, "max_gap"),
        alone=flags["alone"],
        transform=_by_column("transform", flags["transform"], str),
        min=_by_column("min", flags["min"], float),
        max=_by_column("max", flags["max"], float),
        allow=flags["allow"],
    )
    selection, destination = shared.gather(Selection, flags), shared.gather(Destination, flags)
    runner, paths = given_runner(jobs, scheduler), destination.paths.values()
    with progress_of([source], paths, quiet=flags["quiet"]) as show:
        log = run_fill(source, selection, options, destination, runner, show)
    if not flags["quiet"]:
        _show_summary(log)
        added = log["input"]["rows_added"]
        show_written(
            counted(log["input"]["rows"], "row") + f" ({added:,} added)" * bool(added), paths
        )
    conclude(log, flags)


def _by_column(
    name: str, texts: Sequence[str], kind: Callable[[str], Any]
) -> dict[str | None, Any]:
    found: dict[str | None, Any] = {}
    for text in texts:
        column, _, value = text.rpartition("=")
        if (column or None) in found:
            raise OptionError(f"--{name} is given twice for {column or 'all columns'}. Give one.")
        try:
            found[column or None] = kind(value)
        except ValueError:
            raise OptionError(f"--{name} takes a number, or COL=NUMBER, not {text!r}.") from None
    return found


def _show_summary(log: dict[str, Any]) -> None:
    for remark in log["input"]["notes"]:
        say(for_command(remark) if type(remark) is str else f"Note: {for_command(remark)}")
    entries = [entry for entry in log["series"] if entry["filled"] or entry["empty"]]
    if not entries:
        return
    named = len({entry["name"] for entry in log["series"]}) > 1 or "group" not in entries[0]
    rows = []
    for entry in entries[:_MOST_ROWS]:
        figures, told = ["-"] * 3, "itself" if entry["filled"] else "-"
        if own := entry["validation"]:
            figures = [
                f"{own['error']:.3g}",
                f"{own['error_of_lines']:.3g}",
                f"{own['coverage']:.0%}",
            ]
        counts = [f"{entry[key]:,}" for key in ("filled", "empty")]
        told = "; ".join(entry["neighbours"][:3]) or told
        rows.append([series_title(entry, named=named), *counts, *figures, told])
    headers = ["column", "filled", "empty", "error", "of lines", "in band", "mostly from"]
    show_table(headers, rows, text_columns=[0, 6])
    if len(entries) > _MOST_ROWS:
        say(f"... and {len(entries) - _MOST_ROWS:,} more, which are in the log.")
    if any(entry["validation"] for entry in entries):
        say("The errors are those in withheld holes like each column's own; the band is of 95%.")
