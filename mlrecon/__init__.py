"""Reconstruct a signal from irregular, noisy samples, without being told its bandwidth."""

from importlib import import_module
from typing import TYPE_CHECKING

from mlrecon._core.errors import InputError, MlreconError, OptionError
from mlrecon._version import __version__

if TYPE_CHECKING:
    from mlrecon._api.moments import MomentSolution, solve_moments
    from mlrecon._api.signals import reconstruct
    from mlrecon._api.surface import reconstruct_surface
    from mlrecon._core.dirt import Jump, Offset
    from mlrecon._core.log import Level
    from mlrecon._core.result import Reconstruction
    from mlrecon._core.surface import Surface
    from mlrecon._io.stored.load import load

__all__ = [
    "InputError",
    "Jump",
    "Level",
    "MlreconError",
    "MomentSolution",
    "Offset",
    "OptionError",
    "Reconstruction",
    "Surface",
    "__version__",
    "load",
    "reconstruct",
    "reconstruct_surface",
    "solve_moments",
]

# Loaded on first use, so that `mlrecon --help` does not wait for numpy.
_HOMES = {
    "Jump": "_core.dirt",
    "Level": "_core.log",
    "MomentSolution": "_api.moments",
    "Offset": "_core.dirt",
    "Reconstruction": "_core.result",
    "Surface": "_core.surface",
    "load": "_io.stored.load",
    "reconstruct": "_api.signals",
    "reconstruct_surface": "_api.surface",
    "solve_moments": "_api.moments",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'mlrecon' has no attribute {name!r}")
    return getattr(import_module(f"mlrecon.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
