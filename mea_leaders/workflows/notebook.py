"""What a notebook shows of a recording or a result: its finding, its main figure and its notes."""

import base64
from collections.abc import Callable, Sequence
from html import escape
from typing import Any

import numpy as np

from mea_leaders.core.recording import Recording
from mea_leaders.plot import comparison, connectivity, groups, leaders, screens
from mea_leaders.plot.bursts import activity, growth
from mea_leaders.plot.chart.model import BLACK, Axis, Chart, Points
from mea_leaders.plot.chart.svg import svg
from mea_leaders.plot.models import fit, hierarchy, percolation, wiring
from mea_leaders.plot.propagation import locality, order, origins, prediction, signatures
from mea_leaders.plot.spikes import firing, quality, synchrony
from mea_leaders.plot.spikes.raster import raster_chart
from mea_leaders.plot.stability import change, lifetime, windows
from mea_leaders.utils.words import count

# A notebook stores what it shows, so a raster ends after this many seconds or spikes.
_RASTER_S, _MOST_SPIKES = 60, 10_000


def _spikes(recording: Recording) -> list[Chart]:
    """A plain raster, since showing a recording must not start an analysis."""
    if not recording.n_spikes:
        return []
    within = int(np.searchsorted(recording.times, recording.times[0] + _RASTER_S))
    shown = slice(min(within, _MOST_SPIKES))
    times, rows = recording.times[shown], recording.electrode_index[shown]
    size = float(np.clip(200 / recording.n_electrodes, 1, 8))
    y = Axis("electrode", -0.5, recording.n_electrodes - 0.5, names=recording.labels.tolist())
    ticks = Points(times, rows, color=BLACK, marker="tick", size=size)
    caption = "Each row is an electrode and each tick a spike."
    return [Chart("The first spikes", caption, Axis("time (s)"), y, [ticks])]


def _bursts(bursts: Any) -> list[Chart]:
    first_s = bursts.table["start_s"].iloc[0] - 1 if len(bursts) else -np.inf
    start_s = max(first_s, bursts.recording.start_s)
    return [raster_chart(bursts, start_s, start_s + _RASTER_S, _MOST_SPIKES)]


def _first_measure(chart: Callable[[Any, str], Chart]) -> Callable[[Any], list[Chart]]:
    return lambda result: [chart(result, name) for name in result.values["measure"].head(1)]


CHARTS: dict[str, Callable[[Any], Sequence[Chart]]] = {
    "Recording": _spikes,
    "Bursts": _bursts,
    "Episodes": lambda result: _bursts(result.bursts),
    "Leaders": leaders.charts,
    "Origins": origins.charts,
    "Connectivity": connectivity.charts,
    "Locality": locality.charts,
    "SlidingLeaders": windows.charts,
    "Signatures": signatures.charts,
    "Prediction": prediction.charts,
    "FiringOrder": order.charts,
    "Growth": growth.charts,
    "Activity": activity.charts,
    "ElectrodeStatistics": firing.charts,
    "Synchrony": synchrony.charts,
    "Quality": quality.charts,
    "Wiring": wiring.charts,
    "TriggerChange": lambda result: [change.change_chart(result)],
    "Lifetimes": lambda result: [lifetime.survival_chart(result)],
    "GroupComparison": _first_measure(groups.comparison_chart),
    "Development": _first_measure(groups.development_chart),
    "DoseResponse": lambda result: [screens.potency_chart(result)],
    "Comparison": comparison.raster_charts,
    "Fit": lambda result: [fit.ratio_chart(result.measures)],
    "Hierarchy": lambda result: [hierarchy.propagation_chart(result)],
    "FiringPatterns": lambda result: [hierarchy.pattern_chart(result)],
    "GrowthExplanations": lambda result: [percolation.quorum_chart(result)],
    "ExplainedGrowth": lambda result: [percolation.quorum_chart(result.explanations)],
}
"""The charts of each class, by its name. The first that has something to draw is shown."""


def summary_html(item: Any) -> str:
    """The summary as HTML without scripts or style sheets, which notebooks would strip."""
    name = type(item).__name__
    if isinstance(item, Recording):
        finding = repr(item).partition(": ")[2].removesuffix(">") + "."
        notes = item.metadata.get("assumptions", [])
    else:
        finding = item.describe() if hasattr(item, "describe") else ""
        notes = [*getattr(item, "warnings", ()), *item.notes]
    parts = [f"<p><strong>{escape(name)}.</strong> {escape(finding)}</p>"]

    charts = [chart for chart in CHARTS.get(name, lambda _: [])(item) if chart.layers]
    if name == "Comparison":  # One raster of each side.
        parts += map(_figure, charts[:: max(1, len(charts) // 2)])
    else:
        parts += map(_figure, charts[:1])

    unsaid = [str(note) for note in notes if str(note) not in finding]
    if unsaid:
        is_urgent = any(getattr(note, "severity", "") == "warning" for note in notes)
        lines = "".join(f"<li>{escape(note)}</li>" for note in unsaid)
        title = f"<summary>{count(len(unsaid), 'note')}</summary>"
        parts.append(f"<details{' open' * is_urgent}>{title}<ul>{lines}</ul></details>")
    return f'<div style="max-width: 60em">{"".join(parts)}</div>'


def _figure(chart: Chart) -> str:
    picture = base64.b64encode(svg(chart).encode("utf-8", "replace")).decode()
    title = escape(chart.title)
    return (
        '<div style="display: inline-block; max-width: 440px; vertical-align: top">'
        f'<img src="data:image/svg+xml;base64,{picture}" alt="{title}" width="440" '
        f'style="background: white"><br>'
        f"<small><b>{title}.</b> {escape(chart.caption)}</small></div>"
    )
