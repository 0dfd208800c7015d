"""Connectivity: a ring, a small world, or the user's own graph."""

import numpy as np
from numpy.typing import NDArray

from mea_leaders.simulators.adaptive_exponential.parameters import MOST_NEURONS, AdexParameters
from mea_leaders.simulators.inputs import read_numbers, whole_numbers
from mea_leaders.simulators.memory import require_memory
from mea_leaders.utils.errors import ParameterError

_BYTES_PER_NEURON, _BYTES_PER_SYNAPSE = 2000, 160


def synapses(p: AdexParameters, rng: np.random.Generator) -> NDArray[np.int64]:
    """A sorted row of source and target for each synapse. One that is given twice counts once."""
    expected = 0 if p.own_graph else p.neurons * p.neighbours
    require_memory(
        _BYTES_PER_NEURON * p.neurons + _BYTES_PER_SYNAPSE * expected,
        f"a network of {p.neurons:,} neurons",
        "Lower neurons or neighbours.",
    )
    links = _own(p) if p.own_graph else _small_world(p.neurons, p.neighbours, p.rewiring, rng)
    if not p.directed:
        links = np.vstack([links, links[:, ::-1]])
    return np.column_stack(np.divmod(np.unique(links @ [p.neurons, 1]), p.neurons))


def _own(p: AdexParameters) -> NDArray[np.int64]:
    if p.edges_file is None:
        links = whole_numbers(p.edges, "edges", MOST_NEURONS).reshape(-1, 2)
    else:
        rows = read_numbers(p.edges_file, (2,), "Write `source,target` on each line.")
        links = whole_numbers(rows, f"{p.edges_file}: neurons", MOST_NEURONS)
    source = p.edges_file or "edges"
    if (largest := links.max(initial=0)) >= p.neurons:
        raise ParameterError(
            f"{source}: names neuron {largest:,}, but the {p.neurons:,} neurons are numbered from "
            f"0. Set neurons to {largest + 1:,} or more."
        )
    if len(loops := links[links[:, 0] == links[:, 1], 0]):
        raise ParameterError(f"{source}: connects neuron {loops[0]} to itself. Remove that pair.")
    return links


def _small_world(
    neurons: int, neighbours: int, rewiring: float, rng: np.random.Generator
) -> NDArray[np.int64]:
    """Watts and Strogatz (1998): a link of the ring keeps its near end and may move its far one."""
    near = np.tile(np.arange(neurons), neighbours // 2)
    far = (near + 1 + np.arange(len(near)) // neurons) % neurons
    if rewiring:
        linked: list[set[int]] = [{neuron} for neuron in range(neurons)]
        for a, b in zip(near.tolist(), far.tolist(), strict=True):
            linked[a].add(b)
            linked[b].add(a)
        for link in np.flatnonzero(rng.random(len(near)) < rewiring):
            a, old = int(near[link]), int(far[link])
            if len(linked[a]) == neurons:
                continue
            while (new := int(rng.integers(neurons))) in linked[a]:
                pass
            linked[a] ^= {old, new}
            linked[old].remove(a)
            linked[new].add(a)
            far[link] = new
    return np.column_stack([near, far])
