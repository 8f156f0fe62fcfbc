"""What changing variances do to the stationary curve and to its band, all along the record."""

from dataclasses import dataclass

import numpy as np

from mlrecon._auto.record import Record
from mlrecon._auto.stages.blend import Blend
from mlrecon._auto.stages.trial import Trial
from mlrecon._auto.stages.variance import Profile, candidates, learn_variances
from mlrecon._auto.stages.windows import Windows
from mlrecon._core.arrays import Complexes, Floats

_SMOOTHED = 5  # nodes, over which the blend's distance from the changing curve is averaged
_WINDOWS_ERROR = 1e-5  # of the stationary variance: no correction is truer, however calm the record


@dataclass(frozen=True, kw_only=True, eq=False)
class Envelope:
    """The changing curve's correction, band and noise, in the series' unit."""

    correction: Complexes  # to the stationary curve, for the blend without its lines
    positions: Floats
    band_logs: Floats  # of a factor on the curve's variance there
    noise: Profile


def envelope_of(record: Record, trial: Trial, blend: Blend) -> Envelope:
    """The envelope that all samples show, the withheld ones too.

    Both curves are solved in the same windows, so that their difference lacks the windows' error.
    """
    windows, grid = Windows(record.fit, trial.grid, slice(None)), trial.grid
    variances = learn_variances(windows, trial.variances if trial.is_whole else None)
    turns = windows.node_turns
    free, held = candidates(windows, variances, turns)
    stationary, (steady, changing) = free[0], held if trial.holds else free
    after = np.searchsorted(windows.turns, turns).clip(1, len(windows.turns) - 1)
    distances = np.abs(windows.turns[[after - 1, after]] - turns) * (grid.size / grid.reach)
    # The nodes end within wide gaps and beyond the ends, and the correction fades out before.
    fade = np.sin(np.pi / 2 * np.clip(2 - 2 * distances.min(axis=0), 0, 1)) ** 2
    is_inside = (turns > windows.turns[0]) & (turns < windows.turns[-1])
    fade[is_inside & (distances.sum(axis=0) < 2)] = 1
    between = fade * (changing.means - steady.means)
    changes = fade * (steady.means - stationary.means) + blend.of_changing * between
    if record.task.noise_is_even or not variances.noise.changes:
        # The samples' mean must stay the curve's. What is missing goes where the noise is large.
        weights, shape = 1 / windows.noises, fade * variances.noise(turns)
        moved = [np.interp(windows.turns, turns, row) @ weights for row in (shape, *changes)]
        changes -= np.outer(moved[1:], shape / moved[0])
    on_grid = [np.bincount(windows.nodes % grid.size, row, grid.size) for row in changes]
    correction = np.fft.rfft(on_grid, norm="forward")[:, : grid.level + 1]
    # The variance is that about the changing curve, from which the blend lies apart.
    apart = (((1 - blend.of_changing) * (1 - blend.of_lines) * between) ** 2).mean(axis=0)
    band = changing.variances + np.convolve(apart, np.full(_SMOOTHED, 1 / _SMOOTHED), "same")
    return Envelope(
        correction=correction,
        positions=turns * grid.sampling.period,
        band_logs=np.where(is_inside, 1, fade)
        * np.log(band / stationary.variances + _WINDOWS_ERROR),
        noise=variances.noise,
    )
