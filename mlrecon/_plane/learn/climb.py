"""The climb through ever richer spectra, each of which must earn its parameters."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mlrecon._plane.learn.likelihood import Scored, dispersion_of, maximise
from mlrecon._plane.learn.patches import beside_neighbours
from mlrecon._plane.learn.peaks import strongest_peak
from mlrecon._plane.model.law import SHAPE, Law
from mlrecon._plane.model.points import Points
from mlrecon._plane.model.process import Hypothesis, Model

Scales = Sequence[Sequence[Points]]

_FEW = 200  # samples. Among more, rough ground is no longer a few readings.
_NARROW, _WILDEST, _FEW_PATCHES = 0.2, 4, 3  # a prior's spread; samples of each patch
_MOST_LAWS = 5
_STEPS = 20
# What a term must add to the log likelihood of a Gaussian field to be as likely as not.
_PRICE_OF_LAW, _PRICE_OF_CARRIER = 9, 16
_TEMPERATURE = 3  # the patches overlap, and a price is only a rough prior
_MOST_DISPERSION = 10
_LEAST_CHANCE = 0.1
_PROMISING_PEAK = 6  # the highest peak of a periodogram that the model explains is about 4
_NEEDLE = 8  # a law's elongation
_CHEAP_UP_TO = 3000  # samples: beyond, unpromising trials and second solves are not worth the time


def with_elongation_prior(model: Model, scales: Scales) -> Model:
    """Where a few samples hold most of the variance, the others decide the laws' elongation.

    A law as thin as a needle that joins two high readings halves that variance. The likelihood
    counts this as if every sample had said so, and the map would get a streak.
    """
    squares = [np.diff(beside_neighbours([patch]), axis=0)[0] ** 2 for patch in scales[0]]
    every = np.concatenate(squares)
    spread = min(np.sqrt(max(len(every) / _FEW, 1)) / max(dispersion_of(every), 1) / 2, 1)
    if spread > _NARROW or len(every) <= 5 * _WILDEST:
        return replace(model, elongation=(0, 0, spread))
    tame = [
        patch[np.argsort(own)[:-_WILDEST]] for patch, own in zip(scales[0], squares, strict=True)
    ]
    wide = replace(model, elongation=(0, 0, 0.5))
    plus, cross = (
        maximise(wide, tame[:_FEW_PATCHES], _STEPS, settled=1).model.laws[0].parameters[SHAPE]
    )
    return replace(model, elongation=(plus, cross, spread))


def coarse_levels(model: Model, scales: Scales) -> list[tuple[Scored, Scales]]:
    """From the widest scale down, with one patch of each: there the long first steps are cheap."""
    levels: list[tuple[Scored, Scales]] = []
    for finest in range(len(scales) - 1, -1, -1 if len(scales) < 5 else -2):
        some = [patches[:1] for patches in scales[finest::2]]
        fit = maximise(model, _flat(some), 6, settled=1)
        levels.append((fit, some))
        model = fit.model
    return levels


def refined(model: Model, scales: Scales, to_beat: float = np.inf) -> Scored:
    """The model at the nearest maximum of its likelihood on all scales."""
    return maximise(model, _flat(scales), _STEPS, to_beat=to_beat)


def prediction_error(fit: Scored, scales: Scales) -> float:
    """The root mean square leave-one-out error, on the finest scale."""
    return float(np.sqrt(fit.errors[: sum(map(len, scales[0]))].mean()))


def enriched(start: Scored, scales: Scales, samples: int) -> Iterator[Scored]:
    """Each with one law more than the last."""
    last, doubt = start, doubt_of(start)
    priced = partial(_priced, doubt=doubt)
    for _ in range(_MOST_LAWS - 1):
        worthwhile = last.cost - doubt * _PRICE_OF_LAW / 2
        trials = [refined(model, scales, worthwhile) for model in _trials(last, scales, samples)]
        best = min(trials, key=priced, default=None)
        if best is None or priced(best) > priced(last) + _TEMPERATURE:
            return
        yield best
        if priced(best) > priced(last):
            return
        last = best


def weighed(fits: Sequence[Scored], samples: int) -> list[Hypothesis]:
    """The likeliest first."""
    priced = partial(_priced, doubt=doubt_of(fits[0]))
    ranked = sorted(fits, key=priced)[: None if samples <= _CHEAP_UP_TO else 1]
    odds = np.exp([(priced(ranked[0]) - priced(fit)) / _TEMPERATURE for fit in ranked])
    odds = odds[odds >= _LEAST_CHANCE * odds.sum()]
    return [
        Hypothesis(fit.model, float(own / odds.sum()))
        for fit, own in zip(ranked, odds, strict=False)
    ]


def _trials(last: Scored, scales: Scales, samples: int) -> Iterator[Model]:
    model, peak = last.model, strongest_peak(last.model, scales)
    cheap = samples <= _CHEAP_UP_TO
    promising = peak.gain > _PROMISING_PEAK * (1 if cheap else 2)
    if promising:
        yield replace(model, laws=(*model.laws, peak.law))
    if len(model.laws) == 1 and model.laws[0].elongation > _NEEDLE:
        # A thin ridge through the origin may only stand in for a line on it, and hides that line.
        rounded = replace(model, laws=(Law.usual(0.3, 6 * np.eye(2)),))
        hidden = strongest_peak(replace(rounded, logs=np.full(len(model.logs), -1.0)), scales)
        if hidden.gain > 2 * _PROMISING_PEAK:
            yield replace(model, laws=(*rounded.laws, hidden.law))
    if len(model.laws) < 3 and (cheap or promising):
        extent = np.median([np.ptp(patch.positions, axis=1).max() for patch in scales[0]])
        spacing = max(extent, 1e-6) / np.sqrt(len(scales[0][0]))
        detail = Law.usual(
            prediction_error(last, scales) ** 2 / 2 + 1e-9, np.eye(2) / (2 * spacing)
        )
        yield replace(model, laws=(*model.laws, detail))


def doubt_of(fit: Scored) -> float:
    """A map that is livelier in some parts than in others inflates chance gains by this much."""
    return min(max(fit.dispersion, 1), _MOST_DISPERSION)


def _priced(fit: Scored, doubt: float) -> float:
    prices = (_PRICE_OF_CARRIER if len(law.carrier) else _PRICE_OF_LAW for law in fit.model.laws)
    return fit.cost / doubt + sum(prices)


def _flat(scales: Scales) -> list[Points]:
    return [patch for patches in scales for patch in patches]
