"""The calibrated test of leadership.

An electrode can be first often without leading, and each reason for that is a null hypothesis:

- it fires a lot between bursts (its share of the quiet spikes);
- it fires alone, and so opens many runs (its share of the quiet runs' first spikes);
- it fires a lot in bursts, or takes part in many, and someone has to be first.

Its p-value is the largest of the one-sided tests against these, so it is small only if all are
rejected, and is then multiplied by the number of electrodes. Where the other electrodes rule a
hypothesis out, only as much of it as they allow has to be beaten (``stats.mixtures``).

No null hypothesis is exactly true, and in a long recording any small bias becomes significant. So
the electrode must also exceed its expected share by more than a smallest excess that matters: 2%
of the episodes (on a large array, an even share of them), and 15% of the expected share. This test
is not multiplied.

A strong leader hides weaker ones, since it takes bursts from everyone, and lends credit to the
electrodes that follow it closely. So leaders are confirmed one at a time, and after each the rest
are tested on the credit that it leaves them.
"""

from typing import NamedTuple

import numpy as np

from mea_leaders.analysis.bursts import runs
from mea_leaders.analysis.bursts.detection import Bursts, from_rest, spans
from mea_leaders.analysis.leaders.openers import Openers, openers, rest_baselines
from mea_leaders.stats.mixtures import largest_expected_share
from mea_leaders.stats.significance import ALPHA, fisher_greater
from mea_leaders.utils.arrays import Floats, Mask, Rows

# With fewer, the quiet baselines are too rough for the other electrodes to rule them out.
_QUIET_RUNS_PER_BURST = 3
# Some cultures are next to silent at rest. Their baselines are filled up to this many spikes, in
# proportion to the firing in bursts.
_LEAST_AT_REST = 200
SMALLEST_EXCESS, SMALLEST_RELATIVE_EXCESS = 0.02, 0.15


class Evidence(NamedTuple):
    """How many bursts were counted, and per electrode what they say."""

    n_bursts: int
    opened: Floats
    expected_share: Floats
    """The most that any of the null hypotheses explains."""
    p_single: Floats
    """For this electrode alone, with no correction for the others."""
    sharpness: float
    """The typical credit: 1 where the first spike is never in doubt."""


class _Baselines(NamedTuple):
    in_bursts: Floats
    by_presence: Floats
    quiet_spikes: Floats
    quiet_starts: Floats


class LeaderTest:
    """The onsets of episodes that are ``among`` those chosen, ready to be tested."""

    def __init__(
        self,
        bursts: Bursts,
        credits: Openers | None = None,
        among: Mask | None = None,
        at_rest: tuple[Rows, Floats] | None = None,
    ) -> None:
        self.bursts, found, recording = bursts, spans(bursts), bursts.recording
        credits = openers(bursts) if credits is None else credits
        counted = from_rest(bursts) if among is None else from_rest(bursts) & among
        kept = counted[credits.burst]
        self._credits = Openers(credits.burst[kept], credits.electrode[kept], credits.credit[kept])
        self._fired = recording.spike_counts > 0
        _, by_spikes, by_presence = runs.participation(
            recording.electrode_index, len(self._fired), found.first[counted], found.stop[counted]
        )
        in_bursts = by_spikes / (by_spikes.sum() or 1)
        self._at_rest = at_rest or rest_baselines(bursts)
        filled = (c + max(0, _LEAST_AT_REST - c.sum()) * in_bursts for c in self._at_rest)
        self._baselines = _Baselines(by_spikes, by_presence, *filled)
        credit = self._credits.credit
        self._sharpness = float((credit**2).sum() / (credit.sum() or 1))
        self.evidence = self._test(self._credits.credit, self._fired)

    def among(self, chosen: Mask) -> "LeaderTest":
        """The same test on only some of its bursts."""
        return LeaderTest(self.bursts, self._credits, chosen, self._at_rest)

    def plain_baseline(self) -> tuple[Floats, float]:
        """Each electrode's share of the starts at rest or, if larger, of the bursts' activity.

        Unlike ``expected_share`` it does not sharpen with more episodes. Also gives the number of
        starts.
        """
        by_spikes, by_presence, _, starts = (
            counts / (counts.sum() or 1) for counts in self._baselines
        )
        in_bursts = np.maximum(by_spikes, by_presence)
        in_bursts += (1 - self._sharpness) / 2 * (starts - in_bursts)
        return np.maximum(in_bursts, starts), float(self._baselines.quiet_starts.sum())

    def p_values(self) -> Floats:
        """Each electrode's p-value, corrected for all of them. NaN for one that never fired."""
        overall = self.evidence
        p = np.full(len(self._fired), np.nan)
        rest, current = self._fired.copy(), overall
        while overall.n_bursts:
            # Whatever the others leave it, a leader must beat chance among all the bursts too.
            corrected = np.maximum(current.p_single * self._fired.sum(), overall.p_single)
            p[rest] = np.minimum(1, corrected[rest])
            passing = rest & (p <= ALPHA)
            if not passing.any():
                break
            excess = np.round(current.opened - current.n_bursts * current.expected_share, 9)
            rest &= ~(passing & (excess == excess[passing].max()))
            current = self._test(self._left_over(rest), rest)
        return p

    def _left_over(self, rest: Mask) -> Floats:
        """The credits, by Bayes' rule, once the electrodes outside ``rest`` are known to lead."""
        burst, electrode, credit = self._credits
        share = self.evidence.opened / self.evidence.n_bursts
        odds = share / np.maximum(self.evidence.expected_share, 1e-12)
        weighted = credit * np.where(rest, 1, odds)[electrode]
        return weighted / np.bincount(burst, weighted)[burst] * rest[electrode]

    def _test(self, credit: Floats, rest: Mask) -> Evidence:
        opened = np.bincount(self._credits.electrode, credit, len(rest)).astype(np.float64)
        total = opened.sum()
        if total < 1e-9:
            return Evidence(0, opened, np.full(len(rest), np.nan), np.ones(len(rest)), 1.0)
        counts = _Baselines(*(baseline * rest for baseline in self._baselines))
        shares = _Baselines(*(count / (count.sum() or 1) for count in counts))
        # Credit that misses the true first spike goes about as often to a bystander as to a
        # follower, and bystanders are quiet spikes under every hypothesis.
        in_bursts = np.maximum(shares.in_bursts, shares.by_presence)
        between = np.maximum(shares.quiet_spikes, shares.quiet_starts)
        if between.any():
            in_bursts += (1 - self._sharpness) / 2 * (between - in_bursts)
        expected = np.maximum(in_bursts, between)
        sharpness = float((credit**2).sum() / total)
        if counts.quiet_starts.sum() >= _QUIET_RUNS_PER_BURST * total:
            ordinary = opened <= total * expected + 2 * np.sqrt(total * expected * sharpness)
            most = largest_expected_share(np.array(shares), opened, rest & ordinary, sharpness)
            expected = np.minimum(expected, most)
        p = _p_values(opened, credit, expected, in_bursts, counts[2:])
        electrodes = self._fired.sum()
        absolute = min(SMALLEST_EXCESS, 1 / electrodes) * sharpness
        least = np.minimum(1, expected + np.maximum(absolute, SMALLEST_RELATIVE_EXCESS * expected))
        p = np.maximum(p, _p_values(opened, credit, least, least, ()) / electrodes)
        return Evidence(round(total), opened, expected, p, sharpness)


def _p_values(
    opened: Floats, credit: Floats, expected: Floats, in_bursts: Floats, quiet: tuple[Floats, ...]
) -> Floats:
    """The largest p against the share in bursts and each set of quiet counts, none of which is
    taken to be more than ``expected``."""
    from scipy.special import betainc

    # A sum of unequal credits is treated as a constant plus a count of equal units, with the
    # sum's mean, variance and skew. Where every credit is 1, that is the plain count.
    total, squares, cubes = ((credit**power).sum() for power in (1, 2, 3))
    unit = cubes / squares
    counts_of_credit = (opened - expected * (total - squares / unit)) / unit
    tested = np.flatnonzero(counts_of_credit > 1 - 1e-6)
    hits = np.floor(counts_of_credit[tested] + 1e-6)
    draws = np.maximum(np.ceil(squares / unit**2 * hits / counts_of_credit[tested] - 1e-6), hits)
    p = np.ones(len(opened))
    p[tested] = betainc(hits, draws - hits + 1, np.minimum(in_bursts, expected)[tested])
    for counts in quiet:
        if pooled := round(counts.sum()):
            own = np.minimum(counts, np.minimum(expected * counts.sum(), pooled))[tested]
            against = fisher_greater(hits, draws, np.ceil(own - 1e-9), float(pooled))
            p[tested] = np.maximum(p[tested], against)
    return p
