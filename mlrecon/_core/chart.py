"""The user's two coordinates, and the scaled positions that the methods see."""

from dataclasses import dataclass

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._core.errors import InputError

_BULK = (0.01, 0.99)  # a stray position must not set the unit
_FAR, _FARTHEST = (
    10,
    1e5,
)  # units from the centre; beyond the second, the covariance holds too few digits
_WIDEST_REGION, _HIGHEST_LATITUDE = 180, 85  # degrees
_NEAR_SEAM = 10  # degrees


@dataclass(frozen=True, eq=False)
class Chart:
    """Each axis has its own unit, so no result can depend on the user's."""

    centre: Floats  # (2, 1)
    unit: Floats  # (2, 1): the bulk of the samples spans one
    bounds: Floats  # (2, 2): each axis's least and greatest coordinate
    geographic: bool

    @classmethod
    def around(cls, coordinates: Floats, geographic: bool) -> "Chart":
        if geographic:
            coordinates = np.array([_continuous(*coordinates), coordinates[1]])
        bounds = np.array([coordinates.min(axis=1), coordinates.max(axis=1)]).T
        with np.errstate(over="ignore", invalid="ignore"):
            spans = np.diff(bounds)
        if not np.isfinite(spans).all():
            raise InputError("the coordinates span more than a float can hold. Rescale them.")
        low, high = np.quantile(coordinates, _BULK, axis=1, keepdims=True)
        unit = np.where(high > low, high - low, np.where(spans > 0, spans, 1))
        chart = cls(low / 2 + high / 2, unit, bounds, geographic)
        if stray := chart._stray(_FARTHEST):
            raise InputError(f"{stray}. Leave it out, with --missing or --where.")
        return chart

    def _stray(self, units: float) -> str | None:
        distances = np.abs(self.bounds - self.centre) / units
        if (distances <= self.unit).all():
            return None
        axis, end = np.argwhere(distances > self.unit)[0]
        return f"a sample at {'xy'[axis]} = {self.bounds[axis, end]:g} lies far from the others"

    def unwrapped(self, x: Floats) -> Floats:
        """Longitudes, moved by whole turns to the samples' side of the globe."""
        return x - 360 * np.rint((x - self.bounds[0].mean()) / 360) if self.geographic else x

    def positions(self, x: Floats, y: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            positions = np.array([self.unwrapped(x), y], float)
            positions -= self.centre
            positions /= self.unit
        if not (np.abs(positions) <= 2 * _FARTHEST).all():
            raise InputError(
                "a requested position is missing, or very far from the samples. Leave it out."
            )
        return positions

    def coordinates(self, positions: Floats) -> Floats:
        return positions * self.unit + self.centre

    @property
    def aspect(self) -> float:
        """The length of a unit of x, in units of y."""
        return float(np.cos(np.radians(self.bounds[1].mean()))) if self.geographic else 1.0

    def warnings(self, x: Floats) -> tuple[str, ...]:
        if stray := self._stray(_FAR):
            return (
                f"{stray}, and the map between them is a guess. Leave it out with --missing or "
                "--where, or give a --region.",
            )
        (west, east), polemost = self.bounds[0], np.abs(self.bounds[1]).max()
        if self.geographic and (east - west > _WIDEST_REGION or polemost > _HIGHEST_LATITUDE):
            return (
                "longitude and latitude are treated as a plane, which suits a region but not a "
                "pole or the globe. Project the positions first.",
            )
        at_seam = any(0 <= west - seam <= east - seam <= 360 for seam in (-180, 0))
        split = not self.geographic and at_seam and polemost <= 90
        if split and east - west > 360 - 2 * _NEAR_SEAM and _widest_gap(x)[1] > _WIDEST_REGION:
            return (
                f"x lies near {west:g} and near {east:g} with nothing between, like longitudes on "
                "both sides of a meridian, but is taken as a plain number. Add --geographic if "
                "these are longitudes.",
            )
        return ()


def _continuous(longitudes: Floats, latitudes: Floats) -> Floats:
    """The longitudes without a jump of 360 inside the survey: 179, -179 becomes 179, 181."""
    if np.abs(latitudes).max() > 90 or np.abs(longitudes).max() > 720:
        raise InputError(
            "the coordinates are named as longitude and latitude, but are no degrees: they reach "
            f"{np.abs(longitudes).max():g} and {np.abs(latitudes).max():g}. Check their order, or "
            "add --no-geographic."
        )
    if np.ptp(longitudes) <= _WIDEST_REGION:
        return longitudes
    west, gap = _widest_gap(longitudes % 360)
    if 360 - gap >= np.ptp(longitudes) - 1e-9:
        return longitudes
    cut = west - gap / 2 - 360 * (west > 180)
    return np.asarray(longitudes - 360 * np.floor((longitudes - cut) / 360))


def _widest_gap(longitudes: Floats) -> tuple[float, float]:
    """Where the widest empty arc ends, and its length."""
    ordered = np.sort(longitudes)
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    return float(ordered[gaps.argmax()]), float(gaps.max())
