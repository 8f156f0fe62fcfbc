"""The short way to SciPy's routines."""

import subprocess
import sys

SOLVE = """
import numpy as np
from mlrecon._transforms.lapack import blas, lapack
assert lapack.dpotrf(4 * np.eye(2))[0][0, 0] == blas.dtrmm(2, np.eye(2), np.eye(2))[0, 0] == 2
"""


def run(script):
    return subprocess.run([sys.executable, "-c", script], check=True, capture_output=True).stdout


def test_it_spares_the_package_which_still_imports_afterwards():
    later = """
import sys
print("scipy.linalg" in sys.modules)
import scipy.linalg
print(scipy.linalg.cholesky(9 * np.eye(2))[0, 0])
"""
    assert run(SOLVE + later).split() == [b"False", b"3.0"]


def test_the_public_modules_serve_where_the_compiled_ones_are_not_found():
    moved = """
from mlrecon._transforms.lapack import routines
print(routines("_elsewhere", "lapack").__name__)
"""
    assert run(SOLVE + moved).split() == [b"scipy.linalg.lapack"]
