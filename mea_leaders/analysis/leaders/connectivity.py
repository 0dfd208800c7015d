"""The functional graph of a recording, and whether its leaders have a special place in it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import quantities as pq
from numpy.typing import NDArray

from mea_leaders.analysis.arguments import AnalysisInput
from mea_leaders.analysis.leaders.leadership import Leaders, as_leaders
from mea_leaders.analysis.result import Result, as_notes
from mea_leaders.analysis.spikes.background import ACTIVE_HZ
from mea_leaders.analysis.spikes.surrogates import canonical_rank, time_shifted
from mea_leaders.analysis.spikes.synchrony import sttc
from mea_leaders.core.column import NOT_NEGATIVE, SHARE, Column
from mea_leaders.core.recording import POSITION_COLUMNS, Recording
from mea_leaders.core.units import duration_seconds
from mea_leaders.stats.significance import ALPHA
from mea_leaders.utils.arrays import Floats, Mask, Rows
from mea_leaders.utils.seeds import random_generator
from mea_leaders.utils.words import count

if TYPE_CHECKING:
    import networkx as nx

WINDOW_S, SURROGATES, MOST_ELECTRODES = 0.01, 60, 256
_FEWEST_FOR_COMPARISON, _PERMUTATIONS = 10, 1999
_NOT_WIRING = (
    "An edge means that two electrodes fire together, as nearly all do in a bursting culture. It "
    "does not show a synapse: in a model whose wiring is known, the edges recover little of it."
)

CONNECTION_COLUMNS = (
    Column("first", "First", "One electrode of a pair that fires together more than by chance."),
    Column("second", "Second", "The other electrode."),
    Column("sttc", "STTC", "Their spike time tiling coefficient within 10 ms.", range=(-1, 1)),
    Column("p_value", "p", "The test against time-shifted surrogates, uncorrected.", range=SHARE),
)


@dataclass(frozen=True, eq=False, repr=False)
class Connectivity(Result):
    """The pairs of electrodes that fire together. Made by ``connectivity``.

    Attributes
    ----------
    leaders : Leaders
        The leaders, and through them the recording, that were analysed.
    table : pandas.DataFrame
        One row per edge.
    degree, connection_strength : numpy.ndarray
        For each electrode, its edges and the sum of their STTC. NaN if it is not in the graph.
    graph_density, graph_clustering, graph_efficiency : float
        The measures of the unweighted graph.
    leader_connection_z, leader_connection_p : float
        How far the leaders' strength is above that of electrodes of like rate, and its test.
    notes : tuple of str
        What an edge does not show, and which electrodes were left out.
    """

    SUMMARY_COLUMNS = (
        Column("graph_density", "Density", "The share of pairs that are connected.", range=SHARE),
        Column("graph_clustering", "Clustering", "The mean clustering coefficient.", range=SHARE),
        Column("graph_efficiency", "Efficiency", "The mean inverse path length.", range=SHARE),
        Column("leader_connection_z", "Leaders' connection strength",
               "Its excess over electrodes of like rate, in their standard deviations."),
        Column("leader_connection_p", "Leaders' connection strength, p",
               "The two-sided permutation test of that excess.", range=SHARE),
    )  # fmt: skip
    ELECTRODE_COLUMNS = (
        Column("degree", "Degree", "Its edges in the functional graph.", range=NOT_NEGATIVE),
        Column("connection_strength", "Connection strength", "The sum of their STTC."),
    )

    leaders: Leaders
    notes: tuple[str, ...]
    table: pd.DataFrame
    degree: Floats
    connection_strength: Floats
    graph_density: float = math.nan
    graph_clustering: float = math.nan
    graph_efficiency: float = math.nan
    leader_connection_z: float = math.nan
    leader_connection_p: float = math.nan

    def to_networkx(self) -> nx.Graph:
        """The graph. Edges have ``sttc`` and ``p_value``; nodes ``confirmed`` and any position."""
        import networkx as nx

        electrodes = self.leaders.bursts.recording.electrodes.filter(POSITION_COLUMNS)
        nodes = electrodes.assign(confirmed=electrodes.index.isin(self.leaders.confirmed))
        graph = nx.from_pandas_edgelist(self.table, "first", "second", ["sttc", "p_value"])
        graph.add_nodes_from(nodes[np.isfinite(self.degree)].to_dict("index").items())
        return graph

    def describe(self) -> str:
        """The density of the graph and the leaders' place in it, in words."""
        if math.isnan(self.graph_density):
            return self.notes[0]
        graph = (
            f"{self.graph_density:.0%} of the pairs fire together more than by chance "
            f"({count(len(self.table), 'edge')}, at a false discovery rate of {ALPHA:.0%})."
        )
        if math.isnan(p_value := self.leader_connection_p):
            return graph
        how = "more strongly than" if self.leader_connection_z > 0 else "less strongly than"
        how = how if p_value <= ALPHA else "about as strongly as"
        return f"{graph} Leaders are connected {how} electrodes of like rate (p = {p_value:.2g})."


def connectivity(
    data: AnalysisInput, *, window: pq.Quantity = 10 * pq.ms, seed: int = 0
) -> Connectivity:
    """Find the pairs of electrodes that fire together, and compare leaders with the others.

    An edge is a spike time tiling coefficient (STTC) above those of 60 surrogates in which each
    electrode is shifted in time, at a false discovery rate of 5%. The graph has the electrodes
    with at least 5 spikes a minute: at most 256, which are the leaders and the most active.

    Parameters
    ----------
    data
        From ``find_leaders``; or bursts or a recording, whose leaders are then found first.
    window
        The coincidence window, with a unit of time.
    seed
        For the surrogates and the permutations.

    Returns
    -------
    Connectivity
        The edges, each electrode's degree and strength, and the measures of the graph.

    References
    ----------
    Cutts and Eglen (2014), Journal of Neuroscience 34, 14288. Benjamini and Hochberg (1995),
    Journal of the Royal Statistical Society B 57, 289-300.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> graph = ml.connectivity(ml.simulators.planted(electrodes=16)).to_networkx()
    >>> len(graph), len(graph.edges)
    (16, 120)
    """
    from scipy.sparse.csgraph import shortest_path
    from scipy.stats import false_discovery_control

    duration_seconds(window, "window")
    leaders, rng = as_leaders(data), random_generator(seed, 10)
    recording = leaders.bursts.recording
    is_leader = recording.labels.isin(leaders.confirmed)
    rows, notes = _nodes(recording, is_leader)
    degree, strength = np.full((2, recording.n_electrodes), np.nan)
    if len(rows) < 2:
        empty = pd.DataFrame(columns=[column.name for column in CONNECTION_COLUMNS])
        notes = {"too_few_electrodes": "A graph takes two electrodes with 5 spikes a minute."}
        return Connectivity(leaders, as_notes(notes), empty, degree, strength)

    part = recording.select(recording.labels[rows])
    first, second = np.triu_indices(len(rows), 1)
    values, p_values = _tested_pairs(part, window, rng)
    is_edge = (false_discovery_control(p_values) <= ALPHA) & (values > 0)
    first, second, values = first[is_edge], second[is_edge], values[is_edge]
    ends = {"first": part.labels[first], "second": part.labels[second]}
    table = pd.DataFrame({**ends, "sttc": values, "p_value": p_values[is_edge]})
    weights = np.zeros((len(rows), len(rows)))
    weights[first, second] = weights[second, first] = values
    linked = (weights > 0).astype(np.float64)
    degree[rows], strength[rows] = linked.sum(axis=1), weights.sum(axis=1)

    triangles = (linked @ linked * linked).sum(axis=1)
    clustering = triangles / np.maximum(degree[rows] * (degree[rows] - 1), 1)
    steps = shortest_path(linked, directed=False, unweighted=True)[np.triu_indices(len(rows), 1)]
    measures = float(is_edge.mean()), float(clustering.mean()), float((1 / steps).mean())
    comparison = _against_like_rate(strength[rows], part.spike_counts, is_leader[rows], rng)
    if math.isnan(comparison[0]):
        notes["leaders_not_compared"] = (
            "Comparing leaders with other electrodes takes a confirmed leader among "
            f"{_FEWEST_FOR_COMPARISON} active electrodes, and some edges."
        )
    return Connectivity(leaders, as_notes(notes), table, degree, strength, *measures, *comparison)


def _nodes(recording: Recording, is_leader: Mask) -> tuple[Rows, dict[str, str]]:
    """The rows of the graph's electrodes, and the notes on it."""
    counts, notes = recording.spike_counts, {"not_wiring": _NOT_WIRING}
    active = np.flatnonzero(counts >= max(1, ACTIVE_HZ * recording.duration_s))
    order = np.lexsort((canonical_rank(recording)[active], ~is_leader[active]))
    if len(active) > MOST_ELECTRODES:
        notes["busiest_only"] = (
            f"The graph has {MOST_ELECTRODES} of the {len(active):,} active electrodes: the "
            "leaders, and those that fire most."
        )
    return np.sort(active[order[:MOST_ELECTRODES]]), notes


def _tested_pairs(
    recording: Recording, window: pq.Quantity, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The STTC and the p-value of each pair.

    A pair's own 60 surrogates are too few for a small p-value. So each value is standardised by
    the pair's other surrogates, and the standardised surrogates of all pairs make one null.
    """
    pairs = np.triu_indices(recording.n_electrodes, 1)

    def coefficients(spikes: Recording) -> Floats:
        return np.nan_to_num(sttc(spikes, window=window).values[pairs])

    seeds = rng.integers(2**31, size=SURROGATES).tolist()
    null = np.array([coefficients(time_shifted(recording, seed=seed)) for seed in seeds])
    values, mean = coefficients(recording), null.mean(axis=0)
    # Sparse trains may never coincide by chance, so no spread is less than one coincidence.
    least_variance = (0.5 / recording.spike_counts[np.array(pairs)]).sum(axis=0) ** 2
    squares, n = ((null - mean) ** 2).sum(axis=0), SURROGATES
    scores = (values - mean) / np.sqrt(squares / (n - 1) + least_variance)
    apart = (null - mean) * n / (n - 1)
    variance = np.maximum(squares - apart * (null - mean), 0) / (n - 2)
    null_scores = np.sort(apart / np.sqrt(variance + least_variance), axis=None)
    as_large = len(null_scores) - np.searchsorted(null_scores, scores - 1e-9)
    return values, (as_large + 1) / (len(null_scores) + 1)


def _against_like_rate(
    strength: Floats, spikes: NDArray[Any], is_leader: Mask, rng: np.random.Generator
) -> tuple[float, float]:
    """The leaders' mean standardised residual from a parabola in log rate, and its p-value."""
    if not is_leader.any() or len(strength) < _FEWEST_FOR_COMPARISON or not strength.any():
        return math.nan, math.nan
    design = np.vander(np.log(spikes) - np.log(spikes).mean(), 3)
    residuals = strength - design @ np.linalg.lstsq(design, strength)[0]
    residuals /= residuals.std() or np.inf
    observed = float(residuals[is_leader].mean())
    shuffled = rng.permuted(np.tile(np.sort(residuals), (_PERMUTATIONS, 1)), axis=1)
    null = np.abs(shuffled[:, : is_leader.sum()].mean(axis=1))
    return observed, float(1 + (null >= abs(observed) - 1e-9).sum()) / (1 + _PERMUTATIONS)
