"""Figures of what makes a model neuron a leader: Figs. 4, 5 and 8 to 12 of Zbinden (2011)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mea_leaders.analysis.leaders.scores import SCORE_THRESHOLD
from mea_leaders.analysis.leaders.wiring import PROPERTIES, Wiring
from mea_leaders.plot.chart.draw import draw
from mea_leaders.plot.chart.model import (
    BLUE,
    GREY,
    VERMILION,
    Axis,
    Chart,
    Layer,
    Line,
    Points,
    Rule,
)
from mea_leaders.utils.errors import unknown_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 1500
# A later position is drawn only if it has so many spikes.
_FEWEST_SPIKES = 100
_AGAINST = {
    "equation_7": "Score predicted by Eq. 7",
    "equation_8": "Score predicted by Eq. 8",
    "own_fit": "Score fitted to this network",
    "excitatory": "Excitatory (1) or inhibitory (0)",
    "threshold_z": "Threshold (SD from the mean)",
    "excitatory_targets": "Outputs to excitatory neurons",
    "inhibitory_targets": "Outputs to inhibitory neurons",
    "excitatory_sources": "Inputs from excitatory neurons",
    "inhibitory_sources": "Inputs from inhibitory neurons",
}
_SHORT_NAMES = ["type", "threshold", "to E", "to I", "from E", "from I"]


def charts(result: Wiring) -> list[Chart]:
    if result.table["equation_7"].isna().all():
        return []
    return [
        wiring_scores_chart(result),
        wiring_scores_chart(result, "threshold_z"),
        wiring_coefficients_chart(result),
        wiring_profile_chart(result),
    ]


def wiring_scores_chart(result: Wiring, against: str = "equation_7") -> Chart:
    if against not in _AGAINST:
        raise unknown_name("property", against, _AGAINST)
    table = result.table[np.isfinite(result.table[[against, "score"]]).all(axis=1)]
    step = max(1, -(-len(table) // _MOST_POINTS))
    table = table.sort_values("score", ascending=False, kind="stable").iloc[::step]
    excitatory, is_prediction = table["excitatory"] > 0, against not in PROPERTIES
    layers: list[Layer] = [
        Points(part[against], part["score"], label, color, size=3.5)
        for part, label, color in [
            (table[excitatory], "excitatory", BLUE),
            (table[~excitatory], "inhibitory", VERMILION),
        ]
        if len(part)
    ]
    rules = [Rule(y=SCORE_THRESHOLD), *([Rule(x=SCORE_THRESHOLD)] if is_prediction else [])]
    return Chart(
        "Leadership against its prediction" if is_prediction else "What makes a leader",
        f"Each dot is a model neuron{f' (one in {step} is drawn)' if step > 1 else ''}. Those "
        "above the dotted line are leaders by the score of Zbinden (2011)"
        + (", and those right of the other are predicted to be." if is_prediction else "."),
        Axis(_AGAINST[against], whole_numbers=against in PROPERTIES and against != "threshold_z"),
        Axis("Leadership score"),
        [*layers, *rules] if layers else [],
        empty=" ".join(result.notes),
    )


def wiring_coefficients_chart(result: Wiring) -> Chart:
    fit, paper, spread = (result.coefficients[name] for name in ("fit", "paper", "paper_sd"))
    # The properties have different units, and this puts them on one axis.
    scale = result.table[PROPERTIES].std() * [2, 1, 1, 1, 1, 1]
    places, fitted = np.arange(len(PROPERTIES)), fit.notna().to_numpy()
    low, high = (paper - spread) * scale, (paper + spread) * scale
    layers: list[Layer] = [
        Rule(y=0),
        Points(places + 0.1, paper * scale, "paper (Eq. 6)", GREY, "square", low=low, high=high),
        Points(places[fitted] - 0.1, (fit * scale)[fitted], "this network"),
    ]
    return Chart(
        "How much each property counts",
        "The change in score that goes with one standard deviation more of a property: being "
        "excitatory, the threshold, and connections to and from excitatory (E) and inhibitory (I) "
        "neurons. Scores grow with the square root of the number of bursts, here "
        f"{result.n_bursts:,} and in the paper about 10,000, so compare the pattern.",
        Axis(names=_SHORT_NAMES),
        Axis("Score per SD of the property"),
        layers if fitted.any() else [],
        empty=" ".join(result.notes),
    )


def wiring_profile_chart(result: Wiring) -> Chart:
    profile = result.profile
    trigger = profile[profile["position_ms"] == 0]
    shown = profile[(profile["spikes"] >= _FEWEST_SPIKES) | (profile["position_ms"] == 0)]
    layers: list[Layer] = []
    for name, color in [("inputs", BLUE), ("outputs", VERMILION)]:
        layers.append(Line(shown["position_ms"], shown[name], name, color))
        layers.append(Points(trigger["position_ms"], trigger[name], color=color))
    layers.append(Rule(y=result.active_inputs, label="inputs, over all spikes", color=BLUE))
    layers.append(Rule(y=result.mean_connections, label="mean neuron"))
    return Chart(
        "Connections along the burst",
        "The mean inputs and outputs of the neurons that fire at each time after a burst's "
        "trigger, which is the dot at 0. A curve above the grey line means that well-connected "
        "neurons fire then.",
        Axis("Time after the trigger (ms)"),
        Axis("Connections per neuron"),
        layers if len(shown) else [],
        empty=" ".join(result.notes),
    )


def wiring_scores(result: Wiring, *, against: str = "equation_7", ax: Axes | None = None) -> Axes:
    """Plot each model neuron's leadership score against a prediction or a property.

    Parameters
    ----------
    result
        From ``explain_leaders``.
    against
        A column of ``result.table``, such as ``own_fit`` or ``threshold_z``.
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
    >>> network = ml.simulators.lif(duration=10 * pq.s)
    >>> wiring = ml.explain_leaders(ml.find_bursts(network, "100,15,5"))
    >>> ml.plot.wiring_scores(wiring).get_xlabel()
    'Score predicted by Eq. 7'
    """
    return draw(wiring_scores_chart(result, against), ax)


def wiring_coefficients(result: Wiring, *, ax: Axes | None = None) -> Axes:
    """Plot the fitted weight of each neuron property, beside that of Zbinden (2011).

    Parameters
    ----------
    result
        From ``explain_leaders``.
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
    >>> network = ml.simulators.lif(duration=10 * pq.s)
    >>> wiring = ml.explain_leaders(ml.find_bursts(network, "100,15,5"))
    >>> ml.plot.wiring_coefficients(wiring).get_title()
    'How much each property counts'
    """
    return draw(wiring_coefficients_chart(result), ax)


def wiring_profile(result: Wiring, *, ax: Axes | None = None) -> Axes:
    """Plot the inputs and outputs of the firing neurons against time in the burst.

    Parameters
    ----------
    result
        From ``explain_leaders``.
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
    >>> network = ml.simulators.lif(duration=10 * pq.s)
    >>> wiring = ml.explain_leaders(ml.find_bursts(network, "100,15,5"))
    >>> ml.plot.wiring_profile(wiring).get_title()
    'Connections along the burst'
    """
    return draw(wiring_profile_chart(result), ax)
