"""Reconstruct a signal from irregular, noisy samples, with an error band and nothing to tune.

resample             a pandas or xarray object, on a regular grid
fill                 a pandas or xarray object, with its holes filled
validate             how well holes of each length are bridged
reconstruct          times and values, as a signal that can be called at any times
reconstruct_surface  samples in a plane, as a map
solve_moments        a matrix and its noisy moments, as coefficients
load                 a fit that was stored
"""

from importlib import import_module
from typing import TYPE_CHECKING

from mlrecon._core.errors import InputError, MlreconError, MlreconWarning, OptionError
from mlrecon._version import __version__

if TYPE_CHECKING:
    from mlrecon._core.log import Level
    from mlrecon._fit.findings import Jump, Offset
    from mlrecon._fit.moments import MomentSolution
    from mlrecon._library.curve import Reconstruction, reconstruct
    from mlrecon._library.fill import fill
    from mlrecon._library.load import load
    from mlrecon._library.moments import solve_moments
    from mlrecon._library.resample import resample
    from mlrecon._library.surface import Surface, reconstruct_surface
    from mlrecon._library.validate import validate

__all__ = [
    "InputError",
    "Jump",
    "Level",
    "MlreconError",
    "MlreconWarning",
    "MomentSolution",
    "Offset",
    "OptionError",
    "Reconstruction",
    "Surface",
    "__version__",
    "fill",
    "load",
    "reconstruct",
    "reconstruct_surface",
    "resample",
    "solve_moments",
    "validate",
]

# Loaded on first use, so that `mlrecon --help` does not wait for numpy.
_HOMES = {
    "Jump": "_fit.findings",
    "Level": "_core.log",
    "MomentSolution": "_fit.moments",
    "Offset": "_fit.findings",
    "Reconstruction": "_library.curve",
    "Surface": "_library.surface",
    "fill": "_library.fill",
    "validate": "_library.validate",
    "load": "_library.load",
    "reconstruct": "_library.curve",
    "reconstruct_surface": "_library.surface",
    "resample": "_library.resample",
    "solve_moments": "_library.moments",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'mlrecon' has no attribute {name!r}")
    return getattr(import_module(f"mlrecon.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
