"""The sizes of columns that may be useless, by generalised least squares under a learned ridge.

For columns H and the inverse covariance P of all else, it takes only H'PH, H'Py and y'Py, so it
serves a line and a plane alike. The sizes g have the prior N(0, V), with V = diag(sum of v_i s_i)
for given shapes s_i. Each v_i maximises the marginal likelihood, and is 0 unless it raises that by
a given cost (relevance determination, Tipping and Faul 2003).
"""

import math
from dataclasses import dataclass

import numpy as np

from mlrecon._core.arrays import Floats

_SWEEPS = 4  # over all shapes
_RATIOS = np.geomspace(1e-2, 1e14, 97)  # of a shape's strongest direction to the noise
_RESOLVED = 1e-13  # of the strongest direction of H'PH; the sums have no more digits


@dataclass(frozen=True, kw_only=True, eq=False)
class Sums:
    """All that the samples say of some columns."""

    gram: Floats  # H'PH
    pulls: Floats  # y'PH, one row a channel
    energy: float  # y'Py, over all channels
    count: int  # the samples, less the free columns that were taken out

    def beside(self, free: int) -> tuple["Sums", Floats]:
        """The sums of the others where the first `free` columns may have any size.

        Also the free columns' own fit to each of the others, in the shape (others, free).
        """
        own, cross = self.gram[:free, :free], self.gram[free:, :free]
        inverse = _factors(own)[1]
        shares, known = cross @ inverse.T, self.pulls[:, :free] @ inverse.T
        gram = self.gram[free:, free:] - shares @ shares.T
        is_left = gram.diagonal() > 1e3 * _RESOLVED * self.gram.diagonal()[free:]
        sums = Sums(
            gram=gram * np.outer(is_left, is_left),
            pulls=(self.pulls[:, free:] - known @ shares.T) * is_left,
            energy=self.energy - float(np.vdot(known, known)),
            count=self.count - free,
        )
        return sums, shares @ inverse


@dataclass(frozen=True, kw_only=True, eq=False)
class Gains:
    """The posterior of the sizes. A column that is left out has the size 0, and no error."""

    sizes: Floats  # (H'PH + V^-1)^-1 H'Py, one row a channel
    root: Floats  # R'R = (H'PH + V^-1)^-1 is their covariance
    variances: Floats  # the diagonal of V
    # g'V^-1 g / 2 + ln det(1 + V H'PH) / 2 + the costs. The log likelihood of y - Hg, less this,
    # is the log marginal likelihood of y.
    penalty: float
    odds: float  # the log odds of these columns against none, less the costs


def fit_gains(sums: Sums, shapes: Floats, cost: Floats | float) -> Gains:
    """`shapes` has one row of relative variances for each way in which columns may matter.

    A row that marks one column lets it in alone. A row that marks many is a common ridge, which
    suits columns that resemble each other. `cost` is the log odds against each row.
    """
    design, inverse = _factors(sums.gram)
    values, scales = sums.pulls @ inverse.T, np.zeros(len(shapes))
    costs = np.broadcast_to(cost, len(shapes))
    rest = max(sums.energy - float(np.vdot(values, values)), _RESOLVED * sums.energy, 1e-300)

    def best(row: int) -> tuple[float, float]:
        """The likeliest v for this shape beside the others, and the log odds that it gains."""
        others = np.where(np.arange(len(shapes)) == row, 0, scales) @ shapes
        whitener, own = _whitener(design, others), shapes[row] > 0
        columns = whitener @ (design[:, own] * np.sqrt(shapes[row, own]))
        directions, strengths, _ = np.linalg.svd(columns, full_matrices=False)
        if not strengths.any():
            return 0, 0
        white = values @ whitener.T
        squares, total = ((white @ directions) ** 2).sum(axis=0), float(np.vdot(white, white))
        ratios = np.outer(_RATIOS, (strengths / strengths[0]) ** 2)
        left = rest + max(total - squares.sum(), 0) + (1 / (1 + ratios)) @ squares
        # The scale of P is left free: it was learned with the columns' part still in the values.
        odds = sums.count * np.log((rest + total) / left) - np.log1p(ratios).sum(axis=1)
        odds *= len(values) / 2
        return _RATIOS[odds.argmax()] / strengths[0] ** 2, float(odds.max())

    order = np.argsort([-best(row)[1] for row in range(len(shapes))], kind="stable")
    for _ in range(_SWEEPS):
        before = scales.copy()
        for row in order:
            scale, odds = best(row)
            scales[row] = scale * (odds > costs[row])
        if np.allclose(scales, before, rtol=0.5, atol=0):
            break
    return gains_under(sums, scales @ shapes, float(costs[scales > 0].sum()))


def gains_under(sums: Sums, variances: Floats, costs: float = 0) -> Gains:
    """The posterior for given prior variances."""
    design, inverse = _factors(sums.gram)
    deviations = np.sqrt(variances)
    directions, strengths, mixing = np.linalg.svd(design * deviations)
    parts = sums.pulls @ inverse.T @ directions * (strengths / (1 + strengths**2))
    occam = len(parts) * float(np.log1p(strengths**2).sum())
    sizes = parts @ mixing * deviations
    left = max(1 - float(np.vdot(sizes, sums.pulls)) / max(sums.energy, 1e-300), _RESOLVED)
    return Gains(
        sizes=sizes,
        root=mixing * deviations / np.sqrt(1 + strengths**2)[:, None],
        variances=variances,
        penalty=(float(np.vdot(parts, parts)) + occam) / 2 + costs,
        odds=-(len(parts) * sums.count * math.log(left) + occam) / 2 - costs,
    )


def _factors(gram: Floats) -> tuple[Floats, Floats]:
    """A with A'A the matrix, and B with B'B its inverse. Unresolved directions are 0 in both."""
    norms = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
    strengths, directions = np.linalg.eigh(gram / norms / norms[:, None])
    is_resolved = strengths > _RESOLVED * strengths.max(initial=0)
    roots = np.sqrt(np.where(is_resolved, strengths, 1))[:, None]
    rows = directions.T * is_resolved[:, None]
    return rows * roots * norms, rows / roots / norms


def _whitener(design: Floats, variances: Floats) -> Floats:
    """W with W'W = (1 + A V A')^-1."""
    used = variances > 0
    directions, strengths, _ = np.linalg.svd(design[:, used] * np.sqrt(variances[used]), False)
    shrunk = 1 - 1 / np.sqrt(1 + strengths**2)
    return np.asarray(np.eye(len(design)) - directions * shrunk @ directions.T)
