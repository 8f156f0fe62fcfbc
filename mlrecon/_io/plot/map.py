"""The picture of a map: the map with its samples; the band; the spectrum; the levels."""

import math
from collections.abc import Sequence
from typing import Any, BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from mlrecon._core.arrays import Floats
from mlrecon._core.scales import LogScale
from mlrecon._fit.map import GriddedMap, Map, layers_of
from mlrecon._io.plot.panels import ACCENT, draw_levels, drawing, short

_PIXELS = 251  # along each axis, unless the output's own grid is drawn
_FEWEST_PIXELS = 60
_MOST_PANELS = 12
_MOST_DOTS = 20_000
_MOST_STRETCH = 5  # a longer map has coordinates of different kinds, and fills its panel
_SPECTRUM_DECADES = 8


def write_map_plot(maps: Sequence[GriddedMap], file_format: str, stream: BinaryIO) -> None:
    with drawing(file_format, stream) as figure:
        if maps[0].surface.group:
            _draw_groups(figure, maps)
        else:
            _draw_with_diagnostics(figure, maps[0].surface, *_raster(maps[0]))


def _draw_with_diagnostics(
    figure: Figure, surface: Map, x: Floats, y: Floats, layers: Floats
) -> None:
    aspect = _aspect(surface, x, y)
    height = 9 * float(np.clip(aspect * np.ptp(y) / np.ptp(x), 0.4, 1)) if aspect else 7
    figure.set_size_inches(11, height + 3.6)
    rows = figure.add_gridspec(2, height_ratios=[height, 3.6])
    upper, lower = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    main, small = upper.subplots(), lower.subplots(1, len(layers) + 1)
    _draw_map(main, surface, x, y, layers[0])
    summary = surface.summary
    main.set_title(f"{short(surface.names[2])}: {summary.method}, noise {summary.noise:.3g}")
    if len(layers) > 1:
        known = layers[1, np.isfinite(layers[1])]
        top = np.quantile(known, 0.99) if len(known) else 0  # corners must not wash out the rest
        _add_bar(_show(small[0], x, y, layers[1], cmap="magma_r", vmin=0, vmax=top or 1), small[0])
        small[0].set_title("Standard error")
        _frame(small[0], surface, x, y)
    _draw_spectrum(small[-2], surface)
    draw_levels(small[-1], summary)


def _draw_groups(figure: Figure, maps: Sequence[GriddedMap]) -> None:
    """The maps of the first groups side by side, on one scale of colours."""
    shown, first = maps[:_MOST_PANELS], maps[0].surface
    rasters = list(map(_raster, shown))
    values = np.concatenate([layers[0].ravel() for *_, layers in rasters])
    logs = isinstance(first.transform, LogScale) and (values > 0).any()
    norm = LogNorm() if logs else Normalize()
    norm.autoscale(values[values > 0] if logs else values[np.isfinite(values)])
    down = math.ceil(len(shown) / (across := math.ceil(math.sqrt(len(shown)))))
    figure.set_size_inches(3.4 * across + 1.2, 3.2 * down + 0.4)
    for place, (each, (x, y, layers)) in enumerate(zip(shown, rasters, strict=True), 1):
        axes = figure.add_subplot(down, across, place)
        image = _show(axes, x, y, layers[0], cmap="viridis", norm=norm)
        _draw_samples(axes, each.surface, x)
        _frame(axes, each.surface, x, y)
        axes.set_title(", ".join(short(f"{name}={label}") for name, label in each.surface.group))
    _add_bar(image, figure.axes, first.names[2])
    if len(shown) < len(maps):
        figure.suptitle(f"The first {len(shown)} of {len(maps):,} maps")


def draw_surface(axes: Axes, surface: Map) -> None:
    """The map over its samples' region."""
    x, y = (np.linspace(low, high, _PIXELS) for low, high in surface.layout.chart.bounds)
    _draw_map(axes, surface, x, y, layers_of(surface, x, y[:, None])[0])


def _draw_map(axes: Axes, surface: Map, x: Floats, y: Floats, values: Floats) -> None:
    logs = isinstance(surface.transform, LogScale) and (values > 0).any()
    image = _show(axes, x, y, values, cmap="viridis", norm="log" if logs else None)
    _add_bar(image, axes, surface.names[2])
    heights = np.log(values.clip(1e-300)) if logs else values
    if len(known := heights[np.isfinite(heights)]) and np.ptp(known):
        axes.contour(x, y, heights, 12, colors="w", linewidths=0.4, linestyles="-", alpha=0.45)
    _draw_samples(axes, surface, x)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0, frameon=False)
    _frame(axes, surface, x, y)


def _frame(axes: Axes, surface: Map, x: Floats, y: Floats) -> None:
    axes.set(xlim=x[[0, -1]], ylim=y[[0, -1]], aspect=_aspect(surface, x, y) or "auto")
    axes.set(xlabel=short(surface.names[0]), ylabel=short(surface.names[1]))


def _aspect(surface: Map, x: Floats, y: Floats) -> float | None:
    """That which draws the map to scale; None if it would be too long."""
    aspect = 1 / surface.layout.chart.aspect
    return aspect if 1 / _MOST_STRETCH < aspect * np.ptp(y) / np.ptp(x) < _MOST_STRETCH else None


def _raster(grid: GriddedMap) -> tuple[Floats, Floats, Floats]:
    if grid.whole is not None and min(len(grid.x), len(grid.y)) >= _FEWEST_PIXELS:
        return grid.x, grid.y, grid.whole
    chart = grid.surface.layout.chart
    bounds = [grid.x[[0, -1]], grid.y[[0, -1]]] if grid.regular else chart.bounds
    x, y = (np.linspace(low, high, _PIXELS) for low, high in bounds)
    return x, y, grid.layers(x, y[:, None])


def _add_bar(image: AxesImage, beside: Axes | list[Axes], name: str = "") -> None:
    assert image.figure
    image.figure.colorbar(image, ax=beside, label=short(name), shrink=0.8, aspect=30, pad=0.02)


def _show(axes: Axes, x: Floats, y: Floats, layer: Floats, **look: Any) -> AxesImage:
    across, up = (x[1] - x[0]) / 2, (y[1] - y[0]) / 2
    extent = (x[0] - across, x[-1] + across, y[0] - up, y[-1] + up)
    return axes.imshow(layer, origin="lower", extent=extent, aspect="auto", **look)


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


def _draw_spectrum(axes: Axes, surface: Map) -> None:
    across, up, density = surface.spectrum()
    x, y = (f"cycles per unit of {short(name)}" for name in surface.names[:2])
    axes.set(title="Spectrum", xlabel=x, ylabel=y)
    axes.ticklabel_format(scilimits=(-2, 4))
    if (top := density.max()) > 0:
        lowest = min(max(density.min(), top * 10.0**-_SPECTRUM_DECADES), top / 10)
        _add_bar(_show(axes, across, up, density.clip(lowest), norm=LogNorm(lowest, top)), axes)
