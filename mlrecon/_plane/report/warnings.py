"""What the user should know about a map before trusting it."""

from dataclasses import replace

import numpy as np

from mlrecon._core.fit import Validation
from mlrecon._core.options import Options
from mlrecon._plane.learn.climb import prediction_error
from mlrecon._plane.learn.patches import beside_neighbours
from mlrecon._plane.model.process import Model
from mlrecon._plane.solve.window import Window
from mlrecon._plane.stages.offsets import show_at_crossings
from mlrecon._plane.stages.validation import FEWEST_SAMPLES
from mlrecon._plane.state import State

_DISAGREEMENT = 2  # between standard deviations
_NO_SKILL = 0.99  # of the values' spread
_ALIKE = 2.5  # a rank correlation, times the root of the count: chance reaches it in 2% of surveys
_SPIKY, _FLAT = 3, 0.1  # a dispersion; of the values' spread
_LARGE_OFFSETS = 0.1  # of the values' variance


def fit_warnings(
    state: State, model: Model, validation: Validation | None, options: Options
) -> tuple[str, ...]:
    """Each reason to distrust the map, with the flag that may mend it."""
    survey, warnings, error = state.task.survey, [], prediction_error(state.fit, state.scales)
    missed = validation.error / survey.values[~state.outliers].std() if validation else 0
    no_skill = max(error, missed) > _NO_SKILL - 4 / len(survey)
    no_skill &= len(survey) < 10_000 and options.noise is None
    if (count := int(state.outliers.sum())) and options.outliers == "auto":
        subject = (
            "1 sample contradicts its" if count == 1 else f"{count:,} samples contradict their"
        )
        warnings.append(
            f"{subject} neighbours, and {'was' if count == 1 else 'were'} set aside. See --plot. "
            "--outliers drop accepts that, and --outliers keep fits every row."
        )
    if len(survey) < FEWEST_SAMPLES:
        warnings.append(
            f"{len(survey)} samples are too few to learn how the map varies, so the band is only "
            "a guess. --noise helps."
        )
    elif no_skill and not _are_alike(state):
        warnings.append(
            "neighbouring samples are no more alike than distant ones, so the map shows little "
            "but their mean. Check the columns; or the samples are too far apart for the signal."
        )
    elif no_skill and state.fit.dispersion > _SPIKY and _is_flat(state, model):
        warnings.append(
            "a few extreme values hide the rest, so the map is nearly flat. Try --transform log, "
            "or --transform sqrt."
        )
    if model.track_variance > _LARGE_OFFSETS and not show_at_crossings(state):
        warnings.append(
            "large offsets were taken out of tracks that do not cross, and with them any feature "
            "that runs along a track. --no-track-offsets leaves them in the map."
        )
    if survey.typical_sigma is not None and options.noise is None:
        ratio = state.scale * np.sqrt(model.noise) / survey.typical_sigma
        if not 1 / _DISAGREEMENT < ratio < _DISAGREEMENT:
            warnings.append(
                f"the samples scatter {ratio:.2g} times as much as --sigma says, and the map goes "
                "by their scatter. Check that the column is in the values' unit."
            )
    if options.noise is not None and error > 1:
        warnings.append(
            "under the given --noise the map predicts a sample worse than the mean does. "
            "Try a higher --noise, or none."
        )
    return tuple(warnings)


def _is_flat(state: State, model: Model) -> bool:
    widest = state.patches[-1][0]
    return bool(Window(model, widest).posterior(widest.positions)[0].std() < _FLAT)


def _are_alike(state: State) -> bool:
    """Whether neighbours are. It goes by ranks, since a few storms decide any sum of squares."""
    patches = state.patches[0]
    ordered = np.sort(np.concatenate([patch.values for patch in patches]))
    ranks = np.arange(len(ordered), dtype=float)
    ranked = [replace(own, values=np.interp(own.values, ordered, ranks)) for own in patches]
    own, beside = (row - row.mean() for row in beside_neighbours(ranked))
    return bool(own @ beside > _ALIKE * np.sqrt((own @ own) * (beside @ beside) / len(own)))
