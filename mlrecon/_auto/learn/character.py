"""What a record's changing character means for its noise, its curve and its band."""

from dataclasses import dataclass, replace

import numpy as np

from mlrecon._auto.learn.envelope import Character, learn_character
from mlrecon._auto.learn.level import top_level
from mlrecon._auto.model.dirt import Change
from mlrecon._auto.record import Record
from mlrecon._auto.solve.windows import Window, Windows
from mlrecon._core.arrays import Complexes, Floats
from mlrecon._core.threads import map_on_threads

_FEWEST_SAMPLES = 30
_CLEANEST = 1e-7  # of the signal's variance; the windows have no digits for less noise
_SETTLED = 0.05  # the mean squared change of the noise's logarithm
_TEMPER = 3  # the evidence is an approximation
_LEAST_WEIGHT = 0.05
_CAUTION = 0.6
_FADE = 24  # nodes, at a window's ends


@dataclass(frozen=True, kw_only=True, eq=False)
class Envelope:
    """What the envelope changes in the fit of the series, in the series' unit."""

    coefficients: Complexes  # to add
    positions: Floats
    band_logs: Floats  # of a factor on the variance there
    noise_factor: float
    evidence: float


def learn_stretch_noise(record: Record) -> Change | None:
    windows, character = _character(record)
    if not (windows and character and character.noise_changes):
        return None
    dirt, sampling = record.dirt, record.fit.observations.sampling
    logs = np.log(character.noise_factors(windows.axis))
    logs -= np.median(np.repeat(logs, windows.counts))
    surprise = float(windows.counts @ logs**2)
    if surprise < _SETTLED * min(len(record.samples), 2000):
        return None
    turns = record.samples.positions / sampling.period
    factors = np.exp(np.interp(turns, windows.turns, logs))
    if dirt.stretch_noise is not None:
        factors *= dirt.stretch_noise
    return Change(replace(dirt, stretch_noise=factors), surprise)


def envelope_of(record: Record) -> Envelope | None:
    """The windows' fits with the envelope, less those without, averaged in by their evidence."""
    windows, character = _character(record)
    if not (windows and character) or record.task.level_is_fixed:
        return None
    parts = map_on_threads(lambda window: _compare(windows, character, window), character.windows)
    factors = character.noise_factors(windows.axis)
    within = (windows.counts - 1) * len(windows.values)
    scatter = float(windows.scatter @ (1 - 1 / factors) - within @ np.log(factors)) / 2
    evidence = sum(part.gain for part in parts) + scatter - character.penalty
    weight = (1 + np.tanh(evidence / _TEMPER / 2)) / 2
    if weight < _LEAST_WEIGHT:
        return None
    nodes, inverse = np.unique(np.concatenate([part.nodes for part in parts]), return_inverse=True)
    changes = weight * np.concatenate([part.change for part in parts], axis=1)
    grid = [np.bincount(nodes[inverse] % windows.size, row, windows.size) for row in changes]
    logs = np.bincount(inverse, np.concatenate([part.band_logs for part in parts]))
    return Envelope(
        coefficients=np.fft.rfft(grid, norm="forward")[:, : windows.level + 1],
        positions=nodes / windows.size * record.fit.observations.sampling.period,
        band_logs=np.log1p(weight * np.expm1(logs)),
        noise_factor=float(np.median(np.repeat(factors, windows.counts))) ** weight,
        evidence=max(evidence, 0),
    )


def _character(record: Record) -> tuple[Windows | None, Character | None]:
    if "character" not in record.memo:
        fit, found = record.fit, (None, None)
        prior, options = fit.posterior.prior, record.task.options
        noisy = prior.noise_variance > _CLEANEST * prior.spectrum.sum()
        if noisy and len(fit.observations) >= _FEWEST_SAMPLES and record.task.period is None:
            top = options.max_level or max(top_level(fit.observations), prior.level)
            windows = Windows(fit, prior.level if record.task.level_is_fixed else top)
            fixed = fit.noise.fixed is not None
            found = windows, learn_character(windows, fixed, record.task.noise_is_even)  # type: ignore
        record.memo["character"] = found
    return record.memo["character"]  # type: ignore


@dataclass(frozen=True, eq=False)
class _Comparison:
    """Of one window, at its nodes, weighted so that overlapping windows add up."""

    nodes: Floats
    change: Floats
    band_logs: Floats
    gain: float  # in log likelihood


def _compare(windows: Windows, character: Character, window: Window) -> _Comparison:
    nodes, cells = np.array(window.nodes), windows.axis[window.cells]
    places, (start, end) = windows.place(nodes), window.core
    inside = np.minimum(places - start, end - places) / window.halo + 0.5
    edge = np.minimum(nodes - nodes[0], nodes[-1] - nodes) / min(_FADE, len(nodes) / 16)
    weights = (np.sin(np.pi / 2 * np.clip([inside, edge], 0, 1)) ** 2).prod(axis=0)
    some = np.flatnonzero(inside > 0)
    rows = slice(some[0], some[-1] + 1)
    envelope, (responses, steady) = character.envelope(places), windows.responses(window)
    shaped, noises = responses * envelope, windows.noises[window.cells]
    solved = windows.solve(window, shaped, steady, noises * character.noise_factors(cells))
    plain = windows.solve_plain(window)
    mean, variance = windows.predict(window, rows, solved, shaped, envelope)
    plain_mean, plain_variance = windows.predict_plain(window, rows, plain)
    # In a gap beside a peak the envelope itself is a guess, and the curve would overshoot.
    doubt = variance**2 / ((variance + 2 * np.median(noises)) * (variance + plain_variance))
    share = np.mean((cells >= start) & (cells < end))
    return _Comparison(
        nodes[rows],
        weights[rows] * (mean - plain_mean) * (1 - _CAUTION * doubt),
        weights[rows] * np.log(variance / plain_variance),
        float(share * (solved.log_likelihood - plain.log_likelihood)),
    )
