"""Figures of quorum percolation: how a cascade grows, who fires when, and the inverse."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from mea_leaders.plot.chart.draw import draw
from mea_leaders.plot.chart.model import (
    BLACK,
    BLUE,
    PALETTE,
    VERMILION,
    Axis,
    Chart,
    Line,
    Points,
    Rule,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from mea_leaders.simulators.percolation import Cascade, Course, Degrees, GrowthExplanations

_MOST_POINTS = 400
_MOST_PER_STEP = 150
_STEP = Axis("step", whole_numbers=True)


def cascade_growth(courses: Course | Mapping[str, Course], *, ax: Axes | None = None) -> Axes:
    """Plot the active fraction of a quorum network, and its increase per step.

    Parameters
    ----------
    courses
        A cascade or a mean-field course, or several by name.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> from mea_leaders.simulators import percolation
    >>> degrees = percolation.Degrees.gaussian_with_tail()
    >>> ml.plot.cascade_growth(percolation.mean_field(degrees)).get_title()
    'Growth of the activity'
    """
    return draw(growth_chart(courses if isinstance(courses, Mapping) else {"active": courses}), ax)


def firing_by_degree(cascade: Cascade, *, ax: Axes | None = None) -> Axes:
    """Plot the in-degrees of the nodes that fire at each step.

    Parameters
    ----------
    cascade
        From ``RandomGraph.ignite``.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> from mea_leaders.simulators import percolation
    >>> degrees = percolation.Degrees.gaussian_with_tail()
    >>> cascade = percolation.RandomGraph(degrees, nodes=5000).ignite(seed_fraction=0.02)
    >>> ml.plot.firing_by_degree(cascade).get_ylabel()
    'in-degree'
    """
    return draw(firing_chart(cascade), ax)


def explaining_tail(explanations: GrowthExplanations | None, *, ax: Axes | None = None) -> Axes:
    """Plot the in-degrees that explain a rate of growth under a constant quorum.

    Parameters
    ----------
    explanations
        From ``explain_growth_rate``, or the ``explanations`` of ``explain_growth``.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> from mea_leaders.simulators import percolation
    >>> explanations = percolation.explain_growth_rate(0.045)
    >>> ml.plot.explaining_tail(explanations).get_xlabel()
    'in-degree'
    """
    return draw(tail_chart(explanations), ax)


def explaining_quorum(explanations: GrowthExplanations | None, *, ax: Axes | None = None) -> Axes:
    """Plot the course of the quorum that explains a rate of growth without a tail.

    Parameters
    ----------
    explanations
        From ``explain_growth_rate``, or the ``explanations`` of ``explain_growth``.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> from mea_leaders.simulators import percolation
    >>> explanations = percolation.explain_growth_rate(0.045)
    >>> ml.plot.explaining_quorum(explanations).get_ylabel()
    'active inputs needed'
    """
    return draw(quorum_chart(explanations), ax)


def growth_chart(courses: Mapping[str, Course]) -> Chart:
    layers, least = [], 1.0
    for number, (name, course) in enumerate(courses.items()):
        stride = -(-len(course.step) // _MOST_POINTS)
        step, fraction = course.step[::stride], course.fraction[::stride]
        rise, color = np.diff(fraction) / np.diff(step), PALETTE[number % len(PALETTE)]
        layers.append(Line(step, fraction, name, color))
        label = "increase per step" if number == len(courses) - 1 else ""
        layers.append(Line(step[1:], np.where(rise > 0, rise, np.nan), label, color, dashed=True))
        least = min(least, fraction[0])
    return Chart(
        "Growth of the activity",
        "Exponential growth is a straight line. Dashed: the nodes that fire in each step.",
        _STEP,
        Axis("fraction of the nodes", least / 100, 1.5, log=True),
        layers,
    )


def firing_chart(cascade: Cascade) -> Chart:
    title = "Who fires when"
    # Nodes are numbered at random, so those with the lowest numbers are a fair sample.
    shown = [
        np.flatnonzero(cascade.firing_step == step)[:_MOST_PER_STEP]
        for step in cascade.step[1 :: -(-len(cascade.step) // _MOST_POINTS)]
    ]
    if not shown:
        return Chart(title, "", empty="No node fired after the seeds.")
    nodes = np.concatenate(shown)
    return Chart(
        title,
        f"Up to {_MOST_PER_STEP} nodes of each step, without the seeds, and the mean of all.",
        _STEP,
        Axis("in-degree", log=True),
        [
            Points(cascade.firing_step[nodes], cascade.in_degree[nodes], "nodes", BLUE, size=2),
            Line(cascade.step[1:], cascade.mean_degree_by_step()[1:], "mean", VERMILION),
        ],
    )


def degrees_chart(distributions: Mapping[str, Degrees], title: str = "In-degrees") -> Chart:
    layers = []
    for number, (name, degrees) in enumerate(distributions.items()):
        seen = np.flatnonzero((degrees.p > 1e-8) & (degrees.k > 0))
        rows = seen[np.unique(np.geomspace(1, len(seen), _MOST_POINTS).round().astype(int)) - 1]
        layers.append(Line(degrees.k[rows], degrees.p[rows], name, PALETTE[number % len(PALETTE)]))
    caption = "The share of the nodes with each number of inputs. A power law is a straight line."
    return Chart(title, caption, Axis("in-degree", log=True), Axis("share", log=True), layers)


def tail_chart(explanations: GrowthExplanations | None) -> Chart:
    title = "Either a tail of in-degrees"
    if explanations is None or explanations.tail is None:
        return Chart(title, "", empty="No tail was found. The result's notes say why.")
    both = {"with the tail": explanations.tail.degrees, "without": explanations.body}
    return degrees_chart(both, title)


def quorum_chart(explanations: GrowthExplanations | None) -> Chart:
    title = "Or a changing quorum"
    if explanations is None or explanations.table["quorum"].isna().all():
        return Chart(title, "", empty="No quorum was found. The result's notes say why.")
    table = explanations.table
    return Chart(
        title,
        "Without a tail, the same growth needs this quorum. The data cannot tell the two apart.",
        _STEP,
        Axis("active inputs needed", low=0),
        [
            Line(table["step"], table["quorum"], "without a tail", VERMILION),
            Rule(y=explanations.quorum, label="with the tail", color=BLACK),
        ],
    )
