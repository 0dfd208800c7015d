"""Which electrodes look like noise or artefact."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mea_leaders.analysis.spikes.quality import Quality
from mea_leaders.plot.chart.draw import draw
from mea_leaders.plot.chart.electrode_dots import electrode_dots, firing_rates
from mea_leaders.plot.chart.model import GREY, PALETTE, Axis, Chart, Layer

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def electrode_flags(result: Quality, *, ax: Axes | None = None) -> Axes:
    """Each electrode's rate and its same-sample spikes, coloured by its flag."""
    return draw(flags_chart(result), ax)


def charts(result: Quality) -> list[Chart]:
    return [flags_chart(result)]


def flags_chart(result: Quality) -> Chart:
    table, recording = result.table, result.recording
    excess = 100 * (table["same_sample_share"] - table["same_sample_chance"]).to_numpy()
    flags, rates = table["flag"].to_numpy(), firing_rates(recording)
    layers: list[Layer] = []
    for number, flag in enumerate(sorted({"", *flags})):
        color = PALETTE[number % (len(PALETTE) - 1)] if flag else GREY
        chosen = np.where(flags == flag, excess, np.nan)
        layers += electrode_dots(recording, rates, chosen, flag or "no flag", color)
    return Chart(
        "Noise and artefacts",
        "A dot per electrode. Noise lies far to the right of the rest, and artefacts and crosstalk "
        "far above. An electrode with few spikes can lie high or low by chance.",
        Axis("rate (spikes/s)", log=True),
        Axis("spikes sharing a sample, beyond chance (%)", high=105),
        layers,
        empty="No electrode has a firing rate.",
    )
