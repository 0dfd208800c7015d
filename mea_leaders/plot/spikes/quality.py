"""The figure of the electrodes that look like noise or artefact."""

from __future__ import annotations

import numpy as np

from mea_leaders.analysis.spikes.quality import Quality
from mea_leaders.plot.chart.draw import Axes, draw
from mea_leaders.plot.chart.electrode_dots import electrode_dots, firing_rates
from mea_leaders.plot.chart.model import GREY, PALETTE, Axis, Chart, Layer


def electrode_flags(result: Quality, *, ax: Axes | None = None) -> Axes:
    """Plot each electrode's same-sample spikes against its rate, coloured by its flag.

    Parameters
    ----------
    result
        From ``flag_electrodes``.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> result = ml.flag_electrodes(ml.simulators.planted())
    >>> ml.plot.electrode_flags(result).get_title()
    'Noise and artefacts'
    """
    return draw(flags_chart(result), ax)


def charts(result: Quality) -> list[Chart]:
    """The charts of its section of a recording's page."""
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
