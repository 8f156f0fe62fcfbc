"""The pictures of holes: a filled table's, and the errors in withheld ones by their length."""

from collections.abc import Sequence
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.messages import duration_text, series_title
from mlrecon._core.scales import BAND_WIDTH
from mlrecon._core.zones import readings_at
from mlrecon._io.dataset import Dataset
from mlrecon._io.plot.panels import ACCENT, CURVE, SAMPLES, drawing, short

MOST_PANELS = 8
_CLEAR = 600  # rows. More are a blur, so the longest hole is enlarged beside them.
_MOST_MARKS = 4000  # beyond, a file of vectors gets them as an image


class Panel(NamedTuple):
    title: str
    times: Array
    values: Floats
    std: Floats  # NaN where the value was not filled
    entry: dict[str, Any]  # the log's


def write_holes(
    panels: Sequence[Panel], total: int, common: Dataset, file_format: str, stream: BinaryIO
) -> None:
    """A row for each of the first few of `total` series that were filled."""
    with drawing(file_format, stream) as figure:
        figure.set_size_inches(10, 0.6 + 1.8 * len(panels))
        if not panels:
            figure.suptitle("No hole was filled")
            return
        ratios = [3, 1] if max(len(panel.times) for panel in panels) > _CLEAR else [1]
        grid = figure.subplots(len(panels), len(ratios), squeeze=False, width_ratios=ratios)
        for (whole, *detail), panel in zip(grid, panels, strict=True):
            _draw(whole, panel, slice(None), common)
            whole.set_title(_title(panel), parse_math=False)
            for axes in detail:
                _draw(axes, panel, _around_the_longest(np.isfinite(panel.std)), common)
                axes.set_title("its longest hole", color=SAMPLES)
        zone = "" if common.utc_offset is None else " (local time)"
        grid[-1, 0].set_xlabel(short(common.time_name) + zone, parse_math=False)
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower right", ncols=3)
        if total > len(panels):
            figure.suptitle(f"The first {len(panels)} of {total:,} series")


def _title(panel: Panel) -> str:
    entry = panel.entry
    text = f"{short(panel.title)}: {entry['filled']:,} filled"
    if entry["neighbours"]:
        text += f" from {short(', '.join(entry['neighbours'][:3]))}"
    if figures := entry["validation"]:
        text += f"; error {figures['error']:.3g} (straight lines: {figures['error_of_lines']:.3g})"
    return text


def _around_the_longest(is_filled: Array) -> slice:
    starts, ends = np.flatnonzero(np.diff(is_filled, prepend=False, append=False)).reshape(-1, 2).T
    longest = np.argmax(ends - starts)
    margin = max(ends[longest] - starts[longest], 15)
    return slice(max(starts[longest] - margin, 0), ends[longest] + margin)


def _draw(axes: Axes, panel: Panel, rows: slice, common: Dataset) -> None:
    times, values, std = panel.times[rows], panel.values[rows], panel.std[rows]
    if times.dtype.kind == "M":
        times = readings_at(common.utc_offset or 0, times)
        ticks = 4 if rows.start is not None else 9
        locator = dates.AutoDateLocator(minticks=2, maxticks=ticks)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    is_filled, is_many = np.isfinite(std), len(times) > _MOST_MARKS
    look: dict[str, Any] = {"linewidth": 0.8, "rasterized": is_many}
    measured = np.where(is_filled, np.nan, values)
    dots = "." if len(times) <= _CLEAR or is_filled.mean() > 0.3 else ""
    axes.plot(
        times,
        measured,
        f"{dots}-",
        color=SAMPLES,
        markersize=2,
        label="measured",
        zorder=2 + bool(dots),
        **look,
    )
    is_near = is_filled | np.r_[is_filled[1:], False] | np.r_[False, is_filled[:-1]]
    axes.plot(times, np.where(is_near, values, np.nan), color=ACCENT, label="filled", **look)
    axes.plot(times[is_filled], values[is_filled], ".", color=ACCENT, markersize=1.5, **look)
    half = np.where(is_near, BAND_WIDTH * np.nan_to_num(std), np.nan)
    axes.fill_between(
        times, values - half, values + half, color=ACCENT, alpha=0.25, linewidth=0,
        label="95% band", rasterized=is_many,
    )  # fmt: skip


def write_gap_errors(
    entries: Sequence[dict[str, Any]], are_dates: bool, file_format: str, stream: BinaryIO
) -> None:
    """For each of the first few series: its errors and its coverage, by the gaps' length."""
    shown = entries[:MOST_PANELS]
    with drawing(file_format, stream) as figure:
        figure.set_size_inches(9, 0.5 + 2.3 * len(shown))
        grid = figure.subplots(len(shown), 2, squeeze=False, width_ratios=[3, 2])
        for (errors, coverage), entry in zip(grid, shown, strict=True):
            keys = ("gap", "error", "error_of_lines", "coverage")
            gaps, own, lines, shares = np.array(
                [[row[key] for key in keys] for row in entry["gaps"]], float
            ).T
            errors.plot(gaps, lines, "o--", color=SAMPLES, label="straight lines")
            errors.plot(gaps, own, "o-", color=CURVE, label="mlrecon")
            errors.set_ylim(bottom=0)
            errors.set_ylabel("root mean square error")
            errors.set_title(short(series_title(entry, named=True)), parse_math=False)
            errors.legend()
            coverage.axhline(0.95, color=SAMPLES, linestyle=":")
            coverage.plot(gaps, shares, "o-", color=CURVE)
            coverage.set_ylim(min(0.7, np.nan_to_num(shares, nan=1).min() - 0.05), 1.01)
            coverage.yaxis.set_major_formatter(ticker.PercentFormatter(1, 0))
            coverage.set_title("within the 95% band" if np.isfinite(shares).any() else "no band")
            for axes in (errors, coverage):
                axes.set_xscale("log")
                axes.set_xticks(gaps, [duration_text(gap, are_dates) for gap in gaps])
                axes.minorticks_off()
                axes.set_xlabel("length of the withheld stretches")
        if len(entries) > len(shown):
            figure.suptitle(f"The first {len(shown)} of {len(entries):,} series")
