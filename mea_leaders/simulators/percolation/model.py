"""Quorum percolation as a ``Recording``: one cascade, or many seen through electrodes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import quantities as pq

from mea_leaders.core.layout import Layout, get_layout
from mea_leaders.core.recording import Recording
from mea_leaders.simulators.memory import require_memory
from mea_leaders.simulators.percolation.degrees import LARGEST_DEGREE, Degrees, DegreesLike
from mea_leaders.simulators.percolation.graph import MOST_NODES, RandomGraph
from mea_leaders.simulators.percolation.kernels import SILENT
from mea_leaders.simulators.percolation.theory import Quorum
from mea_leaders.simulators.percolation.threshold import FallingQuorum
from mea_leaders.simulators.setup import Model, Parameters, Setup, parameter
from mea_leaders.utils.errors import ParameterError
from mea_leaders.utils.progress import Progress

_DEFAULT_DURATION_S = 300.0
_DEFAULT_MEA = "mcs-8x8"
_BYTES_PER_SPIKE = 60

_BODY = ("centre", "width", "min_degree")
_SHAPES: dict[str, tuple[Any, tuple[str, ...]]] = {
    "gaussian-tail": (
        Degrees.gaussian_with_tail,
        (*_BODY, "tail_start", "max_degree", "tail_prefactor", "exponent"),
    ),
    "derived": (Degrees.from_growth, (*_BODY, "quorum", "growth_per_step", "seed_fraction")),
    "gaussian": (Degrees.gaussian, (*_BODY, "max_degree")),
    "exponential": (Degrees.exponential, ("scale", "min_degree", "max_degree")),
    "power-law": (Degrees.power_law, ("exponent", "min_degree", "max_degree")),
}
_REPEATED_ONLY = (
    "seed_spread",
    "interval_s",
    "recovery_ms",
    "nodes_per_electrode",
    "background_hz",
)


@dataclass(frozen=True)
class QuorumParameters(Parameters):
    """The paper's values, on a smaller graph that is ignited again and again."""

    nodes: int = parameter(20_000, "N, the size of the graph", at_least=2, at_most=MOST_NODES)
    quorum: int = parameter(15, "m, the active inputs that fire a node", at_least=1, at_most=10**7)
    seed_fraction: float = parameter(0.0033, "f, the share lit at step 0", above=0, at_most=1)
    step_ms: float = parameter(1.0, "the length of a step", at_least=0.001, at_most=60_000)
    distribution: str = parameter("gaussian-tail", "of in-degrees", choices=(*_SHAPES, "own"))
    degrees_file: str | None = parameter(None, "your own distribution, as `degree,weight` lines")
    centre: float = parameter(75.0, "of the Gaussian", at_least=0)
    width: float = parameter(31.0, "σ of the Gaussian", at_least=0.001)
    scale: float = parameter(55.0, "of the exponential distribution", at_least=0.001)
    min_degree: int = parameter(20, "k_min", at_least=0, at_most=LARGEST_DEGREE)
    tail_start: int = parameter(150, "k_tail", at_least=1, at_most=LARGEST_DEGREE)
    max_degree: int = parameter(4680, "k_max", at_least=0, at_most=LARGEST_DEGREE)
    tail_prefactor: float = parameter(15.65, "B in p(k) = B / k^2", above=0)
    exponent: float = parameter(2.0, "of the tail or the power law", above=0)
    growth_per_step: float = parameter(0.03, "α, for a derived tail or a falling quorum", above=0)
    divergence_step: float | None = parameter(None, "t1: lets the quorum fall, by Eq. 21", above=0)
    single_cascade: bool = parameter(False, "ignite once and record every node")
    seed_spread: float = parameter(0.3, "SD of ln f between ignitions", at_least=0, at_most=5)
    interval_s: float = parameter(0.5, "the mean wait for an ignition, after recovery", at_least=0)
    recovery_ms: float = parameter(500.0, "the least pause after an ignition", at_least=0)
    nodes_per_electrode: int = parameter(3, "how many nodes an electrode hears", at_least=1)
    background_hz: float = parameter(0.5, "an electrode's rate of unrelated spikes", at_least=0)

    def degrees(self) -> Degrees:
        if self.degrees_file is not None:
            return Degrees.of(Path(self.degrees_file))
        if self.distribution == "own":
            raise ParameterError(
                'distribution "own" needs degrees_file, or the argument degrees in Python.'
            )
        build, names = _SHAPES[self.distribution]
        return build(**{name: getattr(self, name) for name in names})

    def threshold(self) -> Quorum:
        if self.divergence_step is None:
            return self.quorum
        return FallingQuorum(
            min_degree=self.min_degree,
            growth_per_step=self.growth_per_step,
            seed_fraction=self.seed_fraction,
            divergence_step=self.divergence_step,
        )

    def unused(self) -> set[str]:
        """The parameters that differ from their defaults but play no part in this set-up."""
        used = {"seed_fraction", *_SHAPES.get(self.distribution, (None, ()))[1]}
        used |= {"quorum"} if self.divergence_step is None else {"min_degree", "growth_per_step"}
        optional = {name for _, names in _SHAPES.values() for name in names}
        idle = optional - used | set(_REPEATED_ONLY if self.single_cascade else ())
        return {name for name in idle if getattr(self, name) != getattr(type(self), name)}


_PAPER = {"nodes": 500_000, "single_cascade": True}
_FALLING = {"distribution": "power-law", "min_degree": 16, "divergence_step": 40}
MODEL = Model(
    "quorum",
    QuorumParameters,
    {"eckmann-2010": _PAPER, "eckmann-2010-falling": _PAPER | _FALLING},
)


def quorum(
    *,
    preset: str | None = None,
    config: str | Path | None = None,
    duration: pq.Quantity | None = None,
    seed: int | None = None,
    mea: str | Layout | None = None,
    progress: Progress | None = None,
    degrees: DegreesLike | None = None,
    **settings: Any,
) -> Recording:
    """Simulate quorum percolation on a random graph.

    By default one graph is ignited again and again, by a varying number of seed nodes.

    Parameters
    ----------
    preset
        ``"eckmann-2010"`` and ``"eckmann-2010-falling"`` are one cascade with a spike per node. A
        ``duration`` or ``mea`` turns them into repeated ignitions of the same graph.
    config
        A TOML set-up file. It overrides the preset, and the other arguments override it.
    duration
        The time to simulate, with its unit. The default is 300 s.
    seed
        The same seed gives the same spikes. The default is 0.
    mea
        A layout, by default ``mcs-8x8``. Each electrode records a few random nodes.
    progress
        A function that is called with the share of the work that is done.
    degrees
        Your own in-degree distribution, in any form that ``Degrees.of`` takes.
    **settings
        Model parameters, which ``mea-leaders simulate quorum --show`` lists.

    Returns
    -------
    Recording
        The spikes. ``metadata["ignitions"]`` has the start and size of each repeated ignition.

    References
    ----------
    Eckmann, Moses, Stetter, Tlusty and Zbinden (2010), Frontiers in Computational Neuroscience 4,
    132.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> ml.simulators.quorum(preset="eckmann-2010", nodes=5000, seed_fraction=0.02).n_spikes
    5000
    """
    setup = MODEL.setup(
        preset=preset, config=config, duration=duration, seed=seed, mea=mea, settings=settings
    )
    p, notes = setup.parameters, []
    if degrees is not None or p.degrees_file is not None:
        p = replace(p, distribution="own", degrees_file=p.degrees_file if degrees is None else None)
    if p.single_cascade and (setup.duration_s is not None or setup.mea is not None):
        p = replace(p, single_cascade=False)
        notes.append("A duration or an array was given, so the graph is ignited repeatedly.")
    if unused := p.unused():
        raise ParameterError(
            f"{', '.join(sorted(unused))} would have no effect with distribution "
            f'"{p.distribution}", divergence_step {p.divergence_step} and single_cascade '
            f"{p.single_cascade}. Leave it out, or change those."
        )
    setup = replace(setup, parameters=p)
    distribution = p.degrees() if degrees is None else Degrees.of(degrees)
    if (cut := float(distribution.at_least(p.nodes))) * p.nodes >= 0.5:
        notes.append(
            f"{cut:.2%} of the in-degrees are more than {p.nodes:,} nodes allow, and were cut."
        )
    run = _single if p.single_cascade else _repeated
    recording = run(setup, distribution, notes, progress or (lambda _: None))
    return recording.with_metadata(assumptions=notes)


def _single(
    setup: Setup[QuorumParameters], degrees: Degrees, notes: list[str], progress: Progress
) -> Recording:
    p = setup.parameters
    require_memory(
        p.nodes * (300 + 4 * min(degrees.mean, p.nodes)),
        f"recording all of {p.nodes:,} nodes",
        "Lower nodes.",
    )
    graph = RandomGraph(degrees, nodes=p.nodes, seed=setup.seed)
    progress(0.7)
    cascade = graph.ignite(quorum=p.threshold(), seed_fraction=p.seed_fraction, seed=setup.seed)
    steps = cascade.firing_step
    truth = {"in_degree": graph.in_degree, "out_degree": graph.out_degree}
    del graph
    table = pd.DataFrame(truth | {"firing_step": np.where(steps == SILENT, np.nan, steps)})
    fired = np.flatnonzero(steps != SILENT)
    if cascade.fraction[-1] < 0.5:
        notes.append(
            f"The cascade died out with {cascade.fraction[-1]:.2%} of the nodes active. "
            "Raise seed_fraction to ignite this graph."
        )
    progress(1.0)
    return Recording(
        steps[fired] * p.step_ms / 1000,
        fired,
        table,
        start_s=0,
        stop_s=len(cascade.step) * p.step_ms / 1000,
        metadata={"simulation": setup.as_dict()},
    )


def _repeated(
    setup: Setup[QuorumParameters], degrees: Degrees, notes: list[str], progress: Progress
) -> Recording:
    p, length = setup.parameters, setup.duration_s or _DEFAULT_DURATION_S
    setup = replace(setup, duration_s=length, mea=setup.mea or _DEFAULT_MEA)
    layout = get_layout(setup.mea or _DEFAULT_MEA)
    shape = len(layout.labels), p.nodes_per_electrode
    sampled = shape[0] * shape[1]
    if sampled > p.nodes:
        raise ParameterError(
            f"{shape[0]:,} electrodes of {shape[1]:,} nodes each need {sampled:,} nodes, and there "
            f"are {p.nodes:,}. Raise nodes, or lower nodes_per_electrode."
        )
    most = length / (p.interval_s + (p.recovery_ms + p.step_ms) / 1000)
    require_memory(
        (most * sampled + p.background_hz * length * shape[0]) * _BYTES_PER_SPIKE,
        f"the spikes of {most:,.0f} ignitions and the background",
        "Shorten the duration, raise interval_s or lower background_hz.",
    )
    graph, threshold = RandomGraph(degrees, nodes=p.nodes, seed=setup.seed), p.threshold()
    rng = np.random.default_rng([setup.seed, 3])
    heard = rng.choice(p.nodes, sampled, replace=False)
    noise = np.random.default_rng([setup.seed, 4])
    index = [np.repeat(np.arange(shape[0]), noise.poisson(p.background_hz * length, shape[0]))]
    times = [noise.uniform(0, length, len(index[0]))]
    truth: dict[str, list[float]] = {"start_s": [], "seeds": [], "steps": [], "final_fraction": []}
    now = 0.0
    while (now := now + p.recovery_ms / 1000 + rng.exponential(p.interval_s)) < length:
        share = min(p.seed_fraction * rng.lognormal(0, p.seed_spread), 1)
        count = max(round(p.nodes * share), 1)
        cascade = graph.ignite(quorum=threshold, seed_fraction=count / p.nodes, seed=rng)
        steps = cascade.firing_step[heard]
        fired = np.flatnonzero(steps != SILENT)
        # Spread over the step, so that neither a tie nor a node's number decides who is first.
        times.append(now + (steps[fired] + rng.random(len(fired))) * p.step_ms / 1000)
        index.append(fired // p.nodes_per_electrode)
        row = now, count, len(cascade.step), float(cascade.fraction[-1])
        for column, value in zip(truth.values(), row, strict=True):
            column.append(value)
        now += len(cascade.step) * p.step_ms / 1000
        progress(min(now / length, 1.0))
    progress(1.0)
    notes.append("The graph has no geometry: electrode positions say nothing about connections.")
    if not any(fraction >= 0.5 for fraction in truth["final_fraction"]):
        notes.append(
            f"None of the {len(truth['seeds'])} ignitions reached half of the nodes. "
            "Raise seed_fraction or the duration to get bursts."
        )
    in_degree = graph.in_degree[heard].reshape(shape)
    table = pd.DataFrame(layout.positions, index=list(layout.labels), columns=["x_um", "y_um"])
    table["max_in_degree"], table["mean_in_degree"] = in_degree.max(1), in_degree.mean(1)
    spikes = np.concatenate(times)
    inside = spikes <= length
    metadata = {"simulation": setup.as_dict(), "ignitions": truth}
    return Recording(
        spikes[inside],
        np.concatenate(index)[inside],
        table,
        start_s=0,
        stop_s=length,
        metadata=metadata,
    )
