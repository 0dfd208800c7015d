"""Figures of the functional graph."""

import numpy as np

from mea_leaders.analysis.leaders.connectivity import Connectivity
from mea_leaders.plot.chart.array_map import ArrayMap
from mea_leaders.plot.chart.electrode_dots import electrode_dots, firing_rates
from mea_leaders.plot.chart.model import BLACK, GREY, VERMILION, Axis, Chart, ColorScale, Line

_MOST_EDGES = 100


def charts(result: Connectivity) -> list[Chart]:
    """The strongest edges on the array, and each electrode's strength against its rate."""
    if result.table.empty:
        return []
    recording, strength = result.leaders.bursts.recording, result.connection_strength
    array, is_leader = ArrayMap(recording), recording.labels.isin(result.leaders.confirmed)
    edges = result.table.nlargest(_MOST_EDGES, "sttc")
    ends = [
        array.places[0][recording.labels.get_indexer(edges[end])] for end in ("first", "second")
    ]
    path = np.stack([*ends, np.full_like(ends[0], np.nan)], axis=1).reshape(-1, 2)
    dots = array.values(strength)
    lines = [Line(path[:, 0], path[:, 1], color=BLACK, faint=True)]
    layers = [*dots, *lines] if len(recording.labels) > _MOST_EDGES else [*lines, *dots]
    graph = array.chart(
        "The functional graph",
        f"Lines are the {len(edges)} strongest edges. Darker electrodes are better connected.",
        [*layers, *array.rings(is_leader, "confirmed leader", VERMILION)],
        ColorScale("connection strength", 0, np.nanmax(strength)),
    )
    rates = firing_rates(recording)
    others = electrode_dots(recording, rates, np.where(is_leader, np.nan, strength), "other", GREY)
    own = np.where(is_leader, strength, np.nan)
    against_rate = Chart(
        "Connection strength and rate",
        "The sum of each electrode's edges. A leader above the others of its rate is a hub.",
        Axis("rate (spikes/s)", log=True),
        Axis("connection strength"),
        [*others, *electrode_dots(recording, rates, own, "confirmed leader", VERMILION)],
    )
    return [graph, against_rate]
