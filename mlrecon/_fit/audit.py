"""The final curve against its rows, and against straight lines.

Whatever the stages of the method did, these two comparisons catch most of its silent failures.
"""

import math
from collections.abc import Iterator

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.messages import Message, option
from mlrecon._core.options import Options
from mlrecon._core.samples import join_channels
from mlrecon._core.scales import AngleScale
from mlrecon._fit.findings import instrument_levels
from mlrecon._fit.signal import Signal

_DEPARTS = 0.02  # of the values' standard deviation
_MOST_ROWS = 200_000  # give a mean to a tenth of that
# Times straight lines' error: and so many more, over the root of the samples, are left to chance.
_FAR_BEHIND, _BY_CHANCE = 1.25, 10
_NEGLIGIBLE = 0.002  # of the values' standard deviation


def audited(signal: Signal, options: Options, unit: float) -> list[Message]:
    """The fit's warnings, and those of the audit. `unit` turns the fit's errors into values."""
    warnings = list(signal.fit.warnings)
    if options.method != "auto" or not signal.samples.scale:
        return warnings
    place = next((row for row, each in enumerate(warnings) if each.code == "outliers"), None)
    if place is not None and signal.fit.outliers is not None:
        warnings[place] = _with_means(warnings[place], signal, ~signal.fit.outliers)
    if options.level is None and options.bandwidth is None:
        warnings += [*_of_the_mean(signal, options), *_of_the_errors(signal, unit)]
    return warnings


def _with_means(warning: Message, signal: Signal, kept: Array) -> Message:
    """With the rows' mean, where setting the outliers aside has moved it."""
    samples = signal.samples
    if isinstance(signal.scale, AngleScale):
        return warning
    with np.errstate(over="ignore", invalid="ignore"):
        values = join_channels(
            signal.scale.restore(samples.values * samples.scale + samples.offset)
        )
        before, after = values.mean(), values[kept].mean()
        if not _DEPARTS * values.std() < abs(after - before) < math.inf:
            return warning
    shown = _apart(after, before)
    text = f"{warning.text} Without them the mean is {shown[0]}, and with them {shown[1]}."
    return Message(warning.code, text)


def _of_the_mean(signal: Signal, options: Options) -> Iterator[Message]:
    """Weights, limits and widths that the user gave move the mean on purpose."""
    samples, outliers = signal.samples, signal.fit.outliers
    if any(each is not None for each in (samples.sigma, samples.sides, samples.width)):
        return
    rows = np.arange(len(samples)) if outliers is None else np.flatnonzero(~outliers)
    rows = rows[:: len(rows) // _MOST_ROWS + 1]
    offsets = np.broadcast_to(instrument_levels(signal), samples.values.shape)[:, rows]
    values = samples.values[:, rows] - offsets / samples.scale
    means = np.array([signal.fit.curve.evaluate(samples.positions[rows], 0), values]).mean(axis=2)
    # A noisy stretch is weighed down with good reason, so its own scatter proves nothing.
    noises = signal.fit.sample_noise()[rows] if signal.fit.sample_noise else np.zeros(1)
    chance = 3 * noises.std() / math.sqrt(len(rows))
    spread = math.sqrt(values.var(axis=1).sum())
    if np.linalg.norm(means[0] - means[1]) > max(_DEPARTS * spread, chance, 1e-9):
        curve, own = _apart(
            *join_channels(signal.scale.restore(means.T * samples.scale + samples.offset))
        )
        yield Message(
            "mean",
            f"at the rows the curve has the mean {curve}, but they have {own}, so means and totals "
            f"of the curve are off. For those, give {option('method', 'linear')}.",
        )


def _of_the_errors(signal: Signal, unit: float) -> Iterator[Message]:
    if not (figures := signal.fit.validation):
        return
    limit = _FAR_BEHIND + _BY_CHANCE / math.sqrt(len(signal.samples))
    if figures.error > limit * (figures.error_of_lines + _NEGLIGIBLE):
        yield Message(
            "behind-lines",
            f"on withheld samples the curve errs by {unit * figures.error:.3g}, and straight lines "
            f"by {unit * figures.error_of_lines:.3g}. Look at {option('plot')}, or give "
            f"{option('method', 'linear')}.",
        )


def _apart(first: complex, second: complex) -> tuple[str, str]:
    """Both numbers, with the digits that show their difference."""
    digits = 2 + max(math.ceil(math.log10(max(abs(first), abs(second)) / abs(first - second))), 1)
    return f"{first:.{digits}g}", f"{second:.{digits}g}"
