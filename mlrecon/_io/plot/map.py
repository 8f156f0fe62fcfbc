"""The picture of a map: the map with its samples; the band; the spectrum; the levels."""

import math
from collections.abc import Sequence
from typing import Any, BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.image import AxesImage

from mlrecon._core.arrays import Floats
from mlrecon._core.scales import LogScale
from mlrecon._fit.map import Map, layers_of
from mlrecon._io.plot.panels import ACCENT, draw_levels, drawing, short
from mlrecon._io.write.grid import MapLayers

_PIXELS = 251  # along each axis, unless the output's own grid is drawn
_FEWEST_PIXELS = 60
_MOST_PANELS = 12
_MOST_DOTS = 20_000
_MOST_STRETCH = 5  # a longer map has coordinates of different kinds, and fills its panel
_SPECTRUM_DECADES = 8


def write_map_plot(grid: MapLayers, surface: Map, file_format: str, stream: BinaryIO) -> None:
    x, y, layers = _raster(grid, surface)
    names = [short(column.name) for column in grid.columns]
    aspect = _aspect(surface, x, y)
    height = 9 * float(np.clip(aspect * np.ptp(y) / np.ptp(x), 0.4, 1)) if aspect else 7
    with drawing(file_format, stream) as figure:
        figure.set_size_inches(11, height + 3.6)
        rows = figure.add_gridspec(2, height_ratios=[height, 3.6])
        upper, lower = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
        main, small = upper.subplots(), lower.subplots(1, len(layers) + 1)
        _draw_map(main, surface, x, y, layers[0], names)
        main.set_title(
            f"{names[2]}: {surface.summary.method}, noise {surface.summary.noise:.3g}",
            parse_math=False,
        )
        if len(layers) > 1:
            _draw_layer(small[0], x, y, layers[1], None, cmap="magma_r", norm=_norm(layers[1]))
            small[0].set_title("Standard error")
            _frame(small[0], surface, x, y, names)
        _draw_spectrum(small[-2], surface, names)
        draw_levels(small[-1], surface.summary)


def write_map_panels(
    grids: Sequence[MapLayers], maps: Sequence[Map], file_format: str, stream: BinaryIO
) -> None:
    """The maps of the first groups side by side, on one scale of colours."""
    shown = maps[:_MOST_PANELS]
    rasters = [_raster(grid, each) for grid, each in zip(grids, shown, strict=False)]
    values = np.concatenate([layers[0].ravel() for *_, layers in rasters])
    logs = isinstance(maps[0].transform, LogScale) and (values > 0).any()
    norm = LogNorm() if logs else Normalize()
    norm.autoscale(values[values > 0] if logs else values[np.isfinite(values)])
    names, across = list(map(short, maps[0].names)), math.ceil(math.sqrt(len(shown)))
    down = math.ceil(len(shown) / across)
    with drawing(file_format, stream) as figure:
        figure.set_size_inches(3.4 * across + 1.2, 3.2 * down + 0.4)
        for place, (surface, (x, y, layers)) in enumerate(zip(shown, rasters, strict=True), 1):
            axes = figure.add_subplot(down, across, place)
            image = _show(axes, x, y, layers[0], cmap="viridis", norm=norm)
            _draw_samples(axes, surface, x)
            _frame(axes, surface, x, y, names)
            title = ", ".join(short(f"{name}={label}") for name, label in surface.group)
            axes.set_title(title, parse_math=False)
        bar = figure.colorbar(image, ax=figure.axes, shrink=0.8, aspect=30, pad=0.02)
        bar.set_label(names[2], parse_math=False)
        if len(shown) < len(maps):
            figure.suptitle(f"The first {len(shown)} of {len(maps):,} maps")


def draw_surface(axes: Axes, surface: Map) -> None:
    """The map over its samples' region."""
    x, y = (np.linspace(low, high, _PIXELS) for low, high in surface.layout.chart.bounds)
    _draw_map(
        axes, surface, x, y, layers_of(surface, x, y[:, None])[0], list(map(short, surface.names))
    )


def _draw_map(
    axes: Axes, surface: Map, x: Floats, y: Floats, values: Floats, names: list[str]
) -> None:
    logs = isinstance(surface.transform, LogScale) and (values > 0).any()
    _draw_layer(axes, x, y, values, names[2], cmap="viridis", norm="log" if logs else None)
    _draw_contours(axes, x, y, np.log(values.clip(1e-300)) if logs else values)
    _draw_samples(axes, surface, x)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0, frameon=False)
    _frame(axes, surface, x, y, names)


def _frame(axes: Axes, surface: Map, x: Floats, y: Floats, names: list[str]) -> None:
    axes.set(xlim=x[[0, -1]], ylim=y[[0, -1]], aspect=_aspect(surface, x, y) or "auto")
    axes.set_xlabel(names[0], parse_math=False)
    axes.set_ylabel(names[1], parse_math=False)


def _aspect(surface: Map, x: Floats, y: Floats) -> float | None:
    """That which draws the map to scale; None if it would be too long."""
    aspect = 1 / surface.layout.chart.aspect
    return aspect if 1 / _MOST_STRETCH < aspect * np.ptp(y) / np.ptp(x) < _MOST_STRETCH else None


def _raster(grid: MapLayers, surface: Map) -> tuple[Floats, Floats, Floats]:
    if grid.whole is not None and min(len(grid.x), len(grid.y)) >= _FEWEST_PIXELS:
        return grid.x, grid.y, grid.whole
    bounds = [grid.x[[0, -1]], grid.y[[0, -1]]] if grid.regular else surface.layout.chart.bounds
    x, y = (np.linspace(low, high, _PIXELS) for low, high in bounds)
    return x, y, grid.layers(x, y[:, None])


def _draw_layer(
    axes: Axes, x: Floats, y: Floats, layer: Floats, label: str | None, **look: Any
) -> None:
    image = _show(axes, x, y, layer, **look)
    bar = axes.figure.colorbar(image, ax=axes, shrink=0.8, aspect=30, pad=0.02)
    if label is not None:
        bar.set_label(label, parse_math=False)


def _show(axes: Axes, x: Floats, y: Floats, layer: Floats, **look: Any) -> AxesImage:
    across, up = (x[1] - x[0]) / 2, (y[1] - y[0]) / 2
    extent = (x[0] - across, x[-1] + across, y[0] - up, y[-1] + up)
    return axes.imshow(layer, origin="lower", extent=extent, aspect="auto", **look)


def _norm(errors: Floats) -> Normalize:
    """A few very uncertain corners must not wash out the rest."""
    known = errors[np.isfinite(errors)]
    return Normalize(0, np.quantile(known, 0.99) or 1 if len(known) else 1)


def _draw_contours(axes: Axes, x: Floats, y: Floats, values: Floats) -> None:
    known = values[np.isfinite(values)]
    if len(known) and np.ptp(known):
        axes.contour(x, y, values, 12, colors="w", linewidths=0.4, linestyles="-", alpha=0.45)


def _draw_samples(axes: Axes, surface: Map, x: Floats) -> None:
    layout = surface.layout
    coordinates, outliers = layout.chart.coordinates(layout.positions), layout.aside
    coordinates[0] += x.mean() - layout.chart.unwrapped(x).mean()
    kept = np.flatnonzero(~outliers)
    shown = np.random.default_rng(0).permutation(kept)[:_MOST_DOTS]
    label = f"{len(shown):,} of " * (len(shown) < len(kept)) + f"{len(kept):,} samples"
    size = float(np.clip(110 / np.sqrt(len(shown)), 1, 6))
    axes.plot(*coordinates[:, shown], "k.", ms=size, mew=0, alpha=0.7, label=label, rasterized=True)
    if outliers.any():
        crosses = coordinates[:, outliers][:, :_MOST_DOTS]
        label = f"{outliers.sum():,} set aside"
        axes.plot(*crosses, "x", color=ACCENT, ms=4, label=label, rasterized=True)


def _draw_spectrum(axes: Axes, surface: Map, names: list[str]) -> None:
    across, up, density = surface.spectrum()
    axes.set_title("Spectrum")
    axes.set_xlabel(f"cycles per unit of {names[0]}", parse_math=False)
    axes.set_ylabel(f"cycles per unit of {names[1]}", parse_math=False)
    axes.ticklabel_format(scilimits=(-2, 4))
    if (top := density.max()) > 0:
        lowest = min(max(density.min(), top * 10.0**-_SPECTRUM_DECADES), top / 10)
        _draw_layer(axes, across, up, density.clip(lowest), None, norm=LogNorm(lowest, top))
