"""The model's entry point."""

from pathlib import Path
from typing import Any

import quantities as pq
from numpy.typing import ArrayLike

from mea_leaders.core.layout import Layout
from mea_leaders.core.recording import Recording
from mea_leaders.simulators.reverberation.parameters import PRESETS, ReverberatingParameters
from mea_leaders.simulators.reverberation.simulation import Simulation
from mea_leaders.simulators.setup import Model
from mea_leaders.simulators.spatial.network import build_network
from mea_leaders.simulators.spatial.recording import network_seed_of, record, with_paths
from mea_leaders.utils.progress import Progress

MODEL = Model("reverberating", ReverberatingParameters, PRESETS, default_duration_s=600.0)


def reverberating(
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
    """Simulate a spiking network that rests for seconds and then fires in an episode of waves.

    Its synapses facilitate and depress, and its neurons adapt. No neuron is told to lead. The
    network settles before time 0, so the first episode is like any other.

    Parameters
    ----------
    preset
        ``"young"`` fires in single bursts, ``"mature"`` (the defaults) in episodes of waves, and
        ``"disinhibited"`` is the mature culture with its inhibition blocked.
    config
        A TOML set-up file. Files that it names are looked for in its folder first.
    duration
        The time to simulate, with its unit. The default is 600 s.
    seed
        The same seed gives the same spikes. The default is 0.
    mea
        A layout for the virtual array, or ``"subset"`` for 60 neurons. Without it, every neuron is
        an electrode, and the electrode table has its type, threshold and wiring.
    progress
        A function that is called with the share of the work that is done.
    network, positions
        Your own network, as for ``lif``.
    **settings
        Model parameters, which ``mea-leaders simulate reverberating --show`` lists.

    Returns
    -------
    Recording
        The spikes. If the network runs away or is silent, the recording ends there, and
        ``metadata["stopped_early"]`` says why.

    References
    ----------
    Masquelier and Deco (2013), PLoS ONE 8, e75824, for the mechanism of the episodes. Zbinden
    (2011), Journal of Computational Neuroscience 31, 285-304, for the wiring.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> culture = ml.simulators.reverberating(mea="mcs-8x8")
    >>> ml.find_episodes(culture).summary()["bursts_per_episode"] > 3
    True
    """
    setup = MODEL.setup(
        preset=preset, config=config, duration=duration, seed=seed, mea=mea, settings=settings
    )
    setup = with_paths(setup, config, given={*settings, *(["mea"] if mea else [])})
    built = build_network(setup.parameters, network_seed_of(setup), network, positions)
    simulation = Simulation(built, setup.parameters, setup.seed)
    return record(setup, built, simulation, progress, from_matrix=network is not None)
