"""Maps of where episodes start, and of when their fronts arrive."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from mea_leaders.analysis.propagation.origins import Origins
from mea_leaders.plot.chart.array_map import ArrayMap
from mea_leaders.plot.chart.draw import Axes, draw
from mea_leaders.plot.chart.model import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    VERMILION,
    Chart,
    ColorScale,
    Layer,
    Line,
    Points,
)

_MOST_EPISODES, _MOST_MAPS, _MOST_ELECTRODES = 600, 4, 600
# A smaller circle, as a share of the array, would be hidden by the dots in it.
_SMALLEST_CIRCLE = 0.06


def origin_map(result: Origins, *, ax: Axes | None = None) -> Axes:
    """Draw where each episode starts or enters, and the confirmed origins.

    Parameters
    ----------
    result
        From ``burst_origins``.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> result = ml.burst_origins(ml.simulators.planted(preset="origins"))
    >>> ml.plot.origin_map(result).get_title()
    'Where episodes start'
    """
    return draw(origin_chart(result), ax)


def latency_map(result: Origins, *, origin: int | None = None, ax: Axes | None = None) -> Axes:
    """Draw the array, coloured by how soon each electrode fires in an episode.

    Parameters
    ----------
    result
        From ``burst_origins``.
    origin
        The number of an origin, for its episodes alone. By default all that travel count.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> result = ml.burst_origins(ml.simulators.planted(preset="origins"))
    >>> ml.plot.latency_map(result, origin=1).get_title()
    'Spread from origin 1'
    """
    return draw(latency_chart(result, origin), ax)


def charts(result: Origins) -> list[Chart]:
    """The charts of its section of a recording's page."""
    numbers = [*range(1, min(result.confirmed_origins or 0, _MOST_MAPS) + 1)] or [None]
    return [origin_chart(result), *(latency_chart(result, number) for number in numbers)]


def origin_chart(result: Origins) -> Chart:
    title, recording = "Where episodes start", result.leaders.bursts.recording
    if math.isnan(result.speed_mm_per_s):
        return Chart(title, "", empty=result.describe())
    array, episodes = ArrayMap(recording), result.episodes
    episodes = episodes[:: -(-len(episodes) // _MOST_EPISODES)]
    sites = array.places[0][recording.spike_counts > 0]
    low, high = np.nanmin(sites, axis=0), np.nanmax(sites, axis=0)
    layers: list[Layer] = [Points(sites[:, 0], sites[:, 1], "electrode", "#cccccc", size=4)]
    if len(sites) > _MOST_ELECTRODES:
        corners = np.array([low, (high[0], low[1]), high, (low[0], high[1]), low])
        layers = [Line(corners[:, 0], corners[:, 1], "the array", GREY, faint=True)]

    # A front from outside is a stroke beyond the edge, on the side from which it comes.
    source = -np.exp(1j * np.radians(episodes["direction_deg"].dropna().to_numpy()))
    source = np.column_stack([source.real, source.imag])
    half, margin = (high - low) / 2, (0.2 if len(source) else 0.06) * (high - low).max()
    to_edge = np.min(half / np.maximum(np.abs(source), 1e-9), axis=1)
    along = to_edge[:, None] + margin * np.array([0.45, 0.95, np.nan])
    strokes = (low + half + source[:, None] * along[:, :, None]).reshape(-1, 2)
    layers += [Line(strokes[:, 0], strokes[:, 1], "front from outside", GREEN, faint=True)] * bool(
        len(source)
    )
    if len(starts := episodes[["origin_x_um", "origin_y_um"]].dropna().to_numpy()):
        layers.append(Points(starts[:, 0], starts[:, 1], "start of an episode", BLUE, size=4))
    turn = np.linspace(0, 2 * np.pi, 40)
    for site in result.table[: result.confirmed_origins].itertuples():
        radius = max(site.radius_um, _SMALLEST_CIRCLE * (high - low).max())
        x, y = site.x_um + radius * np.cos(turn), site.y_um + radius * np.sin(turn)
        label = "confirmed origin" * (site.origin == 1)
        layers.append(Line(x, y, label, BLACK))
        layers.append(Points(x[5:6], y[5:6], color=BLACK, size=11, texts=[str(site.origin)]))
    layers += array.rings(
        recording.labels.isin(result.leaders.confirmed), "confirmed leader", VERMILION
    )
    caption = (
        "A dot is the fitted start of one episode. A stroke beyond the edge shows the side from "
        "which a front came in. A very small origin is drawn enlarged."
    )
    chart = array.chart(title, caption, layers)
    x_axis = replace(chart.x, low=low[0] - margin, high=high[0] + margin)
    return replace(chart, x=x_axis, y=replace(chart.y, low=low[1] - margin, high=high[1] + margin))


def latency_chart(result: Origins, origin: int | None) -> Chart:
    title = "Spread of the episodes" if origin is None else f"Spread from origin {origin}"
    latency = result.latencies(origin).to_numpy()
    if math.isnan(result.speed_mm_per_s) or np.isnan(latency).all():
        return Chart(title, "", empty=result.describe())
    array = ArrayMap(result.leaders.bursts.recording)
    caption = "Each electrode's median delay to its first spike. Dark ones fire first."
    earliest, latest = np.nanquantile(latency, [0.02, 0.95])
    colors = ColorScale("latency (ms)", earliest, latest, "viridis")
    return array.chart(title, caption, array.values(latency), colors)
