"""The map under learned models. Those and the kept samples are all that a file needs of it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._plane.model.law import Law
from mlrecon._plane.model.points import Points
from mlrecon._plane.model.process import Hypothesis, Model
from mlrecon._plane.model.resolution import Resolution
from mlrecon._plane.solve.routes import posterior


class Process:
    """A `Field`. The points' values are the survey's, less `offset` and over `scale`."""

    has_band = True

    def __init__(
        self,
        points: Points,
        hypotheses: Sequence[Hypothesis],
        density: float,
        offset: float,
        scale: float,
    ) -> None:
        self._points, self._hypotheses = points, hypotheses
        self._offset, self._scale = offset, scale
        self.resolution = Resolution(hypotheses[0].model, density)
        self.solved, self.route, self.levels = posterior(points, hypotheses, self.resolution)

    def __call__(self, positions: Floats) -> Floats:
        mean, variance = self.solved(positions)
        return np.array([self._offset + self._scale * mean, self._scale**2 * variance])

    def spectrum(self, cycles: Floats) -> Floats:
        return (2 * np.pi * self._scale) ** 2 * self.resolution.spectrum(2 * np.pi * cycles)

    def parts(self) -> dict[str, Array]:
        model, names = self.resolution.model, ("values", "noise_parts", "tracks", "sides")
        parts = {name: own for name in names if (own := getattr(self._points, name)) is not None}
        for index, each in enumerate(self._hypotheses):
            parts[f"model{index}"] = each.model.parameters
            parts[f"laws{index}"] = np.array([len(law.parameters) for law in each.model.laws])
        return parts | {
            "chances": np.array([each.chance for each in self._hypotheses]),
            "log_ranges": model.log_ranges,
            "has_tracks": np.array(model.has_tracks),
            "scaling": np.array([self.resolution.density, self._offset, self._scale]),
        }

    def __reduce__(self) -> tuple[Any, ...]:
        return restored, (self.parts(), self._points.positions)  # the solves are far larger


def restored(parts: dict[str, Array], positions: Floats) -> Process:
    """The process that `Process.parts` stored, on its samples' positions."""
    hypotheses = []
    for index, chance in enumerate(parts["chances"].tolist()):
        *laws, logs = np.split(parts[f"model{index}"], np.cumsum(parts[f"laws{index}"]))
        model = Model(tuple(map(Law, laws)), logs, parts["log_ranges"], bool(parts["has_tracks"]))
        hypotheses.append(Hypothesis(model, chance))
    values, noises, tracks = parts["values"], parts["noise_parts"], parts.get("tracks")
    points = Points(positions, values, noises, tracks, sides=parts.get("sides"))
    return Process(points, hypotheses, *parts["scaling"].tolist())
