"""The sequence of triggers, cut into blocks that a permutation test may shuffle.

Single bursts may not be shuffled: reverberations and runs of one trigger make neighbours alike, and
a test that ignored it would find change everywhere. So reverberations are left out, the rest move
in blocks, and where neighbours are still alike, a margin is left between one block and the next.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mea_leaders.analysis.bursts.detection import Bursts, trigger_credits
from mea_leaders.utils.arrays import Floats

Rows = NDArray[np.int64]

_MOST_LAGS = 64


class Triggers(NamedTuple):
    """(burst, electrode, credit) triples, with the ``n`` bursts numbered from 0 by time."""

    n: int
    burst: Rows
    electrode: Rows
    credit: Floats

    def counts(self, group: Rows, n_groups: int, n_electrodes: int) -> Floats:
        """(group, electrode) counts, given each burst's group or -1."""
        cells = (group[self.burst] + 1) * n_electrodes + self.electrode
        flat = np.bincount(cells, self.credit, (n_groups + 1) * n_electrodes)
        return flat.reshape(n_groups + 1, n_electrodes)[1:].astype(float)


def triggers_of(bursts: Bursts, among: NDArray[np.bool_]) -> Triggers:
    burst, electrode, credit = trigger_credits(bursts)
    kept = among[burst]
    number = np.cumsum(among) - 1
    return Triggers(int(among.sum()), number[burst[kept]], electrode[kept], credit[kept])


def repeats(triggers: Triggers, lags: int) -> tuple[Floats, Floats]:
    """How much more often than chance bursts 1, 2, ... apart share a trigger: as a correlation,
    and in standard errors. A burst with tied triggers shares with none."""
    n, lags = triggers.n, min(lags, _MOST_LAGS)
    alone = triggers.credit == 1
    code = -1 - np.arange(n)
    code[triggers.burst[alone]] = triggers.electrode[alone]
    led = np.bincount(triggers.electrode[alone]).astype(float)
    chance = (led * (led - 1)).sum() / max(1, n * (n - 1))
    if not 0 < chance < 1:
        return np.zeros(lags), np.zeros(lags)
    apart = np.arange(1, lags + 1)
    same = np.array([np.count_nonzero(code[lag:] == code[:-lag]) for lag in apart])
    excess = same / (n - apart) - chance
    return excess / (1 - chance), excess / np.sqrt(chance * (1 - chance) / (n - apart))


def _reach(errors: Floats) -> int:
    """The number of leading lags at which bursts are alike."""
    return int(np.argmin(np.append(errors > 1.5, False)))


def margin(triggers: Triggers, block: int) -> int:
    """How many bursts to leave out of each block of this size."""
    return min(2 * _reach(repeats(triggers, block // 2)[1]), block // 2)


def dispersion(triggers: Triggers) -> float:
    """The variance of an electrode's count, over what independent bursts would give."""
    correlation, errors = repeats(triggers, triggers.n // 8)
    return max(1.0, 1 + 2 * float(correlation[: 2 * _reach(errors)].sum()))


def block_of(n_bursts: int, n_blocks: int, margin: int) -> Rows:
    """Each burst's block, or -1 in a margin. Blocks differ in size by one burst at most."""
    rank = np.arange(n_bursts)
    block = rank * n_blocks // n_bursts
    return np.where(rank - np.searchsorted(block, block) >= margin, block, -1)
