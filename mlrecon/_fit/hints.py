"""Signs that the samples want a transform, a limit, a direction or `hold`. Each names the flag.

A hint is a warning only where the fit is wrong without it, as it is for a power law. All look
first at a few thousand samples, so that a record that needs none pays next to nothing.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._core.messages import Message, note, option
from mlrecon._core.options import Options
from mlrecon._core.scales import TURNS, AngleScale
from mlrecon._fit.signal import Signal

_SOME, _FEWEST = 2000, 10
_DECADES = 2.5
_LOG_SCATTER = 0.3  # above this, the small values are noise about zero
_WRONG = 5  # times the scatter between neighbours
_FAINTEST = 1e-6  # of the largest value
_ROUNDING = 1e-14  # of the largest value: scaling the samples turns a zero into less than this
_SURE_WRAPS = 3
_MANY_ZEROS = 0.05
_FEW_REPEATS = 0.2  # of those that chance would give; a smooth signal has more than chance
# Either will do: so many repeats by chance, with gaps that scatter by this share of their mean.
_EVIDENCE = ((5, 0.5), (1.5, 1.0))
_PILE, _FEWEST_PILED, _OVER_THE_NEXT = 0.03, 5, 3  # a share of the samples; samples; a factor
_NOTICED = 1e-3  # of the values' range
_WRONG_MEAN = 0.5  # standard deviations of the values


class _Triples(NamedTuple):
    """Some samples in the middle row, with their neighbours in the rows above and below."""

    positions: Floats
    values: Floats

    def scatter(self, axis: Floats, values: Floats) -> Floats:
        """How far each lies from the line between its neighbours, as one sample's noise."""
        length = axis[2] - axis[0]
        share = np.divide(axis[1] - axis[0], length, np.full(len(length), 0.5), where=length > 0)
        line = values[0] + share * (values[2] - values[0])
        return np.asarray(np.abs(values[1] - line) / np.sqrt(1 + share**2 + (1 - share) ** 2))


def held_hints(signal: Signal) -> list[Message]:
    """Values that recur, yet hardly ever in the next row, at uneven times.

    It is a warning where the curve's mean is far from that of the held values.
    """
    first = max(len(signal.samples) - _SOME, 0) // 2
    positions = signal.samples.positions[first : first + _SOME]
    values = signal.samples.values[0, first : first + _SOME]
    gaps, held = np.diff(positions), values[:-1]  # a last row may only close the log
    counts = np.diff(np.flatnonzero(np.r_[True, np.diff(np.sort(held)) != 0, True]))
    by_chance = counts @ (counts - 1) / len(held)
    if np.count_nonzero(np.diff(held) == 0) > _FEW_REPEATS * by_chance or not any(
        by_chance >= repeats and gaps.std() > scatter * gaps.mean()
        for repeats, scatter in _EVIDENCE
    ):
        return []
    curve = signal.fit.curve.evaluate(np.linspace(positions[0], positions[-1], _SOME), 0)[0]
    wrong = bool(abs(curve.mean() - held @ gaps / gaps.sum()) > _WRONG_MEAN)
    text = (
        "the values recur but hardly ever in the next row, as in a log that has a row only on "
        f"change{', and the curve is far from such a staircase' * wrong}. If each value holds "
        f"until the next row, give {option('method', 'hold')}."
    )
    return [Message("held", text, wrong)]


def known_hints(signal: Signal, options: Options) -> list[Message]:
    """Values that pile up at an end which the curve passes; samples that keep one direction."""
    samples = signal.samples
    is_real = len(samples.values) == 1 and options.transform not in TURNS
    if len(samples) < _FEWEST or not (samples.scale and is_real) or options.chosen_method != "auto":
        return []
    rows = np.flatnonzero(~signal.outliers)
    some = rows[:: len(rows) // _SOME + 1]
    if samples.sides is not None:
        some = some[samples.sides[some] == 0]
    values = samples.levels(some)
    piles = [side for side in (-1, 1) if len(values) and _is_piled(side * values)]
    steps = np.diff(values)
    direction = int((steps >= 0).all()) - int((steps <= 0).all())
    if not (piles or direction):
        return []
    ranks = np.arange(0, len(some) - 1, 0.25)
    curve = signal.level(np.interp(ranks, np.arange(len(some)), samples.positions[some]))[0]
    noticed, hints = _NOTICED * np.ptp(values), []
    for side in piles:
        end = side * (side * values).max()
        if (side * (curve - end)).max() > noticed and options.transform != "sqrt":
            shown = end if abs(end) > _ROUNDING * 100 * np.ptp(values) else 0.0
            limit = f"{signal.scale.restore(np.array(shown)).item():.12g}"
            name, word = ("min", "below") if side < 0 else ("max", "above")
            hints.append(
                f"{np.mean(values == end):.0%} of the values are {limit} and none is {word}, but "
                f"the curve passes it. If the signal cannot, add {option(name, limit)}."
            )
    rising = direction * curve
    turns_back = (np.maximum.accumulate(rising) - rising).max() > noticed
    if turns_back and (direction * np.diff(samples.values[0, rows]) >= 0).all():
        turn, word = ("fall", "increasing") if direction > 0 else ("rise", "decreasing")
        hints.append(
            f"the samples never {turn}, but the curve does in places. If the signal cannot, add "
            f"{option('monotone', word)}."
        )
    return list(map(note, hints))


def _is_piled(values: Floats) -> bool:
    """Whether the highest value is common, and far more so than the next ones."""
    counts = np.unique(values, return_counts=True)[1]
    least = max(_PILE * len(values), _FEWEST_PILED, _OVER_THE_NEXT * counts[-4:-1].max(initial=0))
    return len(counts) > _FEWEST and bool(counts[-1] >= least)


def transform_hints(signal: Signal, options: Options) -> list[Message]:
    samples = signal.samples
    if len(samples) < _FEWEST or not samples.scale:
        return []
    rows = np.arange(1, len(samples) - 1, len(samples) // _SOME + 1) + np.array([[-1], [0], [1]])
    some = _Triples(samples.positions[rows], samples.levels(rows))
    plain = len(samples.values) == 1 and not options.transform
    if plain or options.transform == "degrees":
        for name in TURNS if plain else ["radians"]:
            if hint := _wraps(signal, some, name):
                return [hint]
    decades = list(_decades(signal, some, plain))
    return decades or list(_counts(signal, some) if plain else ())


def _wraps(signal: Signal, some: _Triples, name: str) -> Message | None:
    """Values that fill a turn, and leap from one end of it to the other in an ordinary step."""
    turn = TURNS[name]
    for low in (0, -turn / 2):
        shares = (some.values[1] - low) / turn
        inside = shares[np.abs(shares - 0.5) < 0.501]
        if len(inside) >= 0.98 * len(shares) and np.ptp(inside) > 0.85:
            break
    else:
        return None
    steps = np.diff(signal.samples.levels()) / turn
    short, leaps = np.abs(AngleScale(1, 0).nearest(steps)), np.abs(steps) > 0.5
    if not 0 < (count := int(np.count_nonzero(leaps))) < len(leaps):
        return None
    ordinary = float(np.sqrt(np.mean(short[~leaps] ** 2)))
    if ordinary > 0.2 or np.median(short[leaps]) > min(4 * ordinary, 0.1 + ordinary / 2):
        return None
    return Message(
        "transform",
        f"the values wrap between {low:.3g} and {low + turn:.3g}, as angles do, and the fit takes "
        f"each wrap for a real change. If they are angles, give {option('transform', name)}.",
        is_warning=count >= _SURE_WRAPS,
    )


def _decades(signal: Signal, some: _Triples, plain: bool) -> Iterator[Message]:
    times = _decades_of_time(signal, some)
    axis = some.positions if times is None else np.log10(times)
    resolved = (some.values > _ROUNDING * some.values.max()).all(axis=0)
    if (some.values[:, resolved] < 100 * _ROUNDING * some.values.max()).any():
        # They fade into the rounding step by step, so the smallest are no zeros.
        some, axis = _Triples(*(part[:, resolved] for part in some)), axis[:, resolved]
    values = some.values
    logs = plain and _decades_of_values(some, axis)
    if not logs and times is None:
        return
    spans = [f"the values span over {int(np.ptp(np.log10(values)))} decades"] if logs else []
    flags = [option("transform", "log")] * logs
    if times is not None:
        spans.append(f"the times are spread over {np.ptp(axis):.0f} decades")
        flags.append(option("time_transform", "log"))
    wrong = len(flags) == 2 or (plain and _misses(signal, some, axis, logs))
    lost = "small values" if logs else "early samples"
    effect = f", so the fit cannot be trusted for the {lost}" * wrong
    yield Message(
        "transform",
        f"{' and '.join(spans)}{effect}. "
        f"To give every decade the same weight, add {' '.join(flags)}.",
        is_warning=wrong,
    )


def _decades_of_values(some: _Triples, axis: Floats) -> bool:
    """Whether they are positive, span decades, and agree with their neighbours where small."""
    values = some.values
    if not _ROUNDING * values.max() < values.min() < values.max() / 10**_DECADES:
        return False
    lowest = np.argsort(values[1])[: len(values[1]) // 4 + 1]
    spanned = values.max() > 10**_DECADES * values[1, lowest[len(lowest) // 10]]
    return bool(spanned and np.median(some.scatter(axis, np.log(values))[lowest]) < _LOG_SCATTER)


def _decades_of_time(signal: Signal, some: _Triples) -> Floats | None:
    """The times, if they are spaced more nearly by factors than by steps."""
    clock = signal.samples.clock
    if clock.dates or signal.log_time or not 0 < float(clock.origin) < clock.span / 10**_DECADES:
        return None
    first, middle = float(clock.origin), float(some.positions[1, some.positions.shape[1] // 2])
    by_factors = np.log1p(middle * clock.span / first) / np.log1p(clock.span / first)
    return first + clock.elapsed(some.positions) if middle < 0.1 and by_factors < 0.75 else None


def _misses(signal: Signal, some: _Triples, axis: Floats, logs: bool) -> bool:
    """Whether the curve strays from where neighbours agree, halfway between them."""
    if logs and signal.fit.noise < 100 * _FAINTEST:  # a clean peak's far tails
        return False
    values = some.values
    found = signal.values(some.positions[:2].mean(axis=0))[0]
    if logs:
        errors, least = np.abs(found / np.sqrt(values[0] * values[1]) - 1), 0.1
        errors[values[1] < _FAINTEST * values.max()] = 0
        scatter = some.scatter(axis, np.log(values))
    else:
        errors, least = np.abs(found - values[:2].mean(axis=0)), 0.1 * signal.samples.scale
        scatter = some.scatter(axis, values)
    return bool(np.quantile(errors, 0.85) > max(least, _WRONG * np.quantile(scatter, 0.85)))


def _counts(signal: Signal, some: _Triples) -> Iterator[Message]:
    values = some.values[1]
    slack = 1e-9 * (float(np.median(np.abs(values))) + abs(signal.samples.offset[0, 0]))
    if values.min() < -slack:
        return
    zeros = float(np.mean(values < slack))
    if np.abs(values - np.rint(values)).max() < slack and _scatter_as_counts(some, zeros):
        yield note(
            "the values look like counts, whose noise grows with them. For a curve that is never "
            f"negative, with a band that follows the counts, add {option('transform', 'sqrt')}."
        )
    elif zeros > _MANY_ZEROS and signal.values(some.positions[1]).min() < -1e6 * slack:
        yield note(
            f"{zeros:.0%} of the values are zero and none is below, but the fit is negative in "
            f"places. If it cannot be, add {option('transform', 'sqrt')}."
        )


def _scatter_as_counts(some: _Triples, zeros: float) -> bool:
    """A count's variance is its mean. That matters near zero, and where the mean changes much."""
    means = some.values.mean(axis=0)
    if zeros < _MANY_ZEROS and means.max() < 4 * means.min():
        return False
    squares = some.scatter(some.positions, some.values) ** 2
    high = means > means.mean()
    return all(
        0.4 * means[half].sum() <= squares[half].sum() <= most * means[half].sum()
        for half, most in ((~high, 4), (high, 30))  # sharp peaks differ between neighbours too
    )
