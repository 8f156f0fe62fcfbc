"""The method `auto`, as a fixed list of stages.

    values = a Fourier series under a spectrum and an envelope
             + a few columns (trend, jumps, offsets)
             + terms (companions, a period's harmonics)
             + noise of a variance for each sample

    screen     gross values, by robust statistics that know no unit
    spectrum   the climb: one stationary series and its noise, by marginal likelihood
    companions the gains of other columns, and the spectrum of what they leave, in turns
    faults     outliers and jumps by one score test; then the climb again, from where it stood
    period     where the samples are still unexplained: harmonics of a far higher frequency
    variance   how the signal's and the noise's variances change along the record
    censored   a value and a variance in place of each sample of which only the side is known
    blend      the candidate curves, weighed by their errors on withheld samples

docs/auto.md has each stage's equations and its cost.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from mlrecon._auto.model.dirt import Dirt
from mlrecon._auto.model.repeats import without_repeats
from mlrecon._auto.model.terms import Harmonics
from mlrecon._auto.model.warp import evening_warp
from mlrecon._auto.record import GREAT, SLIGHT, Record, Task, fit_record, refit
from mlrecon._auto.report.result import for_repeated_rows, result_of
from mlrecon._auto.report.terms import with_companions, with_period
from mlrecon._auto.stages.blend import Blend, blend_of
from mlrecon._auto.stages.censored import with_censored
from mlrecon._auto.stages.companions import Companions, companions_of
from mlrecon._auto.stages.envelope import envelope_of
from mlrecon._auto.stages.faults import find_faults, log_likelihood
from mlrecon._auto.stages.harmonics import harmonics_model, lines_penalty, sharpened
from mlrecon._auto.stages.periods import Period, find_period
from mlrecon._auto.stages.pilot import Pilot, changing_noise, run_pilot
from mlrecon._auto.stages.regression import (
    Regression,
    regress,
    revised,
    unwarped,
    with_terms,
    without,
)
from mlrecon._auto.stages.screen import FEWEST_SAMPLES, screen
from mlrecon._auto.stages.sizes import resized
from mlrecon._auto.stages.trend import cycles_of, with_trend
from mlrecon._auto.stages.trial import run_trial
from mlrecon._auto.stages.weights import (
    MUTED,
    instrument_factors,
    reweighed,
    surprise_of,
    tail_factors,
)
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
    record = _spectrum(Task(samples, options, noise))
    companions = companions_of(record, partial(_fit_companion, options.outliers))
    record, gains = _companions(record, companions)
    record = _faults(record)
    record, period, wave = _period(record)
    record, pilot = _weights(record)
    if record.task.whole or samples.sides is not None:
        record, (gains, wave) = revised(with_censored(record), [gains, wave])
        pilot = run_pilot(record)
    trial = pilot and run_trial(record, pilot)
    trial = trial and with_terms(trial, record, [gains, wave])
    blend = blend_of(trial, record.task.may_use_lines) if trial else Blend()
    envelope = envelope_of(record, trial, blend) if trial and trial.variances.change else None
    for row in record.fit.levels:
        on_level(in_user_units(row, record.scale, 1))
    fit = result_of(record, envelope, blend)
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

    def without_jumps(task: Task) -> Record:
        return _spectrum(replace(task, options=replace(task.options, no_jumps=True)))

    record = (
        without_jumps(plain.task) if plain.dirt.columns.jumps and not plain.task.warp else plain
    )
    gains = regress(record, companions.table.lenient)
    for _ in range(_GAIN_ROUNDS):
        if not gains.is_used or not (record := without_jumps(without(plain, gains.total))).is_sound:
            break
        last, gains = gains, regress(record, companions.table.model, gains.total)
        if gains.surprise(last) < SLIGHT * len(plain.samples):
            break
    return _spectrum(without(plain, gains.total)) if gains.is_used else plain, gains


def _period(plain: Record) -> tuple[Record, Period | None, Regression | None]:
    """The search and its fit; once more where the fit shows outliers that may have misled it."""
    record, wave = _harmonics(plain, period) if (period := find_period(plain)) else (plain, None)
    if period and (record.dirt.outliers & ~plain.dirt.outliers).any():
        dirt = replace(plain.dirt, outliers=plain.dirt.outliers | record.dirt.outliers)
        other = find_period(cleaned := refit(plain, dirt, np.inf))
        if other and abs(other.frequency - period.frequency) > 0.5:
            (record, wave), period = _harmonics(cleaned, other), other
        else:
            period = other or period
    return (record, period, wave) if wave else (plain, None, None)


def _harmonics(plain: Record, period: Period) -> tuple[Record, Regression | None]:
    """The harmonics and a series beside them, in turns; None unless they beat the plain fit."""
    terms = Harmonics(period.frequency, period.sizes.shape[1] // 2)
    taken = plain.scale * period.sizes @ terms.at(unwarped(plain.task).samples.positions)
    if not (record := _faults(_spectrum(without(plain, taken)))).is_sound:
        return plain, None
    wave = regress(record, harmonics_model(record, terms.frequency, 2 * terms.count), taken)
    for left in reversed(range(_PERIOD_ROUNDS)):
        if not wave.is_used:
            return record, None
        wave = regress(record, sharpened(record, taken, wave, False), taken)
        change = np.mean((wave.total - taken)[:, record.dirt.kept] ** 2) / record.scale**2
        if is_final := not left or change < record.fit.posterior.prior.noise_variance:
            wave = regress(record, sharpened(record, taken, wave, True), taken)
        record = _faults(_spectrum(without(plain, taken := wave.total)))
        if is_final or not record.is_sound:
            break
    if record.scale < _EXACT * plain.scale:
        return record, wave
    outliers = record.dirt.outliers | plain.dirt.outliers
    own, other = (log_likelihood(each, outliers) - lines_penalty(each) for each in (record, plain))
    is_found = wave.is_used and own - wave.gains.penalty - period.cost > other + _PERIOD_ODDS
    return record, wave if is_found else None


def _spectrum(task: Task) -> Record:
    """The screen and the climb, on the plain axis or on a warped one, whichever is likelier."""
    record = fit_record(task, screen(task))
    if not (task.may_warp and (warp := evening_warp(task.samples.positions))):
        return record
    samples = replace(task.samples, positions=warp(task.samples.positions))
    task = replace(task, samples=samples, warp=warp)
    warped = fit_record(task, screen(task))
    if not (record.is_sound and warped.is_sound):
        return warped if warped.is_sound else record
    outliers = record.dirt.outliers | warped.dirt.outliers
    odds = log_likelihood(warped, outliers) - log_likelihood(record, outliers)
    return warped if odds + _WARP_ODDS > 0 else record


def _faults(record: Record) -> Record:
    """Revise the dirt under the spectrum, and the spectrum without the dirt."""
    for _ in range(_FAULT_ROUNDS):
        dirt, surprise = _revised_dirt(record) if record.is_sound else (record.dirt, 0)
        if not surprise or not (new := refit(record, dirt, surprise)).fit.posterior.converged:
            break
        record = new
        if surprise < SLIGHT * len(record.samples):
            break
    return record


def _revised_dirt(record: Record) -> tuple[Dirt, float]:
    """New sizes, outliers, jumps, trend and instruments' noises, and the chi-square of it all."""
    task, (dirt, surprise), of_faults = record.task, resized(record), 0.0
    if len(record.fit.observations) >= FEWEST_SAMPLES and (task.seeks_outliers or task.seeks_jumps):
        dirt, of_faults = find_faults(record, dirt)
        surprise += of_faults
    cycles = cycles_of(record)
    if (of_faults or np.any(cycles)) and (tilted := with_trend(task, dirt, cycles)) is not dirt:
        dirt, surprise = tilted, np.inf
    if (factors := instrument_factors(record)) is not None:
        dirt, surprise = reweighed(dirt, factors), surprise + surprise_of(record, factors)
    return dirt, surprise


def _weights(record: Record) -> tuple[Record, Pilot | None]:
    """Weigh down a noisy stretch, or heavy tails. They have hidden faults and faint signal."""
    if not (pilot := run_pilot(record)):
        return record, None
    dirt, warm = record.dirt, GREAT / 2 * len(record.samples)
    if (factors := changing_noise(record, pilot)) is not None:
        new = _faults(refit(record, reweighed(dirt, factors), warm))
    elif (factors := tail_factors(record)) is not None:
        new = refit(record, reweighed(dirt, factors), np.inf)
        if (factors := tail_factors(new, factors)) is not None:
            dirt = replace(reweighed(dirt, factors), muted=float(np.mean(factors > MUTED)))
            new = refit(new, dirt, warm)
    else:
        return record, pilot
    return (new, run_pilot(new)) if new.is_sound else (record, pilot)
