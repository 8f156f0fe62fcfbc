"""From keywords and held samples to what the pipeline takes: a `Recipe` and a `Dataset`."""

import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from mlrecon._core.arrays import Array, mask_of, unmasked
from mlrecon._core.clock import Axis, as_times
from mlrecon._core.errors import InputError, MlreconWarning, OptionError
from mlrecon._core.messages import Message, option
from mlrecon._core.options import GridOptions, Length, Options
from mlrecon._core.samples import Companion
from mlrecon._io.dataset import Dataset, Listed, Series
from mlrecon._io.read.cells.numbers import fill_warnings
from mlrecon._jobs.request import Recipe, length_from, months_in, positive
from mlrecon._library.times import Times, held_times, lengths, on_axis, sample_times
from mlrecon._library.values import (
    as_array,
    as_numbers,
    as_pandas,
    censored_cells,
    flattened,
    in_unit,
    limits_in,
    sample_column,
    split_unit,
)

# A keyword that holds a column, and that column's name where the keyword holds several.
Role: TypeAlias = tuple[str, str | None]

# The keywords that hold something for each sample, or map names to such columns. `resample` also
# takes them by a column's name, and cuts them to each group and pixel. All others are `Options`.
COLUMNS = ("sigma", "width", "offset", "censored")
NAMED_COLUMNS = ("using",)
_STARTS = {"MS": 1, "QS": 3, "YS": 12, "AS": 12}  # months in the periods that pandas names so
_ANGLES = {"degrees": "deg", "radians": "rad"}
_ALIAS = re.compile(r"(\d*)([A-Za-z]+)(-[A-Z]{3})?")


def dataset_from(
    times: Times, time_name: str, values: Mapping[str, Any], keywords: Mapping[str, Any]
) -> Dataset:
    """A series for each entry of `values`. They keep their unusable rows, which `prepare` drops."""
    t, width = flattened(times.values), keywords.get("width")
    labels, sides = keywords.get("offset"), keywords.get("censored")
    common: dict[str, Any] = {
        "width": None
        if width is None or months_in(width)
        else flattened(as_array(lengths(width, times, "width"), "width")),
        "labels": None if labels is None else flattened(as_array(labels, "offset")),
        "sides": None if sides is None else flattened(as_numbers(sides, "censored")),
        "ends": times.ends,
    }
    companions = [_companion(*each, t) for each in named_columns(keywords.get("using")).items()]
    series = []
    for name, y in values.items():
        unit = split_unit(y)[1]
        numbers = sample_column(np.nan if y is None else y, unit, "y")
        assert numbers is not None
        sigma = sample_column(keywords.get("sigma"), unit, "sigma")
        own = _as_read(Series(name=name, times=t, values=numbers, sigma=sigma, **common))
        others = tuple(each for each in companions if not _is_itself(each, own))
        if len(values) == 1 and companions and not others:
            raise OptionError(
                f"{option('using')} holds the values themselves. Give another column."
            )
        series.append(replace(own, companions=others, warnings=times.warnings + own.warnings))
    return Dataset(
        source="",
        time_name=time_name,
        series=tuple(series),
        utc_offset=times.zone,
        offset_changes=times.offset_changes,
        unit=times.unit,
    )


def _as_read(series: Series) -> Series:
    """As a file's reader takes values: with cells such as `<1`, and with a doubt of any fill."""
    warnings = []
    if cells := censored_cells(series.values):
        if series.sides is not None:
            raise OptionError("the values hold cells with < or >, so leave out `censored`.")
        series = replace(series, values=cells.values, sides=cells.sides)
        if cells.unreadable:
            text = (
                f"cells that are no numbers were dropped ({len(cells.unreadable.rows):,}); the "
                f"first is at {cells.unreadable.describe('index {}'.format)}."
            )
            warnings.append(Message("unreadable", text))
    if series.values.dtype.kind in "if":
        plain = np.asarray(series.values)
        if (is_known := np.isfinite(plain) & ~mask_of(series.values)).any():
            warnings += fill_warnings("the values", plain if is_known.all() else plain[is_known])
    return replace(series, warnings=tuple(warnings))


def _is_itself(companion: Companion, series: Series) -> bool:
    """Of several values, each may be the others' companion."""
    if companion.name != series.name or series.values.dtype.kind not in "biuf":
        return False
    return np.array_equal(companion.values, series.values, equal_nan=True)


def options_from(keywords: Mapping[str, Any], times: Times, unit: str | None = None) -> Options:
    """`keywords` are any of those of `reconstruct`, and `sum`. `unit` is that of the values."""
    given = {key: each for key, each in keywords.items() if key not in COLUMNS + NAMED_COLUMNS}
    jumps, _ = given.pop("jumps", None), given.pop("time_unit", None)
    transform = str(given.get("transform"))
    if transform in _ANGLES and unit not in (None, _ANGLES[transform]):
        raise OptionError(
            f"the values are in {unit}, which {option('transform', transform)} does not take. "
            f'Convert them, as with .to("{_ANGLES[transform]}").'
        )
    switch = isinstance(jumps, bool | np.bool_)
    if given.get("period") is not None:
        given["period"] = lengths(given["period"], times, "period")
    given["noise"] = in_unit(given.get("noise"), unit, "noise")
    given["min"], given["max"] = limits_in(given.pop("bounds", None), unit)
    given["months"] = months_in(keywords.get("width"))
    given["allow"] = tuple(as_list(given.get("allow")))
    if not switch and jumps is not None:
        if not np.isfinite(known := on_axis(jumps, times.axis).ravel()).all():
            raise OptionError(f"a time in {option('jump')} is missing or not finite. Leave it out.")
        given["jumps"] = tuple(known)
    options = Options(**given, no_jumps=switch and not jumps)
    if keywords.get("censored") is not None:
        options.require_auto("`censored`")
    if switch and jumps:
        options.require_auto(option("jump"))
    names = ("sigma", "width", "offset", "using")
    options.check_columns(**{name: keywords.get(name) is not None for name in names})
    return options


def recipe_from(times: Times, grid: Mapping[str, Any], keywords: Mapping[str, Any]) -> Recipe:
    """`grid` holds the keywords of `GridOptions` as they came. What cannot be is refused here."""
    given, axis = dict(grid), times.axis
    if given["step"] is not None:
        given["step"], starts = without_alias(given["step"])
        given["align"] = given["align"] or starts
    for name in ("step", "max_gap"):
        given[name] = length_of(given[name], times, name)
    for name in ("start", "end"):
        given[name] = _one_time(given[name], axis, name)
    if given["at"] is not None:
        if keywords.get("time_unit") and not held_times(given["at"]).axis.dates:
            given["at"] = sample_times(given["at"], keywords["time_unit"]).values
        given["at"] = Listed(_checked(given["at"], axis, "at").ravel())
    grid_options = GridOptions(**given)
    return Recipe(options=options_from({**keywords, "sum": given["sum"]}, times), grid=grid_options)


def length_of(given: Any, like: Times, name: str) -> Length | None:
    """The keyword `name`: text, a number, or any object that is a length of time."""
    dates = like.axis.dates
    if given is None:
        return None
    if isinstance(given, str) and (dates or like.unit is None):
        length = length_from(given, name, calendar=name in ("step", "gaps"))
    elif np.asarray(given).dtype.kind in "iuf" and isinstance(given, int | float | np.generic):
        text = str(given)
        length = Length(int(text) if text.isdigit() else float(text), text, timed=False)
    elif np.ndim(amount := lengths(given, like, name)):
        raise OptionError(
            f"{option(name)} is one length of time. For a list of times, give {option('at')}."
        )
    else:
        length = Length(amount, f"{amount:g}{'s' * dates}", timed=dates)
    positive(length, name).on(dates, name)
    return length


def warn(messages: Iterable[Message], depth: int = 1) -> None:
    """Each as an `MlreconWarning`, of the line that lies `depth` calls above the caller."""
    for each in messages:
        warnings.warn(MlreconWarning(f"{each} [{each.code}]", each.code), stacklevel=2 + depth)


def columns_in(
    keywords: Mapping[str, Any], is_name: Callable[[Any], bool] = lambda _: False
) -> dict[Role, Any]:
    """The keywords' columns, or the names that stand for them.

    A single number is a sigma or a width, and otherwise a name.
    """
    found: dict[Role, Any] = {}
    for key, given in keywords.items():
        if given is None:
            continue
        if key in COLUMNS:
            if isinstance(given, str) or np.ndim(given) or key not in ("sigma", "width"):
                found[key, None] = given
        elif key in NAMED_COLUMNS and hasattr(given, "keys") and not _is_labelled(given):
            found |= {(key, str(name)): given[name] for name in given.keys()}  # noqa: SIM118
        elif key in NAMED_COLUMNS:
            for each in [given] if _is_labelled(given) else as_list(given, is_name):
                name = each if np.isscalar(each) or is_name(each) else getattr(each, "name", None)
                if name is None:
                    raise OptionError(
                        f'`{key}` needs names for its columns, as in {{"wind": wind}}.'
                    )
                found[key, str(name)] = each
    return found


def _is_labelled(given: Any) -> bool:
    """Whether it is one column that carries its name."""
    return any(kind.__name__ in ("Series", "DataArray") for kind in type(given).__mro__)


def with_columns(keywords: Mapping[str, Any], columns: Mapping[Role, Any]) -> dict[str, Any]:
    """The keywords, with these in place of their own columns."""
    filled: dict[str, Any] = dict(keywords) | {key: {} for key, name in columns if name is not None}
    for (key, name), column in columns.items():
        filled[key] = column if name is None else filled[key] | {name: column}
    return filled


def as_list(names: Any, is_name: Callable[[Any], bool] = lambda _: False) -> list[Any]:
    """One name, several or none. `is_name` tells a tuple that is one name."""
    if names is None:
        return []
    if is_name(names):
        return [names]
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]


def named_columns(using: Any) -> dict[str, Any]:
    """The keyword `using`, where it holds the columns themselves."""
    if (using := as_pandas(using)) is None:
        return {}
    if _is_labelled(using):
        return {"companion" if using.name is None else str(using.name): using}
    if not hasattr(using, "keys"):  # a DataFrame is no Mapping
        raise OptionError(f'{option("using")} maps names to columns, as in {{"wind": wind}}.')
    return {str(name): column for name, column in dict(using).items()}


def _companion(name: str, given: Any, t: Array) -> Companion:
    column = flattened(as_numbers(split_unit(given)[0], f"the companion {name!r}"))
    if column.dtype.kind not in "biuf" or column.shape != t.shape:
        raise InputError(
            f"the companion {name!r} has type {column.dtype} and shape {column.shape}, for "
            f"{len(t)} times. Pass one real number for each time, and NaN where it has none."
        )
    return Companion(name, as_times(t), unmasked(np.asarray(column, float), column))


def without_alias(step: Any) -> tuple[Any, bool]:
    """A frequency of pandas as a step, and whether it names the starts of periods."""
    if type(step).__name__ == "DateOffset":
        terms = (f"{step.n * count}{unit}" for unit, count in step.kwds.items())
        return " ".join(terms) or f"{step.n}d", False
    step = getattr(step, "freqstr", step)
    if not isinstance(step, str) or not (found := _ALIAS.fullmatch(step.strip())):
        return step, False
    count, unit = int(found[1] or 1), found[2]
    if unit in _STARTS and found[3] in (None, "-JAN"):
        return f"{count * _STARTS[unit]}mo", True
    if found[3] or unit in ("ME", "QE", "YE"):
        raise OptionError(
            f"the step {step!r} is not known: a row stands at its step's start. "
            'Write "1mo", "3mo", "1y" or "1w", with `align=True` or a `start`.'
        )
    return f"{count}{unit}", False


def _one_time(given: Any, axis: Axis, name: str) -> Any:
    if given is None or (isinstance(given, str) and axis.unit is None):
        return given
    time = _checked(given, axis, name)
    if time.ndim:
        raise OptionError(f"{option(name)} is one time, not {time.size}.")
    return time[()]


def _checked(given: Any, axis: Axis, name: str) -> Array:
    times = on_axis(given, axis)
    if not (times.size and np.isfinite(times).all()):
        raise InputError(f"a time in {option(name)} is missing or not finite. Leave it out.")
    if (times.dtype.kind == "M") != axis.dates:
        kind = "dates" if axis.dates else "numbers"
        raise InputError(f"the samples' times are {kind}, so {option(name)} must hold {kind} too.")
    return times


def in_plain_text(entry: dict[str, Any]) -> dict[str, Any]:
    """With its messages as plain strings, since h5py and others take no subclass."""
    return entry | {key: type(entry[key])(map(str, entry[key])) for key in ("warnings", "notes")}


def refuse(keywords: dict[str, Any], kind: str) -> None:
    for name, given in keywords.items():
        if given is not None:
            raise OptionError(f"`{name}` applies only to {kind}. Leave it out.")
