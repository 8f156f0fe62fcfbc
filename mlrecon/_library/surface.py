"""`reconstruct_surface` and the public `Surface`."""

from __future__ import annotations  # so that help() shows the names of the types

import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mlrecon._core.arrays import Floats
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.messages import Message
from mlrecon._core.options import SurfaceOptions
from mlrecon._core.samples import checked_sides
from mlrecon._core.survey import numbers, prepare_survey
from mlrecon._fit.map import Map, layers_of
from mlrecon._fit.summary import Summary, with_messages
from mlrecon._fit.surface import MapRows, fit_map
from mlrecon._jobs.maps import save_map
from mlrecon._library.curve import new_axes
from mlrecon._library.request import as_list, in_plain_text, named_columns, warn
from mlrecon._library.values import (
    as_numbers,
    flattened,
    in_unit,
    is_missing,
    limits_in,
    name_of,
    sample_column,
    split_unit,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Columns: TypeAlias = Mapping[str, ArrayLike]


@dataclass(frozen=True, kw_only=True, eq=False)
class Surface(Summary):
    """A reconstructed map, from `reconstruct_surface` or `load`. Call it with `x` and `y`.

    Attributes
    ----------
    warnings : tuple of str
        Reasons to distrust the map.
    notes : tuple of str
        Keywords that may suit the samples better.
    noise : float
        One sample's standard deviation, in the values' unit.
    outliers : ndarray of bool
        Marks the samples that were set aside, in the input's order.
    bandwidths : (float, float)
        The highest resolved frequency along x and along y, in cycles per unit of each.
    track_offset : float or None
        The standard deviation of the offsets that were taken out of flight lines or ship tracks.
    validation : object or None
        On samples that were withheld: the root mean square `error`, the `error_of_lines` of flat
        triangles between the others, and the `coverage` of the 95% band.
    using : mapping of str to object
        For each companion, its `gain` and the `std` of that.
    method, noise_estimated, level, stop_reason, levels, log
        As in a `Reconstruction`. `bandwidth` is None.

    Examples
    --------
    >>> import numpy as np, mlrecon
    >>> x, y = np.random.default_rng(0).random((2, 60))
    >>> surface = mlrecon.reconstruct_surface(x, y, x * y, method="cgne", noise=0.02)
    >>> surface(np.linspace(0, 1, 5), np.linspace(0, 1, 3)[:, None]).shape
    (3, 5)
    """

    bandwidths: tuple[float, float]
    track_offset: float | None
    _map: Map = field(repr=False)

    @property
    def log(self) -> dict[str, Any]:
        """This result's entry in the JSON log."""
        return in_plain_text(self._map.log)

    def __call__(self, x: ArrayLike, y: ArrayLike, *, using: Columns | None = None) -> Floats:
        """The map at the positions `x` and `y`, which broadcast.

        `using` has the companions at those positions. Where it does not, their own maps serve.
        """
        return np.asarray(self._layers(x, y, using)[0])

    def std(self, x: ArrayLike, y: ArrayLike, *, using: Columns | None = None) -> Floats:
        """The standard error of `self(x, y, using=using)`. Only the method "auto" has one."""
        if not self._map.field.has_band:
            raise OptionError(f"the method {self.method} gives no error band. Use auto.")
        return np.asarray(self._layers(x, y, using)[1])

    def spectrum(self) -> tuple[Floats, Floats, Floats]:
        """Frequencies along x, those along y, and the power density, indexed [y, x]."""
        return self._map.spectrum()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Store the map as a grid with its fit, for `load` and the command `mlrecon evaluate`.

        Parameters
        ----------
        path : str or path
            It ends in .h5 or .hdf5. An older file is replaced only once the new one is whole.
        """
        save_map(os.fspath(path), self._map)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the map with its contours, samples and outliers. Needs matplotlib.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure of pyplot.

        Returns
        -------
        matplotlib.axes.Axes
        """
        axes = ax or new_axes(8, 5.5)
        from mlrecon._io.plot.map import draw_surface

        draw_surface(axes, self._map)
        return axes

    def _layers(self, x: ArrayLike, y: ArrayLike, using: Columns | None) -> Floats:
        units = dict(zip((0, 1, *self.using), self._map.units, strict=False))

        def plain(given: ArrayLike, key: int | str, name: str) -> Any:
            return as_numbers(in_unit(given, units.get(key), name), name)

        known = {name: plain(column, name, name) for name, column in named_columns(using).items()}
        return layers_of(self._map, plain(x, 0, "x"), plain(y, 1, "y"), known)


def published_map(surface: Map, allow: Collection[str] = ()) -> Surface:
    surface = replace(surface, summary=with_messages(surface.summary, (), allow))
    summary = in_plain_text(vars(surface.summary))
    return Surface(
        **summary, bandwidths=surface.bandwidths, track_offset=surface.track_offset, _map=surface
    )


def reconstruct_surface(
    x: ArrayLike,
    y: ArrayLike,
    values: ArrayLike,
    *,
    sigma: ArrayLike | None = None,
    using: Columns | None = None,
    censored: ArrayLike | None = None,
    by: ArrayLike | None = None,
    geographic: bool = False,
    method: str | None = None,
    noise: float | str | None = None,
    outliers: str | None = None,
    track_offsets: bool = True,
    transform: str | None = None,
    bounds: tuple[float | None, float | None] | None = None,
    level: int | None = None,
    max_level: int | None = None,
    stop: str | None = None,
    factor: float | None = None,
    eta: float | None = None,
    tau: float | None = None,
    tail: str | None = None,
    literal: bool = False,
    allow: str | Collection[str] = (),
) -> Any:
    """Reconstruct a map from scattered, noisy samples in a plane.

    Parameters
    ----------
    x, y : array-like of shape (n,)
        The positions. Keep a flight line or a ship track in the order in which it was measured.
    values : array-like of shape (n,)
        Real numbers. Those that are None, masked or not finite are dropped.
    sigma : float or array-like of shape (n,), optional
        Each sample's standard error.
    using : mapping of str to array-like of shape (n,), optional
        Other columns that may tell of the values, such as the elevation, with NaN where they have
        none. A DataFrame will do.
    censored : array-like of shape (n,), optional
        -1 where a sample is only known to lie below its value, 1 where above it, and else 0.
    by : array-like of shape (n,), optional
        Labels, such as days. The result is then a dict with a `Surface` for each label. One that
        cannot be mapped is left out with an `MlreconWarning`.
    geographic : bool, default False
        Whether x and y are longitude and latitude in degrees. They may cross any meridian.
    method : {"auto", "cgne", "landweber"}, default "auto"
        "auto" learns the spectrum and gives standard errors. The others are those of [1]_.
    noise : float or str, optional
        One sample's standard deviation, or a share of the values' such as "12%".
        By default it is estimated.
    outliers : {"auto", "drop", "keep"}, default "auto"
        Set them aside with a warning, set them aside without one, or fit every sample.
    track_offsets : bool, default True
        False takes no offsets out of lines or tracks, and ignores the samples' order.
    transform : {"log", "sqrt"}, optional
        For values that span decades, or for counts. The map is in the values' own unit.
    bounds : (float or None, float or None), optional
        The map stays within these. A sample at or past one is censored there.
    level, max_level : int, optional
        With "cgne" or "landweber": use this level alone, or climb no higher.
    stop, factor, eta, tau, tail, literal : optional
        The rules of "cgne" and "landweber", as in `reconstruct`.
    allow : str or list of str, optional
        The names of warnings that are to be notes, such as "outliers".

    Returns
    -------
    Surface
        Call it with positions to get values. Read its `warnings`: they are not raised.

    Raises
    ------
    InputError
        If the samples cannot be used.
    OptionError
        If a keyword is impossible, or does not apply beside the others.

    References
    ----------
    .. [1] O. Scherzer and T. Strohmer, "A multi-level algorithm for the solution of moment
       problems", Numer. Funct. Anal. Optim. 19 (1998), 353-375.

    Examples
    --------
    >>> import numpy as np, mlrecon
    >>> x, y, noise = np.random.default_rng(0).random((3, 40))
    >>> surface = mlrecon.reconstruct_surface(x, y, x + y + noise / 50)
    >>> float(surface(0.3, 0.4).round(1))
    0.7
    """
    across, up, unit = (split_unit(given)[1] for given in (x, y, values))
    if geographic:
        across = up = "deg"
    low, high = limits_in(bounds, unit)
    options = SurfaceOptions(
        method=method, noise=in_unit(noise, unit, "noise"), outliers=outliers,
        transform=transform, min=low, max=high, no_track_offsets=not track_offsets,
        level=level, max_level=max_level, allow=tuple(as_list(allow)),
        stop=stop, factor=factor, eta=eta, tau=tau, tail=tail, literal=literal,
    )  # fmt: skip
    x_in, y_in = _column(x, across, "x"), _column(y, up, "y")
    values_in = _column(values, unit, "values")
    errors = sample_column(sigma, unit, "sigma")
    companions = named_columns(using)
    units = {name: split_unit(given)[1] for name, given in companions.items()}
    others = {name: _column(given, units[name], name) for name, given in companions.items()}
    sides = None
    if censored is not None:
        options.require_auto("`censored`")
        sides = checked_sides(flattened(as_numbers(censored, "censored")), values_in)
    names = (name_of(x, "x"), name_of(y, "y"), name_of(values, "value"))

    def fitted(rows: Any) -> Surface:
        def cut(column: Any) -> Any:
            return column[rows] if np.ndim(column) else column

        own = [cut(column) for column in (x_in, y_in, values_in)]
        survey = prepare_survey(own[0], own[1], own[2], cut(errors), geographic)
        using = {name: cut(column) for name, column in others.items()}
        surface = fit_map(survey, MapRows(own[0], own[1], own[2], using, cut(sides)), options)
        named = replace(surface, names=names, units=(across, up, *units.values()))
        return published_map(named, options.allow)

    if by is None:
        return fitted(slice(None))
    labels = list(by) if isinstance(by, Collection) and not isinstance(by, str) else []
    columns: tuple[Any, ...] = (x_in, y_in, values_in, errors, *others.values())
    if any(np.ndim(own) and np.shape(own) != (len(labels),) for own in columns):
        raise InputError(f"`by` has {len(labels)} labels. Give it, and each column, one a sample.")
    return _for_each_label(fitted, labels, options.allow)


def _for_each_label(
    fitted: Callable[[list[int]], Surface], labels: list[Any], allow: Collection[str]
) -> dict[Any, Surface]:
    """In order of first appearance. The missing labels are one more, None."""
    groups: dict[Any, list[int]] = {}
    for row, label in enumerate(labels):
        groups.setdefault(None if is_missing(label) else label, []).append(row)
    found, failures = {}, []
    for label, rows in groups.items():
        try:
            found[label] = fitted(rows)
        except InputError as error:
            failures.append(Message("left-out", f"{label}: left out. {error.text}"))
    if not found:
        raise InputError(" ".join(["no label could be mapped.", *failures[:1]]))
    warn([each for each in failures if each.code not in allow], depth=2)
    return found


def _column(given: ArrayLike, unit: str | None, name: str) -> Floats:
    return numbers(flattened(as_numbers(in_unit(given, unit, name), name)), name)
