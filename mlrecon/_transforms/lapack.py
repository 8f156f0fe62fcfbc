"""SciPy's BLAS and LAPACK routines, without the rest of `scipy.linalg`.

Importing that package loads most of numpy's and takes a quarter of a second, which is as long as a
small record's whole fit. Where SciPy is laid out otherwise, its public modules serve.
"""

import sys
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType

import scipy


def routines(compiled: str, public: str) -> ModuleType:
    name = f"scipy.linalg.{compiled}"
    if "scipy.linalg" not in sys.modules:
        spec = PathFinder.find_spec(name, [str(Path(scipy.__file__).with_name("linalg"))])
        if spec and spec.loader:
            try:
                spec.loader.exec_module(module := module_from_spec(spec))
            except ImportError:
                pass
            else:
                return module
    return import_module(f"scipy.linalg.{public}")


blas, lapack = routines("_fblas", "blas"), routines("_flapack", "lapack")
