"""How far up the climb may go, and whether there is signal left above a level."""

import math
from collections.abc import Sequence

import numpy as np

from mlrecon._auto.model.observations import Observations
from mlrecon._auto.model.prior import top_eighth
from mlrecon._auto.solve.posterior import Posterior, mean_square
from mlrecon._core.arrays import Floats
from mlrecon._core.limits import MAX_COEFFICIENTS
from mlrecon._core.threads import map_on_threads
from mlrecon._numerics.robust import some
from mlrecon._transforms.nufft import analyse
from mlrecon._transforms.toeplitz import smooth_length

FEW = (
    30  # samples. They show no spectrum, and a model that ended at their Nyquist frequency swings.
)
_STRETCH = 16  # gaps in the shortest stretch that counts as densely sampled
_BEYOND_NYQUIST = 4
_JITTER = 0.05  # of a gap, against the one before
# The highest level for so many samples. Its cost stays in proportion to theirs.
_AFFORDABLE = ([0, 2_000, 30_000, 100_000], [8_000, 12_000, 120_000, 125_000])
_MOST_GAPS = 20_000  # are enough to see a lattice
_SAME_TIME = 1e-13  # in turns: folding leaves equal phases this far apart
_CHEAP = 500  # below this level, one more is worth trying on a hunch
_LONG_RECORD = 200_000
_MANY, _WEAK_TAIL = 6_000, 0.35
_SLIGHT_GAIN = 0.015  # of the squared error
_HABITS, _SHARED = 2, 3  # times white noise
_MOST_MODES = 1 << 19  # of a periodogram
_UNUSED = 0.01  # of the degrees of freedom, but less than any one line would have
_LEAST_GROWTH, _MOST_GROWTH = 1.6, 4
_HEADROOM = 1.25  # above the highest signal, to show that the spectrum has ended
ROUNDING = 1e-12  # of the values' variance: smaller residuals are the sums' own error
_WORTH_BINNING = 100_000  # modes
_FALSE_ALARM = 0.01  # for each width; it costs a level's time, where a miss costs signal


def top_level(observations: Observations) -> int:
    """The highest level that the samples could show.

    Irregular samples show four times the Nyquist frequency of their densest stretch. Samples on a
    lattice, or evenly spaced in stretches, cannot tell such frequencies from lower ones.
    """
    times, gaps = observations.phases, observations.gaps
    if not (apart := gaps > _SAME_TIME).all():
        times, gaps = times[np.r_[True, apart]], gaps[apart]
    if not len(gaps):
        return 1
    stretch = min(max(_STRETCH, math.isqrt(len(gaps))), max(1, len(gaps) * 2 // 3))
    stride, count = max(1, stretch // _STRETCH), min(stretch, _STRETCH)
    marks = times[::stride]
    spacing = float((marks[count:] - marks[:-count]).min()) / (count * stride)
    stride = len(gaps) // _MOST_GAPS + 1
    regular = np.count_nonzero(np.abs(gaps[1::stride] / gaps[:-1:stride] - 1) < _JITTER)
    beyond = 1 if regular * stride > len(gaps) / 2 else _BEYOND_NYQUIST
    step = max(spacing / beyond, _lattice_step(gaps[::stride]))
    affordable = max(np.interp(len(observations), *_AFFORDABLE), 1.25 * len(observations))
    affordable = min(affordable, MAX_COEFFICIENTS // 2 - 1)
    least = _BEYOND_NYQUIST * len(observations) if len(observations) < FEW else 1
    return max(least, int(min((1 + 1e-6) / (2 * step), affordable)))


def is_lattice(observations: Observations) -> bool:
    """Whether nearly all gaps are multiples of one step, as in a logger's record with holes."""
    gaps = observations.gaps[observations.gaps > _SAME_TIME]
    return len(gaps) > 0 and _lattice_step(gaps[:: len(gaps) // _MOST_GAPS + 1]) > 0


def next_level(
    observations: Observations,
    posterior: Posterior,
    residuals: Floats,
    top: int,
    horizon: int,
) -> int:
    """The level to try next, or 0 where no frequency up to `horizon` would raise the likelihood."""
    level = posterior.prior.level
    spare = len(observations) - posterior.dof
    if spare > posterior.dof and posterior.misfit < ROUNDING * spare:
        return 0
    is_resolved = len(observations) > _CHEAP and 2 * level * _short_gap(observations) > 1
    if is_resolved and spare < posterior.dof:
        return 0  # the series can pass through the samples as it is
    excess = signal_above(observations, posterior, residuals, horizon)
    if not (excess or _is_strong_at_the_top(observations, posterior)):
        return 2 * level if level < min(top, _CHEAP) and _may_have_harmonics(posterior) else 0
    return math.ceil(max(_LEAST_GROWTH * level, min(_HEADROOM * excess, _MOST_GROWTH * level)))


def needed_level(posterior: Posterior) -> int:
    """The level above which the fit uses next to nothing."""
    used = np.cumsum(posterior.shrinkage)
    last = np.searchsorted(used, used[-1] - min(_UNUSED * used[-1], 0.25))
    return min(posterior.prior.level, int(_HEADROOM * last) + 1)


def useful_level(observations: Observations, posterior: Posterior) -> int:
    """For a long record: the level above which the fit lowers its error by next to nothing."""
    ratios = _ratios(observations, posterior)
    gains = np.cumsum((ratios**2 / (1 + ratios))[::-1])[::-1]
    matters = (gains > _SLIGHT_GAIN * np.sum(ratios / (1 + ratios))) | (posterior.shrinkage > 0.9)
    last = int(np.flatnonzero(matters).max(initial=1))
    strong = int(np.flatnonzero(ratios > _WEAK_TAIL).max(initial=1))
    return min(posterior.prior.level, max(last, int(8 / 7 * strong)) + 1)


def _ratios(observations: Observations, posterior: Posterior) -> Floats:
    """Each frequency's ratio of signal to noise, where there are samples."""
    return np.asarray(posterior.prior.broad / posterior.error_variance / observations.coverage)


def _is_strong_at_the_top(observations: Observations, posterior: Posterior) -> bool:
    """Whether the ratio of signal to noise in the level's top eighth calls for a higher one.

    A tail too weak to show in the residuals can still pass for a few percent of the noise.
    """
    prior, top = posterior.prior, top_eighth(posterior.prior.level)
    strength = np.minimum(prior.spectrum[top], 2 * prior.background[top])
    ratio = float(np.mean(strength / posterior.error_variance[top])) / observations.coverage
    samples_a_coefficient = len(observations) / (2 * prior.level * observations.coverage)
    least = 0.02 * min(max(samples_a_coefficient, 1), 10)
    if prior.level > _mean_nyquist(observations) and _is_mostly_noise(observations, posterior):
        least = _SHARED - 1
    return ratio > max(least, _worthwhile(posterior, len(observations)))


def _may_have_harmonics(posterior: Posterior) -> bool:
    """Whether a well-measured line lies in the level's upper half.

    Its harmonic may lie above the level, too weak for the residuals' test.
    """
    upper = slice(posterior.prior.level // 2, None)
    return bool((posterior.prior.lines[upper] & (posterior.shrinkage[upper] > 0.8)).any())


def signal_above(
    observations: Observations, posterior: Posterior, residuals: Floats, top: int
) -> int:
    """The highest frequency up to `top` at which the residuals still hold signal, or 0."""
    level, sampling = posterior.prior.level, observations.sampling
    if level >= top or _plainly_white(observations, posterior, residuals):
        return 0
    count, least = len(observations), 1 + _worthwhile(posterior, len(observations))
    # The fit has drawn the residuals in, but not their periodogram above its level.
    kept = max(1 - posterior.dof / count, 0.1) if count > _MANY else 1
    pulls, reach = residuals * sampling.weights, min(top, max(_MOST_MODES, 2 * level))
    views = [(sampling.turns, pulls, reach)]
    if reach < top:  # a stretch shows the frequencies above, in less memory
        rows = slice(max(count - _MOST_MODES, 0) // 2, (count + _MOST_MODES) // 2)
        length = min(1.25 * float(np.ptp(sampling.turns[rows])), 1)
        modes = min(int(top * length), 2 * _MOST_MODES)
        views.append((sampling.turns[rows] / (length or 1), pulls[:, rows], modes))
    whiteness, *beyond = map_on_threads(lambda view: kept * whiteness_of(*view), views)
    if _is_mostly_noise(observations, posterior):
        # Close samples often share some noise, which raises all frequencies that few resolve.
        # Observers' habits, such as the hour of the night, add faint lines there.
        first = _mean_nyquist(observations)
        for octave in np.split(whiteness, first << np.arange(20))[1:]:
            octave /= np.clip(octave.mean(), _HABITS, _SHARED) if len(octave) else 1
    draws = observations.draws
    if count > _CHEAP:  # a noisy stretch resolves the periodogram no better than its length allows
        draws = observations.draws_of(np.einsum("cn,cn->n", pulls, pulls))
    if beyond and (found := highest_excess(beyond[0] / least, int(reach * length) + 1, draws)):
        return int(found / length)
    return highest_excess(whiteness / least, level + 1, draws)


def _short_gap(observations: Observations) -> float:
    """The lower quartile of the gaps, in turns."""
    gaps = some(observations.gaps)
    return float(np.quantile(gaps[gaps > _SAME_TIME], 0.25)) if (gaps > _SAME_TIME).any() else 0.0


def _mean_nyquist(observations: Observations) -> int:
    """The level whose coefficients are as many as the samples, outside wide gaps."""
    return int(len(observations) / observations.coverage / 2) + 1


def _is_mostly_noise(observations: Observations, posterior: Posterior) -> bool:
    """Whether the fit of a long record uses less than a quarter of its samples."""
    return len(observations) > _CHEAP and posterior.dof < len(observations) / 4


def _worthwhile(posterior: Posterior, count: int) -> float:
    """The least ratio of signal to noise above the level for which a higher one is worth its time.

    Below it, a tail that falls as a random walk's would lower the error by a few percent at most.
    """
    return _WEAK_TAIL if count > _MANY and posterior.dof > _MANY / 4 else 0


def _plainly_white(observations: Observations, posterior: Posterior, residuals: Floats) -> bool:
    """Whether a long record can do without the periodogram, which costs more than its fit.

    Signal above the level cancels in differences of neighbours, but counts in the fit's noise. If
    both agree, to well within the fit's own error, then nothing that matters is left.
    """
    count, slack = len(observations), 4 / math.sqrt(len(observations))
    if count < _LONG_RECORD or slack > posterior.dof / count / 4:
        return False
    steps = np.diff(observations.standardised(residuals)[:, observations.order])
    from_neighbours = float(np.vdot(steps, steps)) / steps.size / 2
    return posterior.misfit / (count - posterior.dof) < (1 + slack) * from_neighbours


def _lattice_step(gaps: Floats) -> float:
    """The step that nearly all gaps are multiples of, or 0."""
    ordered = np.sort(gaps)
    for share in (0.5, 0.1, 0.02):
        guess = ordered[int(share * len(ordered))]
        step = float(ordered[np.abs(ordered - guess) < 0.3 * guess].mean())
        multiples = ordered / step
        if np.mean(np.where(multiples > 0.5, np.cos(2 * np.pi * multiples), 0)) > 0.95:
            return step
    return 0.0


def highest_excess(whiteness: Floats, first: int, draws: Sequence[float]) -> int:
    """The highest frequency from `first` up that belongs to a significant excess of power, or 0.

    `whiteness` is the periodogram, scaled to the mean 1 that white noise would give. `draws[j]`
    is the number of independent values in 2^j neighbouring bins. This is the score test of the
    marginal likelihood, for lines and for bands of every width.
    """
    means, highest, width = whiteness[first:], 0, 1
    for count in draws:
        needed = math.log(max(len(means), 1) / _FALSE_ALARM)
        loud = np.flatnonzero(means > 1 + math.sqrt(2 * needed / count))
        loud = loud[count * (means[loud] - 1 - np.log(means[loud])) > needed]
        if len(loud) and first + loud[-1] * width >= highest:
            highest = first + (int(loud[-1]) + 1) * width - 1
        means, width = (means[:-1:2] + means[1::2]) / 2, 2 * width
    return highest


def whiteness_of(turns: Floats, pulls: Floats, top: int) -> Floats:
    """The periodogram, over that of white noise of the same energy."""
    white = max(float(np.vdot(pulls, pulls)) / len(pulls), ROUNDING * len(turns))
    if top < _WORTH_BINNING:
        return mean_square(analyse(turns, pulls, top, rough=True)) / white
    return _binned_power(turns, pulls / math.sqrt(white), top)


def _binned_power(turns: Floats, pulls: Floats, top: int) -> Floats:
    """Each sample is shared between two nodes: twice as quick, but a line can lose a tenth."""
    size = smooth_length(3 * top)
    late, nodes = np.modf(turns * size)
    nodes = nodes.astype(np.intp) % size
    power = np.zeros(top + 1)
    for row in pulls:
        grid = np.bincount(nodes, row * (1 - late), size).astype(np.float32)
        grid += np.bincount((nodes + 1) % size, row * late, size)
        power += np.abs(np.fft.rfft(grid)[: top + 1]) ** 2
    energies = np.einsum("cn,cn->n", pulls, pulls)
    shared = float(energies @ (late * (1 - late))) / max(float(energies.sum()), 1e-300)
    left_of_noise = 1 - 4 * shared * np.sin(np.pi / size * np.arange(top + 1)) ** 2
    return np.asarray(power / len(pulls) / left_of_noise)
