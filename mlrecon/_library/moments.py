"""`solve_moments`: from a matrix and its moments to coefficients."""

from __future__ import annotations  # so that help() shows the names of the types

from typing import Any

from numpy.typing import ArrayLike

from mlrecon._core.options import Options
from mlrecon._fit.moments import MomentSolution, paper_method, solve_moment_problem
from mlrecon._spaces.moment_problem import prepare_moments


def solve_moments(
    matrix: Any,
    moments: ArrayLike,
    *,
    levels: ArrayLike | None = None,
    gram: Any = None,
    method: str | None = None,
    noise: float | str | None = None,
    stop: str | None = None,
    factor: float | None = None,
    eta: float | None = None,
    tau: float | None = None,
    tail: str | None = None,
    literal: bool = False,
    level: int | None = None,
    max_level: int | None = None,
) -> MomentSolution:
    """Solve `matrix @ coefficients = moments` with no more columns than the noise calls for.

    Parameters
    ----------
    matrix : array, sparse matrix or LinearOperator of shape (m, k)
        One row for each moment, and one column for each basis element, from coarse to fine.
    moments : array-like of shape (m,)
        The measurements, real or complex.
    levels : array-like of int, optional
        The counts of columns to try, increasing.
    gram : matrix of shape (k, k), optional
        The inner products of the basis elements, unless they are orthonormal.
    method : {"cgne", "landweber"}, default "cgne"
        The iteration of [1]_ on each level.
    noise : float or str, optional
        One moment's standard deviation, or a share of the moments' such as "1%".
        By default it is estimated.
    stop, factor, eta, tau, tail, literal : optional
        The rules that end a level, as in `reconstruct`.
    level, max_level : int, optional
        Use just so many columns, or no more than so many.

    Returns
    -------
    MomentSolution
        Its `coefficients` are zero above the level that was reached.

    Raises
    ------
    InputError
        If the matrix or the moments cannot be used.
    OptionError
        If a keyword is impossible, or the noise is not given and cannot be estimated.

    References
    ----------
    .. [1] O. Scherzer and T. Strohmer, "A multi-level algorithm for the solution of moment
       problems", Numer. Funct. Anal. Optim. 19 (1998), 353-375.

    Examples
    --------
    >>> import numpy as np, mlrecon
    >>> matrix = np.random.default_rng(0).normal(size=(30, 4))
    >>> solution = mlrecon.solve_moments(matrix, matrix @ [3, -1, 0, 0], noise=1e-3)
    >>> solution.coefficients[:2].round(1)
    array([ 3., -1.])
    """
    options = Options(
        method=paper_method(method), noise=noise, level=level, max_level=max_level,
        stop=stop, factor=factor, eta=eta, tau=tau, tail=tail, literal=literal,
    )  # fmt: skip
    return solve_moment_problem(prepare_moments(matrix, moments, levels, gram), options)
