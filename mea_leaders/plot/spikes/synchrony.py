"""The figure of the spike time tiling coefficient (STTC) between electrodes."""

from __future__ import annotations

import numpy as np

from mea_leaders.analysis.spikes.synchrony import Synchrony
from mea_leaders.plot.chart.draw import Axes, draw
from mea_leaders.plot.chart.model import Axis, Chart, ColorScale, Heatmap

_MOST_ELECTRODES = 128


def sttc_matrix(result: Synchrony, *, ax: Axes | None = None) -> Axes:
    """Draw the STTC of each pair of firing electrodes as a heatmap.

    Parameters
    ----------
    result
        From ``sttc``.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> result = ml.sttc(ml.simulators.planted())
    >>> ml.plot.sttc_matrix(result).get_title()
    'Firing together'
    """
    return draw(matrix_chart(result), ax)


def charts(result: Synchrony) -> list[Chart]:
    """The charts of its section of a recording's page."""
    return [matrix_chart(result)]


def matrix_chart(result: Synchrony) -> Chart:
    title, counts = "Firing together", result.recording.spike_counts
    if np.isnan(result.mean):
        return Chart(title, "", empty=result.describe())
    columns = np.flatnonzero(counts[result.partners])
    shown = min(len(columns), _MOST_ELECTRODES)
    columns = columns[np.arange(shown) * len(columns) // shown]
    rows = result.partners[columns]
    caption = (
        f"The spike time tiling coefficient of each pair, within {1e3 * result.window_s:g} ms: "
        "1 is always together, 0 independent, and below 0 they avoid each other."
    )
    if shown < (firing := np.count_nonzero(counts)):
        caption += f" Shown are {shown} of the {firing:,} electrodes that fire."
    axis = Axis("electrode", names=result.recording.labels[rows].tolist())
    layers = [Heatmap(result.values[np.ix_(rows, columns)])]
    colors = ColorScale("STTC", -1, 1, "RdBu")
    return Chart(title, caption, axis, axis, layers, colors, equal_aspect=True)
