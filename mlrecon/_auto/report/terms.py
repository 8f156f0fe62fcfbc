"""The fit of a remainder, with the companions' part and the period's put back."""

import math
from dataclasses import replace

import numpy as np

from mlrecon._auto.model.regressors import Harmonics, Regressors, Tracks
from mlrecon._auto.record import Record
from mlrecon._auto.report.added import Added, AddedErrors
from mlrecon._auto.report.band import FullBand
from mlrecon._auto.report.curve import Composite
from mlrecon._auto.report.result import SampleNoise
from mlrecon._auto.stages.blend import Blend
from mlrecon._auto.terms.companions import Companions
from mlrecon._auto.terms.harmonics import period_doubts
from mlrecon._auto.terms.periods import Period
from mlrecon._auto.terms.regression import Regression
from mlrecon._core.arrays import Floats
from mlrecon._core.fit import Fit, Gain
from mlrecon._core.messages import Message, note, option
from mlrecon._spaces.series import FourierSeries


def with_companions(
    fit: Fit, record: Record, blend: Blend, companions: Companions, found: Regression | None
) -> Fit:
    """With each one's gain, and a note on those that could not be tried."""
    using = {each.name: Gain(gain=0.0, std=None) for each in record.samples.companions}
    warnings = fit.warnings
    if (table := companions.table) and found:
        using |= table.gains(found)
        warnings += tuple(table.warnings(found, record.problem.options.outliers != "drop"))
        if found.is_used:
            doubts = table.doubts(found, record.fit.observations.samples.positions)
            fit = _with_added(fit, found, doubts, blend.band_scale)
    return replace(fit, using=using, notes=(*fit.notes, *companions.notes), warnings=warnings)


def with_period(
    fit: Fit, record: Record, blend: Blend, period: Period | None, found: Regression | None
) -> Fit:
    """With the period, and a warning if an alias is nearly as likely."""
    if not (period and found and found.is_used):
        return fit
    terms, clock, warnings = found.model.terms, record.samples.clock, fit.warnings
    assert isinstance(terms, Harmonics)

    def length(spans: float) -> str:
        return f"{clock.span * spans:.7g}{' s' * clock.dates}"

    if period.alias:
        own, other = length(1 / terms.frequency), length(1 / period.alias)
        warnings += (
            Message(
                "period",
                f"the period {own} is hardly likelier than its alias {other}, so the curve "
                "between the samples may be wrong, and its band does not show that. Samples at "
                "other times would tell them apart. If you know the period, give "
                f"{option('space', 'trig')} with {option('period')}.",
            ),
        )
    if period.tick:
        aliases = note(
            f"all times are multiples of {length(period.tick)}, so the period cannot be told from "
            "its aliases shorter than twice that. The longest one is given."
        )
        fit = replace(fit, notes=(*fit.notes, aliases))
    fit = _with_added(fit, found, period_doubts(record, found), blend.band_scale)
    return replace(fit, period=1 / terms.frequency, warnings=warnings)


def _with_added(fit: Fit, found: Regression, doubts: Floats, scale: float) -> Fit:
    """With the terms that are in use. `scale` is on their variance."""
    curve, band, terms, used = fit.curve, fit.band, found.model.terms, found.gains.variances > 0
    assert isinstance(curve, Composite | FourierSeries)
    assert isinstance(band, FullBand)
    if isinstance(curve, FourierSeries):
        curve = Composite(curve, Regressors(), np.zeros(curve.mean.shape))
    if isinstance(terms, Tracks):
        terms = replace(terms, heights=terms.heights[used])
    else:
        terms = replace(terms, count=int(used.sum()) // 2)
    part, none = Added(terms, found.gains.sizes[:, used]), np.zeros(1)
    wider = found.widening
    if fit.noise_estimated and fit.sample_noise:
        deviations = math.sqrt(wider) * fit.sample_noise()
        noise = SampleNoise(deviations, len(deviations))
        fit = replace(fit, noise=math.sqrt(wider) * fit.noise, sample_noise=noise)
    errors = AddedErrors(
        part=part,
        root=np.linalg.qr(found.gains.root[:, used], "r")
        * np.sqrt(scale * wider * len(part.sizes)),
        smoothed=replace(curve.series, coefficients=found.smoothed[used], mean=none, power=none),
        regressors=found.regressors,
        regressor_sizes=found.regressor_sizes[used],
        doubts=doubts,
    )
    return replace(
        fit,
        curve=replace(curve, added=(*curve.added, part)),
        band=replace(band, factor=wider * band.factor, added=(*band.added, errors)),
        bandwidth=max(fit.bandwidth, terms.bandwidth),
    )
