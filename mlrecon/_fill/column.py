"""One column's holes, as a fixed list of steps.

    rows        the column on an even lattice, in which a row that the table lacks is a hole
    neighbours  the most telling other columns, without what cannot be believed of them
    trial       every candidate's errors in withheld holes like the column's own
    weights     for short, middling and long holes; and the band's scale
    fill        the candidates that have a weight, on all the readings

docs/fill.md has the model.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.errors import InputError
from mlrecon._core.fit import Validation
from mlrecon._core.scales import BAND_WIDTH
from mlrecon._fill.candidates import JOINT, OWN, Candidates
from mlrecon._fill.cycles import Cycle, find_cycle
from mlrecon._fill.neighbours import at_times, most_telling, unbelievable
from mlrecon._fill.readings import GappyColumn
from mlrecon._fill.rows import depths, run_lengths
from mlrecon._fill.withheld import band_factors, folds_of, kinds_of, weigh

# From times and levels of the shape (samples, channels) to the levels at other times.
Curve = Callable[[Floats, Floats, Floats], Floats]

FEWEST_READINGS = 3
_ODDS = {"lines": 0, "alone": 2, "analogues": -5, "neighbours": 3, "gains": 4}  # logarithms
_MOST_SLOTS = 3  # of the lattice, for each row
_CURVE_ROWS = 2000  # in all the trials of the curve, unless one alone has more
_CURVE_ODDS, _CURVE_GAIN = 1.0, 0.98  # against it; the share of the error that it must get below
_FEWEST_FOR_A_CURVE, _SHORT, _LONG = 12, 1000, 6000  # readings
_STEADY = 0.02  # of the readings' range: a phase that stays so near their floor is one of rest
_HELP = 0.95  # of the error without neighbours, in some kind of hole, below which they are named
_TELLING = 0.1  # of the evidence for all neighbours


@dataclass(frozen=True, kw_only=True, eq=False)
class FilledHoles:
    """`values` and `std` have an entry for each wanted row."""

    values: Floats
    std: Floats
    validation: Validation | None = None
    weights: dict[str, float] = field(default_factory=dict)  # each candidate's, over those rows
    told_by: tuple[str, ...] = ()  # the neighbours that told most
    doubted: dict[str, int] = field(default_factory=dict)  # their readings in holes, not believed
    reach: float = 0  # the farthest fill from a reading, over the farthest withheld cell


def fill_column(
    column: GappyColumn, wanted: Array, others: Sequence[GappyColumn], curve: Curve
) -> FilledHoles:
    """The holes that `wanted` marks. The column needs `FEWEST_READINGS`."""
    if not np.ptp(column.levels[np.isfinite(column.levels[:, 0])], axis=0).any():
        count = np.count_nonzero(wanted)
        return FilledHoles(values=np.full(count, column.measured[0]), std=np.zeros(count))
    lattice = _lattice_of(column, wanted, others)
    trial = _Calibration(lattice, curve)
    rows = np.flatnonzero(lattice.wanted)
    lengths = run_lengths(np.isnan(lattice.table[:, 0]))[rows]
    final = lattice.candidates(lattice.table, lattice.wanted)
    weights = trial.weights[kinds_of(lengths)]
    fills = {
        name: lattice.by_curve(curve, lattice.table, rows) if name == "curve" else final[name][rows]
        for name, weight in zip(trial.names, weights.T, strict=True)
        if weight.any()
    }
    used = dict(zip(trial.names, weights.T, strict=True))
    levels, deviations = _blended(fills, used, final, rows)
    deviations *= trial.factors[kinds_of(lengths)]
    values, std = lattice.restored(lattice.table, rows, levels, deviations)
    if not np.isfinite([values, std]).all():
        raise InputError("its fills are too large for a float. Rescale it.")
    return FilledHoles(
        values=values,
        std=std,
        validation=trial.validation,
        weights={name: float(used[name].mean()) for name in fills},
        told_by=_told_by(final, lattice) if trial.neighbours_help and fills.keys() & JOINT else (),
        doubted=lattice.doubted,
        reach=float(depths(np.isfinite(lattice.table[:, 0]))[rows].max() / trial.deepest),
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class _Lattice:
    """A column and its neighbours, in rows that are about evenly spaced."""

    column: GappyColumn
    times: Floats
    values: Floats
    table: Floats  # the column's levels, then the neighbours'
    owners: list[str]  # the name of each of the neighbours' channels
    wanted: Array
    cycle: Cycle | None
    doubted: dict[str, int]

    @property
    def channels(self) -> int:
        return len(self.table.T) - len(self.owners)

    def candidates(self, table: Floats, wanted: Array) -> Candidates:
        return Candidates(self.times, table, self.channels, self.cycle, wanted)

    def by_curve(self, curve: Curve, table: Floats, rows: Array) -> Floats:
        known = np.isfinite(table[:, 0])
        return curve(self.times[known], table[known, : self.channels], self.times[rows])

    def restored(
        self, table: Floats, rows: Array, levels: Floats, deviations: Floats
    ) -> tuple[Floats, Floats]:
        """Values and standard errors. No meter runs back, and no sun shines at night."""
        values, std = self.column.restored(levels, deviations)
        seen = np.where(np.isfinite(table[:, 0]), self.values, np.nan)
        if sign := self.column.direction:
            rising = sign * seen
            rising[rows] = np.fmin(sign * values, np.fmin.accumulate(rising[::-1])[::-1][rows])
            values = sign * np.fmax.accumulate(rising)[rows]
        elif self.cycle and self.channels == 1:
            low, high = self.cycle.usual_range(seen, rows)
            slack = _STEADY * np.ptp(np.nanquantile(seen, [0.01, 0.99]))
            is_rest = (high <= np.nanquantile(seen, 0.01) + slack) & (high - low <= slack)
            held = np.clip(np.clip(values, low, high), *self.column.bounds)
            values = np.where(is_rest, held, values)
            std = np.where(is_rest, np.minimum(std, high - low), std)
        return values, std


def _lattice_of(column: GappyColumn, wanted: Array, others: Sequence[GappyColumn]) -> _Lattice:
    slots = _slots_of(column.times)

    def spread(rows: Floats) -> Floats:
        table = np.full((slots[-1] + 1, *rows.shape[1:]), np.nan)
        table[slots] = rows
        return table

    own, is_wanted = spread(column.levels), spread(wanted) == 1
    believed, doubts = [], []
    for other in others:
        beside = at_times(column.times, column.levels, other.times)[:, 0]
        marks = np.logical_or(*unbelievable(other, beside))[:, None]
        levels = np.where(marks, np.nan, other.levels)
        believed.append(spread(at_times(other.times, levels, column.times)))
        doubts.append(int(np.nansum(at_times(other.times, 1.0 * marks, column.times)[wanted] > 0)))
    chosen = most_telling(own, believed, is_wanted)
    return _Lattice(
        column=column,
        times=np.interp(np.arange(len(own)), slots, column.times),
        values=spread(column.values),
        table=np.hstack([own, *(levels for _, levels in chosen)]),
        owners=[others[index].name for index, levels in chosen for _ in levels.T],
        wanted=is_wanted,
        cycle=find_cycle(own[:, 0]),
        doubted={others[index].name: doubts[index] for index, _ in chosen if doubts[index]},
    )


def _slots_of(times: Floats) -> Array:
    """Each row's place on the lattice. The longest breaks are shortened if they would swamp it."""
    steps = np.diff(times)
    steps = np.clip(np.rint(steps / np.median(steps)), 1, len(times))
    ordered = np.sort(steps)
    totals = np.cumsum(ordered) + ordered * np.arange(len(steps))[::-1]
    longest = ordered[np.searchsorted(totals, _MOST_SLOTS * len(times), "right") - 1]
    return np.asarray(np.r_[0, np.cumsum(np.minimum(steps, longest))], int)


class _Calibration:
    """What the withheld holes say: the weights, the band's factors, and the blend's own errors."""

    def __init__(self, lattice: _Lattice, curve: Curve) -> None:
        self._lattice = lattice
        self._folds = folds = folds_of(lattice.table, lattice.channels, lattice.wanted)
        self.names = [*OWN, *JOINT] if lattice.owners else [*OWN]
        self._each = [
            lattice.candidates(fold.table, np.isin(np.arange(len(fold.table)), fold.rows))
            for fold in folds
        ]
        self._fills = [
            {name: candidates[name][fold.rows] for name in self.names}
            for fold, candidates in zip(folds, self._each, strict=True)
        ]
        rows, lengths = (
            np.concatenate(part) for part in zip(*((f.rows, f.lengths) for f in folds), strict=True)
        )
        self._truth, self._kinds = lattice.table[rows, : lattice.channels], kinds_of(lengths)
        numbers = np.concatenate([fold.holes * len(folds) + k for k, fold in enumerate(folds)])
        self._holes = np.unique(numbers, return_inverse=True)[1]
        errors = np.concatenate([list(fills.values()) for fills in self._fills], 1) - self._truth
        self.weights = weigh(
            errors, self._holes, self._kinds, np.array([_ODDS[n] for n in self.names])
        )
        sizes = dict(zip(self.names, np.abs(errors).mean(axis=(1, 2)), strict=True))
        by_kind = np.abs(errors).sum(axis=2) @ (self._kinds[:, None] == np.unique(self._kinds))
        shares = by_kind[len(OWN) :] / (by_kind[: len(OWN)].min(axis=0) + 1e-300)
        self.neighbours_help = bool((shares < _HELP).any())
        self.deepest = max(depths(np.isfinite(own.table[:, 0]))[own.rows].max() for own in folds)
        if _curve_may_help(lattice.column, sizes):
            self._try_curve(curve, errors)
        self.factors, self.validation = self._calibrated()

    def _try_curve(self, curve: Curve, errors: Floats) -> None:
        """It costs more than all the others, so it meets their blend in a few folds only."""
        count = max(_CURVE_ROWS // len(self._lattice.times), 1)
        for fold, fills in zip(self._folds[:count], self._fills, strict=False):
            fills["curve"] = self._lattice.by_curve(curve, fold.table, fold.rows)
        found = np.concatenate([fills["curve"] for fills in self._fills[:count]])
        some = slice(len(found))
        blend = np.einsum("ck,kcd->cd", self.weights[self._kinds[some]], errors[:, some])
        both = np.array([blend, found - self._truth[some]])
        shares = weigh(both, self._holes[some], self._kinds[some], np.array([_CURVE_ODDS, 0]))
        own = shares[self._kinds[some]].T[..., None]
        if np.abs((own * both).sum(axis=0)).sum() >= _CURVE_GAIN * np.abs(blend).sum():
            for fills in self._fills[:count]:
                del fills["curve"]
            return
        self.weights = np.c_[self.weights * shares[:, :1], shares[:, 1]]
        self.names.append("curve")
        if shares[:, 1].max() > 0.5:  # the other folds say little of such a blend
            del self._folds[count:]

    def _calibrated(self) -> tuple[Floats, Validation]:
        lattice, blends = self._lattice, []
        for fold, fills, candidates in zip(self._folds, self._fills, self._each, strict=False):
            weights = dict(zip(self.names, self.weights[kinds_of(fold.lengths)].T, strict=True))
            blends.append(_blended(fills, weights, candidates, fold.rows))
        levels, deviations = (np.concatenate(part) for part in zip(*blends, strict=True))
        some = slice(len(levels))
        truth = np.concatenate([lattice.values[fold.rows] for fold in self._folds])

        def tried(levels: Floats, deviations: Floats) -> tuple[Floats, Floats]:
            cuts = np.cumsum([len(fold.rows) for fold in self._folds])[:-1]
            parts = zip(
                self._folds, np.split(levels, cuts), np.split(deviations, cuts), strict=True
            )
            values, std = np.hstack([lattice.restored(f.table, f.rows, *own) for f, *own in parts])
            return np.abs(lattice.column.misses(values, truth)), std

        if lattice.channels == 1:
            ratios = np.abs(levels - self._truth[some])[:, 0] / deviations
        else:
            ratios = np.divide(*tried(levels, deviations))
        factors = band_factors(ratios, self._holes[some], self._kinds[some])
        misses, std = tried(levels, deviations * factors[self._kinds[some]])
        lines = np.concatenate([fills["lines"] for fills in self._fills])[some]
        of_lines = lattice.column.misses(lattice.column.unscaled(lines, 0 * deviations)[0], truth)
        lengths = np.concatenate([fold.lengths for fold in self._folds])
        return factors, Validation(
            error=_root_mean_square(misses),
            error_of_lines=_root_mean_square(of_lines),
            coverage=float(np.mean(misses <= BAND_WIDTH * std)),
            gap=float((np.median(lengths) + 1) * np.median(np.diff(lattice.times))),
        )


def _curve_may_help(column: GappyColumn, sizes: dict[str, float]) -> bool:
    """From the other candidates' mean errors.

    It cannot match neighbours that tell much. On even rows it gains only where the autoregression
    is well ahead of straight lines, and a rough record, on which it gains least, costs it most.
    """
    count, steps = len(column.measured), np.diff(column.times)
    if count < _FEWEST_FOR_A_CURVE or sizes.get("neighbours", np.inf) < 0.85 * sizes["alone"]:
        return False
    steps = steps / np.median(steps)
    is_uneven = np.mean(np.abs(steps - np.maximum(np.rint(steps), 1)) > 0.2) > 0.1
    is_foreseeable = sizes["alone"] < (0.8 if count <= _LONG else 0.6) * sizes["lines"]
    return bool(is_uneven or is_foreseeable or count <= _SHORT)


def _blended(
    fills: dict[str, Floats], weights: dict[str, Floats], candidates: Candidates, rows: Array
) -> tuple[Floats, Floats]:
    """The weighted mean, and a deviation that adds the candidates' discord to the model's."""
    shares = np.array([weights[name] for name in fills]) + 1e-12
    shares, each = shares / shares.sum(axis=0), np.array(list(fills.values()))
    levels = np.einsum("kc,kcd->cd", shares, each)
    discord = (shares * ((each - levels) ** 2).mean(axis=2)).sum(axis=0)
    joint = shares[[name in JOINT for name in fills]].sum(axis=0)
    return levels, np.sqrt(candidates.variance(joint, rows) + discord + 1e-20)


def _told_by(candidates: Candidates, lattice: _Lattice) -> tuple[str, ...]:
    evidence = candidates.joint.evidence[: lattice.channels, lattice.channels :].sum(axis=0)
    totals = dict.fromkeys(lattice.owners, 0.0)
    for name, part in zip(lattice.owners, evidence, strict=True):
        totals[name] += part
    best = sorted(totals, key=lambda name: -totals[name])
    return tuple(name for name in best if totals[name] >= _TELLING * evidence.sum())


def _root_mean_square(values: Floats) -> float:
    most = float(np.abs(values).max())
    return most and most * float(np.sqrt(np.mean((values / most) ** 2)))
