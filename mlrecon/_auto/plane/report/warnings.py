"""What the user should know about a map before trusting it."""

import numpy as np

from mlrecon._auto.plane.learn.climb import prediction_error
from mlrecon._auto.plane.learn.screening import Screened
from mlrecon._auto.plane.model.process import Model
from mlrecon._core.options import Options
from mlrecon._core.survey import Survey

_FEW_SAMPLES = 20
_DISAGREEMENT = 2  # between standard deviations
_NO_SKILL = 0.99  # of the values' spread


def fit_warnings(
    survey: Survey, state: Screened, model: Model, options: Options
) -> tuple[str, ...]:
    warnings, error = [], prediction_error(state.fit, state.scales)
    if (count := int(state.outliers.sum())) and options.outliers == "auto":
        subject = (
            "1 sample contradicts its" if count == 1 else f"{count:,} samples contradict their"
        )
        warnings.append(
            f"{subject} neighbours, and {'was' if count == 1 else 'were'} set aside. See --plot. "
            "--outliers drop accepts that, and --outliers keep fits every row."
        )
    if len(survey) < _FEW_SAMPLES:
        warnings.append(
            f"{len(survey)} samples are too few to learn how the map varies, so the band is only "
            "a guess. --noise helps."
        )
    elif error > _NO_SKILL - 4 / len(survey) and len(survey) < 10_000 and options.noise is None:
        warnings.append(
            "neighbouring samples are no more alike than distant ones, so the map shows little "
            "but their mean. Check the columns; or the samples are too far apart for the signal."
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
