"""How often the ordering rules of Wu et al. (2021) hold over many random networks."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import quantities as pq
from numpy.typing import NDArray

from mea_leaders.core.units import duration_seconds
from mea_leaders.simulators.adaptive_exponential.hierarchy import (
    PRIMARY_TD,
    TIE_MS,
    Hierarchy,
    Primary,
    TooFewBursts,
    hierarchy_of,
)
from mea_leaders.simulators.adaptive_exponential.network import Network
from mea_leaders.simulators.adaptive_exponential.parameters import MODEL
from mea_leaders.simulators.setup import checked
from mea_leaders.utils.arrays import Floats
from mea_leaders.utils.errors import ParameterError
from mea_leaders.utils.progress import Progress

RULES = ("upper layer", "more stimuli", "lower degree", "earlier stimuli")

_SMALL_WORLD = {"neurons": 20, "neighbours": 8, "rewiring": 0.5}
_RESAMPLES = 2000


@dataclass(frozen=True, eq=False)
class OrderingRules:
    """How often each ordering rule holds. Made by ``ordering_rules``.

    Attributes
    ----------
    table
        A row per rule: the ``networks`` and ``pairs`` of neurons that it applies to, and the shares
        of these pairs in which it ``holds``, that are ``tied`` and that are ``reversed``.
        ``holds_low`` and ``holds_high`` are a 95% bootstrap interval over networks, and
        ``never_reversed`` is the share of networks without a counter-example.
    networks
        A row per network: its ``seed`` for ``adex``, ``primary_neurons``, ``layers`` and
        ``delta_ms``.
    simulation
        The set-up that was used.
    notes
        Caveats, as sentences.

    Examples
    --------
    >>> import quantities as pq
    >>> from mea_leaders.simulators import adaptive_exponential
    >>> rules = adaptive_exponential.ordering_rules(networks=2, duration=1 * pq.s)
    >>> len(rules.networks)
    2
    """

    table: pd.DataFrame
    networks: pd.DataFrame
    simulation: dict[str, Any]
    notes: tuple[str, ...]


def ordering_rules(
    *,
    networks: int = 100,
    primary: Primary = "highest",
    max_difference: pq.Quantity = PRIMARY_TD,
    preset: str | None = None,
    config: str | Path | None = None,
    duration: pq.Quantity | None = None,
    seed: int | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> OrderingRules:
    """Draw networks as ``adex`` does, and test the paper's four rules on each one's last burst.

    Of two neurons, the one that fires first should be:

    - ``upper layer``: the one in the upper layer;
    - ``more stimuli``: in one layer, the one with more inputs from the layer above;
    - ``lower degree``: if those inputs fire at the same times, the one with the lower degree;
    - ``earlier stimuli``: with as many of them and the same degree, the one whose inputs fire first
      (none later than its counterpart, and one earlier).

    Parameters
    ----------
    networks
        How many networks are drawn.
    primary
        As for ``spiking_hierarchy``. The paper's rule leaves most networks of this size without a
        primary neuron.
    max_difference
        The largest ``|TD|`` of a primary neuron, with its unit.
    preset, config, duration, seed
        As for ``adex``. Without ``preset`` or ``config``, a network has 20 neurons with 8
        neighbours, and half of the links are rewired.
    progress
        A function that is called with the share of the work that is done.
    **settings
        Model parameters, which ``mea-leaders simulate adex --show`` lists.

    Returns
    -------
    OrderingRules
        A ``table`` with the share of neuron pairs in which each rule holds.

    References
    ----------
    Wu, Lin and Zhang (2021).

    Examples
    --------
    >>> import quantities as pq
    >>> from mea_leaders.simulators import adaptive_exponential
    >>> rules = adaptive_exponential.ordering_rules(networks=2, duration=1 * pq.s)
    >>> rules.table.index.tolist()
    ['upper layer', 'more stimuli', 'lower degree', 'earlier stimuli']
    """
    if preset is None and config is None and not settings.keys() & {"edges", "edges_file"}:
        settings = _SMALL_WORLD | settings
    setup = MODEL.setup(
        preset=preset, config=config, duration=duration, seed=seed, settings=settings
    )
    total = checked("networks", networks, int, at_least=1)
    length_ms = 1000 * (setup.duration_s or 0)
    limit_ms = 1000 * duration_seconds(max_difference, "max_difference", zero_ok=True)
    counts, rows = [], []
    for own_seed in np.random.default_rng([setup.seed, 5]).integers(2**53, size=total).tolist():
        network = Network.build(setup.parameters, own_seed)
        trains = network.run(length_ms).trains(network.p.neurons)
        try:
            found = hierarchy_of(network, trains, length_ms, None, primary, limit_ms)
        except TooFewBursts:
            rows.append((own_seed, np.nan, np.nan, np.nan))
        else:
            counts.append(rule_counts(found))
            layers = found.table["layer"].max() + 1
            rows.append((own_seed, len(found.primary), layers, found.delta_ms))
        if progress:
            progress(len(rows) / total)
    if not counts:
        raise ParameterError(
            "in none of the networks did every neuron complete a burst. "
            "Raise the duration or current_pa."
        )
    drawn = pd.DataFrame(rows, columns=["seed", "primary_neurons", "layers", "delta_ms"])
    left_out = {
        "had a neuron that completed no burst": total - len(counts),
        'had no primary neuron (primary="highest" gives each one)': sum(drawn.primary_neurons == 0),
    }
    notes = tuple(f"{n} of {total} networks {why}." for why, n in left_out.items() if n)
    rng = np.random.default_rng([setup.seed, 6])
    shares = [_shares(per_network, rng) for per_network in np.swapaxes(counts, 0, 1)]
    table = pd.DataFrame(shares, pd.Index(RULES, name="rule"))
    return OrderingRules(table, drawn, setup.as_dict(), notes)


def rule_counts(hierarchy: Hierarchy) -> NDArray[np.int64]:
    """For each of ``RULES``, the pairs of neurons in which it holds, ties and is reversed."""
    table = hierarchy.table.dropna(subset="layer")
    lag, lower = hierarchy.table["lag_ms"].to_numpy(), table[table["layer"] > 0]
    place = hierarchy.table["order"].to_numpy()
    inputs: dict[int, list[int]] = {neuron: [] for neuron in lower.index}
    for source, target in hierarchy.propagation.tolist():
        inputs[target].append(place[source])
    arrivals = {neuron: tuple(sorted(places)) for neuron, places in inputs.items()}
    counts = np.zeros((len(RULES), 3), dtype=np.int64)
    counts[0] = _ascending(table["layer"], lag)
    for _, layer in lower.groupby("layer"):
        counts[1] += _ascending(-layer["stimuli"], lag)
        for _, alike in layer.groupby(lambda neuron: str(arrivals[neuron])):
            counts[2] += _ascending(alike["degree"], lag)
        for _, alike in layer.groupby(["stimuli", "degree"]):
            for a, b in itertools.permutations(alike.index, 2):
                if arrivals[a] != arrivals[b] and np.less_equal(arrivals[a], arrivals[b]).all():
                    counts[3] += _outcomes(lag[[a]], lag[[b]])
    return counts


def _ascending(key: pd.Series, lag: Floats) -> NDArray[np.int64]:
    """The outcomes of all pairs in which the neuron with the smaller key should be first."""
    values, lags = key.to_numpy(), lag[key.index]
    outcomes = [_outcomes(lags[values < level], lags[values == level]) for level in set(values)]
    return np.sum([np.zeros(3, dtype=np.int64), *outcomes], axis=0)


def _outcomes(early: Floats, late: Floats) -> NDArray[np.int64]:
    """The numbers of pairs in which ``early`` is first, is tied with ``late``, and is last."""
    before = np.searchsorted(np.sort(early), late - TIE_MS).sum()
    not_after = np.searchsorted(np.sort(early), late + TIE_MS).sum()
    return np.array([before, not_after - before, len(early) * len(late) - not_after])


def _shares(counts: NDArray[np.int64], rng: np.random.Generator) -> dict[str, float]:
    counts = counts[counts.any(axis=1)]
    n, pairs = len(counts), counts.sum(axis=1)
    shares = counts.sum(axis=0) / pairs.sum() if n else np.full(3, np.nan)
    interval = np.full(2, np.nan)
    if n >= 10:
        weights = (rng.multinomial(n, np.full(n, 1 / n)) for _ in range(_RESAMPLES))
        interval = np.quantile([w @ counts[:, 0] / (w @ pairs) for w in weights], [0.025, 0.975])
    return {
        "networks": n,
        "pairs": int(pairs.sum()),
        **dict(zip(("holds", "tied", "reversed"), shares, strict=True)),
        **dict(zip(("holds_low", "holds_high"), interval, strict=True)),
        "never_reversed": float(np.mean(counts[:, 2] == 0)) if n else np.nan,
    }
