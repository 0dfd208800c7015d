"""The order in which electrodes join a burst, and its consistency from burst to burst."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.analysis.arguments import AnalysisInput
from mea_leaders.analysis.bursts.detection import Bursts, as_bursts, from_rest, rest_counts, spans
from mea_leaders.analysis.result import Result, as_notes
from mea_leaders.core.column import Column
from mea_leaders.core.units import time_tolerance
from mea_leaders.stats.blocks import block_sums
from mea_leaders.stats.permutation import sign_flip_test
from mea_leaders.stats.significance import ALPHA
from mea_leaders.utils.arrays import Floats, Index, Rows
from mea_leaders.utils.jit import kernel
from mea_leaders.utils.seeds import random_generator
from mea_leaders.utils.words import join

_LEAST_BURSTS, _LEAST_JOINED, _LEAST_ELECTRODES = 10, 5, 10
# The most bursts × electrodes in the table of ranks.
_MOST_CELLS = 4_000_000
_FLIPS = 999
# An electrode's spikes in one burst are counted up to this.
_MOST_SPIKES = 255
# The regression on firing is approximate, and with enough bursts its misfit would be significant.
# So what it leaves must exceed this share of what it explains.
_MISFIT = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class FiringOrder(Result):
    """Each electrode's place at the onset of episodes. Made by ``firing_order``.

    Attributes
    ----------
    bursts : Bursts
        The bursts, of which ``n_bursts`` were used.
    table : pandas.DataFrame
        One row per electrode, with its latency and its mean rank.
    consistency : float
        The mean correlation between the ranks in two bursts: 0 by chance, 1 for a fixed order.
    p_value : float
        Of the test that some electrodes are earlier than others.
    beyond_rate : float
        The part of ``consistency`` that is left once the electrodes' firing is allowed for.
    beyond_rate_p : float
        Of the test that this part is above 0.
    notes : tuple of str
        Why a test is missing, and whether bursts were sampled.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> list(ml.firing_order(ml.simulators.planted()).table)
    ['latency_ms', 'mean_rank', 'rank_from_rate', 'burst_participation']
    """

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
        Column("burst_participation", "Bursts joined", "The share of first bursts that it joins."),
    )

    bursts: Bursts
    seed: int
    n_bursts: int
    notes: tuple[str, ...]
    _columns: dict[str, Floats]
    consistency: float = np.nan
    p_value: float = np.nan
    beyond_rate: float = np.nan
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
        """Its columns of ``electrodes.csv``, which are those of ``table``."""
        return dict(self._columns)

    def describe(self) -> str:
        """Whether there is a preferred order, and whether firing rates explain it, in words."""
        if np.isnan(self.consistency):
            return self.notes[-1]
        measure = f"ranks in two bursts correlate by {self.consistency:.2f}, p = {self.p_value:.2g}"
        if self.p_value > ALPHA:
            return f"Electrodes join bursts in no consistent order ({measure})."
        rank = self._columns["mean_rank"]
        regular = self._columns["burst_participation"] >= 0.25
        earliest = np.argsort(np.where(regular, rank, np.nan), kind="stable")
        known = np.count_nonzero(regular & np.isfinite(rank))
        names = list(self.bursts.recording.labels[earliest[: min(3, known // 2)]])
        first = f", with {join(names)} the earliest" if names else ""
        if np.isnan(self.beyond_rate):
            rate = "Electrodes that fire more are earlier for that reason alone."
        elif self.beyond_rate_p > ALPHA:
            rate = "How much each electrode fires is enough to explain it."
        else:
            rate = (
                f"Allowing for how much each electrode fires leaves {self.beyond_rate:.2g} "
                f"(p = {self.beyond_rate_p:.2g})."
            )
        return f"Electrodes join bursts in a preferred order ({measure}){first}. {rate}"


def firing_order(data: AnalysisInput, *, seed: int = 0) -> FiringOrder:
    """Measure each electrode's latency and rank in the first burst of each episode.

    An electrode that fires more, in bursts or between them, is earlier for that reason alone. So
    the consistency of the order is given twice: as it is, and after a regression on firing. Both
    are tested by flipping the signs of blocks of bursts, with p no lower than 0.001.

    Parameters
    ----------
    data
        Bursts or leaders; or a recording, whose bursts are then found with automatic parameters.
    seed
        For the sign flips.

    Returns
    -------
    FiringOrder
        Each electrode's latency in ms and its rank, and the consistency of the order.

    References
    ----------
    The method is this package's own. ``docs/methods/order.md`` gives it, with its calibration.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> ml.firing_order(ml.simulators.planted()).p_value
    0.001
    """
    bursts = as_bursts(data)
    recording, found = bursts.recording, spans(bursts)
    n, notes = recording.n_electrodes, {}
    chosen = np.flatnonzero(from_rest(bursts))
    most = max(_LEAST_BURSTS, _MOST_CELLS // max(n, 1))
    if len(chosen) > most:
        sample = f"{most:,} of the {len(chosen):,} bursts"
        notes["bursts_sampled"] = f"The firing order uses {sample}, evenly spread."
        chosen = chosen[np.arange(most) * len(chosen) // most]

    times, index = recording.times, recording.electrode_index
    first, stop = found.first[chosen], found.stop[chosen]
    latency, rank, joined, shuffled = _ranks(times, index, n, first, stop, time_tolerance(times))
    columns = {column.name: np.full(n, np.nan) for column in FiringOrder.ELECTRODE_COLUMNS}
    columns["burst_participation"] = joined / (len(chosen) or np.nan)
    # Only the electrodes that join enough bursts get a latency and a rank.
    known = np.flatnonzero(joined >= _LEAST_JOINED)
    joined, rank = joined[known], rank[:, known]
    present = np.isfinite(latency)[known].T
    latency.sort(axis=1)  # The bursts that an electrode does not join are infinite, and go last.
    middles = latency[known, (joined - 1) // 2], latency[known, joined // 2]
    columns["latency_ms"][known] = 1e3 * (middles[0] + middles[1]) / 2
    sums, squares = rank.sum(axis=0), np.einsum("be,be->e", rank, rank)
    columns["mean_rank"][known] = 0.5 + sums / joined

    def result(*tests: float, **reason: str) -> FiringOrder:
        """The result with these test values, and a note by its kind on why the rest are missing."""
        return FiringOrder(bursts, seed, len(chosen), as_notes(notes | reason), columns, *tests)

    if len(chosen) < _LEAST_BURSTS:
        needed = f"{_LEAST_BURSTS} episodes, and there are {len(chosen)}"
        return result(too_few_bursts=f"Testing the firing order takes {needed}.")
    if bursts.chance_bursts > len(bursts) / 2:
        reason = "chance explains most of the bursts"
        return result(chance_bursts=f"The firing order is not tested: {reason}.")
    if len(known) < 2 or not squares.any():
        reason = "no two electrodes take turns in the bursts"
        return result(no_order=f"There is no firing order: {reason}.")

    # Products are summed over pairs of different bursts, so that chance gives 0 however few.
    scale = ((joined - 1) * squares).sum()
    consistency = float((sums**2 - squares).sum() / scale)
    weights = np.sqrt(joined)
    blocks = block_sums(rank) / weights
    flips = random_generator(seed, 11).random((_FLIPS, len(blocks))) < 0.5
    p_value = sign_flip_test(blocks, flips, 1e-9)
    if len(known) < _LEAST_ELECTRODES:
        needed = f"{_LEAST_ELECTRODES} electrodes that join bursts, and there are {len(known)}"
        reason = f"Telling the firing order from differences in rate takes {needed}."
        return result(consistency, p_value, too_few_electrodes=reason)

    # A weighted regression of the mean ranks on four measures of firing. Activity between bursts
    # puts an electrode in the pre-burst, but it can be there only once.
    spikes_at_rest, starts = (counts[known] for counts in rest_counts(bursts))
    preburst_spikes = (found.onset - found.first)[chosen].mean()
    in_preburst = -np.expm1(-preburst_spikes * starts / (starts.sum() or 1))
    firing = [shuffled[known] / joined, spikes_at_rest, starts, in_preburst]
    basis = _basis(np.column_stack([np.ones(len(known)), *firing]) * weights[:, None])
    fitted = basis @ (blocks.sum(axis=0) @ basis) / weights
    columns["rank_from_rate"][known] = np.clip(0.5 + fitted, 0, 1)

    # The same measure and test as above, on the residuals.
    residual_sums = sums - joined * fitted
    residual_squares = squares - 2 * fitted * sums + joined * fitted**2
    beyond_rate = float((residual_sums**2 - residual_squares).sum() / scale)
    residuals = blocks - block_sums(present.astype(np.float64)) * (fitted / weights)
    residuals -= residuals @ basis @ basis.T
    allowance = _MISFIT * (joined * fitted**2).sum() + 1e-9
    return result(consistency, p_value, beyond_rate, sign_flip_test(residuals, flips, allowance))


def _basis(columns: Floats) -> Floats:
    """Orthonormal columns that span these, which may be zero or repeat each other."""
    lengths = np.sqrt((columns**2).sum(axis=0))
    basis, sizes, _ = np.linalg.svd(columns / np.maximum(lengths, 1e-6), full_matrices=False)
    return basis[:, sizes > 1e-6]


@kernel
def _ranks(
    times: Floats, index: Index, n: int, first: Rows, stop: Rows, slack: float
) -> tuple[Floats, Floats, Rows, Floats]:
    """The latency and rank of each of ``n`` electrodes' first spike in each burst ``first:stop``.

    Gives ``latency[electrode, burst]``; ``rank[burst, electrode]`` from -0.5 to 0.5; the number of
    bursts that each electrode joined; and the sum of the ranks that it would expect if each burst's
    spikes were shuffled, when one with a spikes precedes one with b with probability a / (a + b).
    """
    latency, rank = np.full((n, len(first)), np.inf), np.zeros((len(first), n))
    joined, shuffled = np.zeros(n, np.int64), np.zeros(n)
    spikes, order, when = np.zeros(n, np.int64), np.zeros(n + 1, np.int64), np.zeros(n + 1)
    with_size = np.zeros(_MOST_SPIKES + 1, np.int64)
    sizes = np.zeros_like(with_size)
    expected = np.zeros(_MOST_SPIKES + 1)
    for burst in range(len(first)):
        # List the electrodes in the order of their first spikes, and count their spikes.
        present = 0
        for i in range(first[burst], stop[burst]):
            order[present], when[present] = index[i], times[i]
            present += spikes[index[i]] == 0
            spikes[index[i]] += 1
        # Electrodes ``low:high`` tie, and share the mean of their ranks.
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
        # The expected rank depends on the spike count alone, so it is found once for each count.
        distinct = 0
        for k in range(present):
            size = spikes[order[k]] = min(spikes[order[k]], _MOST_SPIKES)
            sizes[distinct] = size
            distinct += with_size[size] == 0
            with_size[size] += 1
        for a in range(distinct):
            ahead = 0.0
            for b in range(distinct):
                ahead += with_size[sizes[b]] * sizes[b] / (sizes[a] + sizes[b])
            expected[sizes[a]] = (ahead - present / 2) * step
        for k in range(present):
            electrode = order[k]
            joined[electrode] += 1
            shuffled[electrode] += expected[spikes[electrode]]
            with_size[spikes[electrode]] = 0
            spikes[electrode] = 0
    return latency, rank, joined, shuffled
