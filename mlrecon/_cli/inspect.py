"""`mlrecon inspect`."""

from collections.abc import Iterator
from typing import Any

import click

from mlrecon._cli import flags as shared
from mlrecon._cli.flags import Command, changed, flag, section
from mlrecon._cli.report import bandwidth_text
from mlrecon._cli.terminal import shown, warn
from mlrecon._core.messages import counted, duration_text, series_title
from mlrecon._core.options import Options, Selection
from mlrecon._jobs.log import json_text, warnings_in


@click.command(cls=Command, short_help="Show how a file is read, and how it is sampled.")
@click.argument("source", metavar="INPUT")
@shared.input_flags
@section(
    "Output",
    changed(
        "bandwidth",
        "Give the frame bounds at this bandwidth. Default: half of what the largest gap allows.",
    ),
    flag("--json as_json", None, "Print the log's input object."),
)
def inspect(source: str, bandwidth: float | None, as_json: bool, **flags: Any) -> None:
    """Show how INPUT is read, and how it is sampled, without fitting it."""
    from mlrecon._io.write.targets import write_together
    from mlrecon._jobs.describe import inspect_file

    checked = Options(bandwidth=bandwidth)
    found = inspect_file(source, shared.gather(Selection, flags), checked.bandwidth)
    text = json_text(found) if as_json else "".join(f"{shown(x)}\n" for x in _lines(found))
    write_together([("-", lambda stream: stream.write(text.encode()))])
    for warning in warnings_in({"input": found} | found):
        warn(warning)


def _lines(found: dict[str, Any]) -> Iterator[str]:
    yield found["source"]
    times = f"{found['time']}, from {found['start']} to {found['end']}"
    skipped = ", ".join(f"{reason} ({count:,})" for reason, count in found["skipped"].items())
    facts = found["layout"] | ({"lines skipped": skipped} if skipped else {})
    yield from _aligned(facts | {"times": times})
    yield from (f"  {note}" for note in found["notes"])
    if "failed" in found:
        yield from ("", *_group_lines(found))
        return
    for series in found["series"]:
        yield from ("", series["name"])
        yield from _aligned(_value_facts(series) | _sampling_facts(series["sampling"], found))


def _group_lines(found: dict[str, Any]) -> Iterator[str]:
    """One line for each series of --by."""
    dates = found["time_unit"] is not None
    rows = [["series", "samples", "dropped", "span", "largest gap", "values"]]
    for series in found["series"]:
        sampling = series["sampling"]
        gaps = [
            duration_text(sampling[k], dates) if sampling else "-" for k in ("span", "largest_gap")
        ]
        counts = [f"{series[key]:,}" for key in ("samples", "dropped")]
        title = shown(series_title(series, named=True))
        rows.append([title, *counts, *gaps, f"{series['min']:.8g} to {series['max']:.8g}"])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield from ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    for entry in found["failed"]:
        yield f"{series_title(entry, named=True)} cannot be used: {entry['error']}"


def _aligned(facts: dict[str, str]) -> Iterator[str]:
    return (f"  {label:<15} {fact}" for label, fact in facts.items())


def _value_facts(series: dict[str, Any]) -> dict[str, str]:
    extent = "complex moduli" if series["complex"] else "values"
    labels = ", ".join(f"{label} ({count:,})" for label, count in series.get("labels", {}).items())
    return {
        "samples": f"{series['samples']:,} ({counted(series['dropped'], 'row')} dropped)",
        **({"censored": f"{series['censored']:,}"} if "censored" in series else {}),
        extent: f"{series['min']:.8g} to {series['max']:.8g}",
    } | ({"offsets for": labels} if labels else {})


def _sampling_facts(sampling: dict[str, Any] | None, found: dict[str, Any]) -> dict[str, str]:
    if sampling is None:
        return {"gaps": "none: a reconstruction needs two distinct times"}
    span, mean, spread, largest = (
        duration_text(sampling[key], found["time_unit"] is not None)
        for key in ("span", "mean_gap", "gap_std", "largest_gap")
    )
    bounds = sampling["frame_bounds"]
    frame = f"{bounds[0]:.3g} and {bounds[1]:.3g}" if bounds else "not guaranteed"
    return {
        "distinct times": f"{sampling['distinct_times']:,}",
        "span": span,
        "gaps": f"mean {mean}, standard deviation {spread}, largest {largest}",
        "safe bandwidth": f"below {bandwidth_text(sampling['bandwidth_limit'], found)}",
        "frame bounds": f"{frame} at bandwidth {sampling['frame_bandwidth']:.4g}",
    }
