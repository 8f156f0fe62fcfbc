"""From a record's fit to what every method hands back."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mlrecon._auto.learn.character import Envelope, envelope_of
from mlrecon._auto.learn.sizes import ColumnFit, column_fit
from mlrecon._auto.model.warp import Warp
from mlrecon._auto.record import Record
from mlrecon._auto.report.band import ColumnErrors, FullBand
from mlrecon._auto.report.curve import Composite, summed, unwarped
from mlrecon._auto.report.dirt_warnings import dirt_warnings
from mlrecon._auto.report.rounding import followed_rounding
from mlrecon._auto.report.spectrum import power_spectrum
from mlrecon._auto.report.warnings import fit_warnings
from mlrecon._core.arrays import Array, Floats
from mlrecon._core.fit import Fit, FittedJump, FittedOffset
from mlrecon._spaces.series import FourierSeries


@dataclass(frozen=True, eq=False)
class SampleNoise:
    deviations: Floats  # one for all, or one for each
    count: int

    def __call__(self) -> Floats:
        return np.broadcast_to(self.deviations, self.count)


def result_of(record: Record, warp: Warp | None) -> Fit:
    """`warp` is the axis that the record was fitted on."""
    task, dirt, envelope = record.task, record.dirt, envelope_of(record)
    posterior, uncertainty = record.fit.routes.finish(record.fit.posterior)
    columns = column_fit(record) if len(dirt.columns) > 1 else None
    record = replace(record, fit=replace(record.fit, posterior=posterior))
    observations, prior = record.fit.observations, posterior.prior
    curve, channels = _curve(record, columns, envelope), len(posterior.coefficients)
    rounding = followed_rounding(observations.samples, prior.noise_variance * observations.typical)
    # As in Student's t: the scale of signal and noise is itself an estimate.
    widening = 1 + 3 / max(len(observations) - posterior.freedom, 3)
    band = FullBand(
        observations=observations,
        posterior=posterior,
        given_the_prior=uncertainty,
        unseen=rounding + (0 if task.level_is_fixed else prior.tail),  # a bandwidth is believed
        factor=widening * channels * record.scale**2,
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
    )
    gain = record.scale * math.sqrt(envelope.noise_factor if envelope else 1)
    noise = gain * observations.deviation(prior.noise_variance)
    even = task.samples.sigma is None and dirt.noise_factors is None
    deviations = np.array(noise) if even else gain * np.sqrt(channels * record.sample_variances())
    sample_noise = SampleNoise(deviations, len(task.samples))
    errors = record.scale * np.sqrt(channels * (band.column_errors.root**2).sum(axis=0))
    warnings = []
    if observations.sampling.values.any():
        warnings = fit_warnings(record, rounding > 0, envelope)
    offsets = _offsets(record, curve.sizes, errors, sample_noise())
    final = unwarped(curve, warp) if warp else curve
    pace = float(warp.rate(np.arange(2.0)).max()) if warp else 1
    return Fit(
        curve=final if len(final.columns) > 1 else final.series,
        band=band,
        noise=noise,
        noise_estimated=record.fit.noise.fixed is None,
        level=prior.level,
        bandwidth=pace * prior.level / observations.sampling.period,
        stop_reason=record.fit.stop_reason,
        warnings=(*dirt_warnings(record), *warnings),
        outliers=dirt.outliers if dirt.outliers.any() else None,
        jumps=_jumps(final, errors[dirt.columns.jump_rows]),
        offsets=offsets,
        sample_noise=sample_noise,
    )


def for_repeated_rows(fit: Fit, repeats: Array) -> Fit:
    """`repeats` says which fitted sample each row is."""
    assert fit.sample_noise
    warning = (
        f"{len(repeats) - repeats[-1] - 1:,} rows repeat another row exactly, and were counted "
        "once. Remove them from the table to end this warning."
    )
    return replace(
        fit,
        warnings=(warning, *fit.warnings),
        outliers=None if fit.outliers is None else fit.outliers[repeats],
        sample_noise=SampleNoise(fit.sample_noise()[repeats], len(repeats)),
    )


def _curve(record: Record, columns: ColumnFit | None, envelope: Envelope | None) -> Composite:
    observations, posterior, scale = record.fit.observations, record.fit.posterior, record.scale
    coefficients, sizes = posterior.coefficients, record.dirt.sizes.copy()
    if columns and len(columns.shadows):  # the last correction needs no new fit
        coefficients = coefficients - columns.correction @ columns.shadows
        sizes += scale * columns.correction
    if envelope:
        coefficients = summed(coefficients, envelope.coefficients)
    mean, sizes[:, 0] = record.mean + sizes[:, :1], 0
    power = scale**2 * power_spectrum(observations, posterior)
    period, support = observations.sampling.period, observations.support
    series = FourierSeries(scale * coefficients, mean, period, support, power)
    return Composite(series, record.dirt.columns, sizes)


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
