"""In what order electrodes join a burst, and whether it is the same from burst to burst."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.analysis.arguments import AnalysisInput
from mea_leaders.analysis.bursts.detection import Bursts, as_bursts, from_rest, spans
from mea_leaders.analysis.result import Result
from mea_leaders.core.column import Column
from mea_leaders.core.units import time_tolerance
from mea_leaders.stats.blocks import block_sums
from mea_leaders.utils.arrays import Floats, Index, Rows
from mea_leaders.utils.jit import kernel
from mea_leaders.utils.seeds import random_generator
from mea_leaders.utils.words import join

_LEAST_BURSTS, _LEAST_JOINED, _LEAST_ELECTRODES = 10, 5, 10
_MOST_CELLS = 4_000_000
_FLIPS, _ALPHA = 999, 0.05
_MOST_SPIKES = 255
# The regression on firing is approximate, and with enough bursts its misfit would be significant.
# So what it leaves must exceed this share of what it explains.
_MISFIT = 0.05


@dataclass(frozen=True, eq=False)
class FiringOrder(Result):
    """Each electrode's place in the bursts from rest. Made by ``firing_order``."""

    SUMMARY_COLUMNS = (
        Column("order_consistency", "Order consistency",
               "The mean correlation of the electrodes' ranks in two bursts; 0 is chance."),
        Column("order_p", "Order p", "The test that some electrodes join bursts earlier."),
        Column("order_beyond_rate", "Order beyond rate",
               "The part of `order_consistency` that the electrodes' firing does not explain."),
        Column("order_beyond_rate_p", "Order beyond rate p", "The test of `order_beyond_rate`."),
    )  # fmt: skip
    ELECTRODE_COLUMNS = (
        Column("latency_ms", "Latency", "The median time from trigger to its first spike.", "ms"),
        Column("mean_rank", "Mean rank", "Its mean place in bursts, from 0 (first) to 1 (last)."),
        Column("rank_from_rate", "Rank from rate", "The `mean_rank` that its firing predicts."),
        Column("burst_participation", "Bursts joined", "The share of bursts from rest it joins."),
    )

    bursts: Bursts = field(repr=False)
    seed: int
    n_bursts: int
    notes: tuple[str, ...]
    _columns: dict[str, Floats] = field(repr=False)
    consistency: float = np.nan
    """The mean correlation between the ranks in two bursts: 0 by chance, 1 for a fixed order."""
    p_value: float = np.nan
    beyond_rate: float = np.nan
    """The part of ``consistency`` that is left once the electrodes' firing is allowed for."""
    beyond_rate_p: float = np.nan

    @property
    def table(self) -> pd.DataFrame:
        """One row per electrode, indexed by label.

        ``burst_participation`` is the share of bursts that it joins. Over those, ``latency_ms`` is
        the median time from the trigger to its first spike, and ``mean_rank`` its mean place from 0
        (first) to 1 (last). ``rank_from_rate`` is the place that its firing alone predicts.
        """
        return pd.DataFrame(self._columns, index=self.bursts.recording.labels)

    def _summary_values(self) -> tuple[float, ...]:
        return self.consistency, self.p_value, self.beyond_rate, self.beyond_rate_p

    def electrode_columns(self) -> dict[str, NDArray[Any]]:
        return dict(self._columns)

    def describe(self) -> str:
        if np.isnan(self.consistency):
            return self.notes[-1]
        measure = f"ranks in two bursts correlate by {self.consistency:.2f}, p = {self.p_value:.2g}"
        if self.p_value > _ALPHA:
            return f"Electrodes join bursts in no consistent order ({measure})."
        rank = self._columns["mean_rank"]
        regular = self._columns["burst_participation"] >= 0.25
        earliest = np.argsort(np.where(regular, rank, np.nan), kind="stable")
        known = np.count_nonzero(regular & np.isfinite(rank))
        names = list(self.bursts.recording.labels[earliest[: min(3, known // 2)]])
        first = f", with {join(names)} the earliest" if names else ""
        if np.isnan(self.beyond_rate):
            rate = "Electrodes that fire more are earlier for that reason alone."
        elif self.beyond_rate_p > _ALPHA:
            rate = "How much each electrode fires is enough to explain it."
        else:
            rate = (
                f"Allowing for how much each electrode fires leaves {self.beyond_rate:.2g} "
                f"(p = {self.beyond_rate_p:.2g})."
            )
        return f"Electrodes join bursts in a preferred order ({measure}){first}. {rate}"


def firing_order(data: AnalysisInput, *, seed: int = 0) -> FiringOrder:
    """Each electrode's latency and rank in the bursts from rest, pre-bursts included.

    An electrode that fires more, in bursts or between them, is earlier for that reason alone. So
    the consistency of the order is given twice: as it is, and after a regression on firing. Both
    are tested by flipping the signs of blocks of bursts, with p no lower than 0.001.
    """
    bursts = as_bursts(data)
    recording, found = bursts.recording, spans(bursts)
    n, notes = recording.n_electrodes, []
    chosen = np.flatnonzero(from_rest(bursts))
    if len(chosen) > (most := max(_LEAST_BURSTS, _MOST_CELLS // max(n, 1))):
        notes.append(
            f"The firing order uses {most:,} of the {len(chosen):,} bursts, evenly spread."
        )
        chosen = chosen[np.arange(most) * len(chosen) // most]

    times = recording.times
    rows = found.first[chosen], found.stop[chosen]
    latency, rank = np.full((n, len(chosen)), np.inf), np.zeros((len(chosen), n))
    joined, by_count = _first_spikes(
        times, recording.electrode_index, *rows, time_tolerance(times), latency, rank
    )
    known = np.flatnonzero(joined >= _LEAST_JOINED)
    columns = {name: np.full(n, np.nan) for name in ("latency_ms", "mean_rank", "rank_from_rate")}
    columns["burst_participation"] = joined / (len(chosen) or np.nan)
    present = np.isfinite(latency)
    latency.sort(axis=1)
    joined, rank = joined[known], rank[:, known]
    middles = latency[known, (joined - 1) // 2], latency[known, joined // 2]
    columns["latency_ms"][known] = 1e3 * (middles[0] + middles[1]) / 2
    sums, squares = rank.sum(axis=0), np.einsum("be,be->e", rank, rank)
    columns["mean_rank"][known] = 0.5 + sums / joined

    def result(note: str = "", /, **tests: float) -> FiringOrder:
        said = (*notes, note) if note else tuple(notes)
        return FiringOrder(bursts, seed, len(chosen), said, columns, **tests)

    if len(chosen) < _LEAST_BURSTS:
        return result(
            f"Testing the firing order takes {_LEAST_BURSTS} bursts from rest, "
            f"and there are {len(chosen)}."
        )
    if bursts.chance_bursts > len(bursts) / 2:
        return result("The firing order is not tested: chance explains most of the bursts.")
    if len(known) < 2 or not squares.any():
        return result("There is no firing order: no two electrodes take turns in the bursts.")

    # Sums over pairs of different bursts, so that chance gives 0 however few there are.
    scale = ((joined - 1) * squares).sum()
    root = np.sqrt(joined)
    blocks = block_sums(rank) / root
    flips = random_generator(seed, 11).random((_FLIPS, len(blocks))) < 0.5
    signs = 2.0 * flips - 1
    tests = {"consistency": float((sums**2 - squares).sum() / scale), "p_value": _p(blocks, signs)}
    if len(known) < _LEAST_ELECTRODES:
        return result(
            f"Telling the firing order from differences in rate takes {_LEAST_ELECTRODES} "
            f"electrodes that join bursts, and there are {len(known)}.",
            **tests,
        )
    # Activity between bursts puts an electrode in the pre-burst, but it can be there only once.
    starts = found.quiet_starts[known]
    in_preburst = -np.expm1(
        -(found.onset - found.first)[chosen].mean() * starts / (starts.sum() or 1)
    )
    firing = [by_count[known] / joined, found.quiet_spikes[known], starts, in_preburst]
    basis = _basis(np.column_stack([np.ones(len(known)), *firing]) * root[:, None])
    fitted = basis @ (blocks.sum(axis=0) @ basis) / root
    unexplained = blocks - block_sums(present[known].T.astype(np.float64)) * (fitted / root)
    unexplained -= unexplained @ basis @ basis.T
    columns["rank_from_rate"][known] = np.clip(0.5 + fitted, 0, 1)
    left, left_squares = sums - joined * fitted, squares - 2 * fitted * sums + joined * fitted**2
    return result(
        "",
        **tests,
        beyond_rate=float((left**2 - left_squares).sum() / scale),
        beyond_rate_p=_p(unexplained, signs, _MISFIT * (joined * fitted**2).sum()),
    )


def _basis(columns: Floats) -> Floats:
    """Orthonormal columns that span these, which may be zero or repeat each other."""
    lengths = np.sqrt((columns**2).sum(axis=0))
    basis, sizes, _ = np.linalg.svd(columns / np.maximum(lengths, 1e-6), full_matrices=False)
    return basis[:, sizes > 1e-6]


def _p(blocks: Floats, signs: Floats, allowance: float = 0.0) -> float:
    """How often the blocks, with their signs flipped at random, agree as well as they do."""
    products = blocks @ blocks.T
    flipped = np.einsum("fb,fb->f", signs @ products, signs)
    return float(
        (1 + np.count_nonzero(flipped >= products.sum() - allowance - 1e-9)) / (1 + len(signs))
    )


@kernel
def _first_spikes(
    times: Floats,
    index: Index,
    first: Rows,
    stop: Rows,
    slack: float,
    latency: Floats,
    rank: Floats,
) -> tuple[Rows, Floats]:
    """Fill ``latency[electrode, burst]``, and ``rank[burst, electrode]`` from -0.5 to 0.5.

    Gives the bursts that each electrode joined, and the sum of the ranks that it would expect if
    each burst's spikes were shuffled: one with a spikes then precedes one with b by a / (a + b).
    """
    n = len(latency)
    joined, by_count = np.zeros(n, np.int64), np.zeros(n)
    held, order, when = np.zeros(n, np.int64), np.zeros(n + 1, np.int64), np.zeros(n + 1)
    tally, sizes = np.zeros(_MOST_SPIKES + 1, np.int64), np.zeros(_MOST_SPIKES + 1, np.int64)
    expected = np.zeros(_MOST_SPIKES + 1)
    for burst in range(len(first)):
        present = 0
        for i in range(first[burst], stop[burst]):
            order[present], when[present] = index[i], times[i]
            present += held[index[i]] == 0
            held[index[i]] += 1
        step = 1 / max(present - 1, 1)
        low = 0
        while low < present:
            high = low + 1
            while high < present and when[high] - when[low] < slack:
                high += 1
            for k in range(low, high):
                latency[order[k], burst] = when[k] - when[0]
                rank[burst, order[k]] = (low + high - present) / 2 * step
            low = high
        distinct = 0
        for k in range(present):
            size = held[order[k]] = min(held[order[k]], _MOST_SPIKES)
            sizes[distinct] = size
            distinct += tally[size] == 0
            tally[size] += 1
        for a in range(distinct):
            ahead = 0.0
            for b in range(distinct):
                ahead += tally[sizes[b]] * sizes[b] / (sizes[a] + sizes[b])
            expected[sizes[a]] = (ahead - present / 2) * step
        for k in range(present):
            electrode = order[k]
            joined[electrode] += 1
            by_count[electrode] += expected[held[electrode]]
            tally[held[electrode]] = 0
            held[electrode] = 0
    return joined, by_count
