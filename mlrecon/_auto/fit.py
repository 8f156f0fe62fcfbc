"""The method `auto`, as a fixed list of stages. docs/auto.md has their equations.

screen     gross values, by robust statistics that know no unit
spectrum   the climb: one stationary series and its noise, by marginal likelihood
companions the gains of other columns, and the spectrum of what they leave, in turns
faults     outliers and jumps that the score test suspects and the spline confirms
period     where the samples are still unexplained: harmonics of a far higher frequency
noise      a stretch that is noisier than the rest
censored   a site in place of each sample of which only the side is known
blend      the series, or its cycles and the spline, by their errors on withheld samples
"""

from dataclasses import replace
from functools import partial

import numpy as np

from mlrecon._auto.model.nuisance import Nuisance
from mlrecon._auto.model.regressors import Harmonics
from mlrecon._auto.model.repeats import without_repeats
from mlrecon._auto.model.warp import evening_warp
from mlrecon._auto.record import (
    FEWEST_SAMPLES,
    GREAT,
    SLIGHT,
    Problem,
    Record,
    fit_record,
    polished,
    refit,
)
from mlrecon._auto.report.result import for_repeated_rows, result_of
from mlrecon._auto.report.terms import with_companions, with_period
from mlrecon._auto.stages.blend import blend_of
from mlrecon._auto.stages.ceiling import with_ceiling
from mlrecon._auto.stages.censored import with_censored
from mlrecon._auto.stages.remainder import Remainder
from mlrecon._auto.stages.scores import Variation, log_likelihood, variation_of
from mlrecon._auto.stages.screen import screen
from mlrecon._auto.stages.sizes import resized
from mlrecon._auto.stages.suspects import find_faults
from mlrecon._auto.stages.trend import cycles_of, with_trend
from mlrecon._auto.stages.weights import (
    chi_square_of,
    instrument_factors,
    reweighed,
    stretch_factors,
)
from mlrecon._auto.terms.companions import Companions, companions_of
from mlrecon._auto.terms.harmonics import harmonics_model, lines_penalty, sharpened
from mlrecon._auto.terms.periods import Period, find_period
from mlrecon._auto.terms.regression import Regression, regress, revised, unwarped, without
from mlrecon._core.fit import Fit
from mlrecon._core.log import OnLevel, in_user_units
from mlrecon._core.options import Options
from mlrecon._core.samples import Samples

_GAIN_ROUNDS = 3  # each lowers the spectrum, and so shows fainter companions
_PERIOD_ROUNDS = 4  # most records need one; each lowers the noise, and so shows fainter harmonics
_EXACT = 1e-5  # of the values: a smaller remainder needs no likelihood, and has no digits for one
_PERIOD_ODDS = 3  # in log likelihood, beyond the cost of all that was tried
_FAULT_ROUNDS = 3  # a gross fault hides a faint one, and that a wrong size
_WARP_ODDS = 1  # in log likelihood: whoever sampled so expected such a signal


def fit_samples(samples: Samples, options: Options, noise: float | None, on_level: OnLevel) -> Fit:
    """The fit after all stages. `noise` is a given one, in the samples' unit."""
    samples, repeats = without_repeats(samples)
    record = _spectrum(with_ceiling(Problem(samples, options, noise)))
    companions = companions_of(record, partial(_fit_companion, options.outliers))
    record, gains = _companions(record, companions)
    variation = None
    if record.nuisance.rejected.any() or record.nuisance.jumps:
        # Until it is weighed down, a noisy stretch passes for bursts, and so clears the suspects.
        record, variation = _noisy_stretch(record)
    screened, (record, period, wave) = record.fit, _period(_faults(record))
    if variation is None or record.fit is not screened:
        record, variation = _noisy_stretch(record)
    if variation == Variation.NONE or not record.problem.may_use_spline:
        record = polished(record)
    if record.problem.whole or samples.sides is not None:
        record = with_censored(record, variation == Variation.NONE)
        record, (gains, wave) = revised(record, [gains, wave])
    remainder, unbridged = Remainder(record, variation), companions.unbridged(samples, gains)
    blend = blend_of(
        remainder, [each for each in (gains, wave) if each and each.is_used], unbridged
    )
    for row in record.fit.levels:
        on_level(in_user_units(row, record.scale, 1))
    fit = result_of(remainder, blend)
    fit = with_companions(fit, record, blend, companions, gains)
    fit = with_period(fit, record, blend, period, wave)
    return fit if repeats is None else for_repeated_rows(fit, repeats)


def _fit_companion(outliers: str | None, samples: Samples) -> Fit:
    return fit_samples(samples, Options(outliers=outliers), None, lambda row: None)


def _companions(plain: Record, companions: Companions) -> tuple[Record, Regression | None]:
    """The gains under the spectrum, and the spectrum of what they leave, in turns.

    No jumps are looked for meanwhile, since they would take the place of a companion's steps.
    """
    if companions.table is None:
        return plain, None

    def without_jumps(problem: Problem) -> Record:
        return _spectrum(replace(problem, options=replace(problem.options, no_jumps=True)))

    has_jumps = plain.nuisance.regressors.jumps and not plain.problem.warp
    record = without_jumps(plain.problem) if has_jumps else plain
    gains = regress(record, companions.table.lenient)
    for _ in range(_GAIN_ROUNDS):
        if not gains.is_used or not (record := without_jumps(without(plain, gains.total))).is_sound:
            break
        last, gains = gains, regress(record, companions.table.model, gains.total)
        if gains.chi_square(last) < SLIGHT * len(plain.samples):
            break
    return _spectrum(without(plain, gains.total)) if gains.is_used else plain, gains


def _period(plain: Record) -> tuple[Record, Period | None, Regression | None]:
    """The search and its fit; once more where the fit shows outliers that may have misled it."""
    record, wave = _harmonics(plain, period) if (period := find_period(plain)) else (plain, None)
    if period and (record.nuisance.outliers & ~plain.nuisance.outliers).any():
        both = replace(plain.nuisance, outliers=plain.nuisance.outliers | record.nuisance.outliers)
        other = find_period(cleaned := refit(plain, both, np.inf))
        if other and abs(other.frequency - period.frequency) > 0.5:
            (record, wave), period = _harmonics(cleaned, other), other
        else:
            period = other or period
    return (record, period, wave) if wave else (plain, None, None)


def _harmonics(plain: Record, period: Period) -> tuple[Record, Regression | None]:
    """The harmonics and a series beside them, in turns; None unless they beat the plain fit."""
    terms = Harmonics(period.frequency, period.sizes.shape[1] // 2)
    taken = plain.scale * period.sizes @ terms.at(unwarped(plain.problem).samples.positions)
    if not (record := _faults(_spectrum(without(plain, taken)))).is_sound:
        return plain, None
    wave = regress(record, harmonics_model(record, terms.frequency, 2 * terms.count), taken)
    for left in reversed(range(_PERIOD_ROUNDS)):
        if not wave.is_used:
            return record, None
        wave = regress(record, sharpened(record, taken, wave, False), taken)
        change = np.mean((wave.total - taken)[:, record.nuisance.kept] ** 2) / record.scale**2
        if is_final := not left or change < record.fit.posterior.prior.noise_variance:
            wave = regress(record, sharpened(record, taken, wave, True), taken)
        record = _faults(_spectrum(without(plain, taken := wave.total)))
        if is_final or not record.is_sound:
            break
    if record.scale < _EXACT * plain.scale:
        return record, wave
    outliers = record.nuisance.outliers | plain.nuisance.outliers
    own, other = (log_likelihood(each, outliers) - lines_penalty(each) for each in (record, plain))
    is_found = wave.is_used and own - wave.gains.penalty - period.cost > other + _PERIOD_ODDS
    return record, wave if is_found else None


def _spectrum(problem: Problem) -> Record:
    """The screen and the climb, on the plain axis or on a warped one, whichever is likelier."""
    record = fit_record(problem, screen(problem))
    if not (problem.may_warp and (warp := evening_warp(problem.samples.positions))):
        return record
    samples = replace(problem.samples, positions=warp(problem.samples.positions))
    problem = replace(problem, samples=samples, warp=warp)
    warped = fit_record(problem, screen(problem))
    if not (record.is_sound and warped.is_sound):
        return warped if warped.is_sound else record
    outliers = record.nuisance.outliers | warped.nuisance.outliers
    odds = log_likelihood(warped, outliers) - log_likelihood(record, outliers)
    return warped if odds + _WARP_ODDS > 0 else record


def _faults(record: Record) -> Record:
    """Revise the nuisance under the spectrum, and the spectrum without the nuisance."""
    for _ in range(_FAULT_ROUNDS):
        if not record.is_sound:
            break
        nuisance, chi_square = _revised_nuisance(record)
        if not chi_square:
            return replace(record, nuisance=replace(record.nuisance, settled=nuisance.settled))
        if not (new := refit(record, nuisance, chi_square)).fit.posterior.converged:
            break
        record = new
        if chi_square < SLIGHT * len(record.samples):
            break
    return record


def _revised_nuisance(record: Record) -> tuple[Nuisance, float]:
    """New sizes, outliers, jumps, trend and instruments' noises, and the chi-square of it all."""
    problem, (nuisance, chi_square), of_faults = record.problem, resized(record), 0.0
    is_sought = problem.seeks_outliers or problem.seeks_jumps
    if is_sought and len(record.fit.observations) >= FEWEST_SAMPLES:
        nuisance, of_faults = find_faults(record, nuisance)
        chi_square += of_faults
    cycles = cycles_of(record)
    if (of_faults or np.any(cycles)) and (
        tilted := with_trend(problem, nuisance, cycles)
    ) is not nuisance:
        nuisance, chi_square = tilted, np.inf
    if (factors := instrument_factors(record)) is not None:
        nuisance = reweighed(nuisance, factors)
        chi_square += chi_square_of(record, factors)
    return nuisance, chi_square


def _noisy_stretch(record: Record) -> tuple[Record, Variation]:
    """The record with any noisy stretch weighed down, and how its variance then changes."""
    if (variation := variation_of(record)) != Variation.STRETCHES:
        return record, variation
    if (factors := stretch_factors(Remainder(record))) is None:
        return record, variation
    # Under the right noise, the spline may confirm suspects that it has cleared.
    nuisance = replace(record.nuisance, settled=record.nuisance.settled & record.nuisance.outliers)
    new = _faults(refit(record, reweighed(nuisance, factors), GREAT / 2 * len(factors)))
    return (new, variation_of(new)) if new.is_sound else (record, variation)
