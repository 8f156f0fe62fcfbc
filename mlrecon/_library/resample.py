"""`resample`: the command's whole job, for the objects of pandas and xarray."""

from __future__ import annotations  # so that help() shows the names of the types

import inspect
from collections.abc import Hashable
from typing import Any

from mlrecon._core.errors import InputError
from mlrecon._core.options import GridOptions
from mlrecon._jobs.log import errors_in, notes_in, warnings_in
from mlrecon._library.curve import Duration, TimeLike, reconstruct
from mlrecon._library.request import refuse, warn
from mlrecon._library.values import as_pandas, package_of


def resample(
    data: Any,
    step: Duration | None = None,
    *,
    time: Hashable | None = None,
    value: Hashable | list[Hashable] | None = None,
    by: Hashable | list[Hashable] | None = None,
    dim: Hashable | None = None,
    points: int | None = None,
    at: TimeLike | None = None,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    max_gap: Duration | None = None,
    average: bool = False,
    sum: bool = False,
    align: bool = False,
    stats: bool = False,
    min_count: int | None = None,
    derivative: int = 0,
    **keywords: Any,
) -> Any:
    """Put irregular, noisy samples on a regular grid, with standard errors.

    It gives the numbers that the command `mlrecon reconstruct` writes.

    Parameters
    ----------
    data : pandas.Series, pandas.DataFrame or xarray.DataArray
        Each numeric column, or each pixel, is one series. Missing values are dropped. A table of
        polars or Arrow is taken as its `to_pandas()`.
    step : length of time, optional
        The grid's step: a timedelta, or text such as "15min", "1d" or "1mo"; a number if the times
        are numbers. By default the grid is fine enough for the detail that is found.
    time : name, optional
        The column or the level of the index that holds the times. By default, the index.
    value : name or list of names, optional
        The columns to resample. By default, all numeric ones that have no other role.
    by : name or list of names, optional
        One series for each label in these columns. By default, the other levels of the index.
    dim : name, optional
        A DataArray's dimension of time. By default, the only one that holds dates.
    points : int, optional
        In place of `step`: so many points from start to end, both included.
    at : times, optional
        In place of `step`: these very times.
    start, end : time, optional
        Where the grid starts and ends. By default, at the first and the last sample.
    max_gap : length of time, optional
        Leave points NaN in gaps longer than this, or farther than this past an end.
    average : bool, default False
        Give the mean from each time to the next step.
    sum : bool, default False
        Take each value as an amount since the row before, and give the total of each step.
    align : bool, default False
        Start on a whole multiple of `step`, such as a full hour or local midnight.
    stats : bool, default False
        Add `<name>_count`, `<name>_min` and `<name>_max` of the samples in each step.
    min_count : int, optional
        Leave a step NaN that has fewer samples.
    derivative : int, default 0
        Give this derivative; with dates, per second. With `average`, 1 gives the mean rate.
    **keywords : optional
        Any keyword of `reconstruct`. One that holds something for each sample, such as `sigma`,
        may be the name of a column or of a coordinate.

    Returns
    -------
    pandas.DataFrame or xarray.Dataset
        The labels of `by`, then `<name>` and its standard error `<name>_std` for each series, by
        time in the input's zone. A chunked DataArray gives a lazy Dataset, and a pixel without
        samples is NaN. Any advice is in `attrs["notes"]`.

    Raises
    ------
    InputError
        If no series can be used.
    OptionError
        If a keyword is impossible, or does not apply beside the others.

    Warns
    -----
    MlreconWarning
        For each reason to distrust the result, and for each series that is left out.

    See Also
    --------
    reconstruct : The fit of one series, to be called at any times. It cites the method.

    Examples
    --------
    >>> import pandas as pd, mlrecon
    >>> times = pd.to_datetime(["2024-05-01 00:00", "2024-05-01 06:00", "2024-05-03 00:00"])
    >>> watts = pd.Series([800, 0, 0], times, name="watts")
    >>> mlrecon.resample(watts, "1d", average=True, method="hold").round()
                watts
    2024-05-01  200.0
    2024-05-02    0.0
    """
    given = locals()
    grid = {name: given[name] for name in GridOptions.declarations() if name in given}
    choice = {"time": time, "value": value, "by": by}
    check_keywords("resample", keywords)
    data = as_pandas(data)
    kinds = {(package_of(data), kind.__name__) for kind in type(data).__mro__}
    if kinds & {("pandas", "Series"), ("pandas", "DataFrame")}:
        from mlrecon._library.frames import resample_frame

        refuse({"dim": dim}, "a DataArray")
        result, log = resample_frame(data, choice, grid, keywords)
    elif ("xarray", "DataArray") in kinds:
        from mlrecon._library.cubes import resample_cube

        refuse(choice, "a Series or a DataFrame")
        result, log = resample_cube(data, dim, grid, keywords)
    else:
        package = type(data).__module__.partition(".")[0]
        raise InputError(
            f"resample takes a Series, a DataFrame or a DataArray, but got {type(data).__name__} "
            f"of {package}. Of a Dataset, pass one variable; of another table, its .to_pandas(). "
            "For plain arrays, use reconstruct."
        )
    warn([*warnings_in(log), *errors_in(log)])
    if notes := list(map(str, [*log["input"].get("notes", ()), *notes_in(log)])):
        # Classic NetCDF holds no list of texts.
        result.attrs["notes"] = "\n".join(notes) if package_of(result) == "xarray" else notes
    return result


def check_keywords(function: str, keywords: dict[str, Any]) -> None:
    """They must be those of `reconstruct`."""
    known = inspect.signature(reconstruct).parameters
    for name in keywords:
        if name not in known or known[name].kind != inspect.Parameter.KEYWORD_ONLY:
            raise TypeError(f"{function}() got an unexpected keyword argument {name!r}")
