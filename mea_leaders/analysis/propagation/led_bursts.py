"""The strongest leaders, and the bursts that each of them opened."""

import numpy as np

from mea_leaders.analysis.leaders.leadership import Leaders
from mea_leaders.analysis.leaders.openers import openers
from mea_leaders.analysis.spikes.surrogates import canonical_rank
from mea_leaders.utils.arrays import Rows, place_among

MOST_LEADERS = 5
_EM_ITERATIONS = 4


def mostly_chance(leaders: Leaders) -> bool:
    """Whether so many of the bursts could be chance that leadership was not tested."""
    return len(leaders.bursts) > 0 and bool(np.isnan(leaders.electrode_columns()["p_value"]).all())


def strongest_leaders(leaders: Leaders, most: int = MOST_LEADERS, *, wanted: int = 0) -> Rows:
    """The rows of up to ``most`` leaders: confirmed ones first, then those of the paper's rule.

    Each kind is ordered by the bursts that they opened. With fewer than ``wanted`` confirmed, an
    electrode also qualifies if the interval of its excess share is above zero.
    """
    columns = leaders.electrode_columns()
    confirmed = columns["confirmed"]
    likely = (columns["excess_low"] > 0) & (confirmed.sum() < wanted)
    rows = np.flatnonzero(confirmed | columns["leader"] | likely)
    keys = [-np.round(columns["bursts_opened"][rows], 9), ~confirmed[rows]]
    if len(np.unique(keys[0])) < len(rows):
        # Ties are broken by the spikes, and not by the order of the electrodes.
        keys.insert(0, canonical_rank(leaders.bursts.recording)[rows])
    return rows[np.lexsort(keys)[:most]]


def led_bursts(leaders: Leaders, rows: Rows) -> tuple[Rows, Rows]:
    """The first bursts of episodes that one of ``rows`` probably opened, and its index in ``rows``.

    On a busy array the first spike is often a background spike. So each early spike's credit is
    weighed, by Bayes' rule, with how much more often than expected its electrode opens bursts.
    """
    if not len(rows):
        return rows, rows
    bursts = leaders.bursts
    burst, electrode, credit = openers(bursts)
    # There is a column for each leader, and a last one for all other electrodes together.
    place = place_among(rows, bursts.recording.n_electrodes)
    width = len(rows) + 1
    cells = burst * width + place[electrode]
    credits = np.bincount(cells, credit, len(bursts) * width).reshape(-1, width)
    numbers = np.flatnonzero(credits.any(axis=1))
    posterior = credits = credits[numbers]
    expected = np.nan_to_num(leaders.electrode_columns()["expected_share"][rows])
    expected = np.maximum(np.append(expected, 1 - expected.sum()), 1e-3 / len(place))
    for _ in range(_EM_ITERATIONS):
        posterior = credits * posterior.sum(axis=0) / expected
        posterior /= posterior.sum(axis=1, keepdims=True)
    led, led_by = np.nonzero(posterior[:, :-1] > 0.5 + 1e-9)
    return numbers[led], led_by
