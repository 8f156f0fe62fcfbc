"""A curve and its band as named arrays. The names are part of the stored format.

The band is kept as the model that it follows from, and not as any solver's work.
"""

from dataclasses import fields, replace

import numpy as np

from mlrecon._auto.model.observations import placed
from mlrecon._auto.model.prior import Prior
from mlrecon._auto.model.regressors import Harmonics, Regressors, Terms, Tracks
from mlrecon._auto.model.warp import Warp
from mlrecon._auto.report.added import Added, AddedErrors
from mlrecon._auto.report.band import FullBand, RegressorErrors
from mlrecon._auto.report.curve import Composite
from mlrecon._auto.report.spline import SplineBand, SplinePart
from mlrecon._auto.solve.long_band import TonalBand
from mlrecon._auto.solve.posterior import Posterior
from mlrecon._auto.solve.routes import Routes
from mlrecon._auto.spline.markov import Chain
from mlrecon._core.arrays import Array
from mlrecon._core.clock import Clock
from mlrecon._core.samples import Samples
from mlrecon._spaces.sampling import Sampling
from mlrecon._spaces.series import FourierSeries, Support

Parts = dict[str, Array]
_SPLINE_NUMBERS = ("gap", "gain", "most", "rate", "far")
_MOST_ADDED = 2  # the companions, and a period


def pack(curve: object, band: object) -> Parts:
    """The arrays that hold a curve and its band."""
    assert isinstance(curve, Composite | FourierSeries)
    assert isinstance(band, FullBand)
    series = curve.series if isinstance(curve, Composite) else curve
    parts = {"series": series.coefficients, "mean": series.mean, "power": series.power}
    parts |= {"period": np.array(series.period), **_support_parts(series.support)}
    if isinstance(curve, Composite):
        parts |= _regressor_parts(curve.regressors, curve.sizes)
        if isinstance(curve.local, SplinePart):
            parts |= _prefixed("spline_", _spline_parts(curve.local, band))
    for index, errors in enumerate(band.added):
        parts |= _prefixed(f"added{index}_", _added_parts(errors))
    return parts | band.also_stored | _prefixed("band_", _band_parts(band))


def unpack(parts: Parts) -> tuple[Composite | FourierSeries, FullBand]:
    """The curve and the band from their arrays. Parts that older releases lack are optional."""
    period, support = float(parts["period"]), _support_of(parts)
    series = FourierSeries(parts["series"], parts["mean"], period, support, parts["power"])
    each = (_under(parts, f"added{index}_") for index in range(_MOST_ADDED))
    added = tuple(_added_of(own, series) for own in each if own)
    band = replace(_band_of(_under(parts, "band_")), added=added)
    if "sizes" not in parts:
        return series, band
    spline = None
    if own := _under(parts, "spline_"):
        spline, local = _spline_of(own, series)
        band = replace(band, local=local)
    terms = tuple(errors.part for errors in added)
    return Composite(series, _regressors_of(parts), parts["sizes"], spline, terms), band


def _under(parts: Parts, prefix: str) -> Parts:
    return {name.removeprefix(prefix): parts[name] for name in parts if name.startswith(prefix)}


def _prefixed(prefix: str, parts: Parts) -> Parts:
    return {prefix + name: part for name, part in parts.items()}


def _spline_parts(spline: SplinePart, band: FullBand) -> Parts:
    parts = {field.name: getattr(spline.chain, field.name) for field in fields(Chain)}
    parts |= {name: getattr(band.local, name) for name in ("floors", *_SPLINE_NUMBERS)}
    parts |= {"states": spline.states, "shares": spline.shares}
    parts |= {"series": spline.series.coefficients, **_support_parts(spline.support)}
    return {name: np.asarray(part) for name, part in parts.items()}


def _spline_of(parts: Parts, series: FourierSeries) -> tuple[SplinePart, SplineBand]:
    chain = Chain(**{field.name: parts[field.name] for field in fields(Chain)})
    support, numbers = _support_of(parts), {name: float(parts[name]) for name in _SPLINE_NUMBERS}
    assert support
    band = SplineBand(chain=chain, support=support, floors=parts["floors"], **numbers)
    rest = replace(series, coefficients=parts["series"], mean=0 * series.mean)
    return SplinePart(chain, parts["states"], band.gap, support, rest, parts["shares"]), band


def _added_parts(errors: AddedErrors) -> Parts:
    parts = {
        field.name: getattr(errors.part.terms, field.name) for field in fields(errors.part.terms)
    }
    parts |= {"gains": errors.part.sizes, "root": errors.root, "doubts": errors.doubts}
    parts |= {"shadows": errors.smoothed.coefficients}
    given = {name: np.asarray(part) for name, part in parts.items()}
    return given | _regressor_parts(errors.regressors, errors.regressor_sizes)


def _added_of(parts: Parts, series: FourierSeries) -> AddedErrors:
    terms: Terms
    if "nodes" in parts:
        terms = Tracks(parts["nodes"], parts["heights"], float(parts["bandwidth"]))
    else:
        terms = Harmonics(float(parts["frequency"]), parts["gains"].shape[1] // 2)
    return AddedErrors(
        part=Added(terms, parts["gains"]),
        root=parts["root"],
        smoothed=replace(series, coefficients=parts["shadows"], mean=np.zeros(1)),
        regressors=_regressors_of(parts),
        regressor_sizes=parts["sizes"],
        doubts=parts["doubts"],
    )


def _band_parts(band: FullBand) -> Parts:
    observations, posterior, errors = band.observations, band.posterior, band.regressor_errors
    prior, samples = posterior.prior, observations.samples
    parts = {
        "positions": samples.positions,
        "period": observations.sampling.period,
        "spectrum": prior.spectrum,
        "background": prior.background,
        "model_variance": prior.model_variance,
        "noise_variance": prior.noise_variance,
        "error_variance": posterior.error_variance,
        "freedom": posterior.dof,
        "unseen": band.unseen,
        "factor": band.factor,
        "column_root": errors.root,
        "column_shadows": errors.smoothed,
        "weights": None if observations.is_even else observations.sampling.weights,
        "width": samples.width,
        "level_variance": band.level_variance or None,
        "has_tones": isinstance(band.given_the_prior, TonalBand) or None,
        "warp": band.warp and [band.warp.knee, band.warp.dense_late],
    }
    given = {name: np.asarray(part) for name, part in parts.items() if part is not None}
    return (
        given
        | _support_parts(observations.support)
        | _regressor_parts(errors.regressors, errors.sizes)
    )


def _band_of(parts: Parts) -> FullBand:
    positions, width, support = parts["positions"], parts.get("width"), _support_of(parts)
    samples = Samples(
        clock=Clock.spanning(np.array(0.0), np.array(1.0)),
        positions=positions,
        values=np.zeros((1, len(positions))),
        offset=np.zeros((1, 1)),
        scale=1,
        sigma=None,
        width=width if width is None or width.ndim else float(width),
        dropped=0,
    )
    weights = parts.get("weights", np.broadcast_to(1.0, len(positions)))
    sampling = Sampling(samples, float(parts["period"]), weights, samples.values)
    observations = placed(samples, sampling, support, periodic=support is None)
    prior = Prior.of(parts["spectrum"], float(parts["noise_variance"]))
    posterior = Posterior(
        prior=replace(
            prior, background=parts["background"], model_variance=parts["model_variance"]
        ),
        coefficients=np.zeros((1, prior.level + 1), complex),
        error_variance=parts["error_variance"],
        misfit=0,
        dof=float(parts["freedom"]),
    )
    return FullBand(
        observations=observations,
        posterior=posterior,
        given_the_prior=Routes(observations).uncertainty(posterior, "has_tones" in parts),
        unseen=float(parts["unseen"]),
        factor=float(parts["factor"]),
        regressor_errors=RegressorErrors(
            regressors=_regressors_of(parts),
            sizes=parts["sizes"],
            root=parts["column_root"],
            smoothed=parts["column_shadows"],
        ),
        level_variance=float(parts.get("level_variance", 0)),
        warp=Warp(float(parts["warp"][0]), bool(parts["warp"][1])) if "warp" in parts else None,
    )


def _support_parts(support: Support | None) -> Parts:
    if support is None:
        return {}
    return {"starts": support.starts, "ends": support.ends, "margin": np.array(support.margin)}


def _support_of(parts: Parts) -> Support | None:
    if "margin" not in parts:
        return None
    return Support(parts["starts"], parts["ends"], float(parts["margin"]))


def _regressor_parts(regressors: Regressors, sizes: Array) -> Parts:
    return {
        "degree": np.array(regressors.degree),
        "jumps": np.reshape(regressors.jumps, (-1, 2)),
        "instruments": np.array(regressors.instruments, int),
        "sizes": sizes,
    }


def _regressors_of(parts: Parts) -> Regressors:
    return Regressors(
        degree=int(parts["degree"]),
        jumps=tuple((start, end) for start, end in parts["jumps"].tolist()),
        instruments=tuple(parts["instruments"].tolist()),
    )
