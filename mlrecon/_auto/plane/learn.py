"""The climb through ever richer spectra, each of which must earn its parameters."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mlrecon._auto.plane.law import Law
from mlrecon._auto.plane.likelihood import Scored, maximise
from mlrecon._auto.plane.model import Model
from mlrecon._auto.plane.peaks import strongest_peak
from mlrecon._auto.plane.points import Points
from mlrecon._auto.plane.window import Hypothesis

Scales = Sequence[Sequence[Points]]

_MOST_LAWS = 5
_STEPS = 20
# What a term must add to the log likelihood of a Gaussian field to be as likely as not.
_PRICE_OF_LAW, _PRICE_OF_CARRIER, _PRICE_OF_TRACKS = 9, 16, 4
_TEMPERATURE = 3  # the patches overlap, and a price is only a rough prior
_MOST_DISPERSION = 4
_LEAST_CHANCE = 0.1
_PROMISING_PEAK = 6  # the highest peak of a periodogram that the model explains is about 4
_CHEAP_UP_TO = 30_000  # samples: beyond, a second solve or an unpromising trial is not worth it


def plain(model: Model, scales: Scales, fresh: bool) -> Scored:
    """A fresh model starts on one patch of each scale, where its first long steps are cheap."""
    if fresh:
        model = maximise(model, [patches[0] for patches in scales[::-2]], 8, settled=1).model
    return maximise(model, _flat(scales), _STEPS)


def with_track_offsets(start: Scored, scales: Scales) -> Scored:
    trial = maximise(start.model.with_tracks(), _flat(scales), _STEPS)
    return trial if start.cost - trial.cost > _PRICE_OF_TRACKS * _doubt(start) else start


def enriched(start: Scored, scales: Scales, samples: int) -> Iterator[Scored]:
    """Each with one law more than the last."""
    last, priced = start, partial(_priced, doubt=_doubt(start))
    for _ in range(_MOST_LAWS - 1):
        trials = [maximise(model, _flat(scales), _STEPS) for model in _trials(last, scales, samples)]
        best = min(trials, key=priced, default=None)
        if best is None or priced(best) > priced(last) + _TEMPERATURE:
            return
        yield best
        if priced(best) > priced(last):
            return
        last = best


def weighed(fits: Sequence[Scored], samples: int) -> list[Hypothesis]:
    """The likeliest first."""
    priced = partial(_priced, doubt=_doubt(fits[0]))
    ranked = sorted(fits, key=priced)[: None if samples <= _CHEAP_UP_TO else 1]
    odds = np.exp([(priced(ranked[0]) - priced(fit)) / _TEMPERATURE for fit in ranked])
    odds = odds[odds >= _LEAST_CHANCE * odds.sum()]
    return [
        Hypothesis(fit.model, float(own / odds.sum()))
        for fit, own in zip(ranked, odds, strict=False)
    ]


def _trials(last: Scored, scales: Scales, samples: int) -> Iterator[Model]:
    model, peak = last.model, strongest_peak(last.model, scales)
    if peak.gain > _PROMISING_PEAK:
        yield replace(model, laws=(*model.laws, peak.law))
    if len(model.laws) < 3 and (samples <= _CHEAP_UP_TO or peak.gain > _PROMISING_PEAK):
        extent = np.median([np.ptp(patch.positions, axis=1).max() for patch in scales[0]])
        spacing = max(extent, 1e-6) / np.sqrt(len(scales[0][0]))
        detail = Law.usual(last.residual**2 / 2 + 1e-9, np.eye(2) / (2 * spacing))
        yield replace(model, laws=(*model.laws, detail))


def _doubt(fit: Scored) -> float:
    """A map that is livelier in some parts than in others inflates chance gains by this much."""
    return min(max(fit.dispersion, 1), _MOST_DISPERSION)


def _priced(fit: Scored, doubt: float) -> float:
    prices = (_PRICE_OF_CARRIER if len(law.carrier) else _PRICE_OF_LAW for law in fit.model.laws)
    return fit.cost / doubt + sum(prices)


def _flat(scales: Scales) -> list[Points]:
    return [patch for patches in scales for patch in patches]
