"""What a fit says of itself: its validation, the levels of its log, and its warnings."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import Delaunay, QhullError

from mlrecon._core.arrays import Floats
from mlrecon._core.fit import Validation
from mlrecon._core.log import Level, StopReason
from mlrecon._core.messages import Message, option
from mlrecon._core.options import Options
from mlrecon._core.scales import BAND_WIDTH
from mlrecon._plane.climb import Scales, prediction_error
from mlrecon._plane.kriging import Kriging
from mlrecon._plane.likelihood import Scored, beside_neighbours
from mlrecon._plane.model import PlaneModel, Points, squared_distances
from mlrecon._plane.resolution import Resolution
from mlrecon._plane.series import PERIOD
from mlrecon._plane.state import PlaneState
from mlrecon._plane.tracks import show_at_crossings

# How well the model predicts samples that are withheld from its patches.

FEWEST_SAMPLES = 20
_FOLDS, _WITHHELD = 6, 700  # a sixth at a time, until there are so many


def validation_of(state: PlaneState, resolution: Resolution) -> Validation | None:
    """In the survey's unit. The spectrum has seen the withheld samples, but the solve has not."""
    patches, model = state.patches[0], resolution.model
    if (count := sum(map(len, patches))) < FEWEST_SAMPLES:
        return None

    def trials(patch: Points) -> Iterator[Floats]:
        folds = np.random.default_rng(0).permutation(len(patch)) % _FOLDS
        for fold in range(min(-(-_FOLDS * _WITHHELD // count), _FOLDS, len(patch) // 2)):
            seen, hidden = patch[folds != fold], patch[folds == fold]
            kriging = Kriging(model, seen)
            means, variances = kriging.posterior(hidden.positions, hidden.tracks)
            variances *= kriging.local_variance(hidden.positions, resolution.shape)
            misses = np.array([means, _on_triangles(seen, hidden.positions)]) - hidden.values
            misses = misses.clip(*_room(state, hidden))
            yield np.vstack([misses**2, variances + model.noise_of(hidden)])

    squares, of_linear, variances = np.hstack([each for patch in patches for each in trials(patch)])
    return Validation(
        error=float(np.sqrt(squares.mean())),
        error_of_lines=float(np.sqrt(of_linear.mean())),
        coverage=float(np.mean(squares <= BAND_WIDTH**2 * variances)),
    ).scaled(state.scale)


def _room(state: PlaneState, points: Points) -> Floats:
    """The least and the greatest error: none past a censored value, or where the map is clipped."""
    task = state.task
    values = (
        points.values if task.gains is None else points.less(-task.gains[0] / state.scale).values
    )
    room = (task.survey.limits[:, None] - state.offset) / state.scale - values
    return room if points.sides is None else np.where(points.sides == [[-1], [1]], 0, room)


def _on_triangles(points: Points, positions: Floats) -> Floats:
    """Linear within the points' Delaunay triangles, and the nearest value outside them."""
    values = points.values[squared_distances(positions, points.positions).argmin(axis=1)]
    try:
        mesh = Delaunay(points.positions.T)
    except QhullError:  # the patch is a piece of one straight track
        return np.asarray(values)
    inside = (triangles := mesh.find_simplex(positions.T)) >= 0
    corners = mesh.simplices[triangles[inside]]
    arms = points.positions[:, corners] - positions[:, inside, None]
    areas = np.roll(arms[0], 1, 1) * np.roll(arms[1], 2, 1)
    areas -= np.roll(arms[1], 1, 1) * np.roll(arms[0], 2, 1)
    values[inside] = (areas * points.values[corners]).sum(axis=1) / areas.sum(axis=1)
    return np.asarray(values)


# The climb of the learning, as rows of the log.


def level_of(resolution: Resolution) -> int:
    """That of the Fourier series which would hold the resolved frequencies."""
    return int(np.ceil(PERIOD * resolution.bandwidth.max()))


def learning_levels(state: PlaneState, fits: Sequence[Scored], chosen: PlaneModel) -> list[Level]:
    """The thinned samples, then all of them, and each further component up to the chosen one."""
    rows = [
        _row(fit, scales, density)
        for fit, scales in state.coarse
        if (density := _density(scales)) < state.task.survey.density / 2
    ]
    full = [
        _row(fit, state.scales, state.task.survey.density) for fit in fits[: len(chosen.components)]
    ]
    rows = [row for row in rows if row.level < full[0].level] + full
    return [*rows[:-1], replace(rows[-1], stop_reason=StopReason.NO_SIGNAL_ABOVE)]


def _density(scales: Scales) -> float:
    patch = scales[0][0]
    return len(patch) / max(float(np.ptp(patch.positions, axis=1).prod()), 1e-300)


def _row(fit: Scored, scales: Scales, density: float) -> Level:
    resolution, noise = Resolution(fit.model, density), float(np.sqrt(fit.model.noise))
    return Level(
        level=level_of(resolution),
        bandwidth=None,
        iterations=fit.solves,
        residual=prediction_error(fit, scales),
        tail_estimate=float(np.sqrt(resolution.power_beyond(resolution.bandwidth))),
        threshold=noise,
        stop_reason=StopReason.SIGNAL_ABOVE,
        noise=noise,
    )


# What the user should know about a map before trusting it.

_DISAGREEMENT = 2  # between standard deviations
_NO_SKILL = 0.99  # of the values' spread
_ALIKE = 2.5  # a rank correlation, times the root of the count: chance reaches it in 2% of surveys
_SPIKY, _FLAT = 3, 0.1  # a dispersion; of the values' spread
_LARGE_OFFSETS = 0.1  # of the values' variance


def fit_warnings(
    state: PlaneState, model: PlaneModel, validation: Validation | None, options: Options
) -> tuple[Message, ...]:
    """Each reason to distrust the map, with the flag that may mend it."""
    survey, warnings, error = state.task.survey, [], prediction_error(state.fit, state.scales)
    missed = validation.error / survey.values[~state.outliers].std() if validation else 0
    no_skill = max(error, missed) > _NO_SKILL - 4 / len(survey)
    no_skill &= len(survey) < 10_000 and options.noise is None
    if (count := int(state.outliers.sum())) and options.outliers == "auto":
        subject = (
            "1 sample contradicts its" if count == 1 else f"{count:,} samples contradict their"
        )
        text = (
            f"{subject} neighbours, and {'was' if count == 1 else 'were'} set aside. See "
            f"{option('plot')}. {option('outliers', 'drop')} accepts that, and "
            f"{option('outliers', 'keep')} fits every row."
        )
        warnings.append(Message("outliers", text))
    if len(survey) < FEWEST_SAMPLES:
        text = (
            f"{len(survey)} samples are too few to learn how the map varies, so the band is "
            f"only a guess. {option('noise')} helps."
        )
        warnings.append(Message("few-samples", text))
    elif no_skill and not _are_alike(state):
        text = (
            "neighbouring samples are no more alike than distant ones, so the map shows "
            "little but their mean. Check the columns; or the samples are too far apart for "
            "the signal."
        )
        warnings.append(Message("no-signal", text))
    elif no_skill and state.fit.dispersion > _SPIKY and _is_flat(state, model):
        text = (
            "a few extreme values hide the rest, so the map is nearly flat. Try "
            f"{option('transform', 'log')}, or {option('transform', 'sqrt')}."
        )
        warnings.append(Message("transform", text))
    if model.track_variance > _LARGE_OFFSETS and not show_at_crossings(state):
        text = (
            "large offsets were taken out of tracks that do not cross, and with them any "
            f"feature that runs along a track. {option('no_track_offsets')} leaves them in "
            "the map."
        )
        warnings.append(Message("offset", text))
    if survey.typical_sigma is not None and options.noise is None:
        ratio = state.scale * np.sqrt(model.noise) / survey.typical_sigma
        if not 1 / _DISAGREEMENT < ratio < _DISAGREEMENT:
            text = (
                f"the samples scatter {ratio:.2g} times as much as {option('sigma')} says, "
                "and the map goes by their scatter. Check that the column is in the values' "
                "unit."
            )
            warnings.append(Message("noise", text))
    if options.noise is not None and error > 1:
        text = (
            f"under the given {option('noise')} the map predicts a sample worse than the mean "
            f"does. Try a higher {option('noise')}, or none."
        )
        warnings.append(Message("noise", text))
    return tuple(warnings)


def _is_flat(state: PlaneState, model: PlaneModel) -> bool:
    widest = state.patches[-1][0]
    return bool(Kriging(model, widest).posterior(widest.positions)[0].std() < _FLAT)


def _are_alike(state: PlaneState) -> bool:
    """Whether neighbours are. It goes by ranks, since a few storms decide any sum of squares."""
    patches = state.patches[0]
    ordered = np.sort(np.concatenate([patch.values for patch in patches]))
    ranks = np.arange(len(ordered), dtype=float)
    ranked = [replace(own, values=np.interp(own.values, ordered, ranks)) for own in patches]
    own, beside = (row - row.mean() for row in beside_neighbours(ranked))
    return bool(own @ beside > _ALIKE * np.sqrt((own @ own) * (beside @ beside) / len(own)))
