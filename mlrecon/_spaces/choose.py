"""From the options to a space of functions."""

from mlrecon._options import Options
from mlrecon._samples import Samples
from mlrecon._spaces.fourier import FourierSpace
from mlrecon._spaces.protocol import SampleSpace


def trig_period(samples: Samples, options: Options) -> float | None:
    """The period of `--space trig` in spans. By default, one mean gap closes the circle."""
    if options.space != "trig":
        return None
    if options.period is None:
        return samples.distinct / (samples.distinct - 1)
    return options.period / samples.clock.span


def choose_space(samples: Samples, options: Options) -> SampleSpace:
    return FourierSpace(samples, trig_period(samples, options))
