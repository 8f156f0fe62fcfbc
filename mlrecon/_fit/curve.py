"""From prepared samples to a signal."""

from dataclasses import replace

from mlrecon._auto import fit_auto
from mlrecon._core.log import Level, Progress, StopReason, recorder
from mlrecon._core.messages import Message, note
from mlrecon._core.options import Options
from mlrecon._core.samples import Samples
from mlrecon._core.scales import AngleScale, RootScale
from mlrecon._fit.audit import audited
from mlrecon._fit.counter import counter_warnings
from mlrecon._fit.findings import outlier_mask
from mlrecon._fit.hints import held_hints, known_hints, transform_hints
from mlrecon._fit.limits import bound_warnings, made_monotone
from mlrecon._fit.signal import Signal
from mlrecon._fit.summary import Summary, with_messages
from mlrecon._fit.transforms import (
    InputRows,
    angle_warnings,
    drops_events,
    transformed,
    unbiased_scale,
)
from mlrecon._paper.sampled import fit_multilevel
from mlrecon._plain import fit_plain


def fit_curve(
    samples: Samples, options: Options, on_progress: Progress = str, rows: InputRows | None = None
) -> Signal:
    """Fit prepared samples. A transform and a plain method need the `rows` that they came from."""
    options, given = options.resolved(), options.noise_in(samples.scale)
    samples, fitted = transformed(samples, rows, options)
    span, unit = samples.clock.span, samples.scale * fitted.gain
    levels: list[Level] = []
    record = recorder(levels, unit, span, on_progress)
    noise = None if fitted.noise is None else fitted.noise / (samples.scale or 1.0)
    if fitted.noise is not None and options.transform == "log" and options.noise_is_share:
        given = fitted.noise * fitted.gain
    method = (
        fit_auto if options.method == "auto" else fit_plain if options.plain else fit_multilevel
    )
    fit = method(samples, options, noise, record)
    if isinstance(fitted.scale, RootScale) and drops_events(Signal(samples, fit, fitted.scale)):
        levels.clear()
        fit = method(samples, replace(options, outliers="keep"), noise, record)
    signal = Signal(samples, fit, fitted.scale)
    warnings = audited(signal, options, unit)
    if isinstance(signal.scale, RootScale):
        signal = replace(signal, scale=unbiased_scale(signal))
    if isinstance(signal.scale, AngleScale):
        warnings += angle_warnings(signal, signal.scale)
    signal = replace(signal, bounds=options.bounds)
    warnings += bound_warnings(signal)
    if options.monotone:
        signal, contradictions = made_monotone(signal, options.monotone)
        warnings += contradictions
    summary = Summary(
        method=options.chosen_method,
        noise=fit.noise * unit if given is None or fit.noise_estimated else given,
        noise_estimated=fit.noise_estimated,
        level=fit.level,
        bandwidth=fit.bandwidth / span,
        stop_reason=fit.stop_reason if samples.scale else StopReason.CONSTANT,
        warnings=tuple(warnings),
        notes=fit.notes,
        levels=tuple(levels),
        outliers=outlier_mask(signal),
        validation=fit.validation
        and fit.validation.scaled(unit, None if signal.log_time else span),
        using={name: gain.scaled(unit) for name, gain in fit.using.items()},
    )
    summary = with_messages(summary, _hints(signal, options))
    return replace(signal, summary=summary, space=options.space, given_period=options.period)


def _hints(signal: Signal, options: Options) -> list[Message]:
    hints = []
    if options.sum and signal.samples.values[:, signal.samples.positions == 0].any():
        hints = [note("the first row's amount is in no step, since no row tells when it began.")]
    if not options.plain:
        hints = held_hints(signal) or transform_hints(signal, options) + known_hints(
            signal, options
        )
    if options.counter or options.transform:
        return hints
    is_explained = any(each.code == "transform" for each in hints)
    return hints if is_explained else [*hints, *counter_warnings(signal.samples)]
