"""Figures of leader signatures, after Table 3 of Eckmann et al. (2008)."""

from __future__ import annotations

import math

import numpy as np

from mea_leaders.analysis.groups.pooled import Pooled
from mea_leaders.analysis.propagation.signatures import Signatures
from mea_leaders.plot.chart.draw import Axes, draw
from mea_leaders.plot.chart.model import (
    VERMILION,
    Axis,
    Chart,
    ColorScale,
    Heatmap,
    Layer,
    Points,
    Rule,
)


def signature_matrix(
    result: Signatures, *, in_sample: bool = False, ax: Axes | None = None
) -> Axes:
    """Draw the confusion matrix of each burst's true and predicted leader.

    Parameters
    ----------
    result
        From ``leader_signatures``.
    in_sample
        Show the paper's matrix, which is not cross-validated.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> result = ml.leader_signatures(ml.simulators.planted(signature=0.3))
    >>> ml.plot.signature_matrix(result).get_title()
    'Leader signatures'
    """
    return draw(signature_chart(result, in_sample=in_sample), ax)


def charts(result: Signatures) -> list[Chart]:
    """The charts of its section of a recording's page."""
    return [signature_chart(result)]


def signature_chart(result: Signatures, *, in_sample: bool = False) -> Chart:
    title = "Leader signatures" + ", in sample" * in_sample
    table = result.in_sample if in_sample else result.table
    if table.empty:
        return Chart(title, "", empty=result.describe())
    values, names = table.to_numpy(), list(table.index)
    chance = f"{result.in_sample_chance:.2f} on the diagonal" if in_sample else "1 everywhere"
    counted = [f"{name} ({bursts:,})" for name, bursts in result.bursts_used.items()]
    return Chart(
        title,
        "Each row shares one leader's bursts among the leaders that their spike counts point to. "
        f"Chance is {chance}; a dark diagonal means that bursts show who led them.",
        Axis("predicted leader", names=names),
        Axis("true leader (bursts)", names=counted, reverse=True),
        [Heatmap(values, [[f"{value:.2f}" for value in row] for row in values])],
        ColorScale("share of the row × leaders", 0, len(names)),
    )


def pooled_chart(pooled: Pooled) -> Chart:
    """Each culture's signature ratio, and their mean."""
    title, values = "Signatures over cultures", pooled.cultures["value"].dropna()
    if values.empty:
        return Chart(title, "", empty=pooled.describe())
    n = len(values)
    layers: list[Layer] = [Rule(y=1.0), Points(np.arange(n), values.to_numpy())]
    names = list(values.index)
    if math.isfinite(pooled.low):
        low, high = [pooled.low], [pooled.high]
        layers.append(Points([n], [pooled.mean], "", VERMILION, "square", low=low, high=high))
        names.append("all")
    return Chart(
        title,
        "Each culture's mean cross-validated signature ratio, and the mean of those with its 95% "
        "interval. Above 1, which is chance, bursts show which leader opened them.",
        Axis("culture", -0.5, len(names) - 0.5, names=names),
        Axis("signature ratio"),
        layers,
    )
