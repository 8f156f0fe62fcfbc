"""A variance that changes along the record, as a hidden Markov chain on its logarithm."""

from dataclasses import dataclass

import numpy as np

from mlrecon._core.arrays import Array, Floats

_WHOLE = 1000  # cells; a longer chain is cut into pieces, which run side by side
_CORE, _HALO = 200, 50
_MOST_PIECES = 256  # at a time


@dataclass(frozen=True, eq=False)
class Chain:
    """A Markov chain's states, its stationary distribution and its transition matrix."""

    states: Floats  # logarithms of a factor on the variance
    start: Floats
    transition: Floats

    @classmethod
    def of(cls, states: Floats, drift: float, jump_chance: float, weights: Floats) -> "Chain":
        """The chain whose state moves by about `drift` a cell, or is drawn afresh by `weights`."""
        moves = np.exp(-np.abs(states - states[:, None]) / drift)
        moves /= moves.sum(axis=1, keepdims=True)
        transition = (1 - jump_chance) * moves + jump_chance * weights / weights.sum()
        return cls(states, np.linalg.matrix_power(transition, 1 << 14)[0], transition)


@dataclass(frozen=True, eq=False)
class Energies:
    """What each cell says of a variance. Under the current state, `energy` has the mean `count`."""

    energy: Floats
    count: Floats
    share: Floats  # of what was measured, the part that scales with this variance

    def __getitem__(self, cells: Array) -> "Energies":
        return Energies(self.energy[cells], self.count[cells], self.share[cells])

    def log_likelihood(self, states: Floats, current: Floats) -> Floats:
        """The log likelihood of each state, along a last axis, less that of the current ones.

        It is that of count / share Gaussian draws, whose variance is 1 + share (factor - 1).
        """
        total = (self.share * np.exp(-current))[..., None] * np.exp(states)
        total += (1 - self.share)[..., None]
        energy, draws = (
            (self.energy / self.share / 2)[..., None],
            (self.count / self.share / 2)[..., None],
        )
        return np.asarray(energy - energy / total - draws * np.log(total))


def smoothed(chain: Chain, energies: Energies, current: Floats) -> tuple[Floats, float]:
    """Each cell's mean state, and the log evidence for the chain against the current states."""
    count = len(current)
    core, halo = (count, 0) if count <= _WHOLE else (_CORE, _HALO)
    firsts, means, evidence = np.arange(0, count, core) - halo, [], 0.0
    for start in range(0, len(firsts), _MOST_PIECES):
        cells = np.arange(core + 2 * halo)[:, None] + firsts[start : start + _MOST_PIECES]
        real, cells = (cells >= 0) & (cells < count), np.clip(cells, 0, count - 1)
        logs = energies[cells].log_likelihood(chain.states, current[cells])
        logs *= real[..., None]
        tops = logs.max(axis=2)
        emission = np.exp(np.maximum(logs - tops[..., None], -200))
        chances, scales = _forward_backward(chain, emission)
        means.append((chances @ chain.states)[halo : halo + core].T.ravel())
        evidence += float((np.log(scales) + tops)[halo : halo + core].sum())
    return np.concatenate(means)[:count], evidence


def _forward_backward(chain: Chain, emission: Floats) -> tuple[Floats, Floats]:
    """Each state's posterior chance and each cell's evidence (Rabiner 1989).

    `emission` is indexed by cell, piece and state.
    """
    chances, scales, belief = np.empty_like(emission), np.empty(emission.shape[:2]), chain.start
    for chance, scale, likelihood in zip(chances, scales, emission, strict=True):
        np.multiply(belief, likelihood, out=chance)
        chance /= np.add.reduce(chance, axis=1, out=scale)[:, None]
        belief = chance.dot(chain.transition)
    emission /= scales[..., None]
    ahead, back = np.ones(emission.shape[1:]), np.ascontiguousarray(chain.transition.T)
    for chance, likelihood in zip(chances[::-1], emission[::-1], strict=True):
        chance *= ahead
        ahead = (ahead * likelihood).dot(back)
    return chances, scales
