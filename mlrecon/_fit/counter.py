"""A running total that restarts from zero, as a meter's or a network card's does."""

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.messages import Message, counted, note, option
from mlrecon._core.samples import Samples

_NEIGHBOURS = np.array([-3, -2, -1, 1, 2, 3])  # steps, whose median rate holds across a restart
_OVER_JITTER = 5  # times the usual small fall
_DEEP_FALL = 20  # times the same; the range of a million noisy readings is about half as much
_GLITCH = 10  # times the usual rise
_SOME = 2000
_FEWEST_RISES, _RISES_A_RESTART, _MOST_DIPS = 10, 4, 0.01


def without_restarts(positions: Floats, values: Floats) -> tuple[Floats, list[Message]]:
    """The total, for readings in order of time. Across a restart it rises at the rate beside it.

    That rise is at least the new reading. What was counted between the last reading and the
    restart is unknown, so in a long gap it is credited with two ordinary gaps at most.
    """
    restarts, others, rates = _falls(positions, values)
    gaps, new = np.diff(positions), values[restarts + 1]
    unseen = np.clip(rates * gaps[restarts] - new, 0, rates * 2 * np.quantile(gaps, 0.9))
    added = np.zeros(len(values))
    added[restarts + 1] = values[restarts] + unseen
    messages = []
    if len(restarts):
        text = f"the counter has {counted(len(restarts), 'restart')}."
        guess = f" An estimated {unseen.sum():.3g} is added for what it counted unread before them."
        messages.append(note(text + guess * bool(unseen.any())))
    if len(others):
        text = (
            f"the counter has {counted(len(others), 'fall')} that cannot be a restart from zero; "
            f"the first is from {values[others[0]]:.7g} to {values[others[0] + 1]:.7g}. The total "
            "falls there too. Leave out wrong readings, or fit the stretches one by one."
        )
        messages.append(Message("counter", text))
    totals = values + added.cumsum()
    steps, depth = np.diff(totals), (np.maximum.accumulate(totals) - totals).max()
    # Jitter makes a fall, and its change from the step before, about as large as itself.
    jitters = np.abs([steps, np.diff(steps, prepend=0)])[:, steps < 0]
    if not len(others) and depth and depth > _DEEP_FALL * np.median(jitters, axis=1).min():
        text = (
            f"the total falls by {depth:.3g} in many small steps, which no counter does. Check the "
            f"column, or leave out {option('counter')}."
        )
        messages.append(Message("counter", text))
    return totals, messages


def counter_warnings(samples: Samples) -> list[Message]:
    """Of values that only rise, but for some falls to near zero."""
    if samples.is_complex or np.mean(np.diff(samples.values[0, :_SOME]) < 0) > 1 / _RISES_A_RESTART:
        return []
    values = samples.levels()
    steps = np.diff(values)
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    is_rising = rises >= max(_FEWEST_RISES, _RISES_A_RESTART * falls)
    if not (falls and is_rising) or values.min() < -1e-9 * samples.scale:
        return []
    count = len(_falls(samples.positions, values)[0])
    if not count or falls - count > _MOST_DIPS * rises:
        return []
    text = (
        f"the values only rise, but for {counted(count, 'fall')} to near zero, as a counter's do "
        "that restarts. Totals, rates and means are then wrong. For the total without "
        f"restarts, give {option('counter')}."
    )
    return [Message("counter", text)]


def _falls(positions: Floats, values: Floats) -> tuple[Array, Array, Floats]:
    """The steps that are restarts, the other falls beyond the jitter, and each restart's rate."""
    steps, gaps = np.diff(values), np.diff(positions)
    falls, changes = np.flatnonzero(steps < 0), np.flatnonzero(steps)
    if not len(falls):
        return falls, falls, np.zeros(0)
    near = (falls[:, None] + _NEIGHBOURS).clip(0, len(steps) - 1)
    slopes = np.divide(steps[near], gaps[near], np.zeros(near.shape), where=gaps[near] > 0)
    rates = np.maximum(np.median(slopes, axis=1), 0)
    old, new, expected = values[falls], values[falls + 1], rates * gaps[falls]
    to_zero = (new < old / 2) | (new < expected)
    dips = (old - new)[~to_zero]
    jitter = np.median(dips) if len(dips) > max(_MOST_DIPS * len(steps), 4) else 0
    large = old - new > _OVER_JITTER * jitter
    # A reading of zero that the next change undoes, and the way down from one wild reading.
    undoing = changes[np.minimum(np.searchsorted(changes, falls, "right"), len(changes) - 1)]
    undone = (values[undoing + 1] >= old) & (steps[undoing] > 3 * rates * gaps[undoing])
    earlier = np.maximum(falls - 1, 0)
    before = values[earlier]
    spike = (new >= before) & (before > 0) & (old - before > 3 * rates * gaps[earlier])
    is_glitch = (undone | spike) & (old - new > _GLITCH * np.median(np.abs(steps[changes])))
    restart = to_zero & large & ~is_glitch
    return falls[restart], falls[large & ~restart], rates[restart]
