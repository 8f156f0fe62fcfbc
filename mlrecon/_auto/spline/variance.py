"""A variance that changes along the record, as a hidden Markov chain on its logarithm."""

import numpy as np

from mlrecon._core.arrays import Array, Floats

_UNLIKELY = -40  # in log likelihood: no state is less likely, so single precision holds all


class VarianceChain:
    """A chain whose state, the logarithm of a factor, moves by about `drift` a link, or jumps.

    After `memory` links, a state tells nothing more.
    """

    def __init__(self, states: Floats, drift: float, jump_chance: float, memory: int) -> None:
        moves = np.exp(-np.abs(states - states[:, None]) / drift)
        fresh = np.exp(-np.abs(states) / 3)
        transition = (1 - jump_chance) * moves / moves.sum(axis=1, keepdims=True)
        transition += jump_chance * fresh / fresh.sum()
        self._states, self._memory = states.astype(np.float32), memory
        self._start = np.linalg.matrix_power(transition, 1 << 14)[0].astype(np.float32)
        self._transition = transition.astype(np.float32)

    def smoothed(
        self,
        links: Array,
        squares: Floats,
        counts: Floats,
        present: Floats | float = 0,
        shares: Floats | float = 1,
    ) -> tuple[Floats, float]:
        """Each sample's state, and the log evidence for the chain against the `present` ones.

        It is that of the mean precision, as in variational Bayes. The samples of one link share a
        state. Under the present one, each of the `squares` has the mean `counts`, and these
        `shares` of it scale with the variance.
        """
        sizes, rows = np.bincount(links), np.arange(len(links))
        count, memory = len(sizes), self._memory

        def means(values: Array | float) -> Floats:
            return np.bincount(links, np.broadcast_to(values, len(links))) / sizes

        # Overlapping pieces run side by side, since a loop over all links would be slow.
        core, halo = (count, 0) if count < 6 * memory else (4 * memory, memory)
        cells = np.arange(-halo, core + halo)[:, None] + np.arange(0, count, core)
        is_real, cells = (cells >= 0) & (cells < count), cells.clip(0, count - 1)
        share = means(shares)
        table = [np.bincount(links, each) / share / 2 for each in (squares, counts)]
        table += [share * np.exp(-means(present)), 1 - share]
        energies, halves, scaled, rest = np.array(table, np.float32)[:, cells, None]
        totals = scaled * np.exp(self._states) + rest
        logs = (-energies / totals - halves * np.log(totals)) * is_real[..., None]
        tops, own = logs.max(axis=2, keepdims=True), slice(halo, halo + core)
        chances, scales = self._forward_backward(np.exp(np.maximum(logs - tops, _UNLIKELY)))
        evidence = np.log(scales) + (tops + energies)[..., 0] * is_real
        states = -np.log(chances[own] @ np.exp(-self._states)).T.ravel()[:count]
        return np.interp(rows, means(rows), states), float(evidence[own].sum(dtype=float))

    def _forward_backward(self, emission: Floats) -> tuple[Floats, Floats]:
        """Each state's posterior chance and each link's evidence (Rabiner 1989).

        `emission` is indexed by link, piece and state.
        """
        chances, scales = np.empty_like(emission), np.empty_like(emission[..., 0])
        belief, ones = self._start, np.ones_like(self._start)
        for chance, scale, likelihood in zip(chances, scales, emission, strict=True):
            np.multiply(belief, likelihood, out=chance)
            chance /= chance.dot(ones, out=scale)[:, None]
            belief = chance.dot(self._transition)
        emission /= scales[..., None]
        ahead, back = np.ones_like(emission[0]), np.ascontiguousarray(self._transition.T)
        for chance, likelihood in zip(chances[::-1], emission[::-1], strict=True):
            chance *= ahead
            ahead = (ahead * likelihood).dot(back)
        return chances, scales


# The signal's variance may change by a factor of 2 for each degree of freedom, and the noise's by a
# sixth in five samples.
SIGNAL = VarianceChain(np.arange(-13.3, 13.4, 0.7), drift=0.52, jump_chance=0.01, memory=10)
NOISE = VarianceChain(np.arange(-8, 8.1, 0.5), drift=0.12, jump_chance=0.004, memory=30)
