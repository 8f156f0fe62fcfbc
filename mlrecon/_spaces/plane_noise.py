"""The noise in samples in a plane, estimated without a fit."""

import numpy as np
from scipy.spatial import cKDTree

from mlrecon._core.survey import Survey

_DEGREES = (0, 1, 2, 3, 4)
_MOST_WINDOWS = 4000


def estimate_plane_noise(survey: Survey) -> float:
    """As on a line: differences of neighbours that cancel polynomials, and the least of them."""
    points = survey.positions.T
    tree, centres = cKDTree(points), points[:: len(points) // _MOST_WINDOWS + 1]
    estimates = []
    for degree in _DEGREES:
        powers = np.array([(j, k) for j in range(degree + 1) for k in range(degree + 1 - j)])
        if 3 * len(powers) > len(points):
            break
        near = tree.query(centres, len(powers) + 1)[1]
        offsets = points[near] - centres[:, None]
        offsets /= np.maximum(np.abs(offsets).max(axis=(1, 2), keepdims=True), 1e-300)
        monomials = (offsets[:, :, None] ** powers).prod(axis=3)
        weights = np.linalg.qr(monomials, mode="complete")[0][..., -1]
        estimates.append(np.sqrt(np.mean((weights * survey.values[near]).sum(axis=1) ** 2)))
    return float(min(estimates))
