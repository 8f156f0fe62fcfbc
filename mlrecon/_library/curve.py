"""`reconstruct`, and the public `Reconstruction` that it returns."""

from __future__ import annotations  # so that help() shows the names of the types

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.errors import require_extra
from mlrecon._core.messages import Message
from mlrecon._fit.draws import drawn_signals
from mlrecon._fit.findings import Jump, Offset, curve_entry, jumps_of, offsets_of
from mlrecon._fit.signal import Signal
from mlrecon._fit.summary import Summary, with_messages
from mlrecon._fit.values import at_times, spectrum_of
from mlrecon._io.plot.traces import Traces
from mlrecon._jobs.files import save_signal
from mlrecon._jobs.pipeline import fit, prepare
from mlrecon._jobs.request import Recipe
from mlrecon._library.request import dataset_from, in_plain_text, options_from, warn
from mlrecon._library.times import on_axis, sample_times
from mlrecon._library.values import name_of, package_of, split_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TimeLike: TypeAlias = Any
Duration: TypeAlias = Any
Bounds: TypeAlias = tuple[float | None, float | None]


@dataclass(frozen=True, kw_only=True, eq=False)
class Reconstruction(Summary):
    """A reconstructed signal, from `reconstruct` or `load`. Call it with times to get its values.

    Its methods take times in all the forms that `reconstruct` does. If the samples had a time zone,
    a date without one is read on their clock; but `numpy.datetime64` is always in UTC.

    Attributes
    ----------
    warnings : tuple of str
        Reasons to distrust the fit. Their names are in `log["codes"]`.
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

    bandwidth: float
    space: str
    jumps: tuple[Jump, ...]
    offsets: Mapping[str, Offset]
    period: float | None
    _signal: Signal = field(repr=False)
    _loaded: bool = field(repr=False)

    @property
    def log(self) -> dict[str, Any]:
        """This result's entry in the JSON log."""
        return in_plain_text(curve_entry(self._signal))

    def __call__(self, t: TimeLike, *, derivative: int = 0) -> Array:
        """The signal at the times `t`, in their shape; or its derivative of this order."""
        return at_times(self._signal, self._times(t), derivative=derivative)

    def std(self, t: TimeLike, *, derivative: int = 0) -> Floats:
        """The standard error of `self(t, derivative=derivative)`.

        1.96 of these on either side are the 95% band. Only the method "auto" has one.
        """
        return at_times(self._signal, self._times(t), derivative=derivative, errors=True)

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
        return at_times(self._signal, self._times(start), self._times(end), derivative=derivative)

    def mean_std(self, start: TimeLike, end: TimeLike, *, derivative: int = 0) -> Floats:
        """The standard error of `mean` with the same arguments. Only the method "auto" has one."""
        starts, ends = self._times(start), self._times(end)
        return at_times(self._signal, starts, ends, derivative=derivative, errors=True)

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
        times = self._times(t)
        return np.array(
            [at_times(each, times) for each in drawn_signals(self._signal, count, seed)]
        )

    def spectrum(self) -> tuple[Floats, Floats]:
        """Frequencies, and the one-sided power density whose integral is the signal's variance."""
        return spectrum_of(self._signal)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Store the fit, for `load` and for the command `mlrecon evaluate`.

        Parameters
        ----------
        path : str or path
            It ends in .h5 or .hdf5. An older file is replaced only once the new one is whole.
        """
        save_signal(os.fspath(path), self._signal)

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

        ends = np.array(self._signal.axis.ends)
        draw_fit(axes, Traces(self._signal, None, ends, None), (0, 1))
        return axes

    def _times(self, given: TimeLike) -> Array:
        """Release 1.1.0 took a column of pandas without a zone as UTC for a loaded result."""
        dtype = getattr(given, "dtype", None)
        naive = package_of(given) == "pandas" and isinstance(dtype, np.dtype) and dtype.kind == "M"
        as_utc = naive and self._loaded and bool(self._signal.axis.utc_offset)
        if as_utc:
            text = "these dates have no time zone, and are taken as UTC. Give them one."
            warn([Message("timezone", text)], depth=2)
        return on_axis(given, self._signal.axis, local=not as_utc)


def reconstruct(
    t: TimeLike,
    y: ArrayLike,
    *,
    sigma: ArrayLike | None = None,
    width: Duration | None = None,
    offset: ArrayLike | None = None,
    using: Mapping[str, ArrayLike] | None = None,
    censored: ArrayLike | None = None,
    bounds: Bounds | None = None,
    monotone: str | None = None,
    counter: bool = False,
    stamp: str | None = None,
    time_unit: str | None = None,
    method: str | None = None,
    noise: float | str | None = None,
    outliers: str | None = None,
    jumps: TimeLike | bool | None = None,
    transform: str | None = None,
    time_transform: str | None = None,
    level: int | None = None,
    max_level: int | None = None,
    bandwidth: float | None = None,
    space: str = "sinc",
    period: Duration | None = None,
    order: float | None = None,
    stop: str | None = None,
    factor: float | None = None,
    eta: float | None = None,
    tau: float | None = None,
    tail: str | None = None,
    literal: bool = False,
    allow: str | Collection[str] = (),
) -> Reconstruction:
    """Reconstruct a signal from irregular, noisy samples.

    No keyword is needed: the noise, the bandwidth, outliers and jumps are found from the samples.

    Parameters
    ----------
    t : array-like of shape (n,)
        The times, in any order: numbers, dates with or without a zone, periods, lengths of time,
        ISO text, or astropy's Time or Quantity. With dates, the unit of time is the second.
    y : array-like of shape (n,)
        The values, real or complex. Those that are None, masked or not finite are dropped.
        Text such as "<0.25" is a censored sample.
    sigma : float or array-like of shape (n,), optional
        Each sample's standard error.
    width : length of time or array-like of shape (n,), optional
        Each sample is a mean over this long, such as "10min" or "1mo", centred on its time.
    offset : array-like of shape (n,), optional
        The label of each sample's instrument. Each gets a constant and a noise of its own.
    using : mapping of str to array-like of shape (n,), optional
        Other columns that may tell of `y`, with NaN where they have no value. They also count at
        the times where `y` is missing, and so they fill its gaps. A DataFrame will do.
    censored : array-like of shape (n,), optional
        -1 where a sample is only known to lie below its `y`, 1 where above it, and else 0.
    bounds : (low, high), optional
        The signal stays within these; either may be None. A sample at or past one is censored.
    monotone : {"increasing", "decreasing"}, optional
        The curve never turns back.
    counter : bool, default False
        `y` is a running total that may restart from zero. The result is the total without restarts.
    stamp : {"start", "end"}, optional
        Where in its interval a mean (`width`), or an amount of `resample`, is stamped.
    time_unit : {"s", "ms", "us", "ns", "excel"}, optional
        `t` holds Unix times, or a spreadsheet's serial days. From there on they are dates.
    method : {"auto", "cgne", "landweber", "hold", "linear", "pchip"}, default "auto"
        "auto" learns the spectrum and gives standard errors. The next two are those of [1]_.
        The last three join the samples as they are: by steps, straight lines or cubics.
    noise : float or str, optional
        One sample's standard deviation, or a share of the values' such as "12%".
        By default it is estimated.
    outliers : {"auto", "drop", "keep"}, default "auto"
        Set them aside with a warning, set them aside without one, or fit every sample.
    jumps : times or bool, default True
        The times of known jumps, beside which more are looked for. False looks for none.
    transform : {"log", "sqrt", "degrees", "radians"}, optional
        For values that span decades, counts, or angles. Results stay in the values' own unit.
    time_transform : {"log"}, optional
        Fit on a logarithmic axis of time.
    level : int, optional
        Use this level alone. A level is the number of frequencies or basis functions.
    max_level : int, optional
        Climb no higher than this level.
    bandwidth : float, optional
        As `level`, in cycles per unit of time.
    space : {"sinc", "trig", "sobolev", "wavelet", "wavelet-frame"}, default "sinc"
        The functions to fit with. "trig" is periodic. The last three make "cgne" the default.
    period : length of time, optional
        The period of the space "trig": a number, a timedelta, or text such as "1d".
    order : float, default 2
        The smoothness of the space "sobolev", above 0.5.
    stop : {"residual", "squared", "increment"}, default "residual"
        What ends a level. This and the keywords below belong to "cgne" and "landweber".
    factor : float, default 1
        Scales the thresholds; the proofs in [1]_ use 2.
    eta : float, default 0.01
        The margin in the rule that ends a level.
    tau : float, default 1.01
        The margin over the noise, above 1.
    tail : {"recursive", "exponential", "power"}, default "recursive"
        How the signal above a level is estimated.
    literal : bool, default False
        Run the algorithms as printed, without safeguards.
    allow : str or list of str, optional
        The names of warnings that are to be notes, such as "outliers".

    Returns
    -------
    Reconstruction
        Call it with times to get values. Read its `warnings`: they are not raised.

    Raises
    ------
    InputError
        If the samples cannot be used.
    OptionError
        If a keyword is impossible, or does not apply beside the others.

    See Also
    --------
    resample : From a pandas or xarray object straight to a regular grid.

    References
    ----------
    .. [1] O. Scherzer and T. Strohmer, "A multi-level algorithm for the solution of moment
       problems", Numer. Funct. Anal. Optim. 19 (1998), 353-375.

    Examples
    --------
    >>> import numpy as np, mlrecon
    >>> rng = np.random.default_rng(0)
    >>> t = rng.uniform(0, 10, 100)
    >>> result = mlrecon.reconstruct(t, np.sin(t) + rng.normal(0, 0.02, 100))
    >>> result([1.5, 4.5]).round(1)
    array([ 1., -1.])
    """
    keywords = {name: given for name, given in locals().items() if name not in ("t", "y")}
    times = sample_times(t, time_unit)
    options = options_from(keywords, times, split_unit(y)[1])
    dataset = dataset_from(times, name_of(t, "t"), {name_of(y, "value"): y}, keywords)
    series = prepare(dataset, dataset.series[0], Recipe(options=options))
    return published(fit(series, options), options.allow)


def new_axes(width: float, height: float) -> Axes:
    """On a figure of pyplot, which a notebook shows. The size is in inches."""
    require_extra("plot", "matplotlib", "plot()")
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained").add_subplot()


def published(
    signal: Signal, allow: Collection[str] = (), *, loaded: bool = False
) -> Reconstruction:
    signal = replace(signal, summary=with_messages(signal.summary, (), allow))
    return Reconstruction(
        **in_plain_text(vars(signal.summary)),
        space=signal.space,
        jumps=jumps_of(signal),
        offsets=offsets_of(signal),
        period=signal.period,
        _signal=signal,
        _loaded=loaded,
    )
