"""What a record's changing character means for its noise, its curve and its band."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from mlrecon._auto.learn.envelope import Character, NoiseLimits, solve_window
from mlrecon._auto.learn.pilot import learn_character
from mlrecon._auto.learn.roughness import most_noise
from mlrecon._auto.model.dirt import Change
from mlrecon._auto.model.robust import running_maximum, running_median
from mlrecon._auto.record import Record
from mlrecon._auto.solve.windows import Window, Windows
from mlrecon._core.arrays import Complexes, Floats
from mlrecon._core.limits import MAX_COEFFICIENTS
from mlrecon._core.threads import map_on_threads

_FEWEST_SAMPLES = 30
_CLEANEST = 1e-7  # of the signal's variance; the windows have no digits for less noise
_SETTLED = 0.05  # the mean squared change of the noise's logarithm
_LOUD, _STRETCH = 4, 30  # or else this factor, for so many samples
_FACTORS = (1e-3, 1e8)  # on the median variance
_PEAK, _PEAK_REACH = 2.5, 6  # in the envelope's logarithm, and in its cells
_MANY_OUTLIERS = 100
_PLAIN_ODDS = 4  # in log evidence
_TEMPER = 3  # the evidence is an approximation
_LEAST_WEIGHT = 0.2
_CAUTION = 0.6
_SHORT_GAP = 3.5  # times the usual one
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
    if not (found := _character(record)) or not found[1].noise_changes:
        return None
    windows, character = found
    dirt, sampling = record.dirt, record.fit.observations.sampling
    # Noise that rises at a peak is left to the windows, or the spectrum would forget the peaks.
    liveliness = running_maximum(character.liveliness, _PEAK_REACH)
    calm = (liveliness <= max(np.median(liveliness) + _PEAK, 0)) | character.borders
    logs = np.interp(windows.axis, character.places[calm], character.noisiness[calm])
    turns = record.samples.positions / sampling.period
    present = np.ones(len(turns)) if dirt.stretch_noise is None else dirt.stretch_noise
    factors = present * np.exp(np.interp(turns, windows.turns, logs))
    factors = np.clip(factors / np.median(factors), *_FACTORS)
    # A sensor that is stuck or saturated shows no noise, but it is no better for that.
    repeats = np.r_[0, np.diff(record.samples.values[0]) == 0]
    stuck = running_maximum(running_median(repeats.astype(float), 3, stride=1), 3) > 0
    factors[stuck] = np.maximum(factors[stuck], 1)
    surprise = float(np.sum(np.log(factors / present / np.median(factors / present)) ** 2))
    if surprise < _SETTLED * len(factors) and np.sum(factors > _LOUD * present) < _STRETCH:
        return None
    return Change(replace(dirt, stretch_noise=factors), surprise)


def envelope_of(record: Record) -> Envelope | None:
    if "envelope" not in record.memo:
        record.memo["envelope"] = _compared_envelope(record)
    found: Envelope | None = record.memo["envelope"]
    return found


def _compared_envelope(record: Record) -> Envelope | None:
    """The windows' fits with the envelope, less those without, averaged in by their evidence."""
    if record.task.level_is_fixed or not (found := _character(record)):
        return None
    windows, character = found
    parts = map_on_threads(lambda window: _compare(windows, character, window), character.windows)
    factors = character.noise_factors(windows.axis)
    within = (windows.counts - 1) * len(windows.values)
    scatter = float(windows.scatter @ (1 - 1 / factors) - within @ np.log(factors)) / 2
    evidence = sum(part.gain for part in parts) + scatter - character.penalty - _PLAIN_ODDS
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


def _character(record: Record) -> tuple[Windows, Character] | None:
    if "character" not in record.memo:
        record.memo["character"] = _learned_character(record)
    found: tuple[Windows, Character] | None = record.memo["character"]
    return found


def _learned_character(record: Record) -> tuple[Windows, Character] | None:
    task, observations, prior = record.task, record.fit.observations, record.fit.posterior.prior
    if len(observations) < _FEWEST_SAMPLES or task.period or not record.is_sound:
        return None
    if prior.noise_variance < _CLEANEST * prior.spectrum.sum():
        return None
    top = task.options.max_level or min(2 * max(record.horizon, prior.level), MAX_COEFFICIENTS // 2)
    is_sharp = _has_sharp_peaks(record) and not task.noise_is_even
    windows = Windows(record.fit, prior.level if task.level_is_fixed else top, is_sharp)

    @cache
    def most() -> Floats:
        return np.asarray(np.add.reduceat(most_noise(record), windows.firsts) / windows.counts)

    limits = NoiseLimits(record.fit.noise.fixed is not None, None if task.noise_is_even else most)
    character = learn_character(windows, limits)
    return (windows, character) if character else None


def _has_sharp_peaks(record: Record) -> bool:
    """Among many outliers, a lone sample that the fit misses by far is likely one more."""
    far = record.far_samples
    if record.dirt.outliers.sum() < _MANY_OUTLIERS:
        return len(far) > 0
    return bool((np.diff(far) == 1).any())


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
    envelope, noises = character.envelope(places), windows.noises[window.cells]
    solved, shaped = solve_window(windows, character, window)
    plain = windows.solve_plain(window)
    mean, variance = windows.predict(window, rows, solved, shaped, envelope)
    plain_mean, plain_variance = windows.predict_plain(window, rows, plain)
    # In a gap beside a peak the envelope itself is a guess, and the curve would overshoot.
    doubt = variance**2 / ((variance + 2 * np.median(noises)) * (variance + plain_variance))
    safe = _straightened(windows, window, nodes[rows] / windows.size, plain_mean)
    excess = np.clip(_CAUTION * (mean - safe), -np.sqrt(variance), np.sqrt(variance))
    share = np.mean((cells >= start) & (cells < end))
    return _Comparison(
        nodes[rows],
        weights[rows] * (mean - plain_mean - doubt * excess),
        weights[rows] * np.log(variance / plain_variance),
        float(share * (solved.log_likelihood - plain.log_likelihood)),
    )


def _straightened(windows: Windows, window: Window, turns: Floats, curve: Floats) -> Floats:
    """Straight across short gaps, where any series rings beside a sharp peak."""
    cells = windows.turns[window.cells]
    gaps = np.r_[np.inf, np.diff(cells), np.inf]
    short = gaps[np.searchsorted(cells, turns)] < _SHORT_GAP * np.median(gaps)
    lines = [np.interp(turns, cells, row) for row in windows.values[:, window.cells]]
    return np.where(short, lines, curve)
