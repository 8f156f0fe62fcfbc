"""Warnings about the samples: outliers, stuck values, shared times, jumps and instruments."""

from collections.abc import Iterator

import numpy as np

from mlrecon._auto.record import Record
from mlrecon._core.messages import Message, either, option
from mlrecon._core.samples import Samples

_MANY = 0.2  # of the samples
_STUCK, _NOISELESS = 20, 1e-6  # samples in a row; a share of the signal's variance
_SELDOM, _OFTEN = 0.1, 0.6  # shares of the other neighbours that are equal
_NAMED = 3  # instruments in one warning


def sample_warnings(record: Record) -> list[Message]:
    """In that order."""
    return [
        *_of_outliers(record),
        *_of_stuck_values(record),
        *_of_shared_times(record.samples),
        *_of_jumps(record),
        *_of_instruments(record),
    ]


def _of_outliers(record: Record) -> Iterator[Message]:
    outliers = record.nuisance.rejected
    count, total = int(outliers.sum()), len(outliers)
    which = "was set aside as an outlier" if count == 1 else "were set aside as outliers"
    opening = f"{count:,} of the {total:,} samples {which}. {_fill_values(record)}"
    if count > _MANY * total:
        yield Message(
            "outliers",
            f"{opening}With so many, it cannot be known which are the signal. Look at "
            f"{option('plot')}; {option('outliers', 'keep')} fits them all.",
        )
    elif count and record.problem.options.outliers != "drop":
        ends = "At an end of the record, an outlier cannot be told from a jump. "
        yield Message(
            "outliers",
            f"{opening}{ends * bool(outliers[[0, -1]].any())}{option('residuals')} lists them. "
            f"{option('outliers', 'keep')} fits every row, and {option('outliers', 'drop')} ends "
            "this warning.",
        )


def _fill_values(record: Record) -> str:
    """A sentence that names the commonest fill, or nothing."""
    samples = record.samples
    is_measured = True if samples.sides is None else samples.sides == 0
    values, counts = np.unique(
        samples.values[0, record.nuisance.fills & is_measured], return_counts=True
    )
    if record.problem.options.transform or counts.max(initial=0) < 2:
        return ""
    value = samples.offset[0, 0] + samples.scale * values[counts.argmax()]
    shown = f"{value if abs(value) > 1e-9 * samples.scale else 0:.7g}"
    return (
        f"{counts.max():,} of them are exactly {shown}; if that stands for no value, "
        f"{either(f'give --missing {shown}', 'make it NaN')}. "
    )


def _of_stuck_values(record: Record) -> Iterator[Message]:
    values, samples = record.samples.values[0, record.nuisance.kept], record.samples
    same = values[1:] == values[:-1]
    if same.sum() < _STUCK or record.fit.posterior.prior.noise_variance < _NOISELESS:
        return
    firsts = np.flatnonzero(np.r_[True, ~same])
    lengths = np.diff(firsts, append=len(values))
    # Coarse values repeat by nature, but then so long a run is no surprise.
    is_long = lengths >= _STUCK
    repeats = 1 - np.count_nonzero(~is_long) / max(lengths[~is_long].sum(), 1)
    if repeats > _OFTEN or max(repeats, _SELDOM) ** lengths.max() > _SELDOM**_STUCK:
        return
    value = values[firsts[lengths.argmax()]]
    is_zero = abs(samples.offset[0, 0] + samples.scale * value) < 1e-9 * samples.scale
    if not (is_zero and value == values.min()):  # as when a pump is off
        yield Message(
            "stuck",
            f"{lengths.max():,} samples in a row have exactly one value, as from a stuck or "
            "saturated sensor. They were taken for signal. If they are none, drop them with "
            f"{option('where')} or {option('missing')}.",
        )


def _of_shared_times(samples: Samples) -> Iterator[Message]:
    """Noise differs between any two rows of a stamp alike, and signal less between neighbours."""
    if (shared := len(samples) - samples.distinct) < max(_STUCK, len(samples) / 4):
        return
    stamps = np.cumsum(np.r_[0, samples.gaps > 0])
    order = slice(None) if samples.rows is None else np.lexsort([samples.rows, stamps])
    values = samples.values[0, order]
    left = values - (np.bincount(stamps, values) / np.bincount(stamps))[stamps]
    if np.mean(np.diff(values) ** 2) < float(left @ left) / shared and samples.labels is None:
        yield Message(
            "coarse-times",
            f"about {len(samples) / samples.distinct:.2g} rows share each time stamp, and vary "
            "between them as a signal would. The fit takes that for noise. Give times with "
            "more digits.",
        )


def _of_jumps(record: Record) -> Iterator[Message]:
    used = sum(start == end for start, end in record.nuisance.regressors.jumps)
    if unused := len(set(record.problem.options.jumps)) - used:
        yield Message(
            "jump",
            f"{unused} of the times given with {option('jump')} {'has' if unused == 1 else 'have'} "
            "no sample on one side, or none since the last jump. Its size cannot be known, so it "
            "is left out.",
        )


def _of_instruments(record: Record) -> Iterator[Message]:
    samples = record.samples.taken(record.nuisance.kept)
    others = record.nuisance.regressors.instruments
    if samples.labels is None or not others:
        return
    count = len(samples.label_names)
    firsts, lasts = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(firsts, samples.labels, samples.positions)
    np.maximum.at(lasts, samples.labels, samples.positions)
    overlap = (firsts[:, None] <= lasts) & (firsts <= lasts[:, None])
    tied = ~np.isin(np.arange(count), others)
    for _ in range(count):
        tied = tied | overlap[tied].any(axis=0)
    lone = np.bincount(samples.labels, minlength=count) <= 1

    def named(mask: np.ndarray) -> str:
        names = [repr(samples.label_names[label]) for label in np.flatnonzero(mask)]
        return ", ".join(names[:_NAMED]) + f" and {len(names) - _NAMED} more" * (
            len(names) > _NAMED
        )

    if lone.any():
        yield Message(
            "offset",
            f"{option('offset')} has at most one usable sample of {named(lone)}. The offset takes "
            "all of it, so it tells nothing of the signal, and its noise cannot be known.",
        )
    if (apart := ~tied & ~lone).any():
        yield Message(
            "offset",
            f"the samples of {named(apart)} never overlap in time with those that set the level, "
            "so an offset cannot be told from a change in the signal between them. The curve "
            "takes the signal to carry on smoothly; see each offset's std in the log.",
        )
