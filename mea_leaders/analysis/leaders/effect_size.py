"""The effect size of leadership: the share of bursts that an electrode opens beyond chance."""

import numpy as np

from mea_leaders.analysis.bursts.detection import Bursts, rest_counts
from mea_leaders.analysis.leaders.confirmation import Evidence
from mea_leaders.analysis.leaders.openers import openers
from mea_leaders.stats.intervals import wilson_interval
from mea_leaders.utils.arrays import Floats


def excess_share(bursts: Bursts, evidence: Evidence) -> Floats:
    """Rows for the share opened less the share expected, and Newcombe's 95% interval for that.

    Of a burst's credit, only ``sharpness`` reaches the electrode that opened it; the rest falls as
    chance has it. So the excess of credit is divided by that.
    """
    if not (n := evidence.n_bursts):
        return np.full((3, len(evidence.opened)), np.nan)
    seen, expected = evidence.opened / n, evidence.expected_share
    # A sum of small credits varies less than a count of whole bursts would.
    _, electrode, credit = openers(bursts)
    own = np.bincount(electrode, credit**2, len(seen)) / np.maximum(evidence.opened, 1e-9)
    seen_below, seen_above = np.abs(
        wilson_interval(seen, n / np.maximum(own, evidence.sharpness)) - seen
    )
    below, above = np.abs(
        wilson_interval(expected, max(rest_counts(bursts)[1].sum(), n)) - expected
    )
    margins = np.array([0 * seen, -np.hypot(seen_below, above), np.hypot(seen_above, below)])
    return np.clip((seen - expected + margins) / evidence.sharpness, -expected, 1 - expected) + 0.0
