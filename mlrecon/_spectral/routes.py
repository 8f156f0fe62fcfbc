"""Which solver takes a level."""

from mlrecon._spectral.design import Design
from mlrecon._spectral.iterative import IterativeSolver
from mlrecon._spectral.posterior import Solver

_MOST_EXACT = 1900  # rows of the coefficients' system; about here the iterative route is as quick
_SAMPLE_COST = 1.5  # a row of the samples' system costs as much as this many of the coefficients'
_MOST_INTERVAL_ENTRIES = 1 << 23  # many widths have no Toeplitz form, so F is formed in pieces


class Routes:
    """Keeps a solver while it is the cheapest, so that it can reuse its work."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._solver: Solver | None = None

    def solver(self, level: int) -> Solver:
        count, sampling, parts = len(self._design), self._design.sampling, 2 * level + 2
        if sampling.is_toeplitz:
            by_samples = _SAMPLE_COST * count < parts
            exact = min(_SAMPLE_COST * count, parts) <= _MOST_EXACT
        else:
            by_samples = False
            exact = parts <= _MOST_EXACT and parts * count <= _MOST_INTERVAL_ENTRIES
        if not exact:
            if not isinstance(self._solver, IterativeSolver):
                self._solver = IterativeSolver(self._design)
            return self._solver
        # Importing SciPy takes as long as the fit of a million samples, which does without it.
        from mlrecon._spectral.exact import CoefficientSolver, SampleSolver

        kind = SampleSolver if by_samples else CoefficientSolver
        if not isinstance(self._solver, kind):
            self._solver = kind(sampling)
        return self._solver
