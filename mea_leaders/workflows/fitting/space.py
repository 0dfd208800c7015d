"""The models that can be fitted, and their free parameters, each on a scale from 0 to 1."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mea_leaders.core.recording import Recording
from mea_leaders.simulators.integrate_and_fire import model as lif
from mea_leaders.simulators.integrate_and_fire import simulation as lif_simulation
from mea_leaders.simulators.reverberation import model as reverberating
from mea_leaders.simulators.reverberation import simulation as reverberating_simulation
from mea_leaders.simulators.setup import Model
from mea_leaders.simulators.spatial.network import Network, build_network
from mea_leaders.simulators.spatial.parameters import NetworkParameters
from mea_leaders.simulators.spatial.recording import NetworkSimulation

Values = dict[str, float]


class Free(NamedTuple):
    """The scale is the logarithm of the value plus ``offset``, which lets it reach zero."""

    name: str
    low: float
    high: float
    offset: float = 0.0

    def value(self, place: float) -> float:
        """To four figures, so that the set-up file holds exactly what was simulated."""
        low, high = self.low + self.offset, self.high + self.offset
        return self.within(low * (high / low) ** place - self.offset)

    def within(self, value: float) -> float:
        return float(f"{min(max(value, self.low), self.high):.4g}")

    def place(self, value: float) -> float:
        low, high = self.low + self.offset, self.high + self.offset
        return float(np.log((value + self.offset) / low) / np.log(high / low))


class Cost(NamedTuple):
    """The work of a simulation, in microseconds of a usual core."""

    per_second: float
    per_spike: float
    per_run: float
    usual_run: float
    """A run is made this costly, unless it needs more time to hold enough episodes."""


@dataclass(frozen=True)
class SearchSpace:
    """A model as a fit sees it. What is neither searched nor solved for is held at ``preset``."""

    model: Model[Any]
    preset: str
    simulate: Callable[..., Recording]
    build: Callable[[Any, int], Network]
    start: Callable[[Network, Any, int], NetworkSimulation]
    network: tuple[Free, ...]
    """The parameters that are searched."""
    array: tuple[Free, ...]
    """The virtual array's, which are solved for on each candidate's spikes."""
    starts: tuple[tuple[float, ...], ...]
    """Networks of several kinds from which the search sets out, in the order of ``network``."""
    step: float
    """The search's first standard deviation, on the scale from 0 to 1."""
    has_episodes: bool
    warm_up_s: float
    cost: Cost
    budget: int
    """The default."""

    @cached_property
    def fixed(self) -> NetworkParameters:
        parameters: NetworkParameters = self.model.setup(preset=self.preset).parameters
        return parameters


HEARD = Free("mea_neurons", 1, 12)
MISSED = Free("mea_missed_fraction", 0, 0.9, offset=1)
FALSE = Free("mea_false_hz", 0, 10, offset=0.05)
UNEVEN = Free("mea_unevenness", 0, 4, offset=1)

SPACES = {
    "lif": SearchSpace(
        lif.MODEL,
        "culture",
        lif.lif,
        lif_simulation.lif_network,
        lif_simulation.Simulation,
        network=(
            Free("weight", 0.12, 2.5),
            Free("depression", 0.01, 0.95),
            Free("recovery_s", 0.1, 40),
            Free("noise_kick", 0.005, 0.08, offset=0.03),
            Free("spontaneous_hz", 0.003, 8),
            Free("inhibitory_gain", 0, 4, offset=0.5),
            Free("synaptic_delay_ms", 0, 30, offset=1),
            Free("speed_grid_per_ms", 0.2, 10),
            Free("refractory_ms", 1, 30),
        ),
        array=(HEARD, MISSED, FALSE),
        starts=(
            (0.45, 0.2, 3.5, 0.035, 0.6, 1, 3, 2, 3),
            (0.9, 0.5, 1.0, 0.035, 0.1, 1, 1.5, 4, 3),
            (0.45, 0.06, 10, 0.035, 0.3, 1, 6, 1, 5),
            (0.6, 0.3, 10, 0.03, 0.1, 1, 8, 0.7, 5),
        ),
        step=0.09,
        has_episodes=False,
        # Synapses that start fully rested make one huge burst.
        warm_up_s=5.0,
        cost=Cost(per_second=500, per_spike=1.0, per_run=45_000, usual_run=250_000),
        budget=2000,
    ),
    "reverberating": SearchSpace(
        reverberating.MODEL,
        "mature",
        reverberating.reverberating,
        build_network,
        reverberating_simulation.Simulation,
        network=(
            Free("weight", 0.03, 1.5),
            Free("slow_ratio", 0.08, 10),
            Free("inhibitory_gain", 0.5, 3.5),
            Free("recovery_ms", 60, 5000),
            Free("afterpotential", 0.05, 5),
            Free("adaptation", 0.002, 0.3),
            Free("adaptation_s", 0.5, 25),
            Free("drive", 0.78, 1.12),
        ),
        array=(HEARD, MISSED, FALSE, UNEVEN),
        starts=(
            # Episodes of many waves.
            (0.45, 0.75, 1.4, 270, 1.3, 0.021, 5.5, 0.88),
            (0.16, 0.54, 1.3, 390, 0.3, 0.0043, 10, 0.87),
            (0.73, 0.83, 1.9, 1300, 2.6, 0.013, 6.0, 0.88),
            (0.27, 1.2, 1.7, 450, 2.0, 0.018, 4.4, 0.89),
            # Single bursts, from long and rare to brief and frequent.
            (0.15, 1.9, 1.55, 870, 0.22, 0.035, 8.6, 0.89),
            (0.1, 0.8, 1.0, 1500, 0.2, 0.04, 3.0, 0.88),
            (0.2, 0.4, 1.5, 800, 0.6, 0.02, 1.2, 0.91),
        ),
        step=0.06,
        has_episodes=True,
        warm_up_s=0.0,
        cost=Cost(per_second=300, per_spike=0.25, per_run=25_000, usual_run=80_000),
        budget=1200,
    ),
}


def values_at(places: Iterable[float], among: Sequence[Free]) -> Values:
    return {free.name: free.value(place) for free, place in zip(among, places, strict=True)}


def places_of(values: Mapping[str, float], among: Sequence[Free]) -> NDArray[np.float64]:
    return np.array([free.place(values[free.name]) for free in among])
