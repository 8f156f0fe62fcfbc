"""How well a fit explains its record, to compare fits with other outliers or time axes."""

import math

import numpy as np

from mlrecon._auto.learn.character import envelope_of
from mlrecon._auto.learn.scores import Excerpt
from mlrecon._auto.record import Record

_FAULT = 6.0  # in log likelihood, to say where an outlier or a jump lies, and its size
_PARAMETER = 3
_TAIL, _STRETCH = 1.5, 1.5  # for each factor of e in a sample's variance, and in its change


def log_evidence(record: Record) -> float:
    dirt, envelope = record.dirt, envelope_of(record)
    scores = Excerpt(record, np.arange(len(record.samples))).scores(dirt.outliers, dirt.columns)
    kept = record.fit.residuals.size
    faults = int(dirt.outliers.sum()) + len(dirt.columns.jumps)
    cost = _FAULT * faults + _PARAMETER * dirt.columns.degree
    # Noise factors were fitted to these very samples.
    if dirt.tail_noise is not None:
        cost += float(np.maximum(np.log(dirt.tail_noise[dirt.kept]), 0).sum()) * _TAIL
    if dirt.stretch_noise is not None:
        cost += float(np.abs(np.diff(np.log(dirt.stretch_noise))).sum()) * _STRETCH
    gain = envelope.evidence if envelope else 0
    return scores.log_likelihood - kept * math.log(record.scale) + gain - cost
