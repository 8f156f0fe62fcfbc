"""Clean, sorted samples in the units that every method works in."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mlrecon._core.arrays import Array, Floats, unmasked
from mlrecon._core.clock import Clock, as_times, in_safe_unit
from mlrecon._core.errors import InputError
from mlrecon._core.limits import MAX_SAMPLES, check_limit
from mlrecon._core.messages import option

# Random sampling has gaps up to about 8 times its 90th percentile, even at ten million samples.
_WIDE_GAP_FACTOR = 10
_GAPS_FOR_PERCENTILE = 50_000
_SWAMPED = 1e-9
MAX_LABELS = 200


@dataclass(frozen=True, eq=False)
class Companion:
    """A column that may tell of the value, in its own unit. Its rows need not be the value's."""

    name: str
    times: Array  # of the samples' type, in any order
    values: Floats  # NaN where it has none


@dataclass(frozen=True, eq=False)
class Samples:
    """Times are scaled to [0, 1] and values to mean 0 and standard deviation 1.

    No method sees the user's units, so no result can depend on them. Complex values are held as
    two real channels, which lets one real code path serve both kinds.
    """

    clock: Clock
    positions: Floats
    values: Floats  # (channels, samples)
    offset: Floats  # (channels, 1)
    scale: float  # 0 where the values are constant
    sigma: Floats | None
    width: Floats | float | None
    dropped: int
    rows: Array | None = None  # each sample's index in the input; None where none has moved
    labels: Array | None = None  # each sample's instrument, as an index into `label_names`
    label_names: tuple[str, ...] = ()
    companions: tuple[Companion, ...] = ()  # the columns of --using, with rows of their own
    sides: Array | None = None  # -1 or 1 where the true value lies below or above the given one

    def __len__(self) -> int:
        return len(self.positions)

    def taken(self, rows: Array | slice) -> "Samples":
        """Some of the samples, in the same units."""
        names = ("sigma", "width", "rows", "labels", "sides")
        columns = {name: getattr(self, name) for name in names}
        some: dict[str, Any] = {
            name: part[rows] for name, part in columns.items() if isinstance(part, np.ndarray)
        }
        return replace(self, positions=self.positions[rows], values=self.values[:, rows], **some)

    @property
    def order(self) -> Array:
        """Each sample's row of the input."""
        return np.arange(len(self)) if self.rows is None else self.rows

    @property
    def is_complex(self) -> bool:
        return len(self.values) == 2

    def levels(self, rows: Array | slice = slice(None)) -> Floats:
        """The real part of these samples, without the scaling."""
        return np.asarray(self.values[0, rows] * self.scale + self.offset[0, 0])

    @cached_property
    def gaps(self) -> Floats:
        return np.diff(self.positions)

    @cached_property
    def largest_gap(self) -> float:
        return float(self.gaps.max())

    @cached_property
    def distinct(self) -> int:
        """The number of different times."""
        return int(np.count_nonzero(self.gaps)) + 1

    @cached_property
    def typical_sigma(self) -> float:
        """The median sigma, which `noise` stands for; 1 without sigmas."""
        return 1.0 if self.sigma is None else float(np.median(self.sigma))

    @cached_property
    def wide_gap(self) -> float:
        """A gap above this is a break in the record, and no accident of the sampling."""
        gaps = self.gaps if self.distinct == len(self) else self.gaps[self.gaps > 0]
        some = np.sort(gaps[:: len(gaps) // _GAPS_FOR_PERCENTILE + 1])
        return _WIDE_GAP_FACTOR * float(some[int(0.9 * (len(some) - 1) + 0.5)])


def join_channels(channels: Floats) -> Array:
    """One channel is a real array; two are the parts of a complex one."""
    joined: Array = channels[0] if len(channels) == 1 else channels[0] + 1j * channels[1]
    return joined


def prepare_samples(
    t: ArrayLike,
    y: ArrayLike,
    sigma: ArrayLike | None = None,
    width: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    companions: tuple[Companion, ...] = (),
    censored: ArrayLike | None = None,
) -> Samples:
    """Check, drop the rows that are not finite, sort and scale. `offset` holds labels."""
    times = in_safe_unit(as_times(t))
    if times.ndim != 1:
        raise InputError(f"the times must be one-dimensional, not of shape {times.shape}.")
    check_limit(len(times), MAX_SAMPLES, "samples", "Split the record.")
    columns = {"time": times, "value": _column(y, "value", len(times))}
    if sigma is not None:
        columns["sigma"] = _column(sigma, "sigma", len(times))
        check_sigmas(columns["sigma"])
    if width is not None:
        seconds = as_times(width) if np.asarray(width).dtype.kind == "m" else width
        columns["width"] = _column(seconds, "width", len(times))
        _refuse_first(columns["width"] < 0, "width", "A width cannot be negative.")
    if offset is not None:
        names, columns["label"] = _coded(offset, len(times))
    if censored is not None:
        columns["side"] = checked_sides(censored, columns["value"])
    usable = np.logical_and.reduce([np.isfinite(column) for column in columns.values()])
    columns = _sorted(columns if usable.all() else _taken(columns, np.flatnonzero(usable)))
    labels, label_names = (None, ()) if offset is None else _in_use(columns["label"], names)
    clock = _clock_of(columns["time"], len(times))
    values, mean, scale = standardised(columns["value"])
    widths = columns.get("width", np.zeros(1)) / clock.span
    return Samples(
        clock=clock,
        positions=clock.positions(columns["time"]),
        values=values,
        offset=mean,
        scale=scale,
        sigma=None if sigma is None else columns["sigma"] / (scale or 1.0),
        width=widths if np.ptp(widths) else float(widths[0]) or None,
        dropped=len(times) - values.shape[1],
        rows=columns.get("row"),
        labels=labels,
        label_names=label_names,
        companions=companions,
        sides=sides.astype(np.int8) if (sides := columns.get("side", np.zeros(0))).any() else None,
    )


def check_sigmas(sigma: Array) -> None:
    _refuse_first(sigma <= 0, "sigma", "Every sigma must be above zero.")


def checked_sides(censored: ArrayLike, values: Array) -> Array:
    sides = np.asarray(censored)
    if sides.dtype.kind not in "iuf" or sides.shape != values.shape:
        raise InputError(
            f"`censored` has type {sides.dtype} and shape {sides.shape}, for {len(values)} times. "
            "Pass -1 (below the value), 0 or 1 (above it) for each time."
        )
    wrong = ~np.isin(sides, (-1, 0, 1)) & np.isfinite(values)
    _refuse_first(wrong, "entry of `censored`", "Pass -1 (below the value), 0 or 1 (above it).")
    return sides


def _coded(labels: ArrayLike, count: int) -> tuple[Array, Array]:
    """The different labels as text, and each row's index among them."""
    array = np.asarray(labels)
    if array.shape != (count,):
        raise InputError(
            f"there are {count} times, but the labels for {option('offset')} have shape "
            f"{array.shape}. Pass one label for each time."
        )
    names, codes = np.unique(
        array.astype(str) if array.dtype == object else array, return_inverse=True
    )
    return names.astype(str), codes


def _in_use(codes: Array, names: Array) -> tuple[Array, tuple[str, ...]]:
    used, codes = np.unique(codes, return_inverse=True)
    if len(used) > min(len(codes) / 2, MAX_LABELS) and len(used) > 1:
        raise InputError(
            f"{option('offset')} has {len(used):,} different labels for {len(codes):,} samples, "
            "too many to tell offsets from the signal. Name a column that says which instrument "
            "took each row."
        )
    return codes, tuple(map(str, names[used]))


def _column(given: ArrayLike, name: str, count: int) -> Array:
    array = np.asarray(given)
    if array.dtype.kind not in ("biufc" if name == "value" else "iuf"):
        raise InputError(f"the {name}s have type {array.dtype}. Pass numbers.")
    array = unmasked(array.astype(complex if array.dtype.kind == "c" else float, copy=False), given)
    if array.ndim == 0 and name != "value":
        if not np.isfinite(array):
            raise InputError(f"the {name} is {array}. Pass a finite number.")
        return np.broadcast_to(array, count)
    if array.shape != (count,):
        raise InputError(
            f"there are {count} times, but the {name}s have shape {array.shape}. "
            f"Pass one {name} for each time."
        )
    return array


def _refuse_first(bad: Array, name: str, rule: str) -> None:
    if bad.any():
        raise InputError(f"the {name} in row {bad.argmax() + 1} is impossible. {rule}")


def _taken(columns: dict[str, Array], rows: Array) -> dict[str, Array]:
    """The column "row" keeps track of where each sample came from."""
    return {name: column[rows] for name, column in columns.items()} | {
        "row": columns["row"][rows] if "row" in columns else rows
    }


def _sorted(columns: dict[str, Array]) -> dict[str, Array]:
    """Ties are broken by the other columns, so the rows' order leaves no trace."""
    times = columns["time"]
    if (times[1:] > times[:-1]).all():
        return columns
    order = np.argsort(times, kind="stable")
    same = np.diff(times[order]).astype(np.float64) == 0
    tied = np.flatnonzero(np.r_[same, False] | np.r_[False, same])
    rows = order[tied]
    order[tied] = rows[np.lexsort([column[rows] for column in reversed(columns.values())])]
    return _taken(columns, order)


def _clock_of(times: Array, rows: int) -> Clock:
    if len(times) < 2:
        found = "only one usable sample" if len(times) else "no usable samples"
        dropped = f" ({rows - len(times)} rows are missing or not finite)" * (rows > len(times))
        raise InputError(f"found {found}{dropped}. At least two are needed.")
    clock = Clock.spanning(times[0], times[-1])
    if clock.span == 0:
        raise InputError(
            f"all {len(times)} samples have the same time, {times[0]}. "
            "At least two distinct times are needed; check the time column."
        )
    if not np.isfinite(clock.span):
        raise InputError("the times span more than a float can hold. Rescale them.")
    return clock


def standardised(column: Array) -> tuple[Floats, Floats, float]:
    """The channels with mean 0 and standard deviation 1, and the mean and deviation they had."""
    complex_ = column.dtype.kind == "c"
    return standardised_channels(np.stack([column.real, column.imag]) if complex_ else column[None])


def standardised_channels(parts: Floats) -> tuple[Floats, Floats, float]:
    low, high = parts.min(axis=1, keepdims=True), parts.max(axis=1, keepdims=True)
    if (low == high).all():
        return np.zeros(parts.shape), low, 0.0
    # Scaled by the range first: squares of 1e-200 or 1e200 would leave the floats.
    centre, reach = low / 2 + high / 2, float((high / 2 - low / 2).max())
    some = np.sort(parts[:, :: parts.shape[1] // 1000 + 1] / 2)
    lower, middle, upper = some[:, np.array([1, 2, 3]) * some.shape[1] // 4].T[..., None]
    # A fill such as 1e30 would take the mean so far that the other values lose their digits.
    swamped = 0 < (upper - lower).max() < _SWAMPED * reach
    if swamped:
        centre, reach = 2 * middle, float(np.abs(parts / 2 - middle).max())
    values = (parts / 2 - middle) if swamped else parts - centre
    values /= reach
    reach = min(2 * reach, np.finfo(float).max) if swamped else reach
    mean = values.mean(axis=1, keepdims=True) * (not swamped)
    values -= mean
    deviation = float(np.sqrt(np.vdot(values, values) / values.shape[1]))
    values /= deviation
    return values, centre + reach * mean, reach * deviation
