"""How well a short record's fit explains it, to compare fits on different time axes."""

import math

import numpy as np

from mlrecon._auto.learn.character import envelope_of
from mlrecon._auto.learn.scores import Excerpt
from mlrecon._auto.record import Record

_FAULT = 6  # in log likelihood: what it costs to say where an outlier or a jump lies, and its size
_PARAMETER = 3


def log_evidence(record: Record) -> float:
    dirt, envelope = record.dirt, envelope_of(record)
    scores = Excerpt(record, np.arange(len(record.samples))).scores(dirt.outliers, dirt.columns)
    kept = record.fit.residuals.size
    faults = int(dirt.outliers.sum()) + len(dirt.columns.jumps)
    cost = _FAULT * faults + _PARAMETER * dirt.columns.degree
    gain = envelope.evidence if envelope else 0
    return scores.log_likelihood - kept * math.log(record.scale) + gain - cost
