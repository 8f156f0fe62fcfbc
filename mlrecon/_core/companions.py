"""The other columns of --using, and what each was found to tell."""

from dataclasses import dataclass
from typing import Any

from mlrecon._core.arrays import Array, Floats


@dataclass(frozen=True, eq=False)
class Companion:
    """A column that may tell of the value, in its own unit. Its rows need not be the value's."""

    name: str
    times: Array  # of the samples' type, in any order
    values: Floats  # NaN where it has none


@dataclass(frozen=True, kw_only=True)
class Gain:
    """How far the signal rises for each unit of a companion, and the standard error of that.

    Where the response is bent or depends on the pace, it is the mean slope. A companion that is
    left out has the gain 0, and one that could not be tried has no `std`.
    """

    gain: float | complex
    std: float | None

    def scaled(self, unit: float) -> "Gain":
        return Gain(gain=self.gain * unit, std=self.std and self.std * unit)

    @property
    def entry(self) -> dict[str, Any]:
        """For the log, where a complex number is a pair."""
        gain = self.gain
        return {
            "gain": [gain.real, gain.imag] if isinstance(gain, complex) else gain,
            "std": self.std,
        }

    @classmethod
    def from_entry(cls, entry: dict[str, Any]) -> "Gain":
        gain = entry["gain"]
        return cls(gain=complex(*gain) if isinstance(gain, list) else gain, std=entry["std"])
