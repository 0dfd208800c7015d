"""Figures of how the triggers differ between times, days and conditions."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mea_leaders.analysis.stability.change import TriggerChange
from mea_leaders.plot.chart.draw import draw
from mea_leaders.plot.chart.model import GREY, Axis, Bars, Chart, ColorScale, Heatmap
from mea_leaders.stats.significance import ALPHA

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ELECTRODES, _MOST_WRITTEN = 16, 10


def change_chart(result: TriggerChange) -> Chart:
    title = "Triggers before and after"
    caption = (
        "The share of episodes that each of the most frequent triggers starts. A star "
        "marks an electrode whose share changed, after correction for the number of electrodes."
    )
    table = result.table
    largest = table[["share_before", "share_after"]].max(axis=1)
    shown = table.loc[largest[largest > 0].nlargest(_MOST_ELECTRODES).index]
    if shown.empty:
        return Chart(title, caption, empty="There are no bursts on either side.")
    shown = shown.sort_values("share_before", ascending=False, kind="stable")
    x = np.arange(len(shown))
    layers = [
        Bars(x + shift, 100 * shown[f"share_{side}"].fillna(0), name, width=0.4, **look)
        for side, shift, look in (("before", -0.2, {"color": GREY}), ("after", 0.2, {}))
        for name in [f"{side} ({table[side].sum():,.0f} bursts)"]
    ]
    names = [label + "*" * (p <= ALPHA) for label, p in shown["p_value"].items()]
    return Chart(
        title, caption, Axis("Electrode", names=names), Axis("Share of bursts (%)"), layers
    )


def similarity_matrix_chart(pairs: pd.DataFrame) -> Chart:
    """``pairs`` is from ``analysis.similarity.similarity_table``."""
    title = "Trigger similarity between recordings"
    caption = (
        "1 is the same distribution of triggers and 0 is no electrode in common; grey had no "
        "bursts. Few bursts lower it even if nothing changed."
    )
    if pairs["similarity"].isna().all():
        return Chart(title, caption, empty="It takes two recordings of the culture with bursts.")
    place, names = pd.factorize(np.append(pairs["first"], pairs["second"]))
    first, second = np.split(place, 2)
    values = np.full((len(names), len(names)), np.nan)
    values[first, second] = values[second, first] = pairs["similarity"]
    np.fill_diagonal(values, np.where(np.isfinite(values).any(axis=0), 1, np.nan))
    texts = None
    if len(names) <= _MOST_WRITTEN:
        texts = [[f"{value:.2f}" if value == value else "" for value in row] for row in values]
        changed = (pairs["p_adjusted"] <= ALPHA).to_numpy()
        for row, column in zip(first[changed], second[changed], strict=True):
            texts[row][column] = texts[column][row] = texts[row][column] + "*"
        if pairs["p_adjusted"].notna().any():
            caption += " A star marks more change than sampling explains, corrected for all pairs."
    labels = [str(name) for name in names]
    axes = Axis("Recording", names=labels), Axis("Recording", names=labels, reverse=True)
    return Chart(title, caption, *axes, [Heatmap(values, texts)], ColorScale("Similarity", 0, 1))


def trigger_shares(result: TriggerChange, *, ax: Axes | None = None) -> Axes:
    """Plot each main trigger's share of the bursts, before and after.

    Parameters
    ----------
    result
        From ``trigger_change``.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> import quantities as pq
    >>> change = ml.trigger_change(ml.simulators.planted(), at=150 * pq.s)
    >>> ml.plot.trigger_shares(change).has_data()
    True
    """
    return draw(change_chart(result), ax)
