"""Rendering a ``Chart`` with Matplotlib."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from mea_leaders.plot.chart.colors import MISSING, scale_colors, text_color_on
from mea_leaders.plot.chart.model import Axis, Bars, Chart, Heatmap, Layer, Line, Points, Rule
from mea_leaders.plot.chart.scales import named_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:
    # The figures' annotations take this name from here. Matplotlib is slow to import, and a report
    # without figure files never needs its axes.
    Axes = Any

_MARKERS = {"dot": "o", "ring": "o", "square": "s", "tick": "|"}


def draw(chart: Chart, ax: Axes | None = None) -> Axes:
    """Draw a chart on ``ax``, or on a new pyplot figure, and return the axes."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(6, 4.2), layout="constrained")[1]
    ax.set_title(_literal(chart.title))
    if not chart.layers:
        message = textwrap.fill(_literal(chart.empty), 50)
        ax.text(0.5, 0.5, message, ha="center", va="center", transform=ax.transAxes)
        ax.set_axis_off()
        return ax
    for layer in chart.layers:
        _draw_layer(ax, layer, chart)
    _set_axis(ax, "x", chart.x)
    _set_axis(ax, "y", chart.y)
    ax.spines[["top", "right"]].set_visible(False)
    if chart.equal_aspect:
        ax.set_aspect("equal")
    if scale := chart.colors:
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import Normalize

        mappable = ScalarMappable(Normalize(scale.low, scale.high), scale.colormap)
        ax.figure.colorbar(mappable, ax=ax, label=_literal(scale.label))
    if ax.get_legend_handles_labels()[0]:
        ticks = any(isinstance(layer, Points) and layer.marker == "tick" for layer in chart.layers)
        _legend(ax, below=chart.colors is not None or chart.equal_aspect or ticks)
    return ax


def _legend(ax: Axes, *, below: bool) -> None:
    from matplotlib.collections import PathCollection

    # A map or raster has no empty corner, so its legend goes underneath.
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16), "ncols": 4}
    legend = ax.legend(fontsize="small", frameon=not below, **(place if below else {}))
    for key in legend.legend_handles:
        if isinstance(key, PathCollection):  # Markers are sized for the array, not for reading.
            key.set_sizes(np.clip(key.get_sizes(), 36, 100))


def _literal(text: str) -> str:
    """Escape dollar signs, since Matplotlib reads ``$...$`` in a user's label as a formula."""
    return text.replace("$", r"\$")


def _draw_layer(ax: Axes, layer: Layer, chart: Chart) -> None:
    if isinstance(layer, Heatmap):
        _draw_heatmap(ax, layer, chart)
        return
    style: dict[str, Any] = {"color": layer.color, "label": _literal(layer.label) or None}
    match layer:
        case Line():
            ax.plot(
                layer.x,
                layer.y,
                linestyle="--" if layer.dashed else "-",
                drawstyle="steps-post" if layer.steps else "default",
                linewidth=0.8 if layer.faint else 1.6,
                alpha=0.4 if layer.faint else 1,
                **style,
            )
            if layer.low is not None and layer.high is not None:
                band: dict[str, Any] = {"step": "post" if layer.steps else None, "lw": 0}
                ax.fill_between(layer.x, layer.low, layer.high, fc=layer.color, alpha=0.2, **band)
        case Points():
            _draw_points(ax, layer, chart, style)
        case Bars():
            ax.bar(layer.x, layer.y, width=layer.width, **style)
        case Rule(x=float() | int() as x):
            ax.axvline(x, linestyle=":", **style)
        case Rule(y=float() | int() as y):
            ax.axhline(y, linestyle=":", **style)


def _draw_points(ax: Axes, layer: Points, chart: Chart, style: dict[str, Any]) -> None:
    x, y = np.asarray(layer.x, dtype=float), np.asarray(layer.y, dtype=float)
    if layer.low is not None and layer.high is not None:
        ax.vlines(x, layer.low, layer.high, color=layer.color, linewidth=1)
    fills = [layer.color] * len(x)
    if layer.values is not None and chart.colors:
        fills = scale_colors(layer.values, chart.colors)
        style |= {"color": fills, "edgecolors": "#888888", "linewidths": 0.5 * (layer.size > 5)}
    elif layer.marker == "ring":
        style |= {"color": "none", "edgecolors": layer.color, "linewidths": 1.8}
    else:
        style["linewidths"] = 0.8 if layer.marker == "tick" else 0
    ax.scatter(x, y, s=layer.size**2, marker=_MARKERS[layer.marker], zorder=3, **style)
    for text, px, py, fill in zip(layer.texts or (), x, y, fills, strict=False):
        text_color = text_color_on(MISSING if layer.marker == "ring" else fill)
        ax.text(
            px, py, _literal(text), ha="center", va="center", size=7, color=text_color, zorder=4
        )


def _draw_heatmap(ax: Axes, layer: Heatmap, chart: Chart) -> None:
    from matplotlib import colormaps

    scale = chart.colors
    if scale is None:
        raise ValueError("a chart with a heatmap needs a colour scale")
    values = np.asarray(layer.values, dtype=float)
    colormap = colormaps[scale.colormap].with_extremes(bad=MISSING)
    style: dict[str, Any] = {"aspect": "auto", "origin": "lower", "interpolation": "nearest"}
    ax.imshow(values, cmap=colormap, vmin=scale.low, vmax=scale.high, extent=layer.edges, **style)
    for row, texts in enumerate(layer.texts or ()):
        for column, fill in enumerate(scale_colors(values[row], scale)):
            text = _literal(texts[column])
            ax.text(column, row, text, ha="center", va="center", size=8, color=text_color_on(fill))


def _set_axis(ax: Axes, which: str, axis: Axis) -> None:
    from matplotlib.ticker import MaxNLocator

    drawn_axis = ax.xaxis if which == "x" else ax.yaxis
    drawn_axis.set_label_text(_literal(axis.label))
    if axis.log:
        ax.set(**{f"{which}scale": "log"})
    if axis.names is not None:
        places = named_ticks(axis.names)
        names = [_literal(axis.names[place]) for place in places]
        crowded = which == "x" and sum(map(len, names)) > 40
        drawn_axis.set_ticks(places, names, rotation=90 if crowded else 0, size="small")
    elif axis.whole_numbers:
        drawn_axis.set_major_locator(MaxNLocator(integer=True))
    if axis.low is not None or axis.high is not None:
        ax.set(**{f"{which}lim": (axis.low, axis.high)})
    drawn_axis.set_inverted(axis.reverse)
