"""The columns of --using, as terms beside the series.

Each companion is first reconstructed like any record. That fills its holes, sets its outliers
aside, and parts its curve from its scatter. Its terms are

    the column itself     the curve plus the scatter, so its own rows are kept as they are
    its curve alone       where the scatter is its own noise, which the value does not share
    running means         for a gain that differs between slow and fast changes, or a lag
    sigmoids of it        for a bent response
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mlrecon._auto.model.regressors import Tracks
from mlrecon._auto.record import Record
from mlrecon._auto.terms.regression import Model, Regression, unwarped
from mlrecon._core.arrays import Array, Floats
from mlrecon._core.clock import LogClock
from mlrecon._core.fit import Fit, Gain
from mlrecon._core.messages import Message, note, option
from mlrecon._core.samples import Companion, Samples, join_channels, prepare_samples

_FEWEST_ROWS = 4  # a line passes through fewer, or nearly
_COPY = 1e-7  # standard deviations: columns that differ by less are equal but for their units
_SAME_TIME = 1e-12  # of the span
_HOLE = 1.5  # times the usual gap
_BEYOND = 0.5  # spans past either end, after which every curve has faded to its mean
_LEAST_NODES, _NODES_A_ROW = 4096, 4  # a span; the most that holes and margins may add
_NODES_A_CYCLE, _MOST_NODES = 8, 1 << 19  # for a period
_REACHES = (3, 24)  # of the running means, in the samples' usual gaps
_BENDS = 3
_MOST_TERMS, _MOST_ENTRIES = 96, 1 << 24  # terms, and terms times nodes; each term costs a solve
# In log odds: against the columns as a whole, which the user has named; and against each other
# kind of term or single column, beside the logarithm of their number.
_LEAST_COST, _COST = 1, 1.5
_LEAST_ODDS = 3  # for using any of them; chance reaches it once in a hundred records or less
_CLEAN = 1e-6  # standard deviations: less scatter is the solve's own error


class Track(NamedTuple):
    """A companion, in its own scaled units."""

    name: str
    samples: Samples
    positions: Floats  # of its samples, in the value's span
    fit: Fit

    def own(self, positions: Floats) -> Floats:
        """The value's positions, as its own."""
        return np.asarray((positions - self.positions[0]) / self.span)

    @property
    def span(self) -> float:
        return float(self.positions[-1] - self.positions[0])

    def scatter(self, nodes: Floats) -> Floats:
        """Its rows less its curve: joined by straight lines, and 0 in its holes."""
        kept = slice(None) if self.fit.outliers is None else ~self.fit.outliers
        left = (self.samples.values - self.fit.curve.evaluate(self.samples.positions, 0))[0, kept]
        rows, which = np.unique(self.positions[kept], return_inverse=True)
        left, gaps = np.bincount(which, left) / np.bincount(which), np.diff(rows)
        usual, left = float(np.median(gaps)), left * (left.std() > _CLEAN)
        is_hole = np.r_[True, gaps > _HOLE * usual, True]
        edges = np.r_[rows[is_hole[:-1]] - usual / 2, rows[is_hole[1:]] + usual / 2]
        order = np.argsort(np.r_[rows, edges], kind="stable")
        return np.asarray(
            np.interp(nodes, np.r_[rows, edges][order], np.r_[left, 0 * edges][order])
        )

    def doubt(self, nodes: Floats, derivative: int, has_scatter: float) -> Floats:
        """The variance of its curve, beyond that at its own rows."""
        assert self.fit.band
        some = self.samples.positions[:: len(self.samples) // 2000 + 1]
        away = _distances(nodes, self.positions) / np.median(np.diff(np.unique(self.positions)))
        # Far from the rows it changes slowly, so ever fewer nodes are asked.
        strides = 2 ** np.log2(np.maximum(away / _NODES_A_ROW, 1)).astype(int)
        asked = np.arange(len(nodes)) % strides == 0
        variances = self.fit.band.variance(np.r_[some, self.own(nodes[asked])], derivative)
        excess = np.maximum(variances[len(some) :] - np.median(variances[: len(some)]), 0)
        excess = np.interp(nodes, nodes[asked], excess)
        if not derivative:
            excess += has_scatter * self.fit.noise**2 * (away > _HOLE / 2)
        return np.asarray(excess / self.span ** (2 * derivative))


@dataclass(frozen=True, kw_only=True, eq=False)
class CompanionTerms:
    """The usable companions, with their terms: one row for each companion, kind after kind."""

    tracks: list[Track]
    model: Model
    nodes: Floats
    curves: Floats  # each track's, at the nodes
    slopes: Floats  # (tracks, terms): each term's mean slope by its own companion

    @property
    def lenient(self) -> Model:
        """With each column and curve at no cost, for a spectrum that still holds their part."""
        model = self.model
        alone = np.eye(len(model.design))[: 2 * len(self.tracks)]
        others = np.asarray(~model.shapes[:, : len(alone)].any(axis=1))
        costs = np.r_[np.zeros(len(alone)), np.broadcast_to(model.cost, len(others))[others]]
        return replace(model, shapes=np.r_[alone, model.shapes[others]], cost=costs, least_odds=0)

    def gains(self, found: Regression) -> dict[str, Gain]:
        """In the samples' unit, for one of each companion's own."""
        sizes, root = found.gains.sizes, found.gains.root
        errors = np.sqrt(len(sizes) * found.widening) * np.linalg.norm(root @ self.slopes.T, axis=0)
        alone = found.sums.gram.diagonal()
        gains = {}
        for row, track in enumerate(self.tracks):
            std = errors[row] or (math.sqrt(len(sizes) / alone[row]) if alone[row] > 0 else None)
            gain = Gain(gain=join_channels(sizes @ self.slopes[row]).item(), std=std and float(std))
            gains[track.name] = gain.scaled(1 / track.samples.scale)
        return gains

    def used(self, found: Regression) -> list[Track]:
        is_used = found.gains.variances.reshape(-1, len(self.tracks)).any(axis=0)
        return [self.tracks[row] for row in np.flatnonzero(is_used)]

    def warnings(self, found: Regression, names_outliers: bool) -> list[Message]:
        """Of faults in the companions in use. Outliers may be events that the value shares."""
        warnings = []
        for track in self.used(found):
            if track.fit.outliers is not None and names_outliers:
                text = (
                    f"{track.fit.outliers.sum():,} of the {len(track.samples):,} rows of "
                    f"{track.name!r} were set aside as outliers, and tell nothing of the value. "
                    f"{option('outliers', 'keep')} uses every row, and "
                    f"{option('outliers', 'drop')} ends this warning."
                )
                warnings.append(Message("outliers", text))
            stuck = (each for each in track.fit.warnings if each.code == "stuck")
            warnings += [each.prefixed(f"in {track.name!r}, ") for each in stuck]
        return warnings

    def doubts(self, found: Regression, positions: Floats) -> Floats:
        """The variances that the companions' holes add to the curve and to its slope, at the nodes.

        Where the value has samples at these `positions`, the series has made up for the holes. So
        the variance is at most that of the terms' change over the way to the nearest sample.
        """
        sizes, count = found.gains.sizes, len(self.tracks)
        slopes = sizes @ self.slopes.T
        shared = (sizes[:, :count] ** 2).sum(axis=0)  # of each column's scatter
        squares = (slopes**2).sum(axis=0)
        with np.errstate(invalid="ignore", divide="ignore"):
            alike = np.nan_to_num(np.atleast_2d(np.corrcoef(self.curves)))
        weights, doubts = slopes.T @ slopes, np.zeros((2, len(self.nodes)))
        for derivative, doubt in enumerate(doubts):
            errors = np.zeros(self.curves.shape)
            for row in np.flatnonzero(squares):
                share = min(shared[row] / squares[row], 1)
                errors[row] = np.sqrt(self.tracks[row].doubt(self.nodes, derivative, share))
            # Columns that are alike, and missing together, err alike.
            doubt[:] = np.maximum(squares @ errors**2, (weights * alike @ errors * errors).sum(0))
        total = sizes @ self.model.terms.at(self.nodes)
        most = _change_over(self.nodes, total, _distances(self.nodes, positions), positions)
        return np.asarray(doubts * np.minimum(most / np.maximum(doubts[0], 1e-300), 1))


class Companions(NamedTuple):
    """The terms of the companions that can be used."""

    table: CompanionTerms | None  # None where none can be used
    notes: list[Message]  # on each of the others

    def unbridged(self, samples: Samples, found: Regression | None) -> Floats | None:
        """Their part of the values, if none of those in use has a row where the value has none."""
        if not (self.table and found):
            return None
        away = (_distances(each.positions, samples.positions) for each in self.table.used(found))
        return None if any((each > _SAME_TIME).any() for each in away) else found.total


def companions_of(record: Record, reconstruct: Callable[[Samples], Fit]) -> Companions:
    """The samples' companions, each of them reconstructed. A constant value needs none."""
    tracks: list[Track] = []
    samples, notes = unwarped(record.problem).samples, []
    for companion in samples.companions if record.is_sound else ():
        positions, values = _rows(companion, samples)
        if not (flaw := _flaw(positions, values, samples, tracks)):
            own = prepare_samples(positions, values)
            tracks.append(Track(companion.name, own, positions, reconstruct(own)))
        else:
            notes.append(note(f"{option('using')} leaves out {companion.name!r}, which {flaw}."))
    return Companions(_table(tracks, samples) if tracks else None, notes)


def _rows(companion: Companion, samples: Samples) -> tuple[Floats, Floats]:
    """Its usable rows' positions and values, in order."""
    times, values = companion.times, companion.values
    usable = np.isfinite(times) & np.isfinite(values)
    if isinstance(samples.clock, LogClock):
        usable &= times > 0
    positions, values = samples.clock.positions(times[usable]), values[usable]
    order = np.lexsort([values, positions])
    return positions[order], values[order]


def _flaw(positions: Floats, values: Floats, samples: Samples, earlier: list[Track]) -> str:
    if not len(values):
        return "is empty"
    if len(np.unique(positions[(positions >= 0) & (positions <= 1)])) < _FEWEST_ROWS:
        return f"has fewer than {_FEWEST_ROWS} rows between the first value and the last"
    if values.min() == values.max():
        return "is constant"
    if _is_copy(positions, values, samples.positions, samples.values[0]):
        return "is a copy of the value"
    for track in earlier:
        if _is_copy(positions, values, track.positions, track.samples.values[0]):
            return f"is a copy of {track.name!r}"
    return ""


def _is_copy(positions: Floats, values: Floats, others: Floats, their_values: Floats) -> bool:
    """Whether it has no row that the other column lacks, and equals that but for its unit."""
    if not np.isin(positions, others).all():
        return False
    pairs = []
    for places, column in ((positions, values), (others, their_values)):
        shared = np.isin(places, positions)
        which = np.unique(places[shared], return_inverse=True)[1]
        means = np.bincount(which, column[shared] / (np.abs(column).max() or 1)) / np.bincount(
            which
        )
        pairs.append((means - means.mean()) / (means.std() or 1))
    return bool(min(np.std(pairs[0] - pairs[1]), np.std(pairs[0] + pairs[1])) < _COPY)


def _table(tracks: list[Track], samples: Samples) -> CompanionTerms:
    """As many kinds of terms as the record's size affords."""
    usual = float(np.median(samples.gaps[samples.gaps > 0]))
    rows = np.concatenate([samples.positions, *(each.positions for each in tracks)])
    nodes = _nodes(
        rows, max(bool(each.fit.period) * each.fit.bandwidth / each.span for each in tracks)
    )
    curves = np.array([each.fit.curve.evaluate(each.own(nodes), 0)[0] for each in tracks])
    columns = curves + np.array([each.scatter(nodes) for each in tracks])
    rows = np.searchsorted(nodes, samples.positions + _SAME_TIME) - 1
    room = min(_MOST_TERMS, _MOST_ENTRIES // len(nodes)) // len(tracks)
    kinds = [[columns], [curves]]
    if room >= 2 + 2 * len(_REACHES) + _BENDS:
        for reach in _REACHES:
            kinds.append([_running_means(nodes, columns, side * reach * usual) for side in (-1, 1)])
        kinds.append(_sigmoids(columns, columns[:, rows]))
    heights = np.vstack([part for kind in kinds for part in kind])
    heights -= heights[:, rows].mean(axis=1, keepdims=True)
    owners = np.arange(len(heights)) % len(tracks) == np.arange(len(tracks))[:, None]
    centred = curves[:, rows] - curves[:, rows].mean(axis=1, keepdims=True)
    slopes = centred @ heights[:, rows].T / np.maximum((centred**2).sum(axis=1), 1e-300)[:, None]
    slopes /= np.maximum(slopes.diagonal(), 1e-300)[:, None]
    slopes[:, : 2 * len(tracks)] = 1
    shapes = _shapes(
        owners, np.repeat(np.arange(len(kinds)), [len(k) * len(tracks) for k in kinds])
    )
    bandwidth = max(each.fit.bandwidth / each.span for each in tracks)
    model = Model(
        terms=Tracks(nodes, heights, bandwidth),
        design=heights[:, rows],
        shapes=shapes,
        cost=np.r_[_LEAST_COST, np.full(len(shapes) - 1, _COST + math.log(len(shapes)))],
        least_odds=_LEAST_ODDS,
    )
    return CompanionTerms(
        tracks=tracks, model=model, nodes=nodes, curves=curves, slopes=slopes * owners
    )


def _shapes(owners: Array, kinds: Array) -> Floats:
    """Each kind of term may matter for one companion, or for all of them alike."""
    marks = kinds == np.unique(kinds)[:, None]
    each = (marks[:, None] & owners).reshape(-1, len(kinds))
    return np.vstack([marks, each] if len(owners) > 1 else [each]).astype(float)


def _nodes(positions: Floats, cycles: float) -> Floats:
    """Every row's position, and a regular grid where the rows lie farther apart than its step.

    The grid resolves a period's harmonics, which have up to so many `cycles` in a span.
    """
    rows = np.unique(positions)
    rows = rows[np.diff(rows, prepend=-np.inf) > _SAME_TIME]
    low, high = min(rows[0], -_BEYOND), max(rows[-1], 1 + _BEYOND)
    step = min(float(np.median(np.diff(rows))), 1 / _LEAST_NODES)
    step = max(step, (high - low) / _NODES_A_ROW / (len(rows) + _LEAST_NODES))
    if cycles:
        step = min(step, max(1 / (_NODES_A_CYCLE * cycles), (high - low) / _MOST_NODES))
    grid = np.arange(low, high, step)
    return np.sort(np.r_[rows, grid[_distances(grid, rows) > 0.6 * step]])


def _distances(positions: Floats, rows: Floats) -> Floats:
    """To the nearest of the rows, which are in order."""
    after = np.searchsorted(rows, positions).clip(1, len(rows) - 1)
    return np.asarray(np.abs(rows[[after - 1, after]] - positions).min(axis=0))


def _running_means(nodes: Floats, columns: Floats, reach: float) -> Floats:
    """Over the stretch from each node to `reach` after it, as far as there are nodes."""
    areas = np.cumsum((columns[:, 1:] + columns[:, :-1]) * np.diff(nodes) / 2, axis=1)
    areas, ends = np.pad(areas, ((0, 0), (1, 0))), np.clip(nodes + reach, nodes[0], nodes[-1])
    sums = np.array([np.interp(ends, nodes, row) for row in areas]) - areas
    return np.asarray(np.divide(sums, ends - nodes, columns.copy(), where=ends != nodes))


def _sigmoids(columns: Floats, seen: Floats) -> list[Floats]:
    """Spread over the range that the samples saw. Beyond it they level off, and bend nothing."""
    low, high = np.quantile(seen, [0.01, 0.99], axis=1, keepdims=True)
    shares = (columns - low) / np.maximum(high - low, 1e-9) * (_BENDS - 1)
    return [np.tanh(shares - centre) for centre in range(_BENDS)]


def _change_over(nodes: Floats, rows: Floats, lags: Floats, positions: Floats) -> Floats:
    """The mean square by which the rows change over each lag or a shorter one: their variogram."""
    some = positions[:: len(positions) // 2000 + 1]
    tried = np.r_[0, np.geomspace(np.diff(nodes).min(), 0.5, 48)]
    ahead = np.array([np.interp(some + tried[:, None], nodes, row) for row in rows])
    squares = ((ahead - ahead[:, :1]) ** 2).sum(axis=0).mean(axis=1)
    return np.asarray(np.interp(lags, tried, np.maximum.accumulate(squares)))
