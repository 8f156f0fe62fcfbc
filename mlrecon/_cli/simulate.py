"""`mlrecon simulate`."""

from functools import partial
from typing import Any

import click

from mlrecon._cli.flags import Command, changed, flag, section
from mlrecon._cli.report import show_written
from mlrecon._core.messages import counted


@click.command(cls=Command, short_help="Make irregular, noisy samples of a test signal.")
@section(
    "Signal",
    flag(
        "--signal",
        None,
        "Default: waves. tide has dates; absorption and ringdown are like the paper's signals.",
        type=click.Choice(["waves", "tide", "absorption", "ringdown"]),
        default="waves",
    ),
    flag("--samples", "N", "How many samples. Default: 300.", type=int, default=300),
    changed(
        "noise",
        "The noise's standard deviation, or a share of the signal's. Default: 10%.",
        default="10%",
    ),
    flag(
        "--irregularity",
        "X",
        "The gaps' standard deviation over their mean: 0 is regular, 1 random. Default: 1.",
        type=float,
        default=1.0,
    ),
    flag("--seed", "N", "Default: 0.", type=click.IntRange(min=0), default=0),
)
@section(
    "Output",
    "output",
    flag("--truth", "FILE", "Also write the signal without noise, at 1,024 regular times."),
    "quiet",
)
def simulate(output: str, truth: str | None, quiet: bool, **settings: Any) -> None:
    """Make irregular, noisy samples of a test signal. The same seed gives the same samples.

    \b
    Example:
      mlrecon simulate --samples 500 --noise 5% -o samples.csv --truth truth.csv
    """
    from mlrecon._io.write.formats import table_format, write_table
    from mlrecon._io.write.table import OutputTable
    from mlrecon._io.write.targets import check_outputs, write_together
    from mlrecon._jobs.simulate import simulate as make

    paths = {"-o": output} | ({} if truth is None else {"--truth": truth})
    formats = {name: table_format(path, name) for name, path in paths.items()}
    check_outputs(paths.items(), inputs=())
    made = make(**settings)
    columns = {"-o": (made.times, made.values), "--truth": (made.truth_times, made.truth)}
    tables = {
        name: OutputTable.of(list(zip(made.names, columns[name], strict=True))) for name in paths
    }
    write_together(
        [(path, partial(write_table, tables[name], formats[name])) for name, path in paths.items()]
    )
    if not quiet:
        what = f"{counted(len(made.times), 'sample')} with noise {made.noise:.6g}"
        show_written(what, list(paths.values()))
