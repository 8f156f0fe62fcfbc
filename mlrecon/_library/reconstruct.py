"""`reconstruct`: from samples to a signal."""

from __future__ import annotations  # so that help() shows the names of the types

from collections.abc import Mapping
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from mlrecon._library.fitting import ready
from mlrecon._library.result import Reconstruction, TimeLike, published
from mlrecon._library.times import held_times
from mlrecon._library.values import name_of
from mlrecon._library.wording import errors_with_keywords

Duration: TypeAlias = Any


def reconstruct(
    t: TimeLike,
    y: ArrayLike,
    *,
    sigma: ArrayLike | None = None,
    width: Duration | None = None,
    offset: ArrayLike | None = None,
    using: Mapping[str, ArrayLike] | None = None,
    censored: ArrayLike | None = None,
    bounds: tuple[float | None, float | None] | None = None,
    monotone: str | None = None,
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
    sigma : float or array-like of shape (n,), optional
        Each sample's standard error.
    width : length of time or array-like of shape (n,), optional
        Each sample is a mean over this long, centred on its time.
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
    with errors_with_keywords():
        series = ready(held_times(t), y, keywords, name_of(t, "t"))
        return published(series.fit(), series.axis, name_of(y, "value"), series.options.period)
