"""From the options to a space of functions."""

from mlrecon._core.options import Options
from mlrecon._core.samples import Samples
from mlrecon._spaces.fourier import FourierSpace
from mlrecon._spaces.protocol import SampleSpace
from mlrecon._spaces.sobolev import SobolevSpace


def trig_period(samples: Samples, options: Options) -> float | None:
    """The period of `--space trig` in spans. By default, one mean gap closes the circle."""
    if options.space != "trig":
        return None
    if options.period is None:
        return samples.distinct / (samples.distinct - 1)
    return options.period / samples.clock.span


def choose_space(samples: Samples, options: Options) -> SampleSpace:
    """`options` are resolved. The splines are imported late, because they load SciPy."""
    if options.space == "wavelet":
        from mlrecon._spaces.wavelet.space import SplineSpace

        return SplineSpace(samples)
    if options.space == "wavelet-frame":
        from mlrecon._spaces.wavelet.redundant import RedundantSplineSpace

        return RedundantSplineSpace(samples)
    if options.space == "sobolev":
        assert options.order
        return SobolevSpace(samples, options.order)
    return FourierSpace(samples, trig_period(samples, options))
