"""From a record's fit to what every method hands back."""

from dataclasses import dataclass, replace

import numpy as np

from mlrecon._auto.model.polyline import Polyline
from mlrecon._auto.record import Record
from mlrecon._auto.report.band import ColumnErrors, FullBand
from mlrecon._auto.report.curve import Composite, summed, unwarped
from mlrecon._auto.report.dirt_warnings import dirt_warnings
from mlrecon._auto.report.rounding import followed_rounding
from mlrecon._auto.report.spectrum import power_spectrum
from mlrecon._auto.report.warnings import fit_warnings
from mlrecon._auto.stages.blend import Blend
from mlrecon._auto.stages.envelope import Envelope
from mlrecon._auto.stages.sizes import ColumnFit, fit_columns
from mlrecon._core.arrays import Array, Floats
from mlrecon._core.fit import Fit, FittedJump, FittedOffset
from mlrecon._core.messages import Message
from mlrecon._spaces.series import FourierSeries, Support


@dataclass(frozen=True, eq=False)
class SampleNoise:
    """Each sample's standard deviation. It is no closure, so that a fit can be pickled."""

    deviations: Floats  # one for all, or one for each
    count: int

    def __call__(self) -> Floats:
        return np.broadcast_to(self.deviations, self.count)


def result_of(record: Record, envelope: Envelope | None, blend: Blend) -> Fit:
    """The blended curve with its band, its noise and its warnings."""
    task, dirt, warp = record.task, record.dirt, record.task.warp
    posterior, uncertainty = record.fit.routes.finish(record.fit.posterior)
    columns = fit_columns(record) if len(dirt.columns) > 1 else None
    record = replace(record, fit=replace(record.fit, posterior=posterior))
    observations, prior = record.fit.observations, posterior.prior
    curve, channels = _curve(record, columns, envelope, blend), len(posterior.coefficients)
    rounding = followed_rounding(observations.samples, prior.noise_variance * observations.typical)
    # As in Student's t: the scale of signal and noise is itself an estimate.
    widening = 1 + 3 / max(len(observations) - posterior.freedom, 3)
    band = FullBand(
        observations=observations,
        posterior=posterior,
        given_the_prior=uncertainty,
        unseen=rounding + (0 if task.level_is_fixed else prior.tail),  # a bandwidth is believed
        factor=blend.band_scale * widening * channels * record.scale**2,
        column_errors=ColumnErrors(
            columns=dirt.columns,
            sizes=curve.sizes / record.scale,
            root=columns.root if columns else np.zeros((0, 0)),
            shadows=columns.shadows if columns else np.zeros((0, 1), complex),
        ),
        envelope=np.array([envelope.positions, envelope.band_logs])
        if envelope
        else np.empty((2, 0)),
        warp=warp,
        level_variance=dirt.level_variance,
    )
    noise, sample_noise = _noises(record, envelope)
    errors = record.scale * np.sqrt(channels * (band.column_errors.root**2).sum(axis=0))
    warnings = []
    if observations.sampling.values.any():
        warnings = fit_warnings(record, rounding > 0, envelope is not None, blend.validation)
    offsets = _offsets(record, curve.sizes, errors, sample_noise())
    final = replace(unwarped(curve, warp), lines=curve.lines) if warp else curve
    pace = float(warp.rate(np.arange(2.0)).max()) if warp else 1
    return Fit(
        curve=final if len(final.columns) > 1 or final.lines else final.series,
        band=band,
        noise=noise,
        noise_estimated=record.fit.noise.fixed is None,
        level=prior.level,
        bandwidth=pace * prior.level / observations.sampling.period,
        stop_reason=record.fit.stop_reason,
        warnings=(*dirt_warnings(record), *warnings),
        outliers=dirt.rejected if dirt.rejected.any() else None,
        jumps=_jumps(final, errors[dirt.columns.jump_rows]),
        offsets=offsets,
        sample_noise=sample_noise,
        validation=blend.validation and blend.validation.scaled(record.scale),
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


def _curve(
    record: Record, columns: ColumnFit | None, envelope: Envelope | None, blend: Blend
) -> Composite:
    observations, posterior, scale = record.fit.observations, record.fit.posterior, record.scale
    coefficients, sizes = posterior.coefficients, record.dirt.sizes.copy()
    if columns and len(columns.shadows):  # the last correction needs no new fit
        coefficients = coefficients - columns.correction @ columns.shadows
        sizes += scale * columns.correction
    if envelope:
        coefficients = summed(coefficients, envelope.correction)
    mean, sizes[:, 0] = record.mean + sizes[:, :1], 0
    power = scale**2 * power_spectrum(observations, posterior)
    period, support = observations.sampling.period, observations.support
    lines = None
    if blend.of_lines and support:
        samples, warp = record.samples.taken(record.dirt.kept), record.task.warp
        values = blend.of_lines * (replace(record.dirt, sizes=sizes).remainder(samples) - mean)
        positions = warp.inverse(samples.positions) if warp else samples.positions
        lines = Polyline.through(positions, values, Support.whole_span(period) if warp else support)
    coefficients = (1 - blend.of_lines) * scale * coefficients
    series = FourierSeries(coefficients, mean, period, support, power)
    return Composite(series, record.dirt.columns, sizes, lines)


def _noises(record: Record, envelope: Envelope | None) -> tuple[float, SampleNoise]:
    """The noise of the median sample, and that of each; at least what the fit leaves."""
    fit, samples = record.fit, record.samples
    observations, variance = fit.observations, fit.posterior.prior.noise_variance
    factors = np.ones(1)
    if fit.noise.fixed is None:
        left = observations.standardised(fit.residuals)
        factors[0] = max(float(np.vdot(left, left)) / left.size / variance, 1)
    if envelope:
        factors = factors * envelope.noise(samples.positions / observations.sampling.period)
    noise = record.scale * observations.deviation(variance * float(np.median(factors)))
    if samples.sigma is None and record.dirt.noise_factors is None:
        variances = variance * factors
    else:
        variances = record.sample_variances() * factors
    if record.dirt.vagueness is not None:
        variances /= record.dirt.vagueness
    return noise, SampleNoise(record.scale * np.sqrt(len(record.mean) * variances), len(samples))


def _jumps(curve: Composite, errors: Floats) -> tuple[FittedJump, ...]:
    sizes = curve.sizes[:, curve.columns.jump_rows].T
    return tuple(
        FittedJump(position=(gap[0] + gap[1]) / 2, gap=gap, size=size, std=float(error))
        for gap, size, error in zip(curve.columns.jumps, sizes, errors, strict=True)
    )


def _offsets(
    record: Record, sizes: Floats, errors: Floats, deviations: Floats
) -> tuple[FittedOffset, ...]:
    columns, labels = record.dirt.columns, record.samples.labels
    rows = dict(zip(columns.instruments, range(len(columns))[columns.offset_rows], strict=True))
    return tuple(
        FittedOffset(
            value=sizes[:, rows[label]] if label in rows else np.zeros(len(sizes)),
            std=float(errors[rows[label]]) if label in rows else 0.0,
            noise=float(np.median(deviations[labels == label])),
        )
        for label in range(len(record.samples.label_names))
    )
