"""`fill` from file to file: the input's columns as they were, with the fills and their marks."""

from typing import Any, BinaryIO

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.clock import in_coarsest_unit
from mlrecon._core.log import Progress
from mlrecon._core.messages import series_title
from mlrecon._core.options import Selection
from mlrecon._io.read.cells.strings import labels_of, text_cells
from mlrecon._io.read.table import UNFIT, Cells
from mlrecon._io.read.whole import Whole, read_whole
from mlrecon._io.write.names import iso_dates
from mlrecon._io.write.table import OutputColumn, OutputTable
from mlrecon._jobs.fill import MARK, STD, Filling, FillOptions, fill_table
from mlrecon._jobs.log import options_entry
from mlrecon._jobs.request import Destination
from mlrecon._jobs.runners import Runner, choose_runner, run_here

_WORK_OF_A_START = 12_000  # cells. Fewer are filled before workers have started.
_WORK_OF_A_SERIES = 1000


def run_fill(
    source: str,
    selection: Selection,
    options: FillOptions,
    destination: Destination,
    runner: Runner | None,
    on_progress: Progress = str,
) -> dict[str, Any]:
    """The log. Without a `runner`, this machine's cores are used where that pays."""
    destination.check([source])
    on_progress("reading")
    whole = read_whole(source, selection)
    table = whole.gappy
    if runner is None:
        gappy = sum(bool(options.step) or np.isnan(table.numbers[c]).any() for c in table.chosen)
        work = gappy * (len(table.times) + _WORK_OF_A_SERIES * len(table.groups))
        is_little = gappy * len(table.groups) < 2 or work < _WORK_OF_A_START
        runner = run_here if is_little else choose_runner(None, None)
    filling = fill_table(table, options, runner, on_progress)
    on_progress("writing")

    def plot(file_format: str, stream: BinaryIO) -> None:
        from mlrecon._io.plot.holes import MOST_PANELS, Panel, write_holes

        rows = {tuple(labels.items()): own for labels, own in filling.rows.groups}
        entries = [entry for entry in filling.entries if entry["filled"]]
        panels = []
        for entry in entries[:MOST_PANELS]:
            own = rows[tuple(entry.get("group", {}).items())]
            values, std = (part[own] for part in filling.columns[entry["name"]])
            title = series_title(entry, named=True)
            panels.append(Panel(title, filling.rows.times[own], values, std, entry))
        write_holes(panels, len(entries), table.common, file_format, stream)

    log = filling.log(options_entry(vars(selection) | options.logged))
    destination.write(log, {"result": _output(whole, filling)}, plot)
    return log


def _output(whole: Whole, filling: Filling) -> OutputTable:
    rows, common = filling.rows, whole.gappy.common
    columns: list[tuple[OutputColumn, Array]] = []
    for name, cells in whole.cells.items():
        if name == common.time_name:
            columns.append(_times(name, cells, filling))
        elif name in filling.columns:
            values, std = filling.columns[name]
            is_filled = np.isfinite(std)
            # A cell such as <0.25 stays so, and a word stays where its hole does.
            columns.append(_with_words(name, Cells(values), _words(cells, filling, ~is_filled)))
            columns.append(
                (OutputColumn(name=name + MARK, derived=True), is_filled.astype(np.int8))
            )
            columns.append((OutputColumn(name=name + STD, derived=True), std))
        else:
            is_kept = ~rows.is_added | (name in whole.labels)
            columns.append(_carried(name, cells, filling, is_kept))
    return OutputTable(
        columns=[column for column, _ in columns],
        rows=len(rows.times),
        blocks=lambda: [[cells for _, cells in columns]],
        utc_offset=common.utc_offset,
    )


def _times(name: str, cells: Cells, filling: Filling) -> tuple[OutputColumn, Array]:
    rows = filling.rows
    times, is_absent = rows.times, ~cells.present()[rows.models]
    if times.dtype.kind == "M":
        times = np.where(is_absent, times[~is_absent][0], times)
        times = in_coarsest_unit(times, allow_days=cells.utc_offset is None)
        if not is_absent.any():
            return OutputColumn(name=name), times
    words = _words(cells, filling, is_absent)
    return _with_words(name, Cells(times, is_absent, utc_offset=cells.utc_offset), words)


def _carried(
    name: str, cells: Cells, filling: Filling, is_kept: Array
) -> tuple[OutputColumn, Array]:
    models = filling.rows.models
    if cells.names is not None:
        return OutputColumn(name=name, labels=tuple(cells.names)), cells.values[models] * is_kept
    is_absent = ~(cells.present() | np.isinf(cells.values))[models] | ~is_kept
    own = Cells(cells.values[models], is_absent, utc_offset=cells.utc_offset)
    return _with_words(name, own, _words(cells, filling, is_kept))


def _words(cells: Cells, filling: Filling, is_kept: Array) -> dict[int, str]:
    """The cells that are no numbers, by their rows in the result."""
    if not cells.unparsed:
        return {}
    places = np.flatnonzero(~filling.rows.is_added)[cells.unparsed.rows].tolist()
    pairs = zip(places, cells.unparsed.texts, strict=True)
    return {place: text for place, text in pairs if is_kept[place] and not text.endswith(UNFIT)}


def _with_words(name: str, cells: Cells, words: dict[int, str]) -> tuple[OutputColumn, Array]:
    """Numbers where those can hold all of the column, and else text."""
    values, is_present = cells.values, cells.present()
    kind = values.dtype.kind
    if not words and is_present.all() and kind != "M":
        return OutputColumn(name=name, complex=kind == "c"), values
    is_exact = kind in "fcb" or (kind in "iu" and np.abs(values.astype(float)).max() < 2**53)
    if not words and is_exact:
        numbers: Floats = cells.floats()
        return OutputColumn(name=name, complex=kind == "c"), numbers
    texts = np.full(len(values), "", object)
    if kind == "M":
        texts[is_present] = iso_dates(
            in_coarsest_unit(values[is_present], allow_days=cells.utc_offset is None),
            cells.utc_offset,
        )
    else:
        texts[:] = labels_of(cells).texts()
    texts[list(words)] = list(words.values())
    coded = text_cells(texts.tolist())
    return OutputColumn(name=name, labels=tuple(coded.names or ())), coded.values
