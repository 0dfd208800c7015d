"""Building a random graph with given in-degrees, and spreading activity over it.

In-degrees are given per target, but activity spreads fastest over lists per source. Sorting 60
million edges by source in one go misses the cache at every edge. So they are first dealt into a few
hundred bins of neighbouring sources, and then each bin, which fits the cache, is sorted in place.
"""

import numpy as np
from numpy.typing import NDArray

from mea_leaders.utils.jit import inline_kernel, kernel

SILENT = -1


@inline_kernel
def _random_below(state: np.uint64, bound: int) -> int:
    """SplitMix64's output function (Steele, Lea and Flood 2014), scaled to 0 .. bound - 1."""
    z = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64(z >> np.uint64(11)) * 2.0**-53 * bound)


@kernel
def deal_edges(
    in_degree: NDArray[np.int64],
    state: np.uint64,
    shift: int,
    edges: NDArray[np.uint32],
    fill: NDArray[np.int64],
) -> bool:
    """Draw each node's distinct sources, and put each edge in row ``source >> shift``.

    An edge is its target, then the source's low ``shift`` bits. False if a row overflows.
    """
    others = len(in_degree) - 1
    taken = np.zeros(others + 1, dtype=np.bool_)
    drawn = np.empty(in_degree.max(), dtype=np.uint32)
    low_bits = (1 << shift) - 1
    for target, degree in enumerate(in_degree):
        first = others - degree
        for i in range(degree):
            drawn[i] = _random_below(state, first + i + 1)
            state += np.uint64(0x9E3779B97F4A7C15)
        # Floyd's sampling takes one draw per source, however dense the graph.
        for i in range(degree):
            if taken[drawn[i]]:
                drawn[i] = first + i
            taken[drawn[i]] = True
        for i in range(degree):
            taken[drawn[i]] = False
            source = np.int64(drawn[i]) + (drawn[i] >= target)
            row = np.uint64(source >> shift)
            place = fill[row]
            if place == edges.shape[1]:
                return False
            edges[row, np.uint64(place)] = (target << shift) | (source & low_bits)
            fill[row] = place + 1
    return True


@kernel
def sort_edges(edges: NDArray[np.uint32], fill: NDArray[np.int64], shift: int) -> NDArray[np.int64]:
    """Turn the rows into targets by source, packed at the start of ``edges``; give the offsets."""
    width = 1 << shift
    low_bits, bits = np.uint32(width - 1), np.uint32(shift)
    packed = edges.reshape(-1)
    offsets = np.zeros(len(fill) * width + 1, dtype=np.int64)
    cursor = np.empty(width, dtype=np.uint64)
    ordered = np.empty(edges.shape[1], dtype=np.uint32)
    for row, count in enumerate(fill):
        dealt, start = edges[row], offsets[row * width]
        cursor[:] = 0
        for i in range(count):
            cursor[dealt[i] & low_bits] += np.uint64(1)
        place = 0
        for source in range(width):
            size = int(np.int64(cursor[source]))
            cursor[source] = place
            place += size
            offsets[row * width + source + 1] = start + place
        for i in range(count):
            low = dealt[i] & low_bits
            ordered[cursor[low]] = dealt[i] >> bits
            cursor[low] += np.uint64(1)
        destination = packed[start : start + count]
        for i in range(count):
            destination[i] = ordered[i]
    return offsets


@kernel
def deliver(
    offsets: NDArray[np.int64],
    targets: NDArray[np.uint32],
    sources: NDArray[np.int64],
    inputs: NDArray[np.int32],
) -> None:
    """Count one more active input at every target of ``sources``."""
    for source in sources:
        reached = targets[offsets[source] : offsets[source + 1]]
        for i in range(len(reached)):
            inputs[reached[i]] += 1


@kernel
def fewest_seeds(
    offsets: NDArray[np.int64],
    targets: NDArray[np.uint32],
    order: NDArray[np.int64],
    quorum: int,
) -> int:
    """How many nodes of ``order`` must be seeded to light half of the graph.

    The final state does not depend on the order of firing, so one cascade serves: each further seed
    is added to the state in which the last one left it.
    """
    nodes = len(order)
    inputs = np.zeros(nodes, dtype=np.int32)
    active = np.zeros(nodes, dtype=np.bool_)
    queue = np.empty(nodes, dtype=np.int64)
    done = lit = seeds = 0
    while 2 * lit < nodes:
        if done == lit:
            node = order[seeds]
            seeds += 1
            if not active[node]:
                active[node], queue[lit] = True, node
                lit += 1
            continue
        source = queue[done]
        done += 1
        for target in targets[offsets[source] : offsets[source + 1]]:
            inputs[target] += 1
            if inputs[target] == quorum and not active[target]:
                active[target], queue[lit] = True, target
                lit += 1
    return seeds
