"""Numbers as people hold them: with a unit, with None among them, or as a column."""

from decimal import Decimal
from numbers import Number, Real
from typing import Any, NamedTuple

import numpy as np

from mlrecon._core.arrays import Array, unmasked
from mlrecon._core.errors import InputError, OptionError
from mlrecon._io.read.cells.numbers import parse_censored, parse_numbers
from mlrecon._io.read.table import Unparsed

_ERRORS = ("sigma", "noise")


def package_of(given: object) -> str:
    """Tells an object of an optional package without importing that."""
    homes = (kind.__module__.partition(".")[0] for kind in type(given).__mro__)
    known = ("pandas", "xarray", "astropy", "pyarrow", "polars", "pint")
    return next((home for home in homes if home in known), "")


def as_pandas(data: Any) -> Any:
    """A table of polars or Arrow as a DataFrame. Anything else stays."""
    if (package := package_of(data)) == "polars" and hasattr(data, "collect"):
        raise InputError("a LazyFrame holds no rows yet. Pass its .collect().")
    if package not in ("polars", "pyarrow") or not hasattr(data, "schema"):
        return data
    try:
        return (data.to_arrow() if package == "polars" else data).to_pandas(date_as_object=False)
    except ImportError:
        raise InputError(f"a table of {package} is taken through pandas. Install that.") from None


def split_unit(given: Any) -> tuple[Any, str | None]:
    """The numbers of astropy's Quantity or Column, and their unit; "" where it is one."""
    given = stacked(given)
    if package_of(given) == "pint":
        raise InputError("a quantity of pint would lose its unit. Pass its .m_as(unit).")
    if package_of(given) != "astropy" or getattr(given, "unit", None) is None:
        return given, None
    return given.value, str(given.unit)


def stacked(given: Any) -> Any:
    """A list of astropy's times or quantities as one of them. Anything else stays."""
    if not (isinstance(given, list | tuple) and given and package_of(given[0]) == "astropy"):
        return given
    try:
        return type(given[0])(list(given))
    except (TypeError, ValueError) as error:
        raise InputError(f"a list's items are not of one kind ({error}). Convert them.") from None


def converted(
    numbers: Any, unit: str, target: str | None, name: str, *, differences: bool = False
) -> Any:
    """The numbers in the `target` unit.

    Magnitudes and dex differ from other units by more than a factor. Their `differences`, such as
    errors, are in plain mag or dex, and have no counterpart in a linear unit.
    """
    if unit == (target or ""):
        return numbers
    if target is None:
        raise InputError(
            f"the unit of {name} is {unit}, but the samples have none to convert it to. "
            "Pass plain numbers, as from .to_value(unit)."
        )
    from astropy.units import Unit

    try:
        units = [Unit(unit), Unit(target)]
        if differences:
            own, wanted = (getattr(each, "function_unit", each) for each in units)
            return numbers * abs(own.to(wanted))
        if not any(hasattr(each, "function_unit") for each in units):
            return numbers * units[0].to(units[1])
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(units[0].to(units[1], unmasked(np.asarray(numbers), numbers)))[()]
    except (ValueError, TypeError):
        raise InputError(
            f"the unit of {name} is {unit or 1}, which cannot be converted to the samples' "
            f"{target or 1}."
        ) from None


def in_unit(given: Any, target: str | None, name: str) -> Any:
    """Plain numbers count as being in the `target` unit already."""
    numbers, unit = split_unit(given)
    if unit is None:
        return numbers
    return converted(numbers, unit, target, name, differences=name in _ERRORS)


def as_array(given: Any, name: str) -> Array:
    """It keeps a mask."""
    try:
        array: Array = np.asanyarray(given)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} cannot be made an array ({error}). Pass one array.") from None
    return array


def is_missing(item: object) -> bool:
    if item is None or type(item).__name__ in ("NAType", "NaTType", "MaskedConstant"):
        return True
    return isinstance(item, float | np.floating | np.datetime64) and bool(np.isnan(item))


def as_numbers(given: Any, name: str) -> Array:
    """With NaN for what is missing. What holds no numbers stays, to be refused with its type."""
    array = as_array(given, name)
    if array.dtype != object:
        return array
    items = [np.nan if is_missing(item) else item for item in array.flat]
    if not all(isinstance(item, Number | Decimal | np.bool_) for item in items):
        return array
    numbers = np.array(items)
    return (numbers.astype(float) if numbers.dtype == object else numbers).reshape(array.shape)


class Censored(NamedTuple):
    values: Array  # the limit where there is a side, and NaN where there is no number
    sides: Array
    unreadable: Unparsed | None


def censored_cells(column: Array) -> Censored | None:
    """Text that is mostly numbers, some of them such as `<1`. None for any other column."""
    if column.dtype.kind not in "OUT" or column.ndim != 1:
        return None
    texts = ["" if is_missing(item) else str(item).strip() for item in column]
    limits = {text: found for text in set(texts) if (found := parse_censored(text, "."))}
    if not limits:
        return None
    sides, bounds = np.array([limits.get(text, (0, 0)) for text in texts]).T
    plain = ["0" if text in limits else text for text in texts]
    cells = parse_numbers(plain, None, (), exact=False)
    if cells.unparsed and len(cells.unparsed.rows) > cells.present().sum():
        return None
    return Censored(np.where(sides, bounds, cells.floats()), sides, cells.unparsed)


def flattened(column: Array) -> Array:
    """A column of shape (n, 1) as a row."""
    return column[:, 0] if column.shape[1:] == (1,) else column


def sample_column(given: Any, unit: str | None, name: str) -> Array | None:
    """One number for each sample, in this unit."""
    return None if given is None else flattened(as_numbers(in_unit(given, unit, name), name))


def name_of(given: object, default: str) -> str:
    name = getattr(given, "name", None)
    return name if name and isinstance(name, str) else default


def limits_in(bounds: Any, unit: str | None) -> tuple[Any, Any]:
    """The lower and the upper limit in the values' unit; None for one that is absent."""
    try:
        low, high = (None, None) if bounds is None else bounds
    except (TypeError, ValueError):
        raise OptionError(f"`bounds` is a pair such as (0, None), not {bounds!r}.") from None
    low, high = (in_unit(limit, unit, "bounds") for limit in (low, high))
    low, high = (float(limit) if isinstance(limit, Real) else limit for limit in (low, high))
    return None if low == -np.inf else low, None if high == np.inf else high
