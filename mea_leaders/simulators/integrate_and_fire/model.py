"""The model's entry point."""

from pathlib import Path
from typing import Any

import quantities as pq
from numpy.typing import ArrayLike

from mea_leaders.core.layout import Layout
from mea_leaders.core.recording import Recording
from mea_leaders.simulators.integrate_and_fire.parameters import PRESETS, LifParameters
from mea_leaders.simulators.integrate_and_fire.simulation import Simulation, lif_network
from mea_leaders.simulators.setup import Model
from mea_leaders.simulators.spatial.recording import network_seed_of, record, with_paths
from mea_leaders.utils.progress import Progress

MODEL = Model("lif", LifParameters, PRESETS, default_duration_s=600.0)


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
        Model parameters, which ``mea-leaders simulate lif --show`` lists.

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
    setup = with_paths(setup, config, given={*settings, *(["mea"] if mea else [])})
    built = lif_network(setup.parameters, network_seed_of(setup), network, positions)
    simulation = Simulation(built, setup.parameters, setup.seed)
    return record(setup, built, simulation, progress, from_matrix=network is not None)
