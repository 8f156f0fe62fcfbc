"""From a record's fit to what every method hands back."""

from dataclasses import dataclass, replace

import numpy as np

from mlrecon._auto.record import Record
from mlrecon._auto.report.band import FullBand, RegressorErrors
from mlrecon._auto.report.curve import Composite, power_spectrum, unwarped
from mlrecon._auto.report.fit_warnings import fit_warnings
from mlrecon._auto.report.sample_warnings import sample_warnings
from mlrecon._auto.report.spline import SplineBand, spline_band, spline_part
from mlrecon._auto.spline.learn import adapted, for_all
from mlrecon._auto.spline.markov import Smoother
from mlrecon._auto.stages.blend import Blend
from mlrecon._auto.stages.censored import under_the_spline
from mlrecon._auto.stages.remainder import Remainder
from mlrecon._auto.stages.sizes import RegressorFit, fit_regressors
from mlrecon._core.arrays import Array, Floats
from mlrecon._core.fit import Fit, FittedJump, FittedOffset
from mlrecon._core.messages import Message
from mlrecon._numerics.robust import sizes_of, some
from mlrecon._spaces.series import FourierSeries

_LONG = 100_000  # samples


@dataclass(frozen=True, eq=False)
class SampleNoise:
    """Each sample's standard deviation. It is no closure, so that a fit can be pickled."""

    deviations: Floats  # one for all, or one for each
    count: int

    def __call__(self) -> Floats:
        return np.broadcast_to(self.deviations, self.count)


def result_of(remainder: Remainder, blend: Blend) -> Fit:
    """The blended curve with its band, its noise and its warnings."""
    record = remainder.record
    problem, nuisance, warp = record.problem, record.nuisance, record.problem.warp
    posterior, uncertainty = record.fit.routes.finish(record.fit.posterior)
    regressors = fit_regressors(record) if len(nuisance.regressors) > 1 else None
    record = replace(record, fit=replace(record.fit, posterior=posterior))
    observations, prior = record.fit.observations, posterior.prior
    curve, channels = _curve(record, regressors), len(posterior.coefficients)
    final = unwarped(curve, warp) if warp else curve
    pace = float(warp.rate(np.arange(2.0)).max()) if warp else 1
    local, variances, bandwidth = None, None, pace * prior.level / observations.sampling.period
    if blend.spline:
        final, local, variances, reach = _with_spline(remainder, blend, curve, final)
        bandwidth = max(bandwidth, reach)
    # As in Student's t: the scale of signal and noise is itself an estimate.
    widening = 1 + 3 / max(len(observations) - posterior.dof, 3) * (local is None)
    band = FullBand(
        observations=observations,
        posterior=posterior,
        given_the_prior=uncertainty,
        unseen=0 if problem.level_is_fixed else prior.tail,  # a bandwidth is believed
        factor=blend.band_scale * widening * channels * record.scale**2,
        regressor_errors=RegressorErrors(
            regressors=nuisance.regressors,
            sizes=curve.sizes / record.scale,
            root=regressors.root if regressors else np.zeros((0, 0)),
            smoothed=regressors.smoothed if regressors else np.zeros((0, 1), complex),
        ),
        warp=warp,
        level_variance=nuisance.level_variance,
        local=local,
    )
    noise, sample_noise = _noises(record, variances)
    errors = record.scale * np.sqrt(channels * (band.regressor_errors.root**2).sum(axis=0))
    warnings = fit_warnings(record, blend) if observations.sampling.values.any() else []
    return Fit(
        curve=final if len(final.regressors) > 1 or final.local else final.series,
        band=band,
        noise=noise,
        noise_estimated=record.fit.noise.fixed is None,
        level=prior.level,
        bandwidth=bandwidth,
        stop_reason=record.fit.stop_reason,
        warnings=(*sample_warnings(record), *warnings),
        outliers=nuisance.rejected if nuisance.rejected.any() else None,
        jumps=_jumps(final, errors[nuisance.regressors.jump_rows]),
        offsets=_offsets(record, curve.sizes, errors, sample_noise()),
        sample_noise=sample_noise,
        validation=blend.validation and blend.validation.scaled(record.scale, 1),
    )


def for_repeated_rows(fit: Fit, repeats: Array) -> Fit:
    """`repeats` says which fitted sample each row is."""
    assert fit.sample_noise
    warning = Message(
        "repeated-rows",
        f"{len(repeats) - repeats[-1] - 1:,} rows repeat another row exactly, and were counted "
        "once. Remove them from the table to end this warning.",
    )
    return replace(
        fit,
        warnings=(warning, *fit.warnings),
        outliers=None if fit.outliers is None else fit.outliers[repeats],
        sample_noise=SampleNoise(fit.sample_noise()[repeats], len(repeats)),
    )


def _curve(record: Record, regressors: RegressorFit | None) -> Composite:
    """The series and the regressors."""
    observations, posterior, scale = record.fit.observations, record.fit.posterior, record.scale
    coefficients, sizes = posterior.coefficients, record.nuisance.sizes.copy()
    if regressors and len(regressors.smoothed):  # the last correction needs no new fit
        coefficients = coefficients - regressors.correction @ regressors.smoothed
        sizes += scale * regressors.correction
    mean, sizes[:, 0] = record.mean + sizes[:, :1], 0
    power = scale**2 * power_spectrum(observations, posterior)
    period, support = observations.sampling.period, observations.support
    series = FourierSeries(scale * coefficients, mean, period, support, power)
    return Composite(series, record.nuisance.regressors, sizes)


def _with_spline(
    remainder: Remainder, blend: Blend, curve: Composite, final: Composite
) -> tuple[Composite, SplineBand, Floats, float]:
    """The `final` curve with the spline, its band, each sample's noise variance, and its bandwidth.

    `curve` is the same on the axis that the series was fitted on.
    """
    record, series, found = remainder.record, final.series, blend.spline
    assert found
    sizes = np.c_[curve.series.mean - record.mean, curve.sizes[:, 1:]]
    coefficients = curve.series.coefficients / record.scale
    everything = remainder.without(replace(record.nuisance, sizes=sizes), coefficients)
    readings = found.knotted(everything[record.nuisance.kept])
    found = for_all(readings, found)
    if record.samples.sides is not None:
        found = adapted(under_the_spline(record, everything, found), found)
        readings = found.knotted(under_the_spline(record, everything, found))
    chain = found.chain(readings)
    smoother, band = Smoother(chain), spline_band(remainder, chain, readings)
    cycles = series.coefficients * (0 if record.problem.warp else remainder.shares)
    rest = replace(series, coefficients=series.coefficients - cycles, mean=0 * series.mean)
    scaled = replace(rest, coefficients=rest.coefficients / record.scale)
    spline = spline_part(smoother, readings.values, band, scaled, blend.weight)
    if blend.weight:  # the band is that about the spline, from which the blend lies apart
        middles = np.r_[chain.times[0], (chain.times[1:] + chain.times[:-1]) / 2] * band.gap
        apart = sizes_of(spline.parts(middles)[1])
        band = replace(band, floors=band.floors + np.convolve(apart**2, np.full(5, 0.2), "same"))
    spline = replace(spline, states=record.scale * spline.states, series=rest)
    final = replace(final, series=replace(series, coefficients=cycles), local=spline)
    bandwidth = min(0.5 / band.gap, len(readings))
    if len(readings) < _LONG:  # a stiff spline resolves less than the samples could
        bandwidth *= min(float(np.quantile(smoother.degrees_of_freedom(), 0.99)), 1)
    return final, band, found.noises(everything) * record.scale**2, bandwidth


def _noises(record: Record, of_spline: Floats | None) -> tuple[float, SampleNoise]:
    """The noise of the median sample, and that of each; at least what the fit leaves."""
    fit, samples, channels = record.fit, record.samples, len(record.mean)
    variances = np.full(1, fit.posterior.prior.noise_variance)
    if samples.sigma is not None or record.nuisance.noise_factors is not None:
        variances = record.sample_variances()
    variances = variances * record.scale**2
    noise = record.scale * fit.observations.deviation(fit.posterior.prior.noise_variance)
    factor = 1.0
    if rounding := record.problem.rounding:
        factor = rounding.step**2 / 12 / noise**2
    elif of_spline is not None:
        factor = float(np.median(some(of_spline) / some(variances)))
    elif fit.noise.fixed is None:
        left = fit.observations.standardised(fit.residuals)
        factor = max(float(np.vdot(left, left)) / left.size / fit.posterior.prior.noise_variance, 1)
    if record.nuisance.vagueness is not None:
        variances = variances / record.nuisance.vagueness
    return noise * factor**0.5, SampleNoise(np.sqrt(channels * factor * variances), len(samples))


def _jumps(curve: Composite, errors: Floats) -> tuple[FittedJump, ...]:
    sizes = curve.sizes[:, curve.regressors.jump_rows].T
    return tuple(
        FittedJump(position=(gap[0] + gap[1]) / 2, gap=gap, size=size, std=float(error))
        for gap, size, error in zip(curve.regressors.jumps, sizes, errors, strict=True)
    )


def _offsets(
    record: Record, sizes: Floats, errors: Floats, deviations: Floats
) -> tuple[FittedOffset, ...]:
    regressors, labels = record.nuisance.regressors, record.samples.labels
    rows = dict(
        zip(regressors.instruments, range(len(regressors))[regressors.offset_rows], strict=True)
    )
    return tuple(
        FittedOffset(
            value=sizes[:, rows[label]] if label in rows else np.zeros(len(sizes)),
            std=float(errors[rows[label]]) if label in rows else 0.0,
            noise=float(np.median(deviations[labels == label])),
        )
        for label in range(len(record.samples.label_names))
    )
