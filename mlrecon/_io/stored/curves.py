"""Curves and bands as named arrays. The method `auto` packs its own.

The imports are late because most results need none of them, and some load SciPy.
"""

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.fit import Band, Curve
from mlrecon._core.options import PLAIN_DEGREES
from mlrecon._spaces.series import FourierSeries, Support


def pack_curve(curve: Curve, band: Band | None) -> dict[str, Array]:
    if band is not None:
        from mlrecon._auto.stored import pack

        return pack(curve, band)
    from mlrecon._plain import Joined, RunningTotal

    if isinstance(curve, Joined):
        parts = {"corners": curve.corners, "heights": curve.heights, "without_band": np.array(True)}
        if isinstance(curve, RunningTotal):
            parts["amounts"] = curve.amounts
        return parts | {"degree": np.array(PLAIN_DEGREES[curve.method])}
    if isinstance(curve, FourierSeries):
        parts = {"series": curve.coefficients, "mean": curve.mean, "power": curve.power}
        if support := curve.support:
            parts |= {"starts": support.starts, "ends": support.ends}
            parts["margin"] = np.array(support.margin)
        return parts | {"period": np.array(curve.period), "without_band": np.array(True)}
    from mlrecon._spaces.splines import SplineCurve

    assert isinstance(curve, SplineCurve)
    interval = np.array([curve.start, curve.length])
    return {"splines": curve.coefficients, "interval": interval, "without_band": np.array(True)}


def unpack_curve(parts: dict[str, Array]) -> tuple[Curve, Band | None]:
    if "without_band" not in parts:
        from mlrecon._auto.stored import unpack
        from mlrecon._legacy.auto import unpack_earlier

        return (unpack_earlier if "band_envelope" in parts else unpack)(parts)
    if "heights" in parts:
        from mlrecon._plain import Joined, RunningTotal

        method = next(name for name, degree in PLAIN_DEGREES.items() if degree == parts["degree"])
        points = (method, parts["corners"], parts["heights"])
        joined = RunningTotal(*points, parts["amounts"]) if "amounts" in parts else Joined(*points)
        return joined, None
    if "splines" in parts:
        from mlrecon._spaces.splines import SplineCurve

        return SplineCurve(parts["splines"], *parts["interval"].tolist()), None
    support = None
    if "margin" in parts:
        support = Support(parts["starts"], parts["ends"], float(parts["margin"]))
    period = float(parts["period"])
    return FourierSeries(parts["series"], parts["mean"], period, support, parts["power"]), None
