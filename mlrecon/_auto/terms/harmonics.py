"""A period's harmonics as terms beside the series, and the frequency that suits them best."""

import math
from dataclasses import replace

import numpy as np

from mlrecon._auto.model.regressors import Harmonics
from mlrecon._auto.record import Record
from mlrecon._auto.terms.regression import Model, Regression
from mlrecon._core.arrays import Floats

FALLS = (1.3, 2.5)  # powers of k in the amplitudes: nearly a sawtooth's, and a smooth wave's
_MOST = 32  # harmonics, and at most one for every four samples
_HIGHEST = 1 << 20  # cycles a span, since the stored series has to reach them
_FAINT = 0.2  # a harmonic's variance over that of its error; the last that is kept has more
_STEPS, _LONGEST_STEP = 3, 0.05  # of Gauss and Newton; in cycles a span


def amplitudes(count: int, fall: float) -> Floats:
    """k^-fall, for the cosine and the sine of each harmonic k."""
    return np.repeat(np.arange(1.0, count + 1) ** -fall, 2)


def harmonics_model(record: Record, frequency: float, count: int) -> Model:
    """The harmonics may fall off slowly or fast, or the first may stand alone."""
    most = min(len(record.samples) // 4, _MOST, int(_HIGHEST / frequency))
    terms = Harmonics(frequency, min(count, most))
    shapes = np.array([amplitudes(terms.count, fall) ** 2 for fall in (*FALLS, math.inf)])
    return Model(terms=terms, design=terms.at(record.samples.positions), shapes=shapes, cost=1)


def sharpened(record: Record, taken: Floats, last: Regression, is_final: bool) -> Model:
    """The model at a better frequency. `record` is the fit of the values less `taken`.

    It has twice the harmonics that the samples have shown; the final one has only those.
    """
    fit, terms, variances = record.fit, last.model.terms, last.gains.variances
    assert isinstance(terms, Harmonics)
    sampling, noise = fit.observations.sampling, fit.posterior.prior.noise_variance
    terms, _ = polished(
        terms,
        variances / (noise * record.scale**2 * last.widening),
        fit.observations.samples.positions,
        sampling.weights,
        fit.residuals + taken[:, record.nuisance.kept] / record.scale,
    )
    seen = int(np.flatnonzero(variances * last.sums.gram.diagonal() > _FAINT).max(initial=0)) // 2
    return harmonics_model(record, terms.frequency, seen + 1 if is_final else 2 * seen + 3)


def polished(
    terms: Harmonics, variances: Floats, positions: Floats, weights: Floats, values: Floats
) -> tuple[Harmonics, Floats]:
    """The likeliest frequency nearby, and the sizes, in white noise of the variance 1 / weights.

    Each Gauss-Newton step projects the sizes out (Golub and Pereyra 1973).
    """
    roots, deviations = np.sqrt(weights), np.sqrt(np.minimum(variances, 1e10))
    for step in range(_STEPS + 1):
        design = np.vstack([terms.at(positions) * deviations[:, None], np.full(len(roots), 1e3)])
        design *= roots
        solver = np.linalg.solve(design @ design.T + np.eye(len(design)), design).T
        parts = (values * roots) @ solver
        sizes = parts[:, :-1] * deviations
        drift = sizes @ terms.at(positions, 1) * (positions - 0.5) * roots / terms.frequency
        left = drift - drift @ solver @ design
        shift = np.vdot(left, values * roots) / max(float(np.vdot(left, drift)), 1e-300)
        if step < _STEPS:
            shift = np.clip(shift, -_LONGEST_STEP, _LONGEST_STEP)
            terms = replace(terms, frequency=terms.frequency + float(shift))
    return terms, sizes


def period_doubts(record: Record, found: Regression) -> Floats:
    """The period's relative standard error, and the position c at which the phase is best known.

    The error is (h'Wh)^-1/2, for the change h = (x - c) w'(x) of the wave w with ln f.
    """
    fit, positions = record.fit, record.fit.observations.samples.positions
    weights = fit.observations.sampling.weights / fit.posterior.prior.noise_variance
    rates = found.gains.sizes @ found.model.terms.at(positions, 1) / record.scale
    shares = (rates**2).sum(axis=0) * weights / found.widening**2 + 1e-300
    middle = float(np.average(positions, weights=shares))
    return np.array([float(shares @ (positions - middle) ** 2) ** -0.5, middle])


def lines_penalty(record: Record) -> float:
    """What the series' spectral lines cost in log likelihood, since they too were searched for."""
    posterior = record.fit.posterior
    prior, channels = posterior.prior, len(posterior.coefficients)
    excess = prior.spectrum - prior.broad
    is_line = (excess > 0) & (posterior.shrinkage > 0.5)
    sizes = (np.abs(record.fit.lines) ** 2).sum(axis=0)[is_line] / excess[is_line]
    occam = channels * np.log1p(excess / (prior.broad + posterior.error_variance))[is_line]
    count = np.count_nonzero(np.diff(is_line, prepend=False) & is_line)
    return float(sizes.sum() + occam.sum()) + count * math.log(prior.level)
