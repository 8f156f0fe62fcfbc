"""The paper's methods on samples in a plane."""

import numpy as np

from mlrecon._core.log import OnLevel
from mlrecon._core.messages import Message, option
from mlrecon._core.options import Options
from mlrecon._core.surface import SurfaceFit
from mlrecon._core.survey import Survey
from mlrecon._paper.climb import solve
from mlrecon._spaces.plane import PlaneSpace, estimate_plane_noise

_PROBES = 60  # along each axis
_WILD = 3  # times the samples' amplitude


def fit_multilevel_plane(
    survey: Survey, options: Options, noise: float | None, on_level: OnLevel
) -> SurfaceFit:
    space, estimated = PlaneSpace(survey), noise is None and survey.sigma is None
    if noise is None:
        noise = survey.typical_sigma or estimate_plane_noise(survey)
    delta = noise * float(np.sqrt(space.weights @ survey.relative_variances))
    solution = solve(space, options, delta, on_level)
    series, level = space.series(solution.element), solution.row.level
    ends = survey.positions.min(axis=1), survey.positions.max(axis=1)
    probes = np.array(np.meshgrid(*np.linspace(*ends, _PROBES).T)).reshape(2, -1)
    reach = np.abs(series(probes)).max() / np.abs(survey.values).max()
    swings = (
        Message(
            "overshoot",
            f"between the samples the map swings to {reach:.0f} times their amplitude, so it "
            f"probably follows noise. Try a higher {option('noise')}, or "
            f"{option('method', 'auto')}.",
        ),
    )
    return SurfaceFit(
        field=series,
        noise=noise,
        noise_estimated=estimated,
        level=level,
        bandwidths=level / space.periods[:, 0],
        stop_reason=solution.stop_reason,
        warnings=solution.warnings + swings * bool(reach > _WILD),
    )
