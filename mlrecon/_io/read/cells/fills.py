"""Numbers that stand for "missing": those the user names, and those that look like it."""

import math
import re

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._io.read.cells.numbers import parse_number
from mlrecon._io.read.table import Cells

_NINES = re.compile(r"-99|-?(?=(?:9\.?){3})9+(?:\.9+)?|-?9{3,}\.25|-?[678]999|-8{3,}|8{5,}|-7{3,}")
_SHORT_NINES = (99, -9, -9.9)  # true values too often to be suspected unless very far out
_INTEGER_ENDS = (-32768, -32767, 32767, 65535, -(2**31), 1 - 2**31, 2**31 - 1, 2**32 - 1)
_HUGE = 1e19  # fills of 1e20, 1e30, 9.97e36 and 3.4e38 are all in use
_MAX_FILLS = 4


def missing_numbers(missing: tuple[str, ...]) -> list[float]:
    """The numbers among `missing`, also as single precision stores them."""
    parsed = [parse_number(text, "," if "," in text else ".") for text in missing]
    numbers = [float(number) for number in parsed if isinstance(number, int | float)]
    return numbers + [float(np.float32(number)) for number in numbers if abs(number) < 3.41e38]


def blank_values(values: Array, fills: list[float]) -> Array:
    if not fills:
        return values
    matches = np.isin(values, fills)
    for fill in fills:
        if abs(fill) > _HUGE:  # nobody types all the digits of 9.969209968386869e36
            matches |= np.isclose(values, fill, rtol=1e-3, atol=0)
    return np.where(matches, np.nan, values)


def blank_cells(cells: Cells, fills: list[float]) -> Cells:
    if not fills or cells.names or cells.values.dtype.kind not in "if":
        return cells
    return Cells(cells.values, ~cells.present() | np.isnan(blank_values(cells.floats(), fills)))


def blank_times(cells: Cells, fills: list[float]) -> Cells:
    """A fill counts among the times only far from the others: `--missing 0` keeps time zero."""
    if not fills or cells.values.dtype.kind == "M":
        return cells
    present = cells.present()
    others = cells.values[present & ~np.isin(cells.values, fills)]
    if len(others) < 2:
        return cells
    low, high = float(others.min()), float(others.max())
    margin = 10 * (high - low) / len(others)
    far = [fill for fill in fills if not low - margin <= fill <= high + margin]
    return Cells(cells.values, ~present | np.isin(cells.values, far), cells.unparsed)


def fill_warnings(shown: str, numbers: Array) -> list[str]:
    return [
        f"{spelled(fill)} in {shown} looks like a fill value "
        f"({np.count_nonzero(numbers == fill)} of {len(numbers)} rows). "
        f"If it is one, add --missing {spelled(fill)}."
        for fill in _likely_fills(numbers)
    ]


def _likely_fills(values: Array) -> list[float]:
    """Customary fill numbers that lie at the extremes of `values`, far from the rest."""
    if values.dtype.kind not in "fi":
        return []
    suspects: list[float] = []
    rest = values
    for _ in range(_MAX_FILLS):
        ends = [end for end in {float(rest.min()), float(rest.max())} if _is_customary(end)]
        inner = rest[~np.isin(rest, ends)] if ends else rest[:0]
        if not len(inner):
            break
        suspects, rest = suspects + ends, inner
    if not suspects:
        only = float(values[0])
        all_fills = only not in _SHORT_NINES and _is_customary(only) and (values == only).all()
        return [only] if all_fills and abs(only) < _HUGE else []
    low, high = float(rest.min()), float(rest.max())

    def is_far(suspect: float) -> bool:
        gap = max(low - suspect, suspect - high)
        if abs(suspect) > _HUGE:
            return abs(suspect) > 1e6 * max(abs(low), abs(high))
        if suspect in _SHORT_NINES:
            return gap > max(2 * (high - low), abs(suspect) / 3)
        wide = gap > (high - low) / 2 and gap > abs(suspect) / 20
        return wide or (suspect <= -99 and low >= 0)

    return sorted(filter(is_far, suspects))


def _is_customary(number: float) -> bool:
    if abs(number) > _HUGE:
        leading = abs(number) / 10 ** math.floor(math.log10(abs(number)))
        return leading > 9.89 or round(leading, 1) in (1.0, 1.7, 1.8, 3.4)
    text = spelled(number)
    nines = _NINES.fullmatch(text) is not None and number in missing_numbers((text,))
    return nines or number in (*_INTEGER_ENDS, *_SHORT_NINES)


def is_impossible(fill: float) -> bool:
    """Whether no column is likely to hold `fill` as a measurement."""
    return math.isfinite(fill) and (fill <= -99 or abs(fill) > _HUGE or -1 / _HUGE < fill < 0)


def spelled(fill: float) -> str:
    """The shortest text that `--missing` matches with `fill`."""
    return str(int(fill)) if fill.is_integer() and abs(fill) < _HUGE else f"{fill:.7g}"
