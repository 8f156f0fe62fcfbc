"""The public `Reconstruction`."""

from __future__ import annotations  # so that help() shows the names of the types

import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.clock import Axis
from mlrecon._fit import summary as core
from mlrecon._library.times import on_axis
from mlrecon._library.values import package_of
from mlrecon._library.wording import all_with_keywords, errors_with_keywords, warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TimeLike: TypeAlias = Any


@dataclass(frozen=True, kw_only=True, eq=False)
class Reconstruction(core.Reconstruction):
    """A reconstructed signal, from `reconstruct` or `load`. Call it with times to get its values.

    Its methods take times in all the forms that `reconstruct` does. If the samples had a time zone,
    a date without one is read on their clock; but `numpy.datetime64` is always in UTC.

    Attributes
    ----------
    warnings : tuple of str
        Reasons to distrust the fit.
    notes : tuple of str
        Keywords that may suit the samples better.
    noise : float
        One sample's standard deviation, in the values' unit.
    noise_estimated : bool
        False if it was given.
    validation : object or None
        On samples that were withheld: the root mean square `error`, the `error_of_lines` drawn
        straight between the others, and the `coverage` of the 95% band.
    outliers : ndarray of bool
        Marks the samples that were set aside, in the input's order.
    jumps : tuple of Jump
        In order of time.
    offsets : mapping of str to Offset
        For each label of `offset`.
    using : mapping of str to object
        For each companion: its `gain`, the signal's rise for each of its units, and the `std` of
        that.
    period : float or None
        A period that was found far beyond the samples' spacing; for dates, in seconds.
    bandwidth : float
        The highest frequency, in cycles per unit of time; for dates, per second.
    method, space : str
        How it was fitted.
    level, stop_reason : int, str
        Where the climb through the levels ended, and why.
    levels : tuple of Level
        One for each level that was tried.
    log : dict
        All of these, ready for JSON.

    Examples
    --------
    >>> import mlrecon
    >>> result = mlrecon.reconstruct(["2024-05-01", "2024-05-03"], [10, 30], method="linear")
    >>> float(result("2024-05-02T12:00")), float(result.mean("2024-05-01", "2024-05-02"))
    (25.0, 15.0)
    """

    _plain: core.Reconstruction = field(repr=False)  # with the command's wording
    _axis: Axis = field(repr=False)
    _name: str = field(repr=False)
    _period: float | None = field(repr=False)
    _loaded: bool = field(default=False, repr=False)

    def __call__(self, t: TimeLike, *, derivative: int = 0) -> Array:
        """The signal at the times `t`, in their shape; or its derivative of this order."""
        with errors_with_keywords():
            return self._plain(self._times(t), derivative=derivative)

    def std(self, t: TimeLike, *, derivative: int = 0) -> Floats:
        """The standard error of `self(t, derivative=derivative)`.

        1.96 of these on either side are the 95% band. Only the method "auto" has one.
        """
        with errors_with_keywords():
            return self._plain.std(self._times(t), derivative=derivative)

    def mean(self, start: TimeLike, end: TimeLike, *, derivative: int = 0) -> Array:
        """The signal's mean over intervals. Of angles, it is the mean direction.

        Parameters
        ----------
        start, end : times
            The ends of each interval. The two broadcast.
        derivative : {0, 1}, default 0
            1 gives the mean rate: the rise over the interval, divided by its length.

        Returns
        -------
        ndarray
            One mean for each interval.
        """
        with errors_with_keywords():
            return self._plain.mean(self._times(start), self._times(end), derivative=derivative)

    def mean_std(self, start: TimeLike, end: TimeLike, *, derivative: int = 0) -> Floats:
        """The standard error of `mean` with the same arguments. Only the method "auto" has one."""
        with errors_with_keywords():
            return self._plain.mean_std(self._times(start), self._times(end), derivative=derivative)

    def draw(self, t: TimeLike, count: int, seed: int = 0) -> Array:
        """Random curves that the samples allow: draws from the posterior.

        Their spread is `std`. Compute anything from each of them, such as a peak's height, to get
        its error bar. They keep the fit's limits and direction. Only the method "auto" has them.

        Parameters
        ----------
        t : times
            Where to evaluate them.
        count : int
            How many. Each costs about one solve.
        seed : int, default 0
            The same seed gives the same curves, at any times.

        Returns
        -------
        ndarray of shape (count, *t.shape)
        """
        from mlrecon._fit.draws import drawn_results

        with errors_with_keywords():
            times = self._times(t)
            return np.array([each(times) for each in drawn_results(self._plain, count, seed)])

    def spectrum(self) -> tuple[Floats, Floats]:
        """Frequencies, and the one-sided power density whose integral is the signal's variance."""
        with errors_with_keywords():
            return self._plain.spectrum()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Store the fit, for `load` and for the command `mlrecon evaluate`.

        Parameters
        ----------
        path : str or path
            It ends in .h5 or .hdf5. An older file is replaced only once the new one is whole.
        """
        from mlrecon._jobs.save import save_fit

        with errors_with_keywords():
            save_fit(os.fspath(path), self._name, self._plain, self._axis, self._period)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the samples, the curve, its 95% band, outliers and jumps. Needs matplotlib.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure of pyplot.

        Returns
        -------
        matplotlib.axes.Axes
        """
        axes = ax or new_axes(9, 3.5)
        from mlrecon._io.plot.curve import draw_fit
        from mlrecon._io.plot.traces import Traces

        ends = np.array(self._axis.ends)
        draw_fit(axes, Traces(self._name, self._plain, None, self._axis, ends, None), (0, 1))
        return axes

    def _times(self, given: TimeLike) -> Array:
        """Release 1.1.0 took a column of pandas without a zone as UTC for a loaded result."""
        dtype = getattr(given, "dtype", None)
        naive = package_of(given) == "pandas" and isinstance(dtype, np.dtype) and dtype.kind == "M"
        as_utc = naive and self._loaded and bool(self._axis.utc_offset)
        if as_utc:
            warn(["these dates have no time zone, and are taken as UTC. Give them one."], depth=2)
        return on_axis(given, self._axis, local=not as_utc)


def published(
    plain: core.Reconstruction, axis: Axis, name: str, period: float | None
) -> Reconstruction:
    worded = {key: all_with_keywords(getattr(plain, key)) for key in ("warnings", "notes")}
    fields: dict[str, Any] = vars(plain) | worded
    return Reconstruction(**fields, _plain=plain, _axis=axis, _name=name, _period=period)


def new_axes(width: float, height: float) -> Axes:
    """On a figure of pyplot, which a notebook shows. The size is in inches."""
    from mlrecon._core.errors import require_extra

    require_extra("plot", "matplotlib", "plot()")
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained").add_subplot()
