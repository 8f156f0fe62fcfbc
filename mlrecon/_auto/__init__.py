"""The default method: a Fourier series damped by a spectrum that is learned from the samples.

`fit.py` lists the stages. `model` says what is assumed, `solve` gives the posterior for one model,
`learn` improves the spectrum from that posterior, `stages` holds all that surrounds the climb, and
`report` makes what users see of it. docs/auto.md has the mathematics.
"""

from mlrecon._core.fit import Fit
from mlrecon._core.log import OnLevel
from mlrecon._core.options import Options
from mlrecon._core.samples import Samples


def fit_auto(samples: Samples, options: Options, noise: float | None, on_level: OnLevel) -> Fit:
    """The default method's fit. `noise` is in the unit of the samples, or None to learn it."""
    from mlrecon._auto.fit import fit_samples  # it loads SciPy, which the paper's methods spare

    return fit_samples(samples, options, noise, on_level)
