"""`reconstruct`: from samples to a signal."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from mlrecon._auto.fit import fit_auto
from mlrecon._core.clock import as_times
from mlrecon._core.errors import OptionError
from mlrecon._core.log import Level, OnLevel, StopReason, in_user_units
from mlrecon._core.options import Options
from mlrecon._core.result import Reconstruction
from mlrecon._core.samples import Samples, prepare_samples
from mlrecon._paper.sampled import fit_multilevel


def reconstruct(
    t: ArrayLike,
    y: ArrayLike,
    *,
    sigma: ArrayLike | None = None,
    width: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    method: str | None = None,
    noise: float | str | None = None,
    outliers: str | None = None,
    jumps: ArrayLike | Literal[False] | None = None,
    level: int | None = None,
    max_level: int | None = None,
    bandwidth: float | None = None,
    space: str = "sinc",
    period: float | None = None,
    order: float | None = None,
    stop: str | None = None,
    factor: float | None = None,
    eta: float | None = None,
    tau: float | None = None,
    tail: str | None = None,
    literal: bool = False,
) -> Reconstruction:
    """Reconstruct a signal from the samples `y`, real or complex, taken at the times `t`.

    The times are floats, integers or `numpy.datetime64`, in any order. Samples that are not finite
    or are masked are dropped. `sigma` is each sample's standard error, and `width` the length of
    the interval that it is a mean over; each is an array or one number. `offset` labels each
    sample with its instrument. `jumps` holds the times of known jumps, or is False to look for
    none. The other options are the flags of `mlrecon reconstruct`. With dates, every length of
    time is in seconds.

    Raises `InputError` for unusable data, and `OptionError` for an impossible option.
    """
    options = Options(
        method=method, noise=noise, level=level, max_level=max_level, bandwidth=bandwidth,
        space=space, period=period, order=order,
        stop=stop, factor=factor, eta=eta, tau=tau, tail=tail, literal=literal,
        outliers=outliers, jumps=_known_jumps(jumps), no_jumps=jumps is False,
    )  # fmt: skip
    if offset is not None:
        options.require_auto("--offset")
    return reconstruct_samples(prepare_samples(t, y, sigma, width, offset), options)


def _known_jumps(jumps: ArrayLike | None) -> tuple[Any, ...]:
    if jumps is None or isinstance(jumps, bool):
        return ()
    times = as_times(jumps).ravel()
    if not np.isfinite(times).all():
        raise OptionError("a time in jumps is missing or not finite. Leave it out.")
    return tuple(times)


def reconstruct_samples(
    samples: Samples, options: Options, on_level: OnLevel | None = None
) -> Reconstruction:
    """Fit prepared samples. `on_level` sees each row of the log as soon as it is known."""
    options, span, scale = options.resolved(), samples.clock.span, samples.scale
    rows: list[Level] = []

    def record(row: Level) -> None:
        rows.append(in_user_units(row, scale, span))
        if on_level:
            on_level(rows[-1])

    given = options.noise_in(scale)
    noise = None if given is None else given / (scale or 1.0)
    method = fit_auto if options.method == "auto" else fit_multilevel
    fit = method(samples, options, noise, record)
    return Reconstruction(
        method=options.chosen_method,
        space=options.space,
        noise=fit.noise * scale if given is None else given,
        noise_estimated=fit.noise_estimated,
        level=fit.level,
        bandwidth=fit.bandwidth / span,
        stop_reason=fit.stop_reason if scale else StopReason.CONSTANT,
        warnings=fit.warnings,
        levels=tuple(rows),
        _samples=samples,
        _curve=fit.curve,
        _band=fit.band,
    )
