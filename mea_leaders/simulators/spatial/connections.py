"""Connectivity: the paper's three networks on a periodic grid, or the user's own."""

import math
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import BadZipFile

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mea_leaders.core.units import in_unit, unit_of
from mea_leaders.simulators.inputs import read_numbers, whole_numbers
from mea_leaders.simulators.memory import require_memory
from mea_leaders.simulators.spatial.parameters import NetworkParameters
from mea_leaders.utils.arrays import Floats
from mea_leaders.utils.errors import ParameterError
from mea_leaders.utils.jit import kernel

Pairs = tuple[NDArray[np.int64], NDArray[np.int64]]

_BYTES_PER_CONNECTION = 120


class Connections(NamedTuple):
    """``positions_um`` has a row per neuron; the next four have one per connection."""

    positions_um: Floats
    source: NDArray[np.int64]
    target: NDArray[np.int64]
    length_grid: Floats
    strength: Floats
    """In units of the parameter ``weight``."""
    thresholds: Floats | None = None


def positive_normal(
    mean: float, sd: float, size: int, rng: np.random.Generator, most: float = math.inf
) -> Floats:
    """Gaussian numbers, each drawn again until it lies above 0 and not above ``most``."""
    values = rng.normal(mean, sd, size)
    while (wrong := (values <= 0) | (values > most)).any():
        values[wrong] = rng.normal(mean, sd, np.count_nonzero(wrong))
    return values


def on_grid(p: NetworkParameters, rng: np.random.Generator) -> Connections:
    """Neuron n sits in column n mod √N and row n div √N. Distances go the short way round."""
    side = math.isqrt(p.neurons)
    if side * side != p.neurons:
        raise ParameterError(
            f"neurons must be a square number, such as {side**2:,} or {(side + 1) ** 2:,}; "
            f"got {p.neurons:,}."
        )
    connect = {"axons": _axons, "random": _random, "neighbours": _neighbours}[p.topology]
    source, target = connect(p, side, rng)
    xy = np.column_stack(np.divmod(np.arange(p.neurons), side)[::-1]).astype(np.float64)
    apart = np.abs(xy[source] - xy[target])
    length = np.sqrt((np.minimum(apart, side - apart) ** 2).sum(axis=1))
    return Connections(xy * p.spacing_um, source, target, length, np.ones(len(source)))


def _require_room(connections: float) -> None:
    require_memory(
        connections * _BYTES_PER_CONNECTION,
        f"about {connections:,.0f} connections",
        "Use fewer neurons, or fewer connections for each.",
    )


def _axons(p: NetworkParameters, side: int, rng: np.random.Generator) -> Pairs:
    mean, longest, radius = p.axon_length_grid, 2 * side / 3, p.dendrite_radius_grid
    if mean >= longest:
        raise ParameterError(
            f"axon_length_grid must be below two thirds of the grid's side, which is {longest:.4g} "
            f"for {p.neurons:,} neurons; got {mean:g}. Shorten the axons or add neurons."
        )
    _require_room(p.neurons * min(2 * radius * mean, p.neurons))
    length = positive_normal(mean, min(mean - 1, longest - mean) / 3, p.neurons, rng, longest)
    angle = rng.uniform(0, 2 * np.pi, p.neurons)
    axons = side, radius, length, np.cos(angle), np.sin(angle)
    counts = reached_by_axons(*axons, np.empty(0, np.int64))
    target = np.empty(counts.sum(), np.int64)
    reached_by_axons(*axons, target)
    return np.repeat(np.arange(p.neurons), counts), target


@kernel
def reached_by_axons(
    side: int, radius: float, length: Floats, cos: Floats, sin: Floats, out: NDArray[np.int64]
) -> NDArray[np.int64]:
    """How many neurons each axon reaches; they are listed in ``out`` if it has room.

    An axon reaches a neuron whose perpendicular meets it and is shorter than ``radius``.
    """
    counts = np.zeros(side * side, np.int64)
    reached_by = np.full(side * side, -1)
    total = 0
    for n in range(side * side):
        reached_by[n] = n
        # Step along the axis that the axon follows most closely, and look across the other.
        steep = abs(sin[n]) > abs(cos[n])
        main, cross = (sin[n], cos[n]) if steep else (cos[n], sin[n])
        tip, width = length[n] * main, radius / abs(main)
        for i in range(math.floor(min(0, tip) - radius), math.ceil(max(0, tip) + radius) + 1):
            centre = i * cross / main
            for j in range(math.floor(centre - width), math.ceil(centre + width) + 1):
                if 0 <= i * main + j * cross <= length[n] and abs(j * main - i * cross) < radius:
                    dx, dy = (j, i) if steep else (i, j)
                    other = (n // side + dy) % side * side + (n + dx) % side
                    if reached_by[other] != n:
                        reached_by[other] = n
                        if total < len(out):
                            out[total] = other
                        total += 1
                        counts[n] += 1
    return counts


def _random(p: NetworkParameters, side: int, rng: np.random.Generator) -> Pairs:
    """Every ordered pair is connected with the same probability."""
    others = p.neurons - 1
    if p.connections > others:
        raise ParameterError(
            f"connections must be at most {others:,} among {p.neurons:,} neurons, "
            f"got {p.connections:g}."
        )
    _require_room(p.neurons * p.connections)
    pairs = p.neurons * others
    chosen = rng.choice(pairs, rng.binomial(pairs, p.connections / max(others, 1)), replace=False)
    source, other = np.divmod(chosen, max(others, 1))
    return source, other + (other >= source)


def _neighbours(p: NetworkParameters, side: int, rng: np.random.Generator) -> Pairs:
    _require_room(8 * p.neurons)
    # On a grid narrower than 3, several of the eight are one neuron.
    steps = {(dx % side, dy % side) for dx in (-1, 0, 1) for dy in (-1, 0, 1)} - {(0, 0)}
    dx, dy = np.array(sorted(steps), dtype=np.int64).reshape(-1, 2).T
    n = np.arange(p.neurons)[:, None]
    target = (n // side + dy) % side * side + (n + dx) % side
    return np.repeat(n, len(steps)), target.ravel()


def from_matrix(
    matrix: Any, positions: ArrayLike, p: NetworkParameters, thresholds: Floats | None = None
) -> Connections:
    """``matrix[source, target]`` with positions in µm, on a plane that does not wrap round."""
    from scipy import sparse

    xy = in_unit(positions, "um", "positions")
    if unit_of(matrix):
        raise ParameterError("the network takes plain numbers, in units of weight.")
    try:
        entries = sparse.coo_array(matrix).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError) as error:
        raise ParameterError(f"the network must be a matrix of real numbers ({error}).") from None
    n = entries.shape[0]
    if not n or entries.shape != (n, n) or xy.shape != (n, 2):
        raise ParameterError(
            "the network must be a square matrix, with an x and a y in µm for each of its rows; "
            f"got shapes {entries.shape} and {xy.shape}."
        )
    if not (np.isfinite(xy).all() and np.isfinite(entries.data).all()):
        raise ParameterError("the network's weights and positions must be finite numbers.")
    _require_room(entries.nnz)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    source, target = entries.row.astype(np.int64), entries.col.astype(np.int64)
    length = np.hypot(*(xy[source] - xy[target]).T) / p.spacing_um
    return Connections(xy, source, target, length, entries.data, thresholds)


def from_files(connections_file: str, neurons_file: str, p: NetworkParameters) -> Connections:
    """A table of neurons, and a table of connections or a matrix from ``scipy.sparse.save_npz``."""
    from scipy import sparse

    neurons = read_numbers(
        neurons_file, (2, 3), "Each line needs a neuron's x_um, y_um and optionally its threshold."
    )
    n, thresholds = len(neurons), neurons[:, 2] if neurons.shape[1] == 3 else None
    if thresholds is not None and not ((thresholds > 0) & np.isfinite(thresholds)).all():
        raise ParameterError(f"{neurons_file}: thresholds, in the third column, must be above 0.")
    if Path(connections_file).suffix.lower() == ".npz":
        try:
            matrix = sparse.load_npz(connections_file)
        except (OSError, ValueError, KeyError, EOFError, BadZipFile) as error:
            reason = getattr(error, "strerror", None) or "not written by scipy.sparse.save_npz"
            raise ParameterError(f"{connections_file}: cannot be read ({reason}).") from None
    else:
        rows = read_numbers(
            connections_file, (2, 3), "Each line needs a source, a target and optionally a weight."
        )
        ends = whole_numbers(rows[:, :2], f"{connections_file}: sources and targets", n - 1)
        strength = rows[:, 2] if rows.shape[1] == 3 else np.ones(len(rows))
        matrix = sparse.coo_array((strength, tuple(ends.T)), shape=(n, n))
    try:
        return from_matrix(matrix, neurons[:, :2], p, thresholds)
    except ParameterError as error:
        raise ParameterError(f"{connections_file} with {neurons_file}: {error}") from None
