"""Measurements in a plane: single samples, or the means of those that share a cell."""

from dataclasses import dataclass, replace

from mlrecon._core.arrays import Array, Floats


@dataclass(frozen=True, eq=False)
class Points:
    """Positions with their values, and what is known of each one's noise."""

    positions: Floats  # (2, count)
    values: Floats
    # (parts, count): the noise's variance is a learned mixture of these rows. With given sigmas
    # there are two, their squares and a noise that all samples share.
    noise_parts: Floats
    tracks: Array | None = None  # the line or ship track that each was measured on
    blur: Floats | None = None  # the variance of a cell's mean about the signal at its centroid
    sides: Array | None = None  # -1 or 1 where the value is only a limit
    columns: Floats | None = None  # (companions, count)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Array | slice) -> "Points":
        return Points(**{key: own[..., rows] for key, own in vars(self).items() if own is not None})

    def less(self, gains: Floats) -> "Points":
        """Without so much of each companion."""
        if self.columns is None:
            return self
        return replace(self, values=self.values - gains @ self.columns)


def squared_distances(left: Floats, right: Floats) -> Floats:
    """Between two sets of positions, each of shape (..., 2, count)."""
    across, up = (left[..., axis, :, None] - right[..., axis, None, :] for axis in range(2))
    across *= across
    up *= up
    across += up
    return across
