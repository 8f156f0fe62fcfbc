"""`mlrecon validate`."""

from typing import Any

import click

from mlrecon._cli import flags as shared
from mlrecon._cli.flags import Command, flag, section
from mlrecon._cli.report import conclude, show_method_choice, show_written
from mlrecon._cli.terminal import progress_of, say, show_table
from mlrecon._core.messages import counted, duration_text, series_title

_MOST_ROWS = 40


@click.command(
    cls=Command,
    common="gaps output plot time values by",
    short_help="Show how well gaps of each length are bridged.",
)
@click.argument("source", metavar="INPUT")
@section(
    "Gaps",
    flag(
        "--gaps",
        "DT,DT,...",
        "The lengths, such as 1h,1d,1w. Default: one row, ten and a hundred, as far as the record "
        "allows.",
    ),
)
@shared.input_flags
@shared.method_flags
@shared.rule_flags
@section("Workers", "jobs scheduler")
@section("Output", "output log no_log", shared.plot_of("the errors"), shared.VERDICT)
def validate(
    source: str, gaps: str | None, jobs: int | None, scheduler: str | None, **flags: Any
) -> None:
    """Withhold stretches of INPUT, fit the rest as reconstruct would, and tell the errors.

    It writes a row for each series and length: the error in the withheld samples, that of straight
    lines, the bias, and the share within the 95% band. Each length costs one fit.

    \b
    Examples:
      mlrecon validate station.csv --gaps 1h,1d,1w --plot errors.png
      mlrecon validate station.csv --value level --using rain -o errors.csv
    """
    from mlrecon._jobs.request import length_from
    from mlrecon._jobs.runners import given_runner
    from mlrecon._jobs.validate import run_validation

    texts = [] if gaps is None else gaps.split(",")
    lengths = [length_from(text, "gaps", calendar=True) for text in texts]
    job, runner = shared.job_from(flags, source), given_runner(jobs, scheduler)
    paths = job.destination.paths.values()
    with progress_of([source], paths, quiet=flags["quiet"]) as show:
        log = run_validation(job, lengths, runner, show)
    if not flags["quiet"]:
        show_method_choice(job.recipe.options)
        show_written(counted(_show_errors(log), "row"), paths)
    conclude(log, flags)


def _show_errors(log: dict[str, Any]) -> int:
    """Gives the number of rows."""
    for remark in log["input"]["notes"]:
        say(remark)
    rows = [
        [
            series_title(entry, named=True),
            duration_text(row["gap"], log["input"]["time_unit"] is not None),
            *(f"{row[key]:,}" for key in ("stretches", "samples")),
            *(f"{row[key]:.3g}" for key in ("error", "error_of_lines", "bias")),
            "-" if row["coverage"] is None else f"{row['coverage']:.0%}",
        ]
        for entry in log["series"]
        for row in entry["gaps"]
    ]
    headers = ["series", "gap", "stretches", "samples", "error", "of lines", "bias", "in band"]
    show_table(headers, rows[:_MOST_ROWS], text_columns=[0])
    if len(rows) > _MOST_ROWS:
        say(f"... and {len(rows) - _MOST_ROWS:,} more.")
    return len(rows)
