"""The method `auto`.

values = a Fourier series under a spectrum and an envelope
         + a few columns (trend, jumps, offsets)
         + noise of a variance for each sample (sigmas, instruments, stretches, tails, outliers)

The climb learns the spectrum. Each other part is learned by one step, from the last fit.
"""

from collections.abc import Callable
from dataclasses import replace

from mlrecon._auto.learn.character import learn_stretch_noise
from mlrecon._auto.learn.evidence import log_evidence
from mlrecon._auto.learn.faults import learn_faults, propose_faint_jumps
from mlrecon._auto.learn.masking import has_a_long_run, without_lone_samples
from mlrecon._auto.learn.scatter import learn_instrument_noise, learn_tails
from mlrecon._auto.learn.screen import first_dirt
from mlrecon._auto.learn.sizes import learn_sizes
from mlrecon._auto.learn.trend import learn_trend
from mlrecon._auto.model.dirt import Change
from mlrecon._auto.model.repeats import without_repeats
from mlrecon._auto.model.warp import Warp, evening_warp
from mlrecon._auto.record import Record, Task, fit_record, is_slight, refit
from mlrecon._auto.report.result import for_repeated_rows, result_of
from mlrecon._core.fit import Fit
from mlrecon._core.log import OnLevel
from mlrecon._core.options import Options
from mlrecon._core.samples import Samples

# The grossest first, since it misleads the later ones.
_STEPS: tuple[Callable[[Record], Change | None], ...] = (
    learn_faults,
    learn_trend,
    learn_sizes,
    learn_instrument_noise,
    learn_stretch_noise,
    learn_tails,
)
_ROUNDS, _TRIALS = 6, 3
_UNMASKED = 10  # in log evidence for each further outlier: the rest must gain by its absence
_MOST_WARPED = 300  # samples; more show their own changes of pace to the envelope
_WARP_ODDS = 1  # in log evidence: whoever sampled so expected such a signal


def fit_samples(samples: Samples, options: Options, noise: float | None, on_level: OnLevel) -> Fit:
    samples, repeats = without_repeats(samples)
    task = Task(samples, options, noise)
    record, warp = _learned(task), _warp_for(task)
    if warp:
        warped = _learned(
            replace(task, samples=replace(samples, positions=warp(samples.positions)))
        )
        if log_evidence(warped) + _WARP_ODDS > log_evidence(record):
            record = warped
        else:
            warp = None
    for row in record.fit.levels:
        on_level(row)
    fit = result_of(record, warp)
    return fit if repeats is None else for_repeated_rows(fit, repeats)


def _learned(task: Task) -> Record:
    record = _unmasked(_settled(fit_record(task, first_dirt(task))))
    if change := propose_faint_jumps(record):
        trial = refit(record, change)
        verdict = (trial.is_sound and learn_faults(trial)) or change
        if trial.fit.posterior.converged and len(verdict.dirt.columns.jumps) > len(
            record.dirt.columns.jumps
        ):
            return _settled(trial)
    return record


def _unmasked(record: Record) -> Record:
    """Fit again without the doubtful samples, and keep that fit if it is far likelier."""
    for _ in range(_TRIALS):
        if (dirt := without_lone_samples(record)) is None:
            break
        trial, known = fit_record(record.task, dirt), int(record.dirt.outliers.sum())
        if not trial.is_sound or (learn_faults(trial) or trial).dirt.outliers.sum() <= known:
            break
        trial = _settled(trial)
        more = max(int(trial.dirt.outliers.sum()) - known, 1)
        if has_a_long_run(trial.dirt.outliers & ~record.dirt.outliers):
            break
        if log_evidence(trial) - log_evidence(record) < _UNMASKED * more:
            break
        record = trial
    return record


def _settled(record: Record) -> Record:
    for done in range(_ROUNDS):
        settled = True
        for step in _STEPS:
            # Weights for heavy tails would hide any other dirt, so they wait.
            if step is learn_tails and not settled and done < _ROUNDS // 2:
                continue
            if record.fit.observations.sampling.values.any() and (change := step(record)):
                new = refit(record, change)
                if record.fit.posterior.converged and not new.fit.posterior.converged:
                    return record
                record, settled = new, settled and is_slight(record, change)
        if settled:
            break
    return record


def _warp_for(task: Task) -> Warp | None:
    samples, options = task.samples, task.options
    bound_to_the_axis = task.level_is_fixed or task.period or options.jumps or options.max_level
    if bound_to_the_axis or samples.width is not None or len(samples) > _MOST_WARPED:
        return None
    return evening_warp(samples.positions) if samples.scale else None
