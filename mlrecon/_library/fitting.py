"""From held samples and keywords to a fit. `reconstruct` and `resample` share it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mlrecon._core.arrays import Array, mask_of
from mlrecon._core.clock import Axis, as_times
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.options import Options
from mlrecon._core.samples import Companion, Samples, prepare_samples
from mlrecon._fit.curve import reconstruct_samples
from mlrecon._fit.summary import Reconstruction
from mlrecon._fit.transforms import Rows
from mlrecon._jobs.describe import ends_of
from mlrecon._library.times import Times, lengths, on_axis
from mlrecon._library.values import (
    as_array,
    as_numbers,
    flattened,
    in_unit,
    limits_in,
    sample_column,
    split_unit,
)

# The keywords that hold something for each sample, or map names to such columns. `resample` also
# takes them by a column's name, and cuts them to each group and pixel. All others are `Options`.
COLUMNS = ("sigma", "width", "offset", "censored")
NAMED_COLUMNS = ("using",)


class Ready(NamedTuple):
    """One series, checked and not yet fitted."""

    samples: Samples
    options: Options
    rows: Rows
    axis: Axis

    def fit(self) -> Reconstruction:
        return reconstruct_samples(self.samples, self.options, rows=self.rows)


def ready(times: Times, y: Any, keywords: Mapping[str, Any], time_name: str = "t") -> Ready:
    """`keywords` are any of those of `reconstruct`, and `sum`."""
    unit = split_unit(y)[1]
    options = options_from(keywords, times, unit)
    t, values = flattened(times.values), sample_column(np.nan if y is None else y, unit, "y")
    assert values is not None
    sigma = sample_column(keywords.get("sigma"), unit, "sigma")
    width, offset = keywords.get("width"), keywords.get("offset")
    if width is not None:
        width = flattened(as_array(lengths(width, times, "width"), "width"))
    if offset is not None:
        offset = flattened(as_array(offset, "offset"))
    if (censored := keywords.get("censored")) is not None:
        censored = flattened(as_numbers(censored, "censored"))
    samples = prepare_samples(t, values, sigma, width, offset, _companions(keywords, t), censored)
    ends = ends_of([t if samples.rows is None else t[samples.rows]], times.zone)
    axis = Axis(time_name, ends, times.zone, times.unit)
    options = replace(options, jumps=_known_jumps(keywords.get("jumps"), axis))
    return Ready(samples, options, Rows(t, values, sigma), axis)


def options_from(keywords: Mapping[str, Any], times: Times, unit: str | None = None) -> Options:
    """Without the times of known jumps, which need the samples' axis."""
    given = {key: each for key, each in keywords.items() if key not in COLUMNS + NAMED_COLUMNS}
    jumps = given.pop("jumps", None)
    switch = isinstance(jumps, bool | np.bool_)
    if given.get("period") is not None:
        given["period"] = lengths(given["period"], times, "period")
    given["noise"] = in_unit(given.get("noise"), unit, "noise")
    given["min"], given["max"] = limits_in(given.pop("bounds", None), unit)
    options = Options(**given, no_jumps=switch and not jumps)
    if keywords.get("censored") is not None:
        options.require_auto("`censored`")
    if switch and jumps:
        options.require_auto("--jump")
    options.check_columns(
        **{name: keywords.get(name) is not None for name in ("sigma", "width", "offset")},
        using=keywords.get("using") is not None,
    )
    return options


def _companions(keywords: Mapping[str, Any], t: Array) -> tuple[Companion, ...]:
    if (using := keywords.get("using")) is None:
        return ()
    if not hasattr(using, "keys"):  # a DataFrame is no Mapping
        raise OptionError('--using maps names to columns, as in {"wind": wind}.')
    companions = []
    for name in using.keys():  # noqa: SIM118
        column = flattened(as_numbers(split_unit(using[name])[0], f"the companion {name!r}"))
        if column.dtype.kind not in "biuf" or column.shape != t.shape:
            raise InputError(
                f"the companion {name!r} has type {column.dtype} and shape {column.shape}, for "
                f"{len(t)} times. Pass one real number for each time, and NaN where it has none."
            )
        values = np.where(mask_of(column), np.nan, np.asarray(column, float))
        companions.append(Companion(str(name), as_times(t), values))
    return tuple(companions)


def _known_jumps(jumps: Any, axis: Axis) -> tuple[Any, ...]:
    if jumps is None or isinstance(jumps, bool | np.bool_):
        return ()
    times = on_axis(jumps, axis).ravel()
    if not np.isfinite(times).all():
        raise OptionError("a time in --jump is missing or not finite. Leave it out.")
    return tuple(times)
