"""The model's entry point."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import quantities as pq
from numpy.typing import ArrayLike

from mea_leaders.core.layout import Layout
from mea_leaders.core.recording import Recording, with_sorted_spikes
from mea_leaders.simulators.integrate_and_fire.network import build_network
from mea_leaders.simulators.integrate_and_fire.parameters import PRESETS, LifParameters
from mea_leaders.simulators.integrate_and_fire.simulation import Simulation
from mea_leaders.simulators.setup import Model, Setup
from mea_leaders.simulators.virtual_array import VirtualArray, relative_to_config
from mea_leaders.utils.errors import ParameterError
from mea_leaders.utils.progress import Progress

MODEL = Model("lif", LifParameters, PRESETS, default_duration_s=600.0)

_LONGEST_S = 1e6


def lif(
    *,
    preset: str | None = None,
    config: str | Path | None = None,
    duration: pq.Quantity | None = None,
    seed: int | None = None,
    mea: str | Layout | None = None,
    progress: Progress | None = None,
    network: Any = None,
    positions: ArrayLike | None = None,
    **settings: Any,
) -> Recording:
    """Simulate the leaky integrate-and-fire network of Zbinden (2011), event by event.

    Parameters
    ----------
    preset
        ``"zbinden-a"`` to ``"zbinden-h"`` are the paper's Table 3, and the defaults its case F.
        ``"culture"`` bursts like a real culture when it is seen through an array.
    config
        A TOML set-up file. Files that it names are looked for in its folder first.
    duration
        The time to simulate, with its unit. The default is 600 s.
    seed
        The same seed gives the same spikes. The default is 0.
    mea
        A layout for the virtual array, or ``"subset"`` for the paper's 60 neurons. Without it,
        every neuron is an electrode, and the electrode table has its type, threshold and wiring.
    progress
        A function that is called with the share of the work that is done.
    network, positions
        Your own network: a dense or sparse ``matrix[source, target]`` in units of ``weight``, and
        an (N, 2) array in µm or with a unit of length. The paper's W is the transpose.
    **settings
        Model parameters, as listed in ``docs/lif.md``.

    Returns
    -------
    Recording
        The spikes. Activity that passes ``max_spikes`` or ``max_rate_hz`` ends the recording there,
        and ``metadata["stopped_early"]`` says so. ``metadata["reinitialisations"]`` counts overlong
        bursts.

    References
    ----------
    Zbinden (2011), Journal of Computational Neuroscience 31, 285-304.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> import quantities as pq
    >>> ml.simulators.lif(preset="culture", mea="mcs-8x8", duration=10 * pq.s).n_electrodes
    60
    """
    setup = MODEL.setup(
        preset=preset, config=config, duration=duration, seed=seed, mea=mea, settings=settings
    )
    setup = _with_paths(setup, config, given={*settings, *(["mea"] if mea else [])})
    p, length = setup.parameters, setup.duration_s or 0.0
    if length > _LONGEST_S:
        raise ParameterError(f"duration must be at most {_LONGEST_S:,.0f} s, got {length:g} s.")
    network_seed = setup.seed if p.network_seed is None else p.network_seed
    built = build_network(p, network_seed, network, positions)
    array = None if setup.mea is None else VirtualArray(setup.mea, built.neurons, p, network_seed)
    simulation = Simulation(built, p, setup.seed)

    # A bytearray grows in place, where joining arrays would hold every spike twice.
    time_bytes, neuron_bytes = bytearray(), bytearray()
    for times, neurons in simulation.run(length):
        kept = slice(None) if array is None else array.heard[neurons]
        time_bytes += times[kept].data
        neuron_bytes += neurons[kept].data
        if progress:
            progress(min(1.0, simulation.now_s / length))
    times, neurons = np.frombuffer(time_bytes), np.frombuffer(neuron_bytes, np.int32)

    metadata: dict[str, Any] = {
        "simulation": setup.as_dict(),
        "network_spikes": simulation.count("spikes"),
        "reinitialisations": simulation.restarts,
    }
    if built.assumptions:
        metadata["assumptions"] = list(built.assumptions)
    if network is not None:
        # The set-up must not pass for one that gives these spikes again.
        metadata["simulation"]["parameters"]["connections_file"] = "a matrix given in Python"
    if simulation.runaway:
        metadata["stopped_early"] = (
            f"The simulation stopped after {simulation.now_s:.6g} of {length:g} s, because "
            f"{simulation.runaway}. The spikes so far are kept. Lower weight or noise_kick, add "
            "depression or refractory_ms, or raise the limit."
        )
        length = simulation.now_s
    if array is None:
        empty = Recording([], [], built.neurons, start_s=0, stop_s=length, metadata=metadata)
        return with_sorted_spikes(empty, times, neurons)
    return array.record(times, neurons, stop_s=length, seed=setup.seed, metadata=metadata)


def _with_paths(
    setup: Setup[LifParameters], config: str | Path | None, given: set[str]
) -> Setup[LifParameters]:
    """Files that the set-up file names, and no argument overrides, are relative to it."""
    files: dict[str, Any] = {
        name: relative_to_config(config, path)
        for name in {"connections_file", "neurons_file"} - given
        if (path := getattr(setup.parameters, name))
    }
    if isinstance(setup.mea, str) and "mea" not in given:
        setup = replace(setup, mea=relative_to_config(config, setup.mea))
    return replace(setup, parameters=replace(setup.parameters, **files)) if files else setup
