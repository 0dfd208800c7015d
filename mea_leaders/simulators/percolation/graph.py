"""The cascade on a random graph (Eckmann et al. 2010, Eq. 1), and its critical fraction."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from mea_leaders.simulators.inputs import whole_numbers
from mea_leaders.simulators.memory import require_memory
from mea_leaders.simulators.percolation import kernels
from mea_leaders.simulators.percolation.degrees import Degrees, DegreesLike
from mea_leaders.simulators.percolation.theory import Course, Quorum, quorum_at
from mea_leaders.simulators.setup import checked
from mea_leaders.utils.errors import ParameterError

MOST_NODES = 2**31 - 1

Seed: TypeAlias = int | np.random.Generator


@dataclass(frozen=True, eq=False)
class Cascade(Course):
    """One ignition of a random graph. Made by ``RandomGraph.ignite``.

    Attributes
    ----------
    step
        The times, in steps.
    fraction
        The share of the nodes that are active at each time.
    firing_step
        The step at which each node fired: 0 for a seed, and -1 if it never did.
    in_degree
        Each node's number of inputs.

    Examples
    --------
    >>> from mea_leaders.simulators import percolation
    >>> degrees = percolation.Degrees.gaussian_with_tail()
    >>> cascade = percolation.RandomGraph(degrees, nodes=5000).ignite(seed_fraction=0.02)
    >>> int((cascade.firing_step == 0).sum())
    100
    """

    firing_step: NDArray[np.int32]
    in_degree: NDArray[np.int64]

    def mean_degree_by_step(self) -> NDArray[np.float64]:
        """The mean in-degree of the nodes that fire at each step (Fig. 1)."""
        fired = self.firing_step != kernels.SILENT
        steps = self.firing_step[fired]
        return np.bincount(steps, self.in_degree[fired]) / np.bincount(steps)


class RandomGraph:
    """A directed graph whose nodes draw their in-degrees independently from ``degrees``.

    A node's sources are distinct, uniformly random and never itself, so a degree above
    ``nodes - 1`` is cut to that. It takes 4 bytes an edge; one that would not fit is refused.

    Parameters
    ----------
    degrees
        The in-degree distribution, in any form that ``Degrees.of`` takes.
    nodes
        The number of nodes.
    seed
        A random seed or generator.

    Examples
    --------
    >>> from mea_leaders.simulators import percolation
    >>> degrees = percolation.Degrees.gaussian_with_tail()
    >>> cascade = percolation.RandomGraph(degrees, nodes=5000).ignite(seed_fraction=0.02)
    >>> float(cascade.fraction[-1])
    1.0
    """

    def __init__(self, degrees: DegreesLike, *, nodes: int, seed: Seed = 0) -> None:
        degrees, rng = Degrees.of(degrees), _generator(seed, 0)
        self.nodes: int = checked("nodes", nodes, int, at_least=2, at_most=MOST_NODES)
        bits = (self.nodes - 1).bit_length()
        shift = min(max(bits - 8, 0), 32 - bits)
        rows = ((self.nodes - 1) >> shift) + 1

        def row_length(edges: float) -> int:
            # A row's count varies less than a Poisson count would: this is 10 deviations to spare.
            mean = edges * 2**shift / (self.nodes - 1)
            return int(mean + 10 * math.sqrt(mean) + 32)

        expected = self.nodes * float(np.minimum(degrees.k, self.nodes - 1) @ degrees.p)
        require_memory(
            4 * rows * row_length(expected) + 64 * self.nodes,
            f"a graph of {self.nodes:,} nodes and {expected:,.0f} edges",
            "Lower nodes, or use the mean-field theory, which stands for an infinite graph.",
        )
        self.in_degree = np.minimum(rng.choice(degrees.k, self.nodes, p=degrees.p), self.nodes - 1)
        self.in_degree.flags.writeable = False
        self.edges = int(self.in_degree.sum())
        dealt = np.empty((rows, row_length(self.edges)), dtype=np.uint32)
        while True:
            fill, state = np.zeros(rows, dtype=np.int64), rng.integers(2**64, dtype=np.uint64)
            if kernels.deal_edges(self.in_degree, state, shift, dealt, fill):
                break
        self._offsets = kernels.sort_edges(dealt, fill, shift)[: self.nodes + 1]
        self._targets = dealt.reshape(-1)[: self.edges]

    @property
    def out_degree(self) -> NDArray[np.int64]:
        return np.diff(self._offsets)

    def edge_list(self) -> NDArray[np.int64]:
        """A row of source and target for each edge."""
        return np.column_stack([np.repeat(np.arange(self.nodes), self.out_degree), self._targets])

    def ignite(
        self,
        *,
        quorum: Quorum = 15,
        seed_fraction: float = 0.0033,
        seed_nodes: ArrayLike | None = None,
        seed: Seed = 0,
    ) -> Cascade:
        """Activate some nodes, and follow the cascade to its end.

        A node fires one step after ``quorum`` of its inputs have, and stays on.

        Parameters
        ----------
        quorum
            The number m of active inputs that make a node fire, or a function that gives it from
            the active fraction.
        seed_fraction
            The share f of the nodes that are active at step 0.
        seed_nodes
            The nodes to activate, in place of a random ``seed_fraction``.
        seed
            A random seed or generator.

        Returns
        -------
        Cascade
            The active fraction at each step, and the step at which each node fired.
        """
        if seed_nodes is None:
            share = checked("seed_fraction", seed_fraction, above=0, at_most=1)
            count = round(share * self.nodes)
            seed_nodes = _generator(seed, 1).choice(self.nodes, count, replace=False)
        firing = np.unique(whole_numbers(seed_nodes, "seed_nodes", self.nodes - 1))
        if not len(firing):
            raise ParameterError(
                f"no node of the {self.nodes:,} is seeded. Give seed_nodes, or a seed_fraction of "
                f"{1 / self.nodes:.3g} or more."
            )
        firing_step = np.full(self.nodes, kernels.SILENT, dtype=np.int32)
        inputs = np.zeros(self.nodes, dtype=np.int32)
        counts: list[int] = []
        active = 0
        while len(firing):
            firing_step[firing] = len(counts)
            active += len(firing)
            counts.append(active)
            needed = checked("quorum", quorum_at(quorum, active / self.nodes), int)
            if active == self.nodes:
                break
            # No number of inputs can lift this to a quorum, so that a node fires only once.
            inputs[firing] = -MOST_NODES
            kernels.deliver(self._offsets, self._targets, firing, inputs)
            firing = np.flatnonzero(inputs >= needed)
        step = np.arange(len(counts), dtype=np.float64)
        return Cascade(step, np.array(counts) / self.nodes, firing_step, self.in_degree)

    def critical_fraction(self, *, quorum: int = 15, seed: Seed = 0) -> float:
        """Find the least share of the nodes, activated in a random order, that ignites half.

        Parameters
        ----------
        quorum
            The number m of active inputs that make a node fire.
        seed
            A random seed or generator.

        Returns
        -------
        float
            The share of the nodes.
        """
        order = _generator(seed, 1).permutation(self.nodes)
        needed = checked("quorum", quorum, int, at_least=1, at_most=MOST_NODES)
        return kernels.fewest_seeds(self._offsets, self._targets, order, needed) / self.nodes

    def __repr__(self) -> str:
        return f"<RandomGraph: {self.nodes:,} nodes, {self.edges:,} edges>"


def finite_size(
    degrees: DegreesLike | Callable[[int], Degrees],
    *,
    sizes: Iterable[int],
    quorum: int = 15,
    graphs: int = 10,
    seed: Seed = 0,
) -> pd.DataFrame:
    """Measure the critical fraction of random graphs against their number of nodes.

    Parameters
    ----------
    degrees
        The in-degree distribution, or a function that gives it from the number of nodes.
    sizes
        The numbers of nodes.
    quorum
        The number m of active inputs that make a node fire.
    graphs
        How many graphs of each size are drawn.
    seed
        A random seed or generator.

    Returns
    -------
    pandas.DataFrame
        The columns are ``nodes``, ``critical_fraction`` (the mean), ``standard_error`` (NaN for one
        graph) and ``largest_degree`` (the median).

    References
    ----------
    Eckmann, Moses, Stetter, Tlusty and Zbinden (2010), Frontiers in Computational Neuroscience 4,
    132, Table 1.

    Examples
    --------
    >>> from mea_leaders.simulators import percolation
    >>> degrees = percolation.Degrees.gaussian_with_tail()
    >>> percolation.finite_size(degrees, sizes=[1000, 2000], graphs=2)["nodes"].tolist()
    [1000, 2000]
    """
    rng, graphs = _generator(seed, 2), checked("graphs", graphs, int, at_least=1)

    def measure(distribution: Degrees, nodes: int) -> tuple[float, int]:
        graph = RandomGraph(distribution, nodes=nodes, seed=rng)
        return graph.critical_fraction(quorum=quorum, seed=rng), graph.in_degree.max()

    rows = []
    for nodes in sizes:
        distribution = Degrees.of(degrees(nodes) if callable(degrees) else degrees)
        runs = pd.DataFrame([measure(distribution, nodes) for _ in range(graphs)])
        rows.append((nodes, runs[0].mean(), runs[0].sem(), runs[1].median()))
    return pd.DataFrame(
        rows, columns=["nodes", "critical_fraction", "standard_error", "largest_degree"]
    )


def _generator(seed: Seed, stream: int) -> np.random.Generator:
    # A graph and its ignition get streams of their own, or one seed would activate the hubs.
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng([checked("seed", seed, int, at_least=0), stream])
