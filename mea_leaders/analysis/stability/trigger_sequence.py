"""The sequence of burst triggers: its serial correlation, and blocks for permutation tests.

Single bursts may not be shuffled. Reverberations and runs of one trigger make neighbours alike, and
a test that ignored this would find change everywhere. So the tests leave out reverberations and
move the other bursts in blocks. Where neighbours are still alike, a margin separates the blocks.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mea_leaders.analysis.bursts.detection import Bursts, from_rest, trigger_credits
from mea_leaders.utils.arrays import Floats, Mask, Rows

_MOST_LAGS, _CORRELATED_Z = 64, 1.5


class Triggers(NamedTuple):
    """(burst, electrode, credit) triples, with the bursts numbered from 0 in order of time.

    Electrodes that tie share a burst's credit of 1.
    """

    n_bursts: int
    n_electrodes: int
    burst: Rows
    electrode: Rows
    credit: Floats

    def totals(self) -> Floats:
        """How many bursts each electrode triggered."""
        return np.bincount(self.electrode, self.credit, self.n_electrodes).astype(float)

    def counts(self, group: Rows, n_groups: int) -> Floats:
        """(group, electrode) counts, given each burst's group, or -1 to leave it out."""
        cells = (group[self.burst] + 1) * self.n_electrodes + self.electrode
        flat = np.bincount(cells, self.credit, (n_groups + 1) * self.n_electrodes)
        return flat.reshape(n_groups + 1, self.n_electrodes)[1:].astype(float)

    def blocks(self, n_blocks: int, margin: int) -> Rows:
        """Each burst's block, or -1 in a margin. Blocks differ in size by one burst at most."""
        rank = np.arange(self.n_bursts)
        block = rank * n_blocks // self.n_bursts
        place_in_block = rank - np.searchsorted(block, block)
        return np.where(place_in_block >= margin, block, -1)

    def margin(self, block_size: int) -> int:
        """How many bursts to leave out of each block, so that the blocks are independent."""
        _, correlated_lags = self._autocorrelation(block_size // 2)
        return min(2 * correlated_lags, block_size // 2)

    def dispersion(self) -> float:
        """The variance of an electrode's count, over what independent bursts would give."""
        correlation, correlated_lags = self._autocorrelation(self.n_bursts // 8)
        return max(1.0, 1 + 2 * float(correlation[: 2 * correlated_lags].sum()))

    def _autocorrelation(self, most_lags: int) -> tuple[Floats, int]:
        """The correlation of triggers 1, 2, ... bursts apart, and at how many of the first lags it
        is clearly positive. A burst with tied triggers shares its trigger with no other."""
        n, untied = self.n_bursts, self.credit == 1
        trigger = -1 - np.arange(n)
        trigger[self.burst[untied]] = self.electrode[untied]
        led = np.bincount(self.electrode[untied]).astype(float)
        chance = (led * (led - 1)).sum() / max(1, n * (n - 1))
        if not 0 < chance < 1:
            return np.empty(0), 0
        lags = np.arange(1, min(most_lags, _MOST_LAGS) + 1)
        repeats = np.array([np.count_nonzero(trigger[lag:] == trigger[:-lag]) for lag in lags])
        excess = repeats / (n - lags) - chance
        z = excess / np.sqrt(chance * (1 - chance) / (n - lags))
        return excess / (1 - chance), int(np.argmin(np.append(z > _CORRELATED_Z, False)))


def triggers_of(bursts: Bursts, among: Mask, labels: pd.Index) -> Triggers:
    """The triggers of the bursts ``among`` those chosen, numbered by their place in ``labels``."""
    burst, electrode, credit = trigger_credits(bursts)
    kept = among[burst]
    number = (np.cumsum(among) - 1)[burst[kept]]
    place = labels.get_indexer(bursts.recording.labels)[electrode[kept]]
    return Triggers(int(among.sum()), len(labels), number, place, credit[kept])


def independent_onsets(bursts: Bursts) -> Floats:
    """The episodes that each electrode triggered, scaled down where successive ones are alike."""
    triggers = triggers_of(bursts, from_rest(bursts), bursts.recording.labels)
    return triggers.totals() / triggers.dispersion()
