"""Figures of locality, after Fig. 4 of Eckmann et al. (2008)."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from mea_leaders.analysis.groups.pooled import Pooled
from mea_leaders.analysis.propagation.locality import PHASES, Locality
from mea_leaders.plot.chart.array_map import ArrayMap
from mea_leaders.plot.chart.draw import Axes, draw
from mea_leaders.plot.chart.model import (
    BLUE,
    GREEN,
    VERMILION,
    Axis,
    Chart,
    ColorScale,
    Layer,
    Line,
    Points,
    Rule,
)
from mea_leaders.utils.errors import unknown_name

_COLORS = {"preburst": BLUE, "burst": VERMILION, "aborted": GREEN}
_DISTANCE, _BITS = Axis("distance (µm)", low=0), Axis("information above shuffled (bits)")
_MOST_MAPS = 2


def information_by_distance(
    result: Locality, *, phase: str = "preburst", ax: Axes | None = None
) -> Axes:
    """Plot mutual information against the distance between electrodes, with its fits.

    Parameters
    ----------
    result
        From ``locality``.
    phase
        ``"preburst"``, ``"burst"`` or ``"aborted"``.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> result = ml.locality(ml.simulators.planted(locality_um=200))
    >>> ml.plot.information_by_distance(result).get_title()
    'Locality of pre-bursts'
    """
    if phase not in PHASES:
        raise unknown_name("phase", phase, PHASES)
    return draw(information_chart(result, phase), ax)


def follower_map(result: Locality, *, leader: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the array, coloured by how often each electrode fires in one leader's pre-bursts.

    Parameters
    ----------
    result
        From ``locality``.
    leader
        The leader's label, among the columns of ``result.followers``. By default the strongest.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> result = ml.locality(ml.simulators.planted(locality_um=200))
    >>> ml.plot.follower_map(result).get_title()
    'Who fires with leader ...'
    """
    known = list(result.followers.columns)
    if leader is not None and str(leader) not in known:
        raise unknown_name("leader", leader, known)
    if not known:
        return draw(
            Chart("Who fires with a leader", "", empty="No leader opens 10 pre-bursts."), ax
        )
    return draw(follower_chart(result, known[0] if leader is None else str(leader)), ax)


def charts(result: Locality) -> list[Chart]:
    """The charts of its section of a recording's page."""
    if result.table.empty:
        return [information_chart(result, "preburst")]
    curves = [information_chart(result, phase) for phase in PHASES]
    return curves + [follower_chart(result, name) for name in result.followers.columns[:_MOST_MAPS]]


def information_chart(result: Locality, phase: str) -> Chart:
    title, fits = f"Locality of {PHASES[phase]}", result.fits.loc[phase]
    curve = result.table[result.table["phase"] == phase]
    if curve.empty:
        few = f"Too few {PHASES[phase]}: {fits['intervals']:.0f}."
        return Chart(title, "", empty=result.describe() if result.table.empty else few)
    distance, bits, low, high = _columns(curve)
    layers: list[Layer] = [
        Rule(y=0.0),
        Points(distance, bits, "", _COLORS[phase], low=low, high=high),
    ]
    along = np.linspace(distance[0], distance[-1], 40)
    if math.isfinite(length := fits["length_um"]):
        fitted = fits["amplitude_bits"] * np.exp(-along / length) + fits["floor_bits"]
        layers.append(Line(along, fitted, f"exponential, {length:,.0f} µm", _COLORS[phase]))
    if math.isfinite(exponent := fits["exponent"]):
        fitted, label = fits["power_law_bits"] * along**-exponent, f"power law, −{exponent:.2f}"
        layers.append(Line(along, fitted, label, _COLORS[phase], dashed=True))
    caption = (
        f"What one electrode's firing tells of another's in {fits['intervals']:,.0f} "
        f"{PHASES[phase]}, averaged over pairs, with 95% intervals. A fall with distance means "
        f"local activity. Test that near electrodes fire together more: p = {fits['p_value']:.2g}."
    )
    return Chart(title, caption, _DISTANCE, _BITS, layers)


def follower_chart(result: Locality, leader: str) -> Chart:
    """The map of leaders, coloured instead by who fires in this leader's pre-bursts."""
    array, percent = ArrayMap(result.leaders.bursts.recording), 100 * result.followers[leader]
    own = percent.index == leader
    caption = (
        "Darker electrodes fire in more of the pre-bursts that the ringed leader opens. A dark "
        "patch round it means that it recruits its neighbours first."
    )
    layers = array.values(percent.mask(own).to_numpy()) + array.rings(own, "", VERMILION)
    colors = ColorScale("pre-bursts joined (%)", 0, max(10.0, percent[~own].max()))
    return array.chart(f"Who fires with leader {leader}", caption, layers, colors)


def pooled_chart(pooled: Pooled) -> Chart:
    """The mean curves over the cultures of a study."""
    title = "Locality over cultures"
    if pooled.table.empty:
        return Chart(title, "", empty=pooled.describe())
    layers: list[Layer] = [Rule(y=0.0)]
    for phase, label in PHASES.items():
        if len(curve := pooled.table[pooled.table["phase"] == phase]):
            distance, bits, low, high = _columns(curve)
            layers.append(Line(distance, bits, label, _COLORS[phase], low=low, high=high))
    caption = (
        "Mutual information between electrodes, averaged within each culture and then over "
        "cultures; the bands are 95% intervals. A fall with distance means local activity."
    )
    return Chart(title, caption, _DISTANCE, _BITS, layers)


def _columns(curve: pd.DataFrame) -> np.ndarray:
    return curve[["distance_um", "information_bits", "low_bits", "high_bits"]].to_numpy(float).T
