"""Stage 4: how the variances of the signal and of the noise change along the record.

The logarithm of each is a hidden Markov chain. Both are learned at once, so that each takes what it
explains better.
"""

from dataclasses import dataclass, replace

import numpy as np

from mlrecon._auto.model.robust import NORMAL_MEDIAN, running_maximum, running_median, sizes_of
from mlrecon._auto.stages.chain import Chain, Energies, smoothed
from mlrecon._auto.stages.weights import keeps_the_mean
from mlrecon._auto.stages.windows import Factors, Prediction, Windows, within
from mlrecon._core.arrays import Array, Floats
from mlrecon._transforms.lapack import blas

# The signal's variance may change by a factor of 2 for each degree of freedom, which is about one
# link. The noise's changes slowly. Either may also jump.
_SIGNAL_LINK, _NOISE_LINK, _MOST_LINKS = 3, 5, 50_000  # nodes; samples; the noise's links
_LIVELINESS, _NOISINESS = np.arange(-13.3, 13.4, 0.7), np.arange(-8, 8.1, 0.5)
_SIGNAL = Chain.of(_LIVELINESS, 0.52, 0.01, np.exp(-np.abs(_LIVELINESS + 1) / 3))
_NOISE = Chain.of(_NOISINESS, 0.12, 0.004, np.exp(-np.abs(_NOISINESS) / 3))
_NOISE_ODDS = 5  # in log likelihood, for the noise to count as changing
_MARGIN = 1.5  # on a rough estimate of the noise's variance
_STRIDE = 0.7  # of the way to each new estimate; neighbours overshoot together
_ROUNDS, _WORK = (2, 4), 16_000  # as many as fit into so many cells
_LIVELY = 2  # times the median envelope
_SWING = 0.2  # of the record's range. A smaller excess is a peak that the spectrum foresees.
_AROUND, _OVERSHOOT = 6, 0.18  # cells to either side; a share of their range


@dataclass(frozen=True, eq=False)
class Profile:
    """The logarithm of a factor on a variance, at some turns."""

    turns: Floats
    logs: Floats
    evidence: float = 0  # in log likelihood, against an even one

    @property
    def changes(self) -> bool:
        return self.evidence > 0

    def __call__(self, turns: Floats) -> Floats:
        return np.exp(np.interp(turns, self.turns, self.logs))

    def towards(self, other: "Profile") -> "Profile":
        logs = (1 - _STRIDE) * np.interp(other.turns, self.turns, self.logs) + _STRIDE * other.logs
        return Profile(other.turns, logs, other.evidence)


_EVEN = Profile(np.zeros(1), np.zeros(1))


@dataclass(frozen=True, eq=False)
class Variances:
    """The profiles of the signal's variance and of the noise's."""

    signal: Profile = _EVEN
    noise: Profile = _EVEN

    @property
    def change(self) -> bool:
        return self.signal.changes or self.noise.changes

    def on(self, windows: Windows) -> Factors:
        return Factors(np.sqrt(self.signal(windows.node_turns)), self.noise(windows.turns))


def learn_variances(windows: Windows, start: Variances | None = None) -> Variances:
    """The variances after a few rounds, or even ones if the first round shows no change.

    A `start` that was learned from most of these samples spares one round.
    """
    variances = start or Variances()
    for _ in range(int(np.clip(_WORK // len(windows.turns), *_ROUNDS)) - bool(start)):
        found = estimate_variances(windows, variances)
        signal, noise = found.signal, found.noise
        weights = 1 / (windows.noises * noise(windows.turns))
        if noise.changes and not keeps_the_mean(windows.residuals, weights):
            noise = _EVEN
        if not (variances.change or signal.changes or noise.changes):
            break
        noise = variances.noise.towards(noise) if noise.changes else noise
        if windows.grid.noise_is_known:
            noise = replace(noise, logs=noise.logs - np.median(noise.logs))
        variances = Variances(variances.signal.towards(signal) if signal.changes else signal, noise)
    return variances


def estimate_variances(windows: Windows, present: Variances) -> Variances:
    """The signal's profile and the noise's, each as if the other stayed as it is."""
    of_nodes, of_cells = _energies(windows, present.on(windows))
    signal_links = np.arange(len(windows.nodes)) // _SIGNAL_LINK
    places = np.cumsum(windows.counts) // max(_NOISE_LINK, windows.counts.sum() // _MOST_LINKS)
    noise_links = np.cumsum(np.diff(places, prepend=places[0]) > 0)
    signal = _estimate(present.signal, _SIGNAL, windows.node_turns, signal_links, of_nodes, 0)
    odds = np.inf if windows.grid.noise_is_even else _NOISE_ODDS
    noise = _estimate(present.noise, _NOISE, windows.turns, noise_links, of_cells, odds)
    if noise.changes:
        most = np.interp(noise.turns, windows.turns, _most_noise(windows))
        noise = replace(noise, logs=np.minimum(noise.logs, np.maximum(most, np.median(noise.logs))))
    return Variances(signal, noise)


def candidates(
    windows: Windows, variances: Variances, turns: Floats
) -> tuple[list[Prediction], list[Prediction]]:
    """The stationary posterior and the one under the variances: as they are, and held."""
    free = [windows.predict(turns)] * 2
    if not variances.change:
        return free, free
    free[1] = windows.predict(turns, factors := variances.on(windows))
    return free, [_held(each, windows, factors, turns) for each in free]


def _held(free: Prediction, windows: Windows, factors: Factors, turns: Floats) -> Prediction:
    """The prediction, held near the range of the samples around it where they are lively.

    A Gaussian process carries steep slopes on into a gap, with a confidence that it owes to the
    variance being taken as known. What is cut off counts as error. Past the ends it stays.
    """
    after = np.searchsorted(windows.turns, turns)
    near = np.clip(after[:, None] + np.arange(-_AROUND, _AROUND), 0, len(windows.turns) - 1)
    envelope = np.interp(windows.turns, windows.node_turns, factors.envelope)
    liveliness = envelope[near[:, _AROUND - 1 : _AROUND + 1]].max(axis=1) / np.median(envelope)
    low, high = windows.values[:, near].min(axis=2), windows.values[:, near].max(axis=2)
    margin = _OVERSHOOT * (high - low)
    excess = free.means - np.clip(free.means, low - margin, high + margin)
    excess *= np.maximum(1 - (_LIVELY / liveliness) ** 2, 0) * (after % len(windows.turns) > 0)
    swings = running_maximum(sizes_of(excess), _AROUND) / np.ptp(windows.grid.sampling.values)
    excess *= np.clip(swings / _SWING - 1, 0, 1)
    return Prediction(free.means - excess, free.variances + (excess**2).mean(axis=0))


def _estimate(
    last: Profile, chain: Chain, turns: Floats, links: Array, sums: Floats, odds: float
) -> Profile:
    """The chain's posterior mean at each link; the likeliest even one unless it wins by `odds`."""
    energy, count, shares = np.array([np.bincount(links, row) for row in sums], float)
    energies = Energies(energy, count + 1e-12, np.clip(shares / (count + 1e-12), 1e-3, 0.999))
    centres = np.bincount(links, turns) / np.bincount(links)
    present = np.interp(centres, last.turns, last.logs)
    even, step = float(np.median(present)), 1.0
    for _ in range(3):
        states = even + step * np.arange(-2, 3)
        likelihoods = energies.log_likelihood(states, present).sum(axis=0)
        even, step = float(states[likelihoods.argmax()]), step / 3
    logs, evidence = smoothed(chain, energies, present)
    evidence -= likelihoods.max() + odds
    return Profile(centres, logs if evidence > 0 else np.full(len(centres), even), evidence)


def _most_noise(windows: Windows) -> Floats:
    """The logarithm of the largest factor on each cell's noise. Unbounded, a peak passes for noise.

    It follows a running median of the squared second differences, which a peak does not move.
    """
    turns, values, noises = windows.turns, windows.values, windows.noises
    share = (turns[1:-1] - turns[:-2]) / np.maximum(turns[2:] - turns[:-2], 1e-300)
    misses = values[:, 1:-1] - (1 - share) * values[:, :-2] - share * values[:, 2:]
    units = noises[1:-1] + (1 - share) ** 2 * noises[:-2] + share**2 * noises[2:]
    scores = np.r_[0, sizes_of(misses) / np.sqrt(units), 0]
    within_cells = windows.scatter / len(values) / np.maximum(windows.counts - 1, 1)
    level = running_median(np.maximum(scores / NORMAL_MEDIAN, np.sqrt(within_cells)))
    return np.log(_MARGIN * running_maximum(level, 4) ** 2 + 1e-100)


def _energies(windows: Windows, factors: Factors) -> tuple[Floats, Floats]:
    """For each node and for each cell: its energy, its count, and that times its share.

    For a node with the column g of G diag(sqrt(v)), the first two are (g'Py)^2 and g'Pg. Half their
    difference is the slope of the log likelihood by log v. A cell's noise has a unit vector for g.
    """
    of_nodes, of_cells = np.zeros((3, len(windows.nodes))), np.zeros((3, len(windows.turns)))
    noises = windows.noises * factors.noise
    for window in windows.all:
        whitener, shaped = windows.solve(window, factors)
        pulls = windows.values[:, window.cells] @ whitener.T @ whitener
        shaped = shaped[:, within(window.own_nodes, window.nodes)]
        white = blas.dtrmm(1, whitener, shaped, lower=1)
        of_nodes[0, window.own_nodes] = ((pulls @ shaped) ** 2).sum(axis=0)
        of_nodes[1, window.own_nodes] = np.einsum("ij,ij->j", white, white)
        white = blas.dtrmm(1, whitener, white, lower=1, trans_a=1, overwrite_b=1)
        of_nodes[2, window.own_nodes] = noises[window.cells] @ white**2
        own = within(window.own_cells, window.cells)
        of_cells[0, window.own_cells] = (pulls[:, own] ** 2).sum(axis=0)
        of_cells[1, window.own_cells] = np.einsum("ij,ij->j", whitener[:, own], whitener[:, own])
    of_nodes[2] = of_nodes[1] - of_nodes[2]
    of_cells[:2] *= noises
    of_cells[2] = of_cells[1] ** 1.5
    of_cells[0] += windows.scatter / factors.noise
    of_cells[1:] += windows.counts - 1
    of_nodes[1:] *= len(windows.values)
    of_cells[1:] *= len(windows.values)
    return of_nodes, of_cells
