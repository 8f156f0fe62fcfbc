"""From prepared scattered samples to a map."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.errors import InputError
from mlrecon._core.fit import Gain
from mlrecon._core.log import Level, OnLevel, Progress, StopReason, recorder
from mlrecon._core.messages import Message, note, option
from mlrecon._core.options import SurfaceOptions
from mlrecon._core.scales import RootScale, Scale
from mlrecon._core.surface import Flat, SurfaceFit
from mlrecon._core.survey import Survey, prepare_survey
from mlrecon._fit.limits import censored_at_limits
from mlrecon._fit.map import Layout, Map, layers_of
from mlrecon._fit.signal import UNBOUNDED
from mlrecon._fit.summary import Summary, with_messages
from mlrecon._fit.transforms import (
    Transformed,
    are_events,
    forbidden,
    levels_of,
    refuse_first,
    root_scale,
)
from mlrecon._paper.sampled import fit_multilevel_plane

_SOME = 2000  # samples at which the map is compared with their values
_FEW = 300  # for a mere note on a larger survey, where each costs a tile
_PILE = 0.05  # of the samples, at one end of their range
_MOSTLY = 2 / 3  # of the samples: the rest show too little of the map's range
_LOST = 0.15  # of the distance from the samples' mean to their limit


class MapRows(NamedTuple):
    """The input as it came, with the rows that lack a value."""

    x: Floats
    y: Floats
    values: Floats
    using: Mapping[str, Floats]
    sides: Array | None = None  # -1 or 1 where the true value lies below or above the given one
    place: Callable[[int], str] = "index {}".format  # a row's place, for a message


def fit_map(
    survey: Survey, rows: MapRows, options: SurfaceOptions, on_progress: Progress = str
) -> Map:
    """Fit a survey that was prepared from these rows."""
    options, given = options.resolved(), options.noise_in(survey.scale)
    survey, fitted = _on_its_scale(survey, rows, options)
    if rows.using:
        options.require_auto(option("using"))
    maps = {name: _companion_map(name, rows, survey.chart.geographic) for name in rows.using}
    survey, centres, spreads = _with_regressors(survey, rows, maps)
    levels: list[Level] = []
    unit = survey.scale * fitted.gain
    record = recorder(levels, unit, 1, on_progress)
    noise = fitted.noise and fitted.noise / (survey.scale or 1.0)
    fit, transform = _fitted(survey, options, noise, record), fitted.scale
    if isinstance(transform, RootScale):
        if _drops_events(survey, fit, fitted.levels):
            levels.clear()
            fit = _fitted(survey, replace(options, outliers="keep"), noise, record)
        transform = _unbiased_scale(survey, fit, fitted.levels)
    if fitted.noise is not None and options.transform == "log" and options.noise_is_share:
        given = fitted.noise * fitted.gain
    layout = Layout(survey.chart, survey.positions, _aside(survey, fit))
    outliers = np.zeros(len(survey.usable), bool)
    outliers[survey.rows[layout.aside]] = True
    gains = np.zeros((1, len(maps))) if fit.gains is None else fit.gains * (survey.scale / spreads)
    offset, typical = survey.offset - float(gains[0] @ centres), gains * fitted.gain
    across, up = fit.bandwidths / survey.chart.unit[:, 0]
    summary = Summary(
        method=options.chosen_method,
        noise=float(fit.noise * unit) if given is None else given,
        noise_estimated=fit.noise_estimated,
        level=fit.level,
        bandwidth=None,
        stop_reason=fit.stop_reason,
        warnings=survey.warnings + fit.warnings,
        levels=tuple(levels),
        outliers=outliers,
        validation=fit.validation and fit.validation.scaled(unit),
        using={
            name: Gain(gain=float(own[0]), std=float(np.hypot.reduce(own[1:], initial=0)))
            for name, own in zip(maps, typical.T, strict=True)
        },
    )
    surface = Map(
        layout=layout,
        field=fit.field,
        offset=offset,
        scale=survey.scale,
        transform=transform,
        limits=options.bounds,
        companions=maps,
        gains=gains,
        summary=summary,
        bandwidths=(float(across), float(up)),
        track_offset=fit.track_offset and fit.track_offset * unit,
        censored=0 if survey.sides is None else int(np.count_nonzero(survey.sides)),
    )
    notes = _limit_notes(surface, survey, rows, options)
    return replace(surface, summary=with_messages(summary, notes))


def _on_its_scale(
    survey: Survey, rows: MapRows, options: SurfaceOptions
) -> tuple[Survey, Transformed]:
    """The survey within its limits and after its transform."""
    noise = options.noise_in(survey.scale)
    is_clipped = options.bounds != UNBOUNDED
    if not options.transform and not is_clipped and rows.sides is None:
        return survey, Transformed(survey.values, None, Scale(), noise)
    stated = None if rows.sides is None else rows.sides[survey.rows].astype(np.int8)
    values, sides = censored_at_limits(rows.values[survey.rows], stated, options)
    sigma = None if survey.sigma is None else survey.sigma * (survey.scale or 1.0)
    fitted = Transformed(values, sigma, Scale(), noise)
    if options.transform:
        refuse_first(
            "value", values, survey.rows, rows.place, *forbidden(options.transform, values)
        )
        fitted = levels_of(values, sigma, noise, options)
    survey = replace(survey.revalued(fitted.levels, fitted.errors, sides), is_clipped=is_clipped)
    if stated is not None and (share := np.count_nonzero(stated) / len(stated)) > _MOSTLY:
        text = (
            f"{share:.0%} of the samples are censored, so how far the map lies beyond their limits "
            f"is a guess. If it has a known floor or ceiling, give {option('min')} or "
            f"{option('max')}."
        )
        survey = replace(survey, warnings=(*survey.warnings, Message("censored", text)))
    return survey, fitted


def _companion_map(name: str, rows: MapRows, geographic: bool) -> Map:
    """A summit is no outlier of the elevation, so every row counts."""
    own = MapRows(rows.x, rows.y, rows.using[name], {})
    if own.values.shape != own.x.shape or not np.isfinite(own.values).any():
        raise InputError(
            f"the companion {name!r} has {np.isfinite(own.values).sum():,} numbers, for "
            f"{len(own.x):,} positions. {option('using')} needs a column with one in most rows."
        )
    try:
        survey = prepare_survey(own.x, own.y, own.values, geographic=geographic)
    except InputError as error:
        raise InputError(
            f"the companion {name!r} of {option('using')} cannot be mapped: {error.text}"
        ) from None
    return fit_map(survey, own, SurfaceOptions(outliers="keep", no_track_offsets=True))


def _with_regressors(
    survey: Survey, rows: MapRows, maps: Mapping[str, Map]
) -> tuple[Survey, Floats, Floats]:
    """Also each companion's mean and spread at the samples. Its own map fills its holes."""
    if not maps:
        return survey, np.zeros(0), np.ones(0)
    columns = np.array([rows.using[name][survey.rows] for name in maps])
    for column, (name, own) in zip(columns, maps.items(), strict=True):
        holes = ~np.isfinite(column)
        column[holes] = layers_of(own, *(axis[survey.rows[holes]] for axis in rows[:2]))[0]
        if not np.ptp(column):
            raise InputError(
                f"the companion {name!r} is {column[0]:g} at every sample, so it tells nothing. "
                f"Leave it out of {option('using')}."
            )
    centres, spreads = columns.mean(axis=1), np.ptp(columns, axis=1)
    columns = (columns - centres[:, None]) / spreads[:, None]
    deviations = columns.std(axis=1)
    return replace(survey, regressors=columns / deviations[:, None]), centres, spreads * deviations


def _fitted(
    survey: Survey, options: SurfaceOptions, noise: float | None, record: OnLevel
) -> SurfaceFit:
    auto = options.method == "auto"
    if not survey.scale:
        return SurfaceFit(
            field=Flat(has_band=auto),
            noise=0.0,
            noise_estimated=noise is None,
            level=1,
            bandwidths=np.ones(2),
            stop_reason=StopReason.CONSTANT,
        )
    if auto:
        from mlrecon._plane.fit import fit_plane

        return fit_plane(survey, options, noise, record)
    return fit_multilevel_plane(survey, options, noise, record)


def _aside(survey: Survey, fit: SurfaceFit) -> Array:
    return np.zeros(len(survey), bool) if fit.outliers is None else fit.outliers


def _fit_at(survey: Survey, fit: SurfaceFit, chosen: Array) -> tuple[Array, Floats]:
    """Some of the `chosen` samples, and the fitted level at them."""
    some = np.flatnonzero(chosen)[:: np.count_nonzero(chosen) // _SOME + 1]
    levels = fit.field(survey.positions[:, some])[0]
    if fit.gains is not None and survey.regressors is not None:
        levels += fit.gains[0] @ survey.regressors[:, some]
    return some, survey.offset + survey.scale * levels


def _drops_events(survey: Survey, fit: SurfaceFit, roots: Floats) -> bool:
    if not (aside := _aside(survey, fit)).any():
        return False
    some, levels = _fit_at(survey, fit, aside)
    return are_events(roots, roots[some] - levels)


def _unbiased_scale(survey: Survey, fit: SurfaceFit, roots: Floats) -> RootScale:
    measured = True if survey.sides is None else survey.sides == 0
    some, levels = _fit_at(survey, fit, ~_aside(survey, fit) & measured)
    return root_scale(roots[some], levels)


def _limit_notes(
    surface: Map, survey: Survey, rows: MapRows, options: SurfaceOptions
) -> list[Message]:
    """Where values pile up at an end: whether the map passes it, or loses their mean at a limit."""
    some = survey.rows[:: 1 if len(survey) <= _SOME else len(survey) // _FEW]
    some = some[~surface.summary.outliers[some]]
    some = some if rows.sides is None or rows.sides[some].all() else some[rows.sides[some] == 0]
    values, notes = rows.values[some], []
    for flag, side, limit in zip(map(option, ("min", "max")), (-1, 1), options.bounds, strict=True):
        end = side * np.max(side * values)
        piled = np.count_nonzero(values == end) > max(_PILE * len(values), 2)
        if not piled or options.method != "auto" or not np.ptp(values):
            continue
        using = {name: column[some] for name, column in rows.using.items()}
        found = layers_of(surface, rows.x[some], rows.y[some], using)[0]
        if np.isinf(limit) and np.max(side * (found - end)) > 0.01 * np.ptp(values):
            notes.append(
                f"many samples are {end:g}, and the map passes that. {flag} holds it there."
            )
        elif limit == end and abs(found.mean() - values.mean()) > _LOST * abs(values.mean() - end):
            notes.append(
                f"beside a limit the map shows the median of a sample: its mean is "
                f"{found.mean():.3g} where theirs is {values.mean():.3g}. For totals, leave out "
                f"{flag}."
            )
    return list(map(note, notes))
