"""The strength of leadership, in a form whose expectation does not depend on the episode count.

The share that confirmed leaders open grows with the recording, because more of them get confirmed.
So leaders are named from a fixed number of episodes, 20, and their excess share is measured on the
other episodes. The mean over all choices of those 20 is a U-statistic, and so has one expectation
at any count. As in rarefaction, the hypergeometric distribution gives it in closed form.
"""

import math

import numpy as np

from mea_leaders.analysis.leaders.confirmation import LeaderTest
from mea_leaders.analysis.leaders.openers import openers
from mea_leaders.stats.jackknife import deviations
from mea_leaders.utils.arrays import Floats
from mea_leaders.utils.seeds import random_generator

NAMED_FROM, LEAST_EPISODES = 20, 25
# An electrode is named if it stands out at this level, or at one that names this many by chance.
_LEVEL, _MOST_NAMED_BY_CHANCE = 0.1, 4
_ROUNDINGS = 8


def leader_strength(test: LeaderTest) -> tuple[float, float, float]:
    """The strength and the ends of its 95% jackknife interval. NaN with too few episodes."""
    from scipy.special import bdtrc, stdtrit

    bursts, evidence = test.bursts, test.evidence
    if (n := evidence.n_bursts) < LEAST_EPISODES:
        return math.nan, math.nan, math.nan
    burst, electrode, credit = openers(bursts)
    episode = np.unique(burst, return_inverse=True)[1]
    candidates, electrode = np.unique(electrode, return_inverse=True)

    # A credit is rounded at random to a hit or a miss, in units of the typical credit.
    hit_chance = np.minimum(1, credit / evidence.sharpness)
    offsets = random_generator(bursts.seed, 9).random(n)[episode]
    hits = (offsets + np.arange(_ROUNDINGS)[:, None] / _ROUNDINGS) % 1 < hit_chance
    counts = np.array([np.bincount(electrode, row, len(candidates)) for row in hits], float)
    baseline, starts = test.plain_baseline()
    expected = np.minimum(1, baseline[candidates] * hit_chance.sum() / n)

    level = min(_LEVEL, _MOST_NAMED_BY_CHANCE / np.count_nonzero(bursts.recording.spike_counts))
    above = bdtrc(np.arange(NAMED_FROM)[:, None], NAMED_FROM, expected)
    threshold = np.maximum(2, 1 + (above > level).sum(axis=0))

    def held_out_excess(counts: Floats, episodes: int) -> Floats:
        """Each electrode's part: a held-out episode is a hit or a miss, and the others name it."""
        if_hit = _chance_of_naming(counts - 1, episodes - 1, threshold)
        if_miss = _chance_of_naming(counts, episodes - 1, threshold)
        share = counts / episodes
        return share * (1 - expected) * if_hit - (1 - share) * expected * if_miss

    strength = float(held_out_excess(counts, n).sum(axis=1).mean())
    # Leaving an episode out takes one hit from each electrode that has one in it.
    loss = held_out_excess(counts - 1.0, n - 1) - held_out_excess(counts, n - 1)
    left_out = np.bincount(episode, (loss[:, electrode] * hits).mean(axis=0), n)
    # The baseline has a sampling error too, and counts as often as its electrode is named.
    named = _chance_of_naming(counts, n, threshold).mean(axis=0)
    variance = (
        np.sum(deviations(left_out) ** 2) + named**2 @ (expected * hit_chance.sum() / n) / starts
    )
    t = stdtrit(n - 1, 0.975)
    # A larger share would vary more, so the upper end is that of a score interval.
    shift = t**2 / (2 * n)
    below, above = t * np.sqrt(variance), shift + np.sqrt(shift**2 + t**2 * variance)
    low, high = np.clip([strength - below, strength + above], -1, 1).tolist()
    return min(strength, 1.0), low, high


def _chance_of_naming(hits: Floats, episodes: int, threshold: Floats) -> Floats:
    """The chance that 20 of these episodes, drawn without replacement, have enough of the hits."""
    from scipy.special import binom

    distinct, place = np.unique(np.clip(hits, 0, episodes), return_inverse=True)
    drawn, among = np.arange(NAMED_FROM + 2), distinct[:, None]
    ways = binom(among, drawn) * binom(episodes - among, np.maximum(NAMED_FROM - drawn, 0))
    ways[:, -1] = 0  # More hits than draws.
    at_least = ways[:, ::-1].cumsum(axis=1)[:, ::-1] / binom(episodes, NAMED_FROM)
    return at_least[place.reshape(hits.shape), threshold]
