"""The spline's local variance and its noise, learned in turns with its dynamics."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mlrecon._auto.spline.dynamics import excerpt, likeliest_dynamics
from mlrecon._auto.spline.markov import Chain, Smoother, transition
from mlrecon._auto.spline.variance import NOISE, SIGNAL
from mlrecon._core.arrays import Array, Floats
from mlrecon._core.threads import map_on_threads

_FURTHER = 0.2  # of the way to each new estimate, since the last one holds it back
_STANDS_OUT = 1  # in log variance, for a rare burst in a record that is otherwise even
_HIGHEST = 10  # of the chain's states, so that the largest variance has room to grow
_STEEP = 10  # times the median step
_UNSEEN = 100  # times the largest local variance of an excerpt
_CALMEST = 1e-9  # of the mean local variance
_LEARNED, _STRETCH = 5000, 400  # samples, in stretches of so many
_LONG, _PIECE, _HALO = 20_000, 40_000, 500  # samples
_LONG_GAP = 4.9  # usual gaps. No gap on a lattice is just as long.
_KNOTS = (0.15, 0.5, 0.85)  # shares of such a gap
_NOISE_LINK = 4  # samples
# The noise counts as changing above this log evidence, and above this share of the signal's.
_NOISE_ODDS, _AS_LIKELY = 5, 0.8


@dataclass(frozen=True, kw_only=True, eq=False)
class Readings:
    """The samples that a spline is fitted to."""

    times: Floats  # in usual gaps
    values: Floats  # (channels, samples)
    noises: Floats  # a first estimate of their variances, in one channel
    least: Floats  # of each variance, as from rounding
    is_free: Array  # a mask of those whose noise is learned

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: Array | slice) -> "Readings":
        return Readings(**{name: part[..., rows] for name, part in vars(self).items()})

    def with_knots(self) -> "Readings":
        """With samples of no weight in each long gap, so that u can change within it."""
        gaps = np.diff(self.times)
        long = np.flatnonzero(gaps > _LONG_GAP)
        rows = np.sort(np.r_[np.arange(len(self)), long.repeat(len(_KNOTS))])
        some, is_knot = self[rows], np.diff(rows, prepend=-1) == 0
        some.times[is_knot] += np.outer(gaps[long], _KNOTS).ravel()
        some.noises[is_knot], some.is_free[is_knot] = np.inf, False
        return some

    def noisier(self, logs: Floats) -> "Readings":
        return replace(self, noises=self.noises * np.exp(logs))


@dataclass(frozen=True, kw_only=True, eq=False)
class Parameters:
    """What is learned of a record."""

    dynamics: Floats
    times: Floats
    variances: Floats  # the local variance u in the gap before each of the times
    noise_factor: float = 1
    is_thorough: bool = False  # in the search for the dynamics
    is_linear: bool = False  # it takes no knots, since no slope tells where a change lay

    @cached_property
    def is_even(self) -> bool:
        """Whether nearly all gaps have the variance of the one before."""
        return bool(np.mean(np.abs(np.diff(self.variances)) < 1e-6 * self.variances[1:]) > 0.98)

    def noises(self, readings: Readings) -> Floats:
        factors = np.where(readings.is_free, self.noise_factor, 1)
        return np.maximum(readings.noises * factors, readings.least)

    def chain(self, readings: Readings) -> Chain:
        """The model of these readings, which need not be those that it was learned from."""
        times, variances = readings.times, self.variances.copy()
        if times is not self.times:
            variances = variances[np.searchsorted(self.times, times).clip(1, len(variances) - 1)]
        variances[0], weights = self.variances[1:].mean(), 1 / self.noises(readings)
        return Chain(times=times, dynamics=self.dynamics, variances=variances, weights=weights)

    def carried_to(self, readings: Readings) -> "Parameters":
        """A start for readings of which only an excerpt is known: even, but for the steepest steps.

        From too low a variance, it would take many rounds to rise to a rare event.
        """
        usual = np.sqrt(np.exp(np.log(self.variances).mean()) * self.variances.mean())
        rows, noises = np.flatnonzero(np.isfinite(readings.noises)), self.noises(readings)
        squares = (np.diff(readings.values[:, rows]) ** 2).mean(axis=0)
        squares[squares < _STEEP**2 * (noises[rows[1:]] + np.median(squares))] = 0
        steep, variances = np.flatnonzero(squares), np.full(len(readings), usual)
        spreads = transition(self.dynamics, np.diff(readings.times[rows])[steep].clip(1))[1][0, 0]
        variances[rows[1:][steep]] = np.maximum(squares[steep] / spreads, usual)
        return replace(self, times=readings.times, variances=variances)

    def knotted(self, readings: Readings) -> Readings:
        return readings if self.is_linear else readings.with_knots()

    def with_dynamics_of(self, readings: Readings) -> "Parameters":
        found = likeliest_dynamics(self.chain(readings), readings.values, self.is_thorough)
        return replace(self, dynamics=found)


def stationary(readings: Readings, is_thorough: bool = False) -> Parameters:
    """Rough dynamics under an even variance, as a start. A long record affords good ones."""
    even = Parameters(dynamics=np.zeros(0), times=readings.times, variances=np.ones(len(readings)))
    is_thorough |= len(readings) > _LONG
    return replace(even, is_thorough=is_thorough).with_dynamics_of(readings)


def learn(readings: Readings, start: Parameters, passes: int) -> Parameters:
    """Local variances and dynamics in turns, on an excerpt of a long record."""
    some = readings[excerpt(len(readings), _LEARNED, _STRETCH, readings.values)]
    # At first u is too high where the record is calm, and takes the noise for its own.
    found = replace(adapted(some, start), noise_factor=start.noise_factor)
    for _ in range(passes):
        found = adapted(some, found.with_dynamics_of(some))
    if found.is_thorough:  # under rough dynamics, an even record may have seemed otherwise
        even = adapted(some, found.carried_to(some).with_dynamics_of(some), 1)
        return even if even.is_even else found
    return found


def as_linear(readings: Readings, found: Parameters) -> Parameters:
    """The spline's case of linear interpolation: a random walk with next to no noise.

    A smoother signal with more noise is nearly as likely, so no small steps lead to it.
    """
    chain, slow = found.chain(readings), -np.log(np.ptp(readings.times))
    spreads = chain.variances[1:] * chain.gaps[1:].clip(0.1)
    step = np.log(np.mean(np.diff(readings.values) ** 2 / spreads) + 1e-100)
    dynamics, factor = np.array([slow, slow, step, step + 2 * slow - 8]), found.noise_factor / 50
    return adapted(readings, replace(found, dynamics=dynamics, noise_factor=factor, is_linear=True))


def for_all(readings: Readings, found: Parameters) -> Parameters:
    """The parameters of all readings, from those that were `found` on some of them."""
    if found.times[-1] == readings.times[-1] and len(readings) < 1.3 * len(found.times):
        return adapted(readings, found)
    start = found.carried_to(readings)
    has_missed_an_event = start.variances.max() > _UNSEEN * found.variances.max()
    if has_missed_an_event and not found.is_linear:
        start = learn(readings, stationary(readings), passes=2).carried_to(readings)
    return adapted(readings, start, 4)


def adapted(readings: Readings, start: Parameters, rounds: int = 2) -> Parameters:
    """The local variances and the noise after a few steps. A long record goes in pieces."""
    chain = start.chain(readings)
    bounds = np.linspace(0, len(readings), len(readings) // _PIECE + 2).astype(int)

    def of_piece(piece: int) -> tuple[Floats, float]:
        first, end = bounds[piece : piece + 2]
        some = readings[rows := slice(max(first - _HALO, 0), end + _HALO)]
        found = replace(start, times=some.times, variances=chain.variances[rows])
        steps = transition(found.dynamics, found.chain(some).gaps)
        for _ in range(rounds):
            last, found = found, _step(some, found, Smoother(found.chain(some), steps))
            if found.is_even and np.allclose(found.variances[1:], last.variances[1:], 10, 0):
                break
        return found.variances[first - rows.start : end - rows.start], found.noise_factor

    pieces, factors = zip(*map_on_threads(of_piece, range(len(bounds) - 1)), strict=True)
    variances, factor = np.concatenate(pieces), float(np.median(factors))
    return replace(start, times=readings.times, variances=variances, noise_factor=factor)


def _step(readings: Readings, last: Parameters, smoother: Smoother) -> Parameters:
    """Each variance follows its fitted squares over their degrees of freedom (MacKay 1992)."""
    states, logs = smoother.states(readings.values), np.log(last.variances)
    centre = max(logs.mean(), logs.max() - _HIGHEST)
    found, evidence = _local_variance(smoother, states, logs - centre)
    if evidence < 0 and last.is_even:  # and that does better than a changing one
        usual = np.median(logs) - centre
        found = np.where(found > usual + _STANDS_OUT, found, usual)
    moves = found + centre - logs
    variances = np.exp(logs + moves + _FURTHER * moves.clip(-2, 2))
    variances = np.maximum(variances, _CALMEST * variances.mean())
    squares, spare = _residuals(readings, smoother, states)
    change = np.clip((squares.sum() + 1) / (spare.sum() + 1), 0.1, 10)
    return replace(last, variances=variances, noise_factor=last.noise_factor * change)


def _local_variance(
    smoother: Smoother, states: Floats, present: Floats | float, share: float = 1
) -> tuple[Floats, float]:
    """The logarithms of u, and their evidence. Each link has about one degree of freedom."""
    energies, counts = smoother.energies(states), smoother.degrees_of_freedom()
    energies[0] = counts[0] = 0
    places = np.cumsum((counts + counts.mean()) / 2).astype(int)
    links = np.cumsum(np.diff(places, prepend=places[0]) > 0)
    return SIGNAL.smoothed(links, energies, counts, present, share)


def _residuals(readings: Readings, smoother: Smoother, states: Floats) -> tuple[Floats, Floats]:
    """Each free sample's squared residual over its noise, and its mean: 1 less the leverage."""
    weights = smoother.chain.weights
    squares = ((readings.values - states[0]) ** 2).mean(axis=0) * weights
    spare = np.clip(1 - smoother.covariances[0, 0] * weights, 1e-7, 1)
    return readings.is_free * squares, readings.is_free * spare


def changing_noise(readings: Readings, even: Parameters) -> Floats | None:
    """A factor on each sample's noise, if that explains an uneven record as well as u does."""
    some = readings[excerpt(len(readings), _LEARNED, _STRETCH)]
    smoother, links = Smoother(even.chain(some)), np.arange(len(some)) // _NOISE_LINK
    squares, spare = _residuals(some, smoother, states := smoother.states(some.values))
    of_noise = NOISE.smoothed(links, squares, spare, shares=np.maximum(spare, 1e-3))[1]
    of_signal = _local_variance(smoother, states, 0, share=0.5)[1]
    if of_noise < max(_AS_LIKELY * of_signal, _NOISE_ODDS):
        return None
    logs, times = NOISE.smoothed(links, squares, spare)[0], some.times
    even = even.with_dynamics_of(some.noisier(logs))
    for part in (some, readings, readings):
        logs, times = np.interp(part.times, times, logs), part.times
        smoother = Smoother(even.chain(part.noisier(logs)))
        squares, spare = _residuals(part, smoother, smoother.states(part.values))
        logs = NOISE.smoothed(np.arange(len(part)) // _NOISE_LINK, squares, spare, logs)[0]
    return np.exp(logs)
