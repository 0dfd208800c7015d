"""The parameters of the adaptive exponential network, and the paper's cases as presets."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mea_leaders.simulators.inputs import whole_numbers
from mea_leaders.simulators.setup import Model, Parameters, parameter
from mea_leaders.utils.errors import ParameterError

MOST_NEURONS = 10_000_000


def _potential(default: Any, meaning: str) -> Any:
    return parameter(default, meaning, at_least=-200, at_most=100)


def _size(default: float, meaning: str, least: float = 0) -> Any:
    return parameter(default, meaning, at_least=least, at_most=1_000_000)


@dataclass(frozen=True)
class AdexParameters(Parameters):
    """The paper's neuron and ring, from random potentials and with the converged integrator."""

    neurons: int = parameter(7, "N", at_least=1, at_most=MOST_NEURONS)
    neighbours: int = parameter(4, "of a neuron on the ring, both sides together", at_least=0)
    rewiring: float = parameter(
        0.0, "the chance that a link is moved: 0 is the ring", at_least=0, at_most=1
    )
    edges: tuple[int, ...] | None = parameter(None, "your own graph, as pairs of neurons from 0")
    edges_file: str | None = parameter(None, "your own graph, as `source,target` lines")
    directed: bool = parameter(False, "your own edges act only from source to target")
    initial_mv: tuple[float, ...] | None = _potential(
        None, "one for all or one each; by default uniform from rest to threshold"
    )

    capacitance_pf: float = _size(281.0, "C", 0.001)
    leak_ns: float = _size(30.0, "g_L", 0.001)
    rest_mv: float = _potential(-70.6, "E_L")
    threshold_mv: float = _potential(-50.4, "V_T")
    slope_mv: float = parameter(2.0, "Δ_T", at_least=0.1, at_most=50)
    cutoff_mv: float | None = _potential(None, "a spike is counted here; by default V_T + 5 Δ_T")
    reset_mv: float = _potential(-44.0, "V_r")
    adaptation_ms: float = _size(20.0, "τ_w", 0.01)
    adaptation_ns: float = _size(4.0, "a", -1_000_000)
    adaptation_jump_pa: float = _size(500.0, "b")
    current_pa: float = _size(660.0, "I", -1_000_000)

    synapse_ms: float = _size(2.728, "τ_g", 0.01)
    excitatory_ns: float = _size(0.05, "g_exc, added by each spike")
    excitatory_reversal_mv: float = _potential(0.0, "V_REV")
    inhibitory_fraction: float = parameter(
        0.0, "the share of neurons, drawn at random, that inhibit", at_least=0, at_most=1
    )
    inhibitory_neurons: tuple[int, ...] | None = parameter(None, "or these do", at_least=0)
    inhibitory_ns: float = _size(0.2, "added by each spike of an inhibitory neuron")
    inhibitory_reversal_mv: float = _potential(-80.0, "of inhibitory synapses")
    noise_pa: float = _size(0.0, "SD of a noise current, independent between neurons")
    noise_hold_ms: float = parameter(1.0, "the noise is redrawn this often", at_least=0.001)

    integrator: str = parameter("converged", "the scheme", choices=("converged", "euler"))
    step_ms: float = parameter(0.1, "of Euler's scheme, and of traces", at_least=1e-5, at_most=10)
    tolerance: float = parameter(
        1e-10, "the converged scheme's error per step", at_least=1e-13, at_most=1e-4
    )
    neurons_per_electrode: int = parameter(1, "heard by each electrode of an array", at_least=1)

    def __post_init__(self) -> None:
        if self.edges is not None and not isinstance(self.edges, str):
            pairs = whole_numbers(self.edges, "edges", MOST_NEURONS)
            if pairs.shape[1:] not in ((), (2,)):
                raise ParameterError(
                    f"edges must be pairs of neurons, got shape {pairs.shape}. "
                    "For an adjacency matrix M, pass np.argwhere(M.T) with directed=True."
                )
            object.__setattr__(self, "edges", pairs.ravel())
        super().__post_init__()
        self._check_graph()
        self._check_neurons()
        if self.integrator == "euler":
            membrane_ms = self.capacitance_pf / self.leak_ns
            if self.step_ms >= (fastest := min(membrane_ms, self.adaptation_ms, self.synapse_ms)):
                raise ParameterError(
                    f"step_ms must be below the shortest time constant, {fastest:g} ms, or Euler's "
                    f"scheme is unstable; got {self.step_ms:g}."
                )

    @property
    def spike_mv(self) -> float:
        """The cut-off that is in force."""
        return self.threshold_mv + 5 * self.slope_mv if self.cutoff_mv is None else self.cutoff_mv

    @property
    def own_graph(self) -> bool:
        return self.edges is not None or self.edges_file is not None

    def _check_graph(self) -> None:
        if self.edges is not None and self.edges_file is not None:
            raise ParameterError("give edges or edges_file, not both.")
        if self.edges is not None and len(self.edges) % 2:
            raise ParameterError(f"edges must be pairs of neurons, got {len(self.edges)} numbers.")
        if self.own_graph:
            if self.rewiring:
                raise ParameterError("rewiring applies to the ring, not to your own edges.")
        elif self.directed:
            raise ParameterError("directed needs edges or edges_file: the ring acts both ways.")
        elif self.neighbours % 2 or self.neighbours >= self.neurons:
            raise ParameterError(
                f"neighbours must be even and below neurons ({self.neurons:,}), got "
                f"{self.neighbours:,}. For a coupled pair, give edges as 0,1."
            )

    def _check_neurons(self) -> None:
        if self.initial_mv is not None and len(self.initial_mv) not in (1, self.neurons):
            raise ParameterError(
                f"initial_mv has {len(self.initial_mv):,} values for {self.neurons:,} neurons. "
                'Give one for all, one each, or "none" to draw them.'
            )
        starts = self.initial_mv or (self.rest_mv, self.threshold_mv)
        for name, value in {"reset_mv": self.reset_mv, "initial_mv": np.max(starts)}.items():
            if value >= self.spike_mv:
                raise ParameterError(
                    f"{name} must be below the spike cut-off of {self.spike_mv:g} mV, got "
                    f"{value:g}. Lower it, or raise cutoff_mv."
                )
        if self.inhibitory_neurons and self.inhibitory_fraction:
            raise ParameterError("give inhibitory_neurons or inhibitory_fraction, not both.")
        whole_numbers(self.inhibitory_neurons or (), "inhibitory_neurons", self.neurons - 1)


_TABLE_1 = (
    (-63.3, -69.7, -70.0, -63.4, -64.6, -55.7, -52.0),
    (-65.0, -65.0, -65.0, -65.0, -65.0, -65.0, -52.0),
    (-64.6, -60.4, -54.9, -61.6, -70.0, -69.9, -59.8),
    (-51.0, -57.8, -65.1, -57.0, -56.9, -56.5, -51.3),
    (-70.0, -67.1, -58.1, -66.1, -57.0, -60.1, -69.8),
    (-51.0, -65.0, -65.0, -51.0, -65.0, -65.0, -65.0),
)
MODEL = Model(
    "adex",
    AdexParameters,
    {
        f"wu-case-{number}": {"initial_mv": potentials, "integrator": "euler"}
        for number, potentials in enumerate(_TABLE_1, 1)
    },
    default_duration_s=12.0,
)
