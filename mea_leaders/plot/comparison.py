"""Two sides of a comparison in one figure each."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from mea_leaders.analysis.equivalence.block_sums import BINS, BINS_PER_DECADE, LOWEST_DECADE
from mea_leaders.analysis.equivalence.excerpt import MOST_ROWS, Excerpt
from mea_leaders.analysis.equivalence.measures import (
    BURSTS,
    EPISODES,
    FIRING,
    LEADERS,
    MEASURES,
    STARTS,
)
from mea_leaders.analysis.equivalence.profile import STTC_EDGES, Profile
from mea_leaders.analysis.equivalence.side_by_side import Side, SideBySide
from mea_leaders.plot.chart.model import BLUE, VERMILION, Axis, Chart, Layer, Line, Points, Rule
from mea_leaders.plot.spikes.raster import CLASSES
from mea_leaders.utils.arrays import Floats
from mea_leaders.utils.words import span

_COLORS = BLUE, VERMILION
_LOG_EDGES = 10 ** (LOWEST_DECADE + np.arange(BINS + 1) / BINS_PER_DECADE)
# By histogram: its topic, title, axis, and what is counted.
_DISTRIBUTIONS = {
    "rate_hz": (FIRING, "Spike rates", "rate of an electrode (spikes/s)", "firing electrodes"),
    "spike_interval_ms": (FIRING, "Inter-spike intervals", "interval (ms)", "intervals"),
    "sttc": (FIRING, "Synchrony", "STTC within 50 ms", "pairs of electrodes"),
    "episode_duration_s": (EPISODES, "Episode lengths", "length (s)", "episodes"),
    "episode_interval_s": (EPISODES, "Silences between episodes", "silence (s)", "silences"),
    "burst_spikes": (BURSTS, "Burst sizes", "spikes in a burst", "bursts"),
    "burst_duration_ms": (BURSTS, "Burst durations", "duration (ms)", "bursts"),
    "burst_interval_s": (BURSTS, "Intervals between bursts", "interval (s)", "intervals"),
    "preburst_duration_ms": (STARTS, "Pre-burst lengths", "trigger to onset (ms)", "pre-bursts"),
}
# By curve: its topic, the chart without its layers, and the level of no effect.
_CURVES = {
    "growth": (
        STARTS,
        Chart(
            "Growth before an episode",
            "Mean activity around the start of episodes. Exponential growth is a straight "
            "line; a dip just after 0 comes from aligning the bursts.",
            Axis("time from a tenth of the peak (ms)"),
            Axis("rate of the whole array (spikes/s)", log=True),
        ),
        None,
    ),
    "information": (
        STARTS,
        Chart(
            "Information against distance",
            "What one electrode's firing in a pre-burst tells of another's. A fall with distance "
            "means that bursts start locally.",
            Axis("distance (µm)", low=0),
            Axis("information above shuffled (bits)"),
        ),
        0.0,
    ),
    "leaders": (
        LEADERS,
        Chart(
            "The strongest leaders",
            "The share of episodes that an electrode opens beyond what its firing explains, at "
            "equal counts. Each side has its own order. Chance alone lifts the first few a little.",
            Axis("rank of the electrode", whole_numbers=True),
            Axis("extra share of episodes opened"),
        ),
        0.0,
    ),
    "prediction": (
        LEADERS,
        Chart(
            "Leaders and aborted bursts",
            "How much more often than like runs a run becomes a burst, by the leaders among its "
            "first 5 spikes. A rise means that leaders predict bursts.",
            Axis("leaders among the first spikes", whole_numbers=True),
            Axis("bursts over those expected", low=0),
        ),
        1.0,
    ),
}
_SINGLE_VALUES = ("aborted_share", "wide_aborted_share", "preburst_locality", "signature_accuracy")
_GROWTH_GRID_MS = np.arange(-150.0, 51.0, 2.0)
_RANGE = 0.002
_MARGIN, _COLUMNS = 0.1, 600


def raster_charts(result: SideBySide) -> list[Chart]:
    """Each side over minutes, one episode and its first burst. The sides share the scales."""
    sides = result.a, result.b
    marks = np.array([side.excerpt.episode_s or (0, 0.1, 1) for side in sides])
    minutes_s = max(min(side.excerpt.length_s for side in sides), 1e-3)
    burst_s, episode_s = np.maximum((marks[:, 1:] - marks[:, :1]).max(axis=0), 0.02)
    # Where each episode is a single burst, the second view shows what follows it.
    episode_s = max(episode_s, 4 * burst_s)
    charts = []
    for side, (start_s, *_) in zip(sides, marks, strict=True):
        titles = "a median episode", "its first burst"
        if side.excerpt.episode_s is None:
            titles, start_s = ("closer", "closer still"), side.excerpt.length_s / 2
        rows = (
            "the electrodes" if side.electrodes <= MOST_ROWS else f"{MOST_ROWS} of the electrodes"
        )
        caption = f"Rows are {rows}, in the order of their rates." + (
            f" From {side.example}." * bool(side.example)
        )
        whole = _raster(side.excerpt, 0, 0, minutes_s)
        charts.append(replace(whole, title=f"{side.name}: {span(minutes_s)}", caption=caption))
        for title, length_s in zip(titles, (episode_s, burst_s), strict=True):
            chart = _raster(side.excerpt, start_s, -_MARGIN * length_s, (1 + _MARGIN) * length_s)
            charts.append(replace(chart, title=f"{side.name}: {title}"))
    return charts


def _raster(excerpt: Excerpt, zero_s: float, low_s: float, high_s: float) -> Chart:
    """Of the spikes that would be drawn on top of each other, only one is kept."""
    times = excerpt.times - zero_s
    inside = np.flatnonzero((times >= low_s) & (times <= high_s))
    column = np.floor((times[inside] - low_s) / (high_s - low_s) * _COLUMNS)
    spots = column * excerpt.rows + excerpt.row[inside]
    size = float(np.clip(200 / max(excerpt.rows, 1), 1, 8))
    layers = []
    for kind, (label, color) in CLASSES.items():
        of_kind = excerpt.classes[inside] == kind
        drawn = inside[of_kind][np.unique(spots[of_kind], return_index=True)[1]]
        layers.append(Points(times[drawn], excerpt.row[drawn] + 1, label, color, "tick", size))
    x = Axis("time (s)", low_s, high_s)
    y = Axis("electrode, by rate", 0.5, max(excerpt.rows, 1) + 0.5, whole_numbers=True)
    return Chart("", "", x, y, layers)


def topic_charts(result: SideBySide, topic: str) -> list[Chart]:
    """The distributions and curves behind one topic's measures."""
    charts = [_distribution(result, n) for n, about in _DISTRIBUTIONS.items() if about[0] == topic]
    charts += [_curves(result, name) for name, about in _CURVES.items() if about[0] == topic]
    return charts + [_values(result, n) for n in _SINGLE_VALUES if MEASURES[n].topic == topic]


def _over_cultures(side: Side, series: Callable[[Profile], pd.Series | None]) -> pd.Series:
    """The mean within each culture and then over cultures. Empty if no recording has it."""
    cultures = [
        pd.concat(known, axis=1).mean(axis=1)
        for own in side.cultures.values()
        if (known := [values for values in map(series, own) if values is not None])
    ]
    return pd.concat(cultures, axis=1).mean(axis=1).sort_index() if cultures else pd.Series()


def _distribution(result: SideBySide, name: str) -> Chart:
    _, title, axis, counted = _DISTRIBUTIONS[name]
    edges = STTC_EDGES if name == "sttc" else _LOG_EDGES

    def cumulative(profile: Profile) -> pd.Series | None:
        counts = profile.histograms[name]
        return pd.Series(np.append(0, counts.cumsum()) / counts.sum()) if counts.any() else None

    layers, absent = [], []
    for side, color in zip((result.a, result.b), _COLORS, strict=True):
        if not len(shares := _over_cultures(side, cumulative).to_numpy()):
            absent.append(f" {side.name} has none.")
            continue
        shown = slice(int(np.argmax(shares > _RANGE)) - 1, int(np.argmax(shares > 1 - _RANGE)) + 1)
        layers.append(Line(edges[shown], shares[shown], side.name, color))
    caption = f"The share of {counted} up to each value: further right is larger.{''.join(absent)}"
    x, y = Axis(axis, log=name != "sttc"), Axis(f"share of {counted}", 0, 1)
    return Chart(title, caption, x, y, layers, empty=f"Neither side has {counted}.")


def _curves(result: SideBySide, name: str) -> Chart:
    _, chart, level = _CURVES[name]

    def curve(profile: Profile) -> pd.Series | None:
        if not len(points := pd.Series(profile.curves[name], dtype=float).dropna()):
            return None
        x = points.index.to_numpy()
        if name == "growth":
            values = np.interp(_GROWTH_GRID_MS, x, points, np.nan, np.nan)
            return pd.Series(values, _GROWTH_GRID_MS)
        # Recordings that lack an electrode or two have slightly different mean distances.
        return points.groupby(_rounded(x)).mean() if name == "information" else points

    layers: list[Layer] = []
    absent = ""
    for side, color in zip((result.a, result.b), _COLORS, strict=True):
        if not len(mean := _over_cultures(side, curve)):
            absent += f" There is none for {side.name}."
            continue
        x, y = mean.index.to_numpy(), (mean.where(mean > 0) if chart.y.log else mean).to_numpy()
        layers.append(Line(x, y, side.name, color))
        if name != "growth":
            layers.append(Points(x, y, "", color, size=4))
    if layers and level is not None:
        layers.insert(0, Rule(y=level))
    empty = "Neither side has one; the table says why."
    return replace(chart, caption=chart.caption + absent, layers=layers, empty=empty)


def _rounded(distance_um: Floats) -> Floats:
    return 200 * 2 ** (np.rint(4 * np.log2(distance_um / 200)) / 4)


def _values(result: SideBySide, name: str) -> Chart:
    """A dot for each recording, for a measure that is one number."""
    measure, layers = MEASURES[name], []
    for place, (side, color) in enumerate(zip((result.a, result.b), _COLORS, strict=True)):
        estimates = [p.estimates[name] for own in side.cultures.values() for p in own]
        if known := [e for e in estimates if math.isfinite(e.variance)][:200]:
            x = place + np.linspace(-0.3, 0.3, len(known) + 2)[1:-1]
            errors = [(e.value, (e.variance + e.electrode_variance) ** 0.5) for e in known]
            low, high = (
                [measure.unscaled(measure.scaled(value) + z * error) for value, error in errors]
                for z in (-2, 2)
            )
            layers.append(Points(x, [e.value for e in known], "", color, low=low, high=high))
    caption = "One dot per recording, with twice its standard error. The table says what it means."
    sides = Axis("", -0.5, 1.5, names=[result.a.name, result.b.name])
    empty = "Neither side has a value; the table says why."
    return Chart(
        measure.words.capitalize(), caption, sides, Axis(measure.words), layers, empty=empty
    )
