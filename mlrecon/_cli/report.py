"""A log, as the level table and the summary on standard error."""

import sys
from collections.abc import Iterable, Sequence
from typing import Any

from mlrecon._cli.terminal import complain, say, show_table, warn
from mlrecon._core.log import StopReason
from mlrecon._core.messages import counted, duration_text
from mlrecon._core.options import PLAIN_DEGREES, Options
from mlrecon._jobs.log import errors_in, notes_in, warnings_in

EXIT_FAILED, EXIT_WARNED = 1, 3
_MOST_ROWS = 20
_FIRST_LEVELS, _LAST_LEVELS = 6, 14
_MOST_JUMPS, _MOST_OFFSETS = 8, 24
_UNITS = (("d", 86400), ("h", 3600), ("s", 1))
_LEVEL_KEYS = "level bandwidth iterations residual tail_estimate threshold stop_reason"
_ENDINGS = {
    StopReason.NO_SIGNAL_ABOVE: "finer detail would only follow the noise",
    StopReason.NOISE_REACHED: "what is left is no more than the noise",
    StopReason.TOP_LEVEL: "it could go no finer",
    StopReason.FIXED_LEVEL: "that level was asked for",
    StopReason.STAGNATED: "it could get no closer to the data",
    StopReason.ITERATION_LIMIT: "it ran out of iterations",
}


def show_method_choice(options: Options) -> None:
    if options.method is None and options.chosen_method == "cgne":
        say(f"Note: --space {options.space} picks --method {options.chosen_method}.")


def show_reconstruction(log: dict[str, Any]) -> None:
    """Of curves or of maps."""
    for remark in log["input"]["notes"]:
        say(remark)
    first = log["series"][0]
    (_show_groups if "group" in first else _show_series if "jumps" in first else _show_map)(log)
    if (order := log["options"].get("derivative")) and log["input"]["time_unit"]:
        say(f"The derivative is per second{f'^{order}' * (order > 1)}.")


def _show_title(read: dict[str, Any]) -> None:
    dropped = f", {counted(read['dropped'], 'row')} dropped" if read["dropped"] else ""
    say(f"{read['name']}: {counted(read['samples'], 'sample')}{dropped}", bold=True)


def _show_series(log: dict[str, Any]) -> None:
    source = log["input"]
    for read, entry in zip(source["series"], log["series"], strict=True):
        _show_title(read)
        if entry["method"] in PLAIN_DEGREES:
            joined = "running total" if log["options"].get("sum") else "rows"
            say(f"Method {entry['method']} passes through the {joined}, and gives no band.")
            continue
        say(_finding(entry, log))
        if entry["period"]:
            say(f"Found a period of {period_text(entry['period'], source)}.")
        if figures := entry.get("validation"):
            say(validation_text(figures, dates=source["time_unit"] is not None))
        if entry["outliers"]:
            say(f"{counted(entry['outliers'], 'outlier')} set aside.")
        _show_terms(entry)
        show_climb(entry, dates=source["time_unit"] is not None)


def _show_map(log: dict[str, Any]) -> None:
    source, entry = log["input"], log["series"][0]
    _show_title(source["series"][0])
    across, up = entry["bandwidths"]
    say(
        f"Fitted a map with cycles as short as {1 / across:.3g} along {source['x']} and "
        f"{1 / up:.3g} along {source['y']}. {noise_text(entry, log['options'])}"
    )
    if figures := entry["validation"]:
        say(validation_text(figures).replace("straight lines", "flat triangles"))
    if entry["track_offset"] is not None:
        say(f"The rows form tracks. Offsets of about {entry['track_offset']:.3g} were taken out.")
    _show_terms(entry)
    show_climb(entry)


def _show_groups(log: dict[str, Any]) -> None:
    source, entries = log["input"], log["series"]
    are_curves = "jumps" in entries[0]
    shown = len(entries) if len(entries) <= _MOST_ROWS + 1 else _MOST_ROWS
    rows = [
        [
            *entry["group"].values(),
            entry["name"],
            f"{read['samples']:,}",
            f"{read['dropped']:,}",
            f"{entry['outliers']:,}",
            *([f"{len(entry['jumps']):,}"] if are_curves else []),
            str(entry["level"]),
            f"{entry['noise']:.3g}",
        ]
        for read, entry in zip(source["series"], entries[:shown], strict=False)
    ]
    titles = [*entries[0]["group"], "column"]
    figures = ["samples", "dropped", "outliers", *["jumps"] * are_curves, "level", "noise"]
    if found := sum(bool(entry.get("period")) for entry in entries):
        figures.append("period")
        for row, entry in zip(rows, entries, strict=False):
            row.append(period_text(entry["period"], source) if entry["period"] else "-")
    show_table([*titles, *figures], rows, range(len(titles)))
    if shown < len(entries):
        say(f"... and {len(entries) - shown:,} more series.")
        if found:
            say(f"{found:,} of all series have a period; see the log.")


def _finding(entry: dict[str, Any], log: dict[str, Any]) -> str:
    source, bandwidth = log["input"], entry["bandwidth"]
    if entry["stop_reason"] == StopReason.CONSTANT:
        return "All values are equal."
    if log["options"].get("time_transform"):
        detail = f"up to {bandwidth:.4g} cycles per decade of {source['time']}"
    elif source["time_unit"] and bandwidth:
        detail = f"cycles as short as {duration_text(1 / bandwidth, True)}"
    else:
        detail = f"up to {bandwidth_text(bandwidth, source)}"
    return f"Fitted a curve with {detail}. {noise_text(entry, log['options'])}"


def noise_text(entry: dict[str, Any], options: dict[str, Any]) -> str:
    uneven = options.get("transform") in ("log", "sqrt")
    origin = "estimated" if entry["noise_estimated"] else "given"
    return f"Noise {entry['noise']:.3g} ({origin}{', at a typical value' * uneven})."


def show_climb(entry: dict[str, Any], *, dates: bool = False) -> None:
    """Where the method ended and why, above the table of its levels."""
    reason = entry["stop_reason"]
    ending = f"Method {entry['method']} ended at level {entry['level']}"
    say(f"{ending}: {_ENDINGS[reason]}." if reason in _ENDINGS else f"{ending} ({reason}).")
    _show_levels(entry["levels"], dates)


def show_written(what: str, paths: Iterable[str]) -> None:
    table, *others = ("standard output" if path == "-" else path for path in paths)
    say(f"Wrote {what} to {table}{'; also ' * bool(others)}{', '.join(others)}.")


def points_text(shape: Sequence[int]) -> str:
    return "".join(f"{count:,} by " for count in shape[:-1]) + counted(shape[-1], "point")


def conclude(log: dict[str, Any], flags: dict[str, Any]) -> None:
    """Show a log's notes, warnings and errors, and exit with the status that they call for."""
    for remark in [] if flags["quiet"] else notes_in(log):
        say(f"Note: {remark.text}")
    for warning in (warnings := warnings_in(log)):
        warn(warning)
    for error in (errors := errors_in(log)):
        complain(error)
    if errors:
        sys.exit(EXIT_FAILED)
    if warnings and flags["strict"]:
        sys.exit(EXIT_WARNED)


def validation_text(figures: dict[str, float], *, dates: bool = False) -> str:
    gap = figures.get("gap")
    where = f" in gaps of about {duration_text(gap, dates)}" if gap else ""
    return (
        f"Withheld samples{where} were missed by {figures['error']:.3g} (straight lines: "
        f"{figures['error_of_lines']:.3g}), and {figures['coverage']:.0%} lay within the 95% band."
        + " For longer gaps, see mlrecon validate."
        * bool(gap)
    )


def period_text(period: float, source: dict[str, Any]) -> str:
    """With the digits that thousands of cycles need."""
    if source["time_unit"] is None:
        return f"{period:.7g}"
    unit, seconds = next((pair for pair in _UNITS if period >= pair[1]), _UNITS[-1])
    return f"{period / seconds:.7g}{unit}"


def bandwidth_text(bandwidth: float, source: dict[str, Any]) -> str:
    dates = source["time_unit"] is not None
    unit = "second" if dates else f"unit of {source['time']}"
    cycle = f" (shortest cycle {duration_text(1 / bandwidth, dates)})" if bandwidth else ""
    return f"{bandwidth:.4g} cycles per {unit}{cycle}"


def _show_levels(levels: Sequence[dict[str, Any]], dates: bool) -> None:
    if not levels:
        return
    keys = [key for key in _LEVEL_KEYS.split() if levels[0][key] is not None]
    rows = [[_cell(level[key]) for key in keys] for level in levels]
    headers = [key.removesuffix("_estimate").replace("_", " ") for key in keys]
    if dates:
        headers[column := keys.index("bandwidth")] = "shortest cycle"
        for row, level in zip(rows, levels, strict=True):
            row[column] = duration_text(1 / level["bandwidth"], True) if level["bandwidth"] else "-"
    if (hidden := len(rows) - _FIRST_LEVELS - _LAST_LEVELS) > 4:
        rows[_FIRST_LEVELS:-_LAST_LEVELS] = [["...", *[""] * (len(keys) - 2), f"({hidden} more)"]]
    show_table(headers, rows, text_columns=[len(keys) - 1])


def _show_terms(entry: dict[str, Any]) -> None:
    """The censored samples, the jumps, the companions' gains and the instruments' offsets."""
    if count := entry.get("censored"):
        say(f"{counted(count, 'sample')} at or past a limit counted as censored.")
    jumps, offsets = entry.get("jumps", ()), entry.get("offsets", {})
    rows = [[_time(jump["time"]), _cell(jump["size"]), f"{jump['std']:.2g}"] for jump in jumps]
    _show_some(["jump at", "size", "std"], rows, _MOST_JUMPS)
    rows = [
        [name, _cell(each["gain"]), "-" if each["std"] is None else f"{each['std']:.2g}"]
        for name, each in entry["using"].items()
    ]
    _show_some(["using", "gain", "std"], rows, _MOST_OFFSETS)
    rows = [[label, *map(_cell, offset.values())] for label, offset in offsets.items()]
    _show_some(["offset of", *next(iter(offsets.values()), ())], rows, _MOST_OFFSETS)


def _show_some(headers: Sequence[str], rows: Sequence[Sequence[str]], most: int) -> None:
    if rows:
        show_table(headers, rows[:most], text_columns=[0])
    if len(rows) > most:
        say(f"... and {len(rows) - most:,} more, which are in the log.")


def _time(time: object) -> str:
    return f"{time:.10g}" if isinstance(time, float) and abs(time) < 1e6 else str(time)


def _cell(value: object) -> str:
    if isinstance(value, list):  # the parts of a complex number
        return f"{complex(*value):.4g}"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
