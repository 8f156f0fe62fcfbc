"""`validate`: the errors in withheld stretches, for the objects of pandas and xarray."""

from __future__ import annotations  # so that help() shows the names of the types

from collections.abc import Hashable
from typing import Any

from mlrecon._core.errors import InputError
from mlrecon._jobs.log import errors_in, notes_in, warnings_in
from mlrecon._jobs.request import Recipe
from mlrecon._jobs.runners import run_on_threads
from mlrecon._jobs.validate import validate_groups
from mlrecon._library.curve import Duration
from mlrecon._library.request import as_list, length_of, options_from, warn
from mlrecon._library.resample import check_keywords
from mlrecon._library.values import as_pandas, package_of


def validate(
    data: Any,
    gaps: Duration | list[Duration] | None = None,
    *,
    time: Hashable | None = None,
    value: Hashable | list[Hashable] | None = None,
    by: Hashable | list[Hashable] | None = None,
    **keywords: Any,
) -> Any:
    """Withhold stretches of each length, fit the rest from nothing, and tell the errors.

    It gives the table that the command `mlrecon validate` writes. Each length costs one fit.

    Parameters
    ----------
    data : pandas.Series, pandas.DataFrame or xarray.DataArray
        Each numeric column is one series. A DataArray has one dimension.
    gaps : length of time or list of them, optional
        Such as ["1h", "1d"]. By default one row, ten and a hundred, as far as the record allows.
    time, value, by : optional
        As in `resample`.
    **keywords : optional
        Any keyword of `reconstruct`, as in `resample`.

    Returns
    -------
    pandas.DataFrame
        The labels of `by`, and for each `series` and `gap` (for dates, in seconds): the number of
        withheld `samples`, their root mean square `error`, the `error_of_lines` drawn straight
        across, the mean miss `bias`, and the `coverage` of the 95% band with the noise.

    Raises
    ------
    InputError
        If no series can be used, or if a gap is longer than a quarter of the record.
    OptionError
        If a keyword is impossible, or does not apply beside the others.

    Warns
    -----
    MlreconWarning
        For each reason to distrust the fits, and for each series that is left out.

    Examples
    --------
    >>> import numpy as np, pandas as pd, mlrecon
    >>> hours = pd.date_range("2024-05-01", periods=500, freq="h")
    >>> noise = np.random.default_rng(0).normal(0, 0.005, 500)
    >>> tide = pd.Series(np.sin(np.arange(500) / 2) + noise, hours, name="tide")
    >>> table = mlrecon.validate(tide, ["1h", "1d"])
    >>> table["gap"].tolist(), bool((table["error"] < table["error_of_lines"] / 10).all())
    ([3600.0, 86400.0], True)
    """
    check_keywords("validate", keywords)
    data = as_pandas(data)
    if package_of(data) == "xarray" and getattr(data, "ndim", 0) == 1:
        from mlrecon._library.cubes import decoded

        data = decoded(data).to_series()
    kinds = {(package_of(data), kind.__name__) for kind in type(data).__mro__}
    if not kinds & {("pandas", "Series"), ("pandas", "DataFrame")}:
        raise InputError(
            "validate takes a Series, a DataFrame or a DataArray of one dimension, but got "
            f"{type(data).__name__}. Make a Series of it, with the times in its index."
        )
    import pandas as pd

    from mlrecon._library.frames import FrameGroups

    frame = FrameGroups(data, {"time": time, "value": value, "by": by}, keywords)
    listed = gaps.split(",") if isinstance(gaps, str) else as_list(gaps)
    lengths = [own for gap in listed if (own := length_of(gap, frame.times, "gaps"))]
    recipe, groups = Recipe(options=options_from(keywords, frame.times)), list(frame)
    answer = validate_groups([group for _, group in groups], recipe, lengths, run_on_threads)

    table = answer.tables["result"]
    cells, rows = table.whole(), {tuple(group.labels.values()): row for row, group in groups}
    owners = [answer.entries[number] for number in cells[0]]
    firsts = [rows[tuple(entry.get("group", {}).values())] for entry in owners]
    cells[: len(frame.by)] = [own.cells.array.take(firsts) for own in frame.by]
    cells[len(frame.by)] = pd.Series([frame.titles[entry["name"]] for entry in owners])
    result = pd.DataFrame(dict(enumerate(cells)))
    result.columns = [
        *list(frame.titles.values())[: len(frame.by)],
        *table.names()[len(frame.by) :],
    ]
    log = answer.log({"allow": recipe.options.allow}, frame.remarks)
    warn([*warnings_in(log), *errors_in(log)])
    if notes := list(map(str, [*log["input"].get("notes", ()), *notes_in(log)])):
        result.attrs["notes"] = notes
    return result
