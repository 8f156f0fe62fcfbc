"""How lively the signal is, and how large the noise, along the record.

Both are learned at once, so that each takes what it explains better.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mlrecon._auto.learn.chain import Chain, Energies, smoothed
from mlrecon._auto.solve.windows import Solved, Window, Windows
from mlrecon._core.arrays import Array, Floats
from mlrecon._core.threads import map_on_threads
from mlrecon._transforms.lapack import blas

_LINK = 3.5  # the chains' cell on the windows' axis: about two samples, or one degree of freedom
_LIVELINESS = np.arange(-13.2, 13.3, 0.6)
_ENVELOPE = Chain.of(_LIVELINESS, 0.5, 0.01, np.exp(-np.abs(_LIVELINESS + 1) / 3))
_NOISINESS = np.arange(-8, 8.1, 0.4)
_NOISE = Chain.of(_NOISINESS, 0.08, 0.002, np.exp(-np.abs(_NOISINESS) / 3))
_NOISE_EVIDENCE = 5  # in log likelihood, for noise that changes
_CALM_EVIDENCE = 15
_ROUNDS, _ROUNDS_IF_LONG, _MANY_WINDOWS = 8, 4, 200
_STRIDE = 0.7
_SETTLED = 0.12  # the root mean square move of the logarithms
_SPLIT_ROUND, _SPLIT_STEP, _SPLIT_STEPS = 1, 1.8, 6
_LIVELY = 2  # the least range of the envelope's logarithm that is worth a better split
PILOT = 8  # windows


@dataclass(frozen=True, kw_only=True, eq=False)
class Character:
    """Logarithms of factors on the variances, at some places on the windows' axis."""

    windows: list[Window]
    places: Floats
    borders: Array  # a mask of the places beside windows that were left out, where noise is usual
    liveliness: Floats
    noisiness: Floats
    noise_changes: bool
    penalty: float  # the log likelihood that so free an envelope must gain to pay for itself

    def envelope(self, places: Floats) -> Floats:
        return np.exp(np.interp(places, self.places, self.liveliness) / 2)

    def noise_factors(self, places: Floats) -> Floats:
        return np.exp(np.interp(places, self.places, self.noisiness))


@dataclass(frozen=True, eq=False)
class NoiseLimits:
    is_fixed: bool  # in the median
    most: Callable[[], Floats] | None  # each cell's largest factor; None where the noise is even


class Learner:
    def __init__(self, windows: Windows, chosen: list[Window], rule: NoiseLimits) -> None:
        self._windows, self._rule = windows, rule
        self._is_partial = len(chosen) < len(windows.all)
        self._places = [windows.place(np.array(window.nodes)) for window in chosen]
        low, high = windows.axis[[0, -1]] // _LINK
        links = [
            np.clip(places[_in_core(window, places)] // _LINK, low, high)
            for window, places in zip(chosen, self._places, strict=True)
        ]
        self._links = np.unique(np.concatenate(links))
        flat, breaks = np.zeros(len(self._links)), np.diff(self._links) > 1
        self._character = Character(
            windows=chosen,
            places=(self._links + 0.5) * _LINK,
            borders=(np.r_[True, breaks] | np.r_[breaks, True]) & self._is_partial,
            liveliness=flat,
            noisiness=flat,
            noise_changes=False,
            penalty=0,
        )
        self._responses: dict[int, tuple[Floats, Floats]] = {}
        self._signal, self._noise = self._measure()

    def is_promising(self, least: float) -> bool:
        flat = self._character.liveliness
        even, best = _best_even(self._signal, flat)
        gain = smoothed(_ENVELOPE, self._signal, flat)[1] - best
        is_calm = even < -1 and best > _CALM_EVIDENCE  # the spectrum is that of peaks elsewhere
        return gain > least or is_calm or self._noisiness()[1]

    def run(self) -> Character:
        few = len(self._character.windows) <= _MANY_WINDOWS
        rounds = _ROUNDS if few else _ROUNDS_IF_LONG
        for done in range(rounds):
            last = self._character
            liveliness, evidence = smoothed(_ENVELOPE, self._signal, last.liveliness)
            noisiness, changes = self._noisiness()
            moves = np.array([liveliness - last.liveliness, noisiness - last.noisiness])
            moves *= _STRIDE if few else 0.9
            gain = float(self._signal.log_likelihood(moves[0][:, None]).sum())
            self._character = replace(
                last,
                liveliness=last.liveliness + moves[0],
                noisiness=last.noisiness + moves[1] if changes else noisiness,
                noise_changes=changes,
                penalty=gain - evidence,
            )
            settled = np.sqrt((moves**2).mean(axis=1)).max() < _SETTLED
            if done == rounds - 1 or (settled and done != _SPLIT_ROUND):
                break
            lively = np.ptp(self._character.liveliness) > _LIVELY
            if done == _SPLIT_ROUND and lively:
                self._choose_split()
            self._signal, self._noise = self._measure()
        return self._character

    def _choose_split(self) -> None:
        """Move the bound between the slow and the fast part while that raises the likelihood."""
        windows, character = self._windows, self._character
        stride = 1 if self._is_partial else len(self._places) // PILOT + 1  # the oddest are first
        some = range(0, len(self._places), stride)[:PILOT]

        def likelihood(slow: float) -> float:
            windows.split(slow)
            return sum(
                solve_window(windows, character, character.windows[index])[0].log_likelihood
                for index in some
            )

        best, first = windows.slow, windows.slow
        highest = likelihood(best)
        for factor in (1 / _SPLIT_STEP, _SPLIT_STEP):
            for _ in range(_SPLIT_STEPS):
                if (found := likelihood(best * factor)) < highest + 1:
                    break
                best, highest = best * factor, found
            if best != first:
                break
        windows.split(best)
        if best != first:
            self._responses.clear()

    def _noisiness(self) -> tuple[Floats, bool]:
        current = self._character.noisiness
        changing, evidence = smoothed(_NOISE, self._noise, current)
        even, best = _best_even(self._noise, current)
        if self._is_partial:  # the other windows set the usual noise
            even, best = 0, float(self._noise.log_likelihood(-current[:, None]).sum())
        changes = evidence > best + _NOISE_EVIDENCE and self._rule.most is not None
        noisiness = np.full(len(current), even)
        if changes and self._rule.most:
            most = np.interp(self._character.places, self._windows.axis, self._rule.most())
            noisiness = np.minimum(changing, np.log(np.maximum(most, np.exp(_NOISINESS[0]))))
        noisiness[self._character.borders] = 0
        held = self._rule.is_fixed and not self._is_partial
        return noisiness - held * np.median(noisiness), changes

    def _measure(self) -> tuple[Energies, Energies]:
        sums = np.zeros((2, 3, len(self._links)))
        for parts in map_on_threads(self._measure_window, range(len(self._places))):
            for total, (links, terms) in zip(sums, parts, strict=True):
                for row, term in zip(total, terms, strict=True):
                    np.add.at(row, links, term)
        signal, noise = (
            Energies(energy, count + 1e-12, np.clip(shares / (count + 1e-12), 1e-3, 0.999))
            for energy, count, shares in sums
        )
        return signal, noise

    def _measure_window(self, index: int) -> list[tuple[Array, Floats]]:
        """For the nodes and for the cells of its core: their links, energies, counts and shares."""
        windows, character, places = self._windows, self._character, self._places[index]
        window, channels = character.windows[index], len(windows.values)
        responses = self._responses.get(index) or windows.responses(window)
        if len(self._places) <= _MANY_WINDOWS:
            self._responses[index] = responses
        solved, shaped = solve_window(windows, character, window, responses)
        cells, core = windows.axis[window.cells], _in_core(window, places)
        factors = character.noise_factors(cells)
        noises = windows.noises[window.cells] * factors
        white = blas.dtrmm(1, solved.whitener, shaped[:, core], lower=1)
        counts = np.einsum("ij,ij->j", white, white)
        pulls = blas.dtrmm(1, solved.whitener, white, lower=1, trans_a=1, overwrite_b=1)
        energies = ((solved.pulls @ shaped[:, core]) ** 2).sum(axis=0)
        of_nodes = np.array([energies, channels * counts, channels * (counts - noises @ pulls**2)])
        spare = noises * np.einsum("ij,ij->j", solved.whitener, solved.whitener)
        within = channels * (windows.counts[window.cells] - 1)
        energies = noises * (solved.pulls**2).sum(axis=0) + windows.scatter[window.cells] / factors
        of_cells = np.array([energies, channels * spare + within, channels * spare**1.5 + within])
        own = _in_core(window, cells)
        return [(self._link(places[core]), of_nodes), (self._link(cells[own]), of_cells[:, own])]

    def _link(self, places: Floats) -> Array:
        return np.minimum(np.searchsorted(self._links, places // _LINK), len(self._links) - 1)


def solve_window(
    windows: Windows,
    character: Character,
    window: Window,
    responses: tuple[Floats, Floats] | None = None,
) -> tuple[Solved, Floats]:
    """Also the nodes' responses under the envelope."""
    plain, steady = responses or windows.responses(window)
    shaped = plain * character.envelope(windows.place(np.array(window.nodes)))
    noises = windows.noises[window.cells] * character.noise_factors(windows.axis[window.cells])
    return windows.solve(window, shaped, steady, noises), shaped


def _in_core(window: Window, places: Floats) -> slice:
    return slice(*np.searchsorted(places, window.core))


def _best_even(energies: Energies, current: Floats) -> tuple[float, float]:
    """The likeliest state that all cells share, and its log likelihood against the current ones."""
    best, step = float(np.median(current)), 1.0
    for _ in range(4):
        states = best + step * np.arange(-3, 4)
        likelihoods = energies.log_likelihood(states - current[:, None]).sum(axis=0)
        best, step = float(states[likelihoods.argmax()]), step / 4
    return best, float(likelihoods.max())
