"""The adaptive exponential network as a ``Recording``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import quantities as pq

from mea_leaders.core.layout import Layout, get_layout
from mea_leaders.core.recording import Recording
from mea_leaders.simulators.adaptive_exponential.network import Network, Run
from mea_leaders.simulators.adaptive_exponential.parameters import MODEL as MODEL
from mea_leaders.utils.errors import ParameterError
from mea_leaders.utils.progress import Progress


def adex(
    *,
    preset: str | None = None,
    config: str | Path | None = None,
    duration: pq.Quantity | None = None,
    seed: int | None = None,
    mea: str | Layout | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Recording:
    """Simulate adaptive exponential neurons that are coupled by conductances.

    Parameters
    ----------
    preset
        ``"wu-case-1"`` to ``"wu-case-6"`` are the paper's Table 1, with its Euler scheme. Without a
        preset the integrator is the converged one.
    config
        A TOML set-up file. It overrides the preset, and the other arguments override it.
    duration
        The time to simulate, with its unit. The default is 12 s, a little over 100 bursts.
    seed
        The same seed gives the same spikes. The default is 0.
    mea
        A layout whose electrodes each record ``neurons_per_electrode`` random neurons. Without it,
        each neuron is an electrode, labelled from 0.
    progress
        A function that is called with the share of the work that is done.
    **settings
        Model parameters, which ``mea-leaders simulate adex --show`` lists.

    Returns
    -------
    Recording
        The spikes.

    References
    ----------
    Wu, Lin and Zhang (2021).

    Examples
    --------
    >>> import mea_leaders as ml
    >>> import quantities as pq
    >>> ml.simulators.adex(preset="wu-case-1", duration=1 * pq.s)
    <Recording: 189 spikes on 7 electrodes, 0 to 1 s>
    """
    setup = MODEL.setup(
        preset=preset, config=config, duration=duration, seed=seed, mea=mea, settings=settings
    )
    p, length = setup.parameters, setup.duration_s or 0.0
    layout = None if setup.mea is None else get_layout(setup.mea)
    if layout is None and p.neurons_per_electrode > 1:
        raise ParameterError("neurons_per_electrode needs an array. Give mea, such as mcs-8x8.")
    network = Network.build(p, setup.seed)
    run = network.run(1000 * length, progress=progress)
    notes = [] if len(run.times_ms) else ["No neuron fired. Raise current_pa or the duration."]
    if p.integrator == "euler":
        notes.append(
            f"Spike times are multiples of Euler's step of {p.step_ms:g} ms, which can lock "
            "neurons at lags that the converged equations lose."
        )
    if layout is None:
        table = pd.DataFrame(
            {
                "initial_mv": network.initial_mv,
                "degree": network.degree,
                "inhibitory": network.inhibitory,
            }
        )
    else:
        run, table = _through_array(network, run, layout)
        notes.append("The network has no geometry: electrodes hear neurons drawn at random.")
        if deaf := int((table["neurons"] == 0).sum()):
            notes.append(f"There are too few neurons for {deaf:,} of the electrodes to hear one.")
    metadata = {"simulation": setup.as_dict(), "assumptions": notes}
    seconds = np.minimum(run.times_ms / 1000, length)
    return Recording(seconds, run.neurons, table, start_s=0, stop_s=length, metadata=metadata)


def _through_array(network: Network, run: Run, layout: Layout) -> tuple[Run, pd.DataFrame]:
    """The spikes that are heard, with electrodes in place of neurons, and the electrode table."""
    rng, size = np.random.default_rng([network.seed, 4]), len(layout.labels)
    heard = rng.permutation(network.p.neurons)[: size * network.p.neurons_per_electrode]
    electrode_of = np.full(network.p.neurons, -1, dtype=np.int32)
    electrode_of[heard] = np.resize(rng.permutation(size), len(heard))
    table = pd.DataFrame(layout.positions, index=list(layout.labels), columns=["x_um", "y_um"])
    table["neurons"] = np.bincount(electrode_of[heard], minlength=size)
    starts = pd.Series(network.initial_mv[heard]).groupby(electrode_of[heard]).max()
    table["max_initial_mv"] = starts.reindex(range(size)).to_numpy()
    index = electrode_of[run.neurons]
    return Run(run.times_ms[index >= 0], index[index >= 0], run.trace), table


def rebuild_network(recording: Recording) -> Network:
    """The network that ``adex`` simulated, drawn again from the recording's metadata."""
    stored = recording.metadata.get("simulation") or {}
    if stored.get("model") != MODEL.name:
        raise ParameterError(
            "this needs a recording made by simulators.adex, with its metadata: the network is "
            "run again without its synapses. Save such a recording as .h5, not as .csv."
        )
    setup = MODEL.setup(seed=stored["seed"], settings=stored["parameters"])
    network = Network.build(setup.parameters, setup.seed)
    labels = [str(neuron) for neuron in range(network.p.neurons)]
    if "mea" in stored or list(recording.labels) != labels or recording.start_s != 0:
        raise ParameterError(
            "this needs every neuron from time 0 on. Simulate without mea, and select nothing."
        )
    degree = recording.electrodes.get("degree", network.degree)
    if not np.array_equal(degree, network.degree):
        raise ParameterError(
            f"{network.p.edges_file or 'the graph'} has changed since this recording was "
            "simulated. Simulate it again."
        )
    return network
