"""The raster plot, coloured by spike class."""

from __future__ import annotations

import numpy as np
import quantities as pq

from mea_leaders.analysis.arguments import AnalysisInput
from mea_leaders.analysis.bursts.detection import Bursts, SpikeClass, as_bursts
from mea_leaders.core.recording import Recording
from mea_leaders.core.units import seconds
from mea_leaders.plot.chart.draw import Axes, draw
from mea_leaders.plot.chart.model import BLUE, GREEN, GREY, VERMILION, Axis, Chart, Points
from mea_leaders.plot.chart.svg import png_address

THUMBNAIL_S, _THUMBNAIL = 60.0, (30, 120)
# In the order of drawing: the rare classes go on top.
CLASSES = {
    SpikeClass.ISOLATED: ("isolated", GREY),
    SpikeClass.ABORTED: ("aborted burst", GREEN),
    SpikeClass.IN_BURST: ("in burst", BLUE),
    SpikeClass.PRE_BURST: ("pre-burst", VERMILION),
}


def raster(
    bursts: AnalysisInput,
    *,
    start: pq.Quantity | None = None,
    stop: pq.Quantity | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a raster plot, with each spike coloured by its class.

    Parameters
    ----------
    bursts
        Bursts or leaders; or a recording, whose bursts are then found with automatic parameters.
    start
        Where to begin, with a unit of time. By default at the start of the recording.
    stop
        Where to end, with a unit of time. By default a minute later, or after 50,000 spikes.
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
    >>> ax = ml.plot.raster(ml.simulators.planted(), start=5 * pq.s, stop=20 * pq.s)
    >>> ax.get_xlabel()
    'time (s)'
    """
    found = as_bursts(bursts)
    start_s = found.recording.start_s if start is None else seconds(start, "start")
    if stop is None:
        return draw(raster_chart(found, start_s, start_s + 60, most=50_000), ax)
    return draw(raster_chart(found, start_s, seconds(stop, "stop")), ax)


def raster_chart(bursts: Bursts, start_s: float, stop_s: float, most: int | None = None) -> Chart:
    """The raster from ``start_s`` to ``stop_s``. It ends early once it holds ``most`` spikes."""
    recording = bursts.recording
    stop_s = min(stop_s, recording.stop_s)
    low = int(np.searchsorted(recording.times, start_s))
    high = int(np.searchsorted(recording.times, stop_s, side="right"))
    if most is not None and high - low > most:
        high = low + most
        stop_s = recording.times[high - 1]
    if high <= low:
        return Chart("Spikes", "", empty=f"No spikes from {start_s:g} to {stop_s:g} s.")
    times, index = recording.times[low:high], recording.electrode_index[low:high]
    classes = bursts.spike_classes[low:high]
    size = float(np.clip(200 / recording.n_electrodes, 1, 8))
    layers = [
        Points(times[classes == kind], index[classes == kind], label, color, "tick", size)
        for kind, (label, color) in CLASSES.items()
    ]
    return Chart(
        "Spikes",
        "One row per electrode and one tick per spike. A burst's trigger is its first spike.",
        Axis("time (s)", start_s, max(stop_s, start_s + 1e-3)),
        Axis("electrode", -0.5, recording.n_electrodes - 0.5, names=recording.labels.tolist()),
        layers,
    )


def thumbnail(recording: Recording) -> str:
    """The first minute's raster as a small grey picture, in a ``data:`` address."""
    height, width = min(_THUMBNAIL[0], max(1, recording.n_electrodes)), _THUMBNAIL[1]
    start = recording.times[0] if recording.n_spikes else 0.0
    shown = slice(np.searchsorted(recording.times, start + THUMBNAIL_S))
    column = ((recording.times[shown] - start) * (width / THUMBNAIL_S)).astype(int) % width
    row = recording.electrode_index[shown].astype(int) * height // max(1, recording.n_electrodes)
    spikes = np.bincount(row * width + column, minlength=height * width).reshape(height, width)
    per_electrode = spikes * height / max(1, recording.n_electrodes)
    shades = np.array([255, 200, 130, 30], np.uint8)[np.digitize(per_electrode, [0.5, 2.5, 6.5])]
    return png_address(shades, width)
