"""`reconstruct_surface` and the public `Surface`."""

from __future__ import annotations  # so that help() shows the names of the types

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from mlrecon._api.surface import reconstruct_survey
from mlrecon._core import surface as core
from mlrecon._core.arrays import Floats
from mlrecon._core.surface import SurfaceOptions
from mlrecon._core.survey import prepare_survey
from mlrecon._library.result import new_axes
from mlrecon._library.values import (
    as_numbers,
    flattened,
    in_unit,
    name_of,
    sample_column,
    split_unit,
)
from mlrecon._library.wording import all_with_keywords, errors_with_keywords

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True, eq=False)
class Surface(core.Surface):
    """A reconstructed map, from `reconstruct_surface`. Call it with `x` and `y` to get its values.

    Attributes
    ----------
    warnings : tuple of str
        Reasons to distrust the map.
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

    _names: tuple[str, str, str] = field(repr=False)  # of x, y and the values
    _units: tuple[str | None, str | None] = field(repr=False)  # of x and y

    def __call__(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """The map at the positions `x` and `y`, which broadcast."""
        with errors_with_keywords():
            return super().__call__(*self._plain(x, y))

    def std(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """The standard error of `self(x, y)`. Only the method "auto" has one."""
        with errors_with_keywords():
            return super().std(*self._plain(x, y))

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
        from mlrecon._io.write.map_plot import draw_surface

        draw_surface(axes, self, self._names)
        return axes

    def _plain(self, x: ArrayLike, y: ArrayLike) -> list[Any]:
        named = zip((x, y), self._units, "xy", strict=True)
        return [as_numbers(in_unit(given, unit, name), name) for given, unit, name in named]


def reconstruct_surface(
    x: ArrayLike,
    y: ArrayLike,
    values: ArrayLike,
    *,
    sigma: ArrayLike | None = None,
    geographic: bool = False,
    method: str | None = None,
    noise: float | str | None = None,
    outliers: str | None = None,
    track_offsets: bool = True,
    level: int | None = None,
    max_level: int | None = None,
    stop: str | None = None,
    factor: float | None = None,
    eta: float | None = None,
    tau: float | None = None,
    tail: str | None = None,
    literal: bool = False,
) -> Surface:
    """Reconstruct a map from scattered, noisy samples in a plane.

    Parameters
    ----------
    x, y : array-like of shape (n,)
        The positions. Keep a flight line or a ship track in the order in which it was measured.
    values : array-like of shape (n,)
        Real numbers. Those that are None, masked or not finite are dropped.
    sigma : float or array-like of shape (n,), optional
        Each sample's standard error.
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
    level, max_level : int, optional
        With "cgne" or "landweber": use this level alone, or climb no higher.
    stop, factor, eta, tau, tail, literal : optional
        The rules of "cgne" and "landweber", as in `reconstruct`.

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
    with errors_with_keywords():
        across, up, unit = (split_unit(given)[1] for given in (x, y, values))
        if geographic:
            across = up = "deg"
        options = SurfaceOptions(
            method=method, noise=in_unit(noise, unit, "noise"), outliers=outliers,
            no_track_offsets=not track_offsets, level=level, max_level=max_level,
            stop=stop, factor=factor, eta=eta, tau=tau, tail=tail, literal=literal,
        )  # fmt: skip
        columns = [
            flattened(as_numbers(in_unit(given, own, name), name))
            for given, own, name in ((x, across, "x"), (y, up, "y"), (values, unit, "values"))
        ]
        errors = sample_column(sigma, unit, "sigma")
        survey = prepare_survey(columns[0], columns[1], columns[2], errors, geographic)
        plain = reconstruct_survey(survey, options)
    fields: dict[str, Any] = vars(plain) | {"warnings": all_with_keywords(plain.warnings)}
    names = (name_of(x, "x"), name_of(y, "y"), name_of(values, "value"))
    return Surface(**fields, _names=names, _units=(across, up))
