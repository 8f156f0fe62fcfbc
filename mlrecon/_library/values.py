"""Numbers as people hold them: with a unit, with None among them, or as a column."""

from decimal import Decimal
from numbers import Number, Real
from typing import Any

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.errors import InputError, OptionError


def package_of(given: object) -> str:
    """Tells an object of an optional package without importing that."""
    homes = (kind.__module__.partition(".")[0] for kind in type(given).__mro__)
    known = ("pandas", "xarray", "astropy", "pyarrow", "pint")
    return next((home for home in homes if home in known), "")


def split_unit(given: Any) -> tuple[Any, str | None]:
    """The numbers of astropy's Quantity or Column, and their unit."""
    if package_of(given) == "pint":
        raise InputError("a quantity of pint would lose its unit. Pass its .m_as(unit).")
    if package_of(given) != "astropy" or getattr(given, "unit", None) is None:
        return given, None
    return given.value, str(given.unit) or None


def converted(numbers: Any, unit: str, target: str | None, name: str) -> Any:
    """The numbers in the `target` unit."""
    if unit == target:
        return numbers
    if target is None:
        raise InputError(
            f"the unit of {name} is {unit}, but the samples have none to convert it to. "
            "Pass plain numbers, as from .to_value(unit)."
        )
    from astropy.units import Unit

    try:
        return numbers * Unit(unit).to(target)
    except (ValueError, TypeError):
        raise InputError(
            f"the unit of {name} is {unit}, which cannot be converted to the samples' {target}."
        ) from None


def in_unit(given: Any, target: str | None, name: str) -> Any:
    """Plain numbers count as being in the `target` unit already."""
    numbers, unit = split_unit(given)
    return numbers if unit is None else converted(numbers, unit, target, name)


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
