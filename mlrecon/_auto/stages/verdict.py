"""Which suspects are faults. The spline tries each outlier and each jump against a burst of signal.

Neighbouring suspects are tried together. They stand if the samples are likelier with them as faults
than as signal, whether under the local variance or under a burst of it. A burst is as likely as the
record shows it to be elsewhere, so one that has peaks or clouds by nature keeps them.
"""

from dataclasses import replace

import numpy as np

from mlrecon._auto.model.nuisance import Nuisance
from mlrecon._auto.spline.learn import Parameters, adapted, learn, stationary
from mlrecon._auto.spline.markov import Chain, Smoother, recursion, transition
from mlrecon._auto.stages.remainder import Remainder
from mlrecon._core.arrays import Array, Floats
from mlrecon._numerics.robust import running_maximum, sizes_of

_TOGETHER, _AROUND = 4, 16  # samples: between the suspects of a group; seen to each side of it
_BESIDE_A_JUMP = 12  # samples, in which the slope mostly changes too
_OUTLIER_ODDS, _JUMP_ODDS = 2, 1  # in log likelihood, which a fault must gain
_ANY_SIZE = 1.5  # in log likelihood, for a size or a variance that is fitted freely
_BURST, _ALIKE = 10, 10  # times the median local variance; a factor within which bursts are alike
_UNSEEN = 0.05  # bursts a record, beyond those that it shows
_GOES_ON = 0.3  # the chance that a burst lies beside another
_RUNS_ON = 0.005  # the least chance that an outlier follows another
_KINK = 0.1  # of a jump's size: the slope may change by so much a sample too
_OFTEN = 0.05  # of the gaps. With fewer bursts, the series' score counts against the spline.
_USUAL = 2.5  # standard deviations
_FEWEST_IN_A_TRAIN, _ON_TIME = 5, 0.05  # spikes; how far their intervals differ, as a share


def judged(remainder: Remainder, nuisance: Nuisance) -> Nuisance:
    """The nuisance without the suspects that are signal. Each is tried once."""
    record, settled = remainder.record, nuisance.settled.copy()
    suspects = nuisance.outliers & ~nuisance.fills
    if _is_a_train(record.problem.plain_positions[suspects & ~np.r_[False, suspects[:-1]]]):
        settled[0] |= suspects
        nuisance = replace(nuisance, outliers=nuisance.fills, settled=settled)
    found = [gap for gap in nuisance.regressors.jumps if gap[0] < gap[1]]
    ends = np.searchsorted(record.samples.positions, [end for _, end in found])
    steps, sizes = np.zeros(record.samples.values.shape), nuisance.jumps
    for row, gap in zip(ends, found, strict=True):
        steps[:, row] = sizes[gap] / record.scale * ~settled[1, row]
    is_new, is_jump = suspects & ~settled[0], np.asarray(steps.any(axis=0))
    if not (is_new | is_jump).any():
        return nuisance
    readings = remainder.without(nuisance, record.fit.posterior.coefficients)
    is_near, kept = running_maximum(is_new | is_jump, _AROUND), readings[nuisance.kept]
    spline = learn(kept, stationary(kept), passes=1)
    bursts = _Bursts(spline, readings.times[ends], len(readings))
    outliers = nuisance.outliers.copy()
    if len(spline.times) < len(kept):
        near = readings[is_near & ~outliers]
        spline = adapted(near, spline.carried_to(near), 4)
    is_scored = not record.problem.ceiling
    if is_new.any():
        some = readings[rows := np.flatnonzero(is_near & (is_new | ~outliers))]
        chain = spline.chain(some)
        spread = np.ptp(readings.values[:, ~nuisance.fills], axis=1).max()
        is_far = is_new[rows] & ~_are_predicted(chain, some.values, is_new[rows])
        is_far &= ~_are_steep_ends(readings.values)[rows]
        trial = _Hypotheses(chain, some.values, is_far, 0 * some.values, bursts)
        odds = trial.odds(len(steps) * np.log(spread), (suspects & ~is_new).sum(), is_scored)
        outliers[rows] = is_far & (odds >= _OUTLIER_ODDS)
    if is_jump.any():
        rows = np.flatnonzero(running_maximum(is_jump, _AROUND) & (is_jump | ~outliers))
        some, none = readings[rows], np.zeros(len(rows), bool)
        trial = _Hypotheses(spline.chain(some), some.values, none, steps[:, rows], bursts)
        is_signal = trial.odds(_ANY_SIZE, len(found) - is_jump.sum(), is_scored) < _JUMP_ODDS
        for place in np.flatnonzero(np.isin(ends, rows[is_jump[rows] & is_signal])):
            del sizes[found[place]]
    settled |= [is_new, is_jump]
    return replace(nuisance, outliers=outliers, settled=settled).with_jumps(sizes)


def _is_a_train(times: Floats) -> bool:
    """Whether these times recur at a steady pace, as a clock's spikes do and no fault does."""
    intervals = np.diff(times)
    if len(times) < _FEWEST_IN_A_TRAIN or not np.median(intervals):
        return False
    return bool(np.quantile(np.abs(intervals / np.median(intervals) - 1), 0.8) < _ON_TIME)


def _are_steep_ends(values: Floats) -> Array:
    """A mask of the ends that each step leads up to further than the last, as in a decay."""
    mask = np.zeros(values.shape[1], bool)
    for end, inwards in ((0, values[:, :5]), (-1, values[:, :-6:-1])):
        steps = np.diff(inwards)
        mask[end] = (np.diff(steps[:, 0] @ steps, append=0) < 0).all()
    return mask


def _are_predicted(chain: Chain, values: Floats, suspects: Array) -> Array:
    """A mask of the samples that lie where the others put them. They would sink their group."""
    smoother = Smoother(replace(chain, weights=chain.weights * ~suspects))
    misses = sizes_of(values - smoother.states(values)[0])
    return np.asarray(misses**2 < _USUAL**2 * (smoother.covariances[0, 0] + 1 / chain.weights))


class _Bursts:
    """The gaps of a high local variance, among `count` samples with jumps at these times."""

    def __init__(self, spline: Parameters, jumps: Floats, count: int) -> None:
        self.least, self.count = _BURST * float(np.median(spline.variances)), count
        is_burst, reach = spline.variances > self.least, _BESIDE_A_JUMP
        beside = np.searchsorted(spline.times, jumps)[:, None] + np.arange(-reach, reach + 1)
        is_burst[beside.clip(0, len(is_burst) - 1)] = False
        self._variances, self._gaps = np.sort(spline.variances[is_burst]), len(is_burst)

    def share(self, variances: Floats) -> Floats:
        """How often a gap has about each local variance. Far weaker bursts count in part."""
        known, alike = self._variances, np.maximum(variances / _ALIKE, self.least)
        weaker = np.searchsorted(known, alike)
        counts = len(known) - weaker + np.cumsum(np.r_[0, known**2])[weaker] / alike**2
        return np.asarray(counts / self._gaps + _UNSEEN / self.count)


class _Hypotheses:
    """The log likelihoods around each group of suspects. They are sums along the record."""

    def __init__(
        self, chain: Chain, values: Floats, outliers: Array, steps: Floats, bursts: _Bursts
    ) -> None:
        self._chain, self._outliers, self._bursts = chain, outliers, bursts
        self._is_tried = outliers | steps.any(axis=0)
        self._steps = transitions, covariances = transition(chain.dynamics, chain.gaps)
        tried = np.flatnonzero(self._is_tried)
        self._borders = np.r_[0, ((tried[1:] + tried[:-1] + 2) // 2)[np.diff(tried) > _TOGETHER]]
        self._groups = np.searchsorted(self._borders, np.arange(len(outliers)), "right") - 1
        # As signal, a jump is one innovation of the level. As a fault, it is one of any size.
        self._values = values + recursion(transitions, np.array([steps, 0 * steps]))[0]
        without, likelihoods = replace(chain, weights=chain.weights * ~outliers), []
        for kink in (0, _KINK) if steps.any() else (0,):
            opened = np.diag([1, kink**2])[..., None] * sizes_of(steps) ** 2 / chain.variances
            smoother = Smoother(without, (transitions, covariances + opened))
            likelihoods.append(self._sums(smoother.log_likelihoods(self._values)))
        self._as_faults = np.max(likelihoods, axis=0)

    def _sums(self, terms: Array) -> Floats:
        return np.add.reduceat(terms, self._borders, dtype=float)

    def odds(self, size_cost: float, others: int, is_scored: bool) -> Floats:
        """For each sample, the log odds that its group is a fault, beside so many `others`.

        `is_scored`: the series too has found the suspects far off.
        """
        chain, bursts = self._chain, self._bursts
        as_signal = self._sums(Smoother(chain, self._steps).log_likelihoods(self._values))
        as_signal += np.log(np.minimum(bursts.share(np.zeros(1)) / _OFTEN, 1)) * is_scored
        is_beside = running_maximum(self._outliers, 2) & (chain.variances > bursts.least)
        is_beside[0] = False
        beside = np.maximum.reduceat(is_beside * chain.variances, self._borders)
        for reach in (0, 1):
            variances, likelihoods = self._as_bursts(reach)
            chances = _GOES_ON * np.minimum(_ALIKE * beside / variances, 1) ** 2
            chances += bursts.share(variances)
            as_signal = np.logaddexp(as_signal, likelihoods + np.log(chances) - _ANY_SIZE)
        faults = self._sums(self._is_tried)
        runs = self._sums(self._is_tried & ~np.r_[False, self._outliers[:-1]])
        odds = np.full(len(faults), np.inf)
        for _ in range(4):  # a fault is as rare as those that stand in other groups
            standing = faults * (odds > _OUTLIER_ODDS)
            chances = (standing.sum() - standing + others + 1) / bursts.count
            priors = runs * np.log(chances) + (faults - runs) * np.log(chances.clip(_RUNS_ON))
            odds = self._as_faults + priors - faults * size_cost - as_signal
        return np.asarray(odds[self._groups])

    def _as_bursts(self, reach: int) -> tuple[Floats, Floats]:
        """The likeliest local variance for the gaps that each group touches, and its likelihood."""
        chain, groups = self._chain, self._groups
        within = running_maximum(self._is_tried | np.r_[False, self._outliers[:-1]], reach)
        sizes = self._sums(within).clip(1)
        moves = np.r_[0, sizes_of(np.diff(self._values))] ** 2 / (self._steps[1][0, 0] + 1e-300)
        least = np.exp(self._sums(within * np.log(chain.variances)) / sizes)
        variances = np.clip(self._sums(within * moves) / sizes, least, 1e12 * least)
        for left in reversed(range(4)):
            own = np.where(within, np.maximum(variances[groups], chain.variances), chain.variances)
            smoother = Smoother(replace(chain, variances=own), self._steps)
            if left:
                energies = smoother.energies(smoother.states(self._values)) * own
                counts = self._sums(within * smoother.degrees_of_freedom()) + 1e-9
                variances = np.maximum(self._sums(within * energies) / counts, least)
        return variances, self._sums(smoother.log_likelihoods(self._values))
