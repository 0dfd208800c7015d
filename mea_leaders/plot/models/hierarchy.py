"""Figures of the adaptive exponential network: its layers, and a neuron's firing patterns."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mea_leaders.plot.chart.draw import draw
from mea_leaders.plot.chart.model import (
    BLACK,
    GREY,
    PALETTE,
    VERMILION,
    Axis,
    Chart,
    ColorScale,
    Heatmap,
    Layer,
    Line,
    Points,
    Rule,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from mea_leaders.simulators.adaptive_exponential import FiringPatterns, Hierarchy

_MOST_LABELLED, _MOST_NEURONS, _MOST_LINKS = 16, 2000, 3000
_MOST_CURVES, _MOST_POINTS = 40, 600


def propagation_graph(hierarchy: Hierarchy, *, ax: Axes | None = None) -> Axes:
    """Draw the neurons by layer and order of firing, with the synapses between layers.

    Parameters
    ----------
    hierarchy
        From ``spiking_hierarchy``.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> from mea_leaders.simulators import adaptive_exponential
    >>> hierarchy = adaptive_exponential.spiking_hierarchy(ml.simulators.adex(preset="wu-case-4"))
    >>> ml.plot.propagation_graph(hierarchy).get_ylabel()
    'layer'
    """
    return draw(propagation_chart(hierarchy), ax)


def time_differences(hierarchy: Hierarchy, *, ax: Axes | None = None) -> Axes:
    """Plot TD(k), the time by which the synapses have moved each neuron's k-th spike.

    Parameters
    ----------
    hierarchy
        From ``spiking_hierarchy``.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> from mea_leaders.simulators import adaptive_exponential
    >>> hierarchy = adaptive_exponential.spiking_hierarchy(ml.simulators.adex(preset="wu-case-4"))
    >>> ml.plot.time_differences(hierarchy).get_ylabel()
    'TD (ms)'
    """
    return draw(differences_chart(hierarchy), ax)


def firing_pattern_map(patterns: FiringPatterns, *, ax: Axes | None = None) -> Axes:
    """Draw the CV of a neuron's intervals by reset and current, with the border of bursting.

    Parameters
    ----------
    patterns
        From ``firing_patterns``.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> from mea_leaders.simulators import adaptive_exponential
    >>> patterns = adaptive_exponential.firing_patterns(reset_mv=[-57, -44], current_pa=[660, 700])
    >>> ml.plot.firing_pattern_map(patterns).get_title()
    'Firing patterns'
    """
    return draw(pattern_chart(patterns), ax)


def propagation_chart(hierarchy: Hierarchy) -> Chart:
    title = "Spiking propagation graph"
    table = hierarchy.table.dropna(subset="layer").sort_values(["layer", "order"], kind="stable")
    if table.empty:
        return Chart(title, "", empty=" ".join(hierarchy.notes[:1]))
    caption = (
        "Firing spreads down the lines from the primary neurons, in layer 0. "
        "In each layer, neurons stand from left to right in the order in which they fire."
    )
    if len(table) > _MOST_NEURONS:
        table, caption = table[:_MOST_NEURONS], f"{caption} The first {_MOST_NEURONS:,} are drawn."
    by_layer = table.groupby("layer")["layer"]
    width = by_layer.transform("size")
    xy = np.full((len(hierarchy.table), 2), np.nan)
    xy[table.index] = np.column_stack([(by_layer.cumcount() + 0.5) / width, table["layer"]])
    links = hierarchy.propagation[np.isin(hierarchy.propagation, table.index).all(axis=1)]
    links = links[:: max(1, -(-len(links) // _MOST_LINKS))]
    path = np.concatenate([xy[links], np.full((len(links), 1, 2), np.nan)], axis=1).reshape(-1, 2)
    labelled = width.max() <= _MOST_LABELLED and table["layer"].max() < 10
    x, y = xy[table.index].T
    return Chart(
        title,
        caption,
        Axis("order within the layer", 0, 1, names=[]),
        Axis("layer", -0.4, y.max() + 0.4, whole_numbers=True, reverse=True),
        [
            Line(path[:, 0], path[:, 1], color=GREY, faint=len(links) > 20),
            Points(
                x,
                y,
                size=15 if labelled else 4,
                values=table["lag_ms"].to_numpy(),
                texts=[str(neuron) for neuron in table.index] if labelled else None,
            ),
        ],
        ColorScale("lag (ms)", 0, float(table["lag_ms"].max()) or 1, "viridis"),
    )


def differences_chart(hierarchy: Hierarchy) -> Chart:
    everything = hierarchy.time_differences
    table = everything.iloc[
        :: -(-len(everything) // _MOST_POINTS), :: -(-everything.shape[1] // _MOST_CURVES)
    ]
    few = table.shape[1] <= len(PALETTE)
    layers: list[Layer] = [Rule(y=0)]
    for number, (neuron, difference) in enumerate(table.items()):
        label, color = (f"neuron {neuron}", PALETTE[number]) if few else ("", BLACK)
        layers.append(Line(table.index, difference, label, color, faint=not few))
    return Chart(
        "Time difference from the uncoupled network",
        "Below 0 the synapses have advanced a neuron. A primary neuron stays at 0.",
        Axis("spike", whole_numbers=True),
        Axis("TD (ms)"),
        layers,
    )


def pattern_chart(patterns: FiringPatterns) -> Chart:
    table = patterns.table
    resets = table.columns.to_numpy()
    border = np.interp(patterns.boundary_mv, resets, np.arange(len(resets)))
    return Chart(
        "Firing patterns",
        "The neuron bursts to the right of the line, where the CV of its intervals is 0.5 or more. "
        "Grey: it hardly fires.",
        Axis("reset (mV)", names=[f"{reset:g}" for reset in resets]),
        Axis("current (pA)", names=[f"{current:g}" for current in table.index]),
        [Heatmap(table.to_numpy()), Line(border, np.arange(len(table)), color=VERMILION)],
        ColorScale("CV of the intervals", 0, max(1.0, float(table.fillna(0).max(axis=None)))),
    )
