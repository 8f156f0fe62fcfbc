"""Where the climb begins. A long record skips the levels that are plainly too low."""

import numpy as np

from mlrecon._auto.climb import MANY_SAMPLES, Climb
from mlrecon._auto.learn.first_spectrum import likeliest_prior, outlined_prior, rough_prior
from mlrecon._auto.learn.level import FEW, highest_excess, is_lattice, top_level, useful_level
from mlrecon._auto.learn.noise import NoiseRule
from mlrecon._auto.model.observations import Observations
from mlrecon._auto.model.prior import Prior
from mlrecon._auto.solve.posterior import mean_square
from mlrecon._spaces.noise import estimate_noise

_LOWEST_START = 48  # from lower levels, the Matern model starts out too steep
_SAMPLES_A_FREQUENCY = 24  # up to here the sums cost no more than those of the lowest level
_HEADROOM = 1.25  # above the highest signal, to show that the spectrum has ended
_LEAST_PART, _PARTS = 12_000, 32
_WORTH_AN_OUTLINE = 4_000  # a level
_TONAL = 0.25  # degrees of freedom a frequency
_GAPPY = 0.6  # of the span
_WORTH_A_PART = 40_000  # samples


def first_prior(observations: Observations, noise: NoiseRule, top: int) -> Prior | int:
    """A prior to start from, or a level where nothing is known of the spectrum."""
    count = len(observations)
    lowest = int(min(_LOWEST_START, 1.5 * count) / min(1, 4 * observations.coverage))
    if count < FEW and observations.sampling.values.any():
        return likeliest_prior(observations, noise, min(top, max(4 * count, lowest)))
    if count <= MANY_SAMPLES or top <= 4 * lowest:
        return min(top, lowest)
    if count > _WORTH_A_PART:
        part, unit = observations.part(max(_LEAST_PART, count // _PARTS))
        stretch = observations.sampling.period / part.sampling.period
        if int(top / stretch) > _LOWEST_START and is_busy(part):
            return _from_a_part(observations, part, unit, noise, top)
    level = _shown_level(observations, lowest)
    # Wide gaps spread the slow signal over the periodogram, which hides where the fast one ends.
    # So does a lattice with holes, where differences of neighbours are the surer guide.
    gappy = observations.coverage * observations.sampling.period < _GAPPY or is_lattice(
        observations
    )
    if level is None or (gappy and count <= _WORTH_A_PART and is_busy(observations)):
        return rough_prior(observations, lowest, top) or lowest
    level = min(level, top)
    if not observations.is_even:
        return level
    # The first spectrum is learned in one stride, so the noise must be about right before.
    guess = observations.variance(estimate_noise(observations.samples))
    if level > _WORTH_AN_OUTLINE:
        return outlined_prior(observations, level, guess)
    return Prior.flat(level, guess)


def is_busy(observations: Observations) -> bool:
    """Whether there is signal above the cheap levels."""
    level, highest = _shown_level(observations, 1), len(observations) // _SAMPLES_A_FREQUENCY
    if level is None:
        return True
    rough = rough_prior(observations, 1, 16 * highest)
    return rough is not None and rough.level > max(8 * level, highest)


def _shown_level(observations: Observations, lowest: int) -> int | None:
    """The level at which the samples' periodogram ends, if it does among the cheap levels."""
    sampling, highest = observations.sampling, len(observations) // _SAMPLES_A_FREQUENCY
    if highest <= lowest:
        return None
    pulls = sampling.values * sampling.weights
    white = max(float(np.vdot(pulls, pulls)) / len(pulls), 1e-300)
    whiteness = mean_square(sampling.right_side(highest)) / white
    excess = highest_excess(whiteness, 1, observations.draws)
    # The record's ends leak into all frequencies, far above where nearly all the power lies.
    power = np.cumsum(whiteness[: excess + 1] - 1)
    level = max(lowest, int(_HEADROOM * min(excess, 2 * int(np.argmax(power >= 0.99 * power[-1])))))
    return level if level < highest else None


def _from_a_part(
    whole: Observations, part: Observations, unit: float, noise: NoiseRule, top: int
) -> Prior:
    """A prior for the whole record, stretched from the climb of one part.

    A stretch shows all but the slowest signal, at a small share of the cost.
    """
    stretch, noise = whole.sampling.period / part.sampling.period, noise.scaled(1 / unit)
    horizon = max(min(top_level(part), int(top / stretch)), 1)
    climb = Climb(part, noise, first_prior(part, noise, horizon), rough=True)
    posterior = climb.run(horizon, horizon).posterior
    prior, useful = posterior.prior, useful_level(part, posterior)
    if useful == prior.level:  # the whole record will show more of the tail than the part did
        useful = int(_HEADROOM * useful)
        prior = prior.raised(useful, least=1e-30)
    level = min(int(stretch * useful), top)
    is_tonal = posterior.dof < _TONAL * useful and whole.is_even
    if is_tonal and _WORTH_AN_OUTLINE < level < len(whole) // _SAMPLES_A_FREQUENCY:
        return outlined_prior(whole, level, prior.noise_variance)  # the part blurs the lines
    places, bins = np.arange(level + 1) / stretch, np.arange(prior.level + 1)
    logs = np.interp(places, bins[1:], np.log(prior.spectrum[1:]))
    return Prior.of(np.exp(logs) / stretch, prior.noise_variance * unit)
