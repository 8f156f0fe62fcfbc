"""A curve and its band as named arrays. The names are part of the stored format.

The band is kept as the model that it follows from, and not as any solver's work.
"""

from dataclasses import fields, replace

import numpy as np

from mlrecon._auto.model.columns import Columns
from mlrecon._auto.model.observations import placed
from mlrecon._auto.model.polyline import Polyline
from mlrecon._auto.model.prior import Prior
from mlrecon._auto.model.terms import Harmonics, Terms, Tracks
from mlrecon._auto.model.warp import Warp
from mlrecon._auto.report.added import Added, AddedErrors
from mlrecon._auto.report.band import ColumnErrors, FullBand
from mlrecon._auto.report.curve import Composite
from mlrecon._auto.solve.posterior import Posterior
from mlrecon._auto.solve.routes import Routes
from mlrecon._auto.solve.tones import TonalBand
from mlrecon._core.arrays import Array
from mlrecon._core.clock import Clock
from mlrecon._core.samples import Samples
from mlrecon._spaces.sampling import Sampling
from mlrecon._spaces.series import FourierSeries, Support

Parts = dict[str, Array]
_MOST_ADDED = 2  # the companions, and a period


def pack(curve: object, band: object) -> Parts:
    """The arrays that hold a curve and its band."""
    assert isinstance(curve, Composite | FourierSeries)
    assert isinstance(band, FullBand)
    series = curve.series if isinstance(curve, Composite) else curve
    parts = {"series": series.coefficients, "mean": series.mean, "power": series.power}
    parts |= {"period": np.array(series.period), **_support_parts(series.support)}
    if isinstance(curve, Composite):
        parts |= _column_parts(curve.columns, curve.sizes)
        if curve.lines:
            parts |= {"corners": curve.lines.corners, "heights": curve.lines.heights}
    for index, errors in enumerate(band.added):
        parts |= {f"added{index}_{name}": part for name, part in _added_parts(errors).items()}
    return parts | {"band_" + name: part for name, part in _band_parts(band).items()}


def unpack(parts: Parts) -> tuple[Composite | FourierSeries, FullBand]:
    """The curve and the band from their arrays. Parts that older releases lack are optional."""
    period, support = float(parts["period"]), _support_of(parts)
    series = FourierSeries(parts["series"], parts["mean"], period, support, parts["power"])
    each = (_under(parts, f"added{index}_") for index in range(_MOST_ADDED))
    added = tuple(_added_of(own, series) for own in each if own)
    band = replace(_band_of(_under(parts, "band_")), added=added)
    if "sizes" not in parts:
        return series, band
    lines = Polyline(parts["corners"], parts["heights"]) if "corners" in parts else None
    terms = tuple(errors.part for errors in added)
    return Composite(series, _columns_of(parts), parts["sizes"], lines, terms), band


def _under(parts: Parts, prefix: str) -> Parts:
    return {name.removeprefix(prefix): parts[name] for name in parts if name.startswith(prefix)}


def _added_parts(errors: AddedErrors) -> Parts:
    parts = {
        field.name: getattr(errors.part.terms, field.name) for field in fields(errors.part.terms)
    }
    parts |= {"gains": errors.part.sizes, "root": errors.root, "doubts": errors.doubts}
    parts |= {"shadows": errors.shadows.coefficients}
    given = {name: np.asarray(part) for name, part in parts.items()}
    return given | _column_parts(errors.columns, errors.column_shadows)


def _added_of(parts: Parts, series: FourierSeries) -> AddedErrors:
    terms: Terms
    if "nodes" in parts:
        terms = Tracks(parts["nodes"], parts["heights"], float(parts["bandwidth"]))
    else:
        terms = Harmonics(float(parts["frequency"]), parts["gains"].shape[1] // 2)
    return AddedErrors(
        part=Added(terms, parts["gains"]),
        root=parts["root"],
        shadows=replace(series, coefficients=parts["shadows"], mean=np.zeros(1)),
        columns=_columns_of(parts),
        column_shadows=parts["sizes"],
        doubts=parts["doubts"],
    )


def _band_parts(band: FullBand) -> Parts:
    observations, posterior, errors = band.observations, band.posterior, band.column_errors
    prior, samples = posterior.prior, observations.samples
    parts = {
        "positions": samples.positions,
        "period": observations.sampling.period,
        "spectrum": prior.spectrum,
        "background": prior.background,
        "model_variance": prior.model_variance,
        "noise_variance": prior.noise_variance,
        "error_variance": posterior.error_variance,
        "freedom": posterior.freedom,
        "unseen": band.unseen,
        "factor": band.factor,
        "envelope": band.envelope,
        "column_root": errors.root,
        "column_shadows": errors.shadows,
        "weights": None if observations.is_even else observations.sampling.weights,
        "width": samples.width,
        "level_variance": band.level_variance or None,
        "has_tones": isinstance(band.given_the_prior, TonalBand) or None,
        "warp": band.warp and [band.warp.knee, band.warp.dense_late],
    }
    given = {name: np.asarray(part) for name, part in parts.items() if part is not None}
    return (
        given | _support_parts(observations.support) | _column_parts(errors.columns, errors.sizes)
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
        freedom=float(parts["freedom"]),
    )
    return FullBand(
        observations=observations,
        posterior=posterior,
        given_the_prior=Routes(observations).uncertainty(posterior, "has_tones" in parts),
        unseen=float(parts["unseen"]),
        factor=float(parts["factor"]),
        column_errors=ColumnErrors(
            columns=_columns_of(parts),
            sizes=parts["sizes"],
            root=parts["column_root"],
            shadows=parts["column_shadows"],
        ),
        envelope=parts["envelope"],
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


def _column_parts(columns: Columns, sizes: Array) -> Parts:
    return {
        "degree": np.array(columns.degree),
        "jumps": np.reshape(columns.jumps, (-1, 2)),
        "instruments": np.array(columns.instruments, int),
        "sizes": sizes,
    }


def _columns_of(parts: Parts) -> Columns:
    return Columns(
        degree=int(parts["degree"]),
        jumps=tuple((start, end) for start, end in parts["jumps"].tolist()),
        instruments=tuple(parts["instruments"].tolist()),
    )
