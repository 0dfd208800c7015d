"""Half-life of a hidden two-state Markov process that is observed at uneven times.

Each electrode is a leader or not, and the state is hidden. A leader is lost at a constant rate, and
the others take over at the rate that keeps the share of leaders steady. An electrode is followed
from the recording in which it is first confirmed. Every later recording gives a likelihood ratio of
leading to not leading. A recording with few bursts gives a ratio near 1, so a leader that is merely
missed does not count as lost.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mea_leaders.utils.arrays import Floats, Mask

_HALF_LIVES, _INTERPOLATED_HALF_LIVES, _LAG_BINS = 96, 2048, 8
# How far the log likelihood falls at the ends of a 95% interval. With no loss at all, or no
# survivor, the usual 1.92 would be passed one time in seven; exp(-3) is one in twenty.
_DROP, _ONE_SIDED_DROP = 1.9207, 3.0
# The models that are fitted, one per column, of which the first is the plain one. The others must
# gain more than the penalty in log likelihood. ``HalfLifeFit`` explains the two parameters.
_RETURN_BIAS = np.array([0, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1, 0, 0, 0])
_MISSED_SHARE = np.array([0, 0, 0, 0, 0, 0, 0, 0, 0.04, 0.1, 0.18])
_PENALTY = 3.0 * (_RETURN_BIAS + _MISSED_SHARE > 0)


class Observations(NamedTuple):
    """One culture's followed electrodes. The two matrices are (recording, electrode)."""

    hours: Floats
    confirmed: Mask
    likelihood_ratio: Floats
    """The likelihood of an electrode's bursts if it leads, over that if it does not."""
    leader_share: float
    """The share of all the culture's electrodes that lead at any one time."""


class HalfLifeFit(NamedTuple):
    """A half-life and its 95% interval. An end that the data leave open is NaN, and so then is the
    estimate."""

    half_life_h: float = math.nan
    low_h: float = math.nan
    high_h: float = math.nan
    return_bias: float = 0.0
    """How readily former leaders return: from 0, as others do, to 1, for half of the time."""
    missed_share: float = 0.0
    """The share of recordings in which a leader leaves no trace, as when its firing rate rises."""
    overdispersion: float = 1.0
    """The variance between cultures or recordings, over that of independent leaders."""


def fit_half_life(cultures: Sequence[Observations]) -> HalfLifeFit:
    """The maximum-likelihood half-life of one or more cultures, with a profile interval."""
    shortest_gap = min(np.diff(culture.hours).min() for culture in cultures)
    exposure = sum(np.ptp(culture.hours) * culture.confirmed.shape[1] for culture in cultures)
    grid = np.linspace(math.log(shortest_gap / 12), math.log(30 * exposure), _HALF_LIVES)
    terms = [log_likelihoods(culture, np.exp(grid)) for culture in cultures]
    by_gap = np.concatenate(terms)
    by_culture = np.array([term.sum(axis=0) for term in terms])
    surface = by_culture.sum(axis=0) - _PENALTY[:, None]
    model, peak = divmod(int(surface.argmax()), _HALF_LIVES)
    overdispersion = max(_overdispersion(parts[:, model], peak) for parts in (by_gap, by_culture))

    fine_grid = np.linspace(grid[0], grid[-1], _INTERPOLATED_HALF_LIVES)
    profile = _interpolate(surface, grid, fine_grid).max(axis=0)
    drop = (profile.max() - profile) / overdispersion
    two_sided = min(drop[0], drop[-1]) > _DROP
    ends = np.flatnonzero(drop <= (_DROP if two_sided else _ONE_SIDED_DROP))[[0, -1]]
    low, high = np.where(ends == [0, len(fine_grid) - 1], np.nan, np.exp(fine_grid[ends])).tolist()
    if math.isnan(low) and high > max(np.ptp(culture.hours) for culture in cultures):
        high = math.nan  # An upper bound beyond the length of the series says nothing.
    half_life = math.exp(fine_grid[drop.argmin()]) if two_sided else math.nan
    bias, missed = _RETURN_BIAS[model], _MISSED_SHARE[model]
    return HalfLifeFit(half_life, low, high, bias, missed, overdispersion)


def log_likelihoods(culture: Observations, half_lives: Floats) -> Floats:
    """Each later recording's term of the log likelihood, by the forward algorithm.

    The axes of the result are (gap between recordings, model, half-life).
    """
    equilibrium = _equilibrium(culture, _RETURN_BIAS)[:, None]
    missed = _MISSED_SHARE[:, None]
    rate = math.log(2) / half_lives / (1 - equilibrium)
    entry = culture.confirmed.argmax(axis=0)
    at_entry = _probability_of_leading(culture)
    leads = np.zeros((len(entry), *rate.shape))
    terms = np.empty((len(culture.hours) - 1, *rate.shape))
    for gap, hours in enumerate(np.diff(culture.hours)):
        leads[entry == gap] = at_entry[gap, entry == gap, None, None]
        followed = entry <= gap
        prior = equilibrium + (leads[followed] - equilibrium) * np.exp(-rate * hours)
        ratio = missed + (1 - missed) * culture.likelihood_ratio[gap + 1, followed, None, None]
        likelihood = prior * ratio + (1 - prior)
        leads[followed] = prior * ratio / likelihood
        terms[gap] = np.log(likelihood).sum(axis=0)
    return terms


def survival_by_lag(cultures: Sequence[Observations], fit: HalfLifeFit) -> pd.DataFrame:
    """The share of confirmed leaders that survive each lag, with no shape assumed across lags.

    Like the fit, it allows for leaders that are missed and for those that are lost and return.
    """
    pairs = [np.empty((4, 0))]
    for culture in cultures:
        at_entry, n = _probability_of_leading(culture), len(culture.hours)
        for ahead in np.unique(np.geomspace(1, n - 1, 24).round().astype(int)):
            seen, electrode = np.nonzero(culture.confirmed[:-ahead])
            lag = culture.hours[seen + ahead] - culture.hours[seen]
            equilibrium = np.full(len(seen), _equilibrium(culture, fit.return_bias))
            ratio = culture.likelihood_ratio[seen + ahead, electrode]
            pairs.append(np.array([lag, at_entry[seen, electrode], equilibrium, ratio]))
    lag, start, equilibrium, ratio = np.concatenate(pairs, axis=1)
    ratio = fit.missed_share + (1 - fit.missed_share) * ratio
    log_lag = np.log(lag / lag.min(initial=np.inf))
    bins = log_lag // max(0.25, log_lag.max(initial=0) * 1.001 / _LAG_BINS)
    shares, rows = np.linspace(0, 1, 101), []
    for number in np.unique(bins):
        own = bins == number
        decay = shares[:, None] ** (1 / (1 - equilibrium[own]))
        leads = equilibrium[own] + (start - equilibrium)[own] * decay
        profile = np.log(leads * ratio[own] + (1 - leads)).sum(axis=1)
        low, high = shares[profile >= profile.max() - _DROP][[0, -1]]
        rows.append((lag[own].mean(), shares[profile.argmax()], low, high, own.sum()))
    return pd.DataFrame(rows, columns=["lag_h", "surviving", "low", "high", "pairs"])


def _equilibrium(culture: Observations, return_bias: Floats | float) -> Floats:
    """The probability that a former leader leads after a very long time."""
    return np.asarray(culture.leader_share + return_bias * max(0.0, 0.5 - culture.leader_share))


def _probability_of_leading(culture: Observations) -> Floats:
    """The posterior probability that an electrode leads, from each recording alone."""
    odds = culture.likelihood_ratio * culture.leader_share / (1 - culture.leader_share)
    return odds / (1 + odds)


def _interpolate(rows: Floats, grid: Floats, points: Floats) -> Floats:
    """Each row at ``points``, on the parabola through the nearest three of an even ``grid``."""
    place = (points - grid[0]) / (grid[1] - grid[0])
    nearest = np.clip(np.rint(place).astype(int), 1, len(grid) - 2)
    before, at, after = rows[:, nearest - 1], rows[:, nearest], rows[:, nearest + 1]
    x = place - nearest
    return at + x * (after - before) / 2 + x**2 * (after - 2 * at + before) / 2


def _overdispersion(parts: Floats, peak: int) -> float:
    """The variance of the parts' score functions over the Fisher information, and at least 1.

    ``parts`` are (part, half-life) log likelihoods. They disagree more than independent leaders
    would, because cultures differ and the leaders of one may all change on the same night.
    """
    if len(parts) < 2 or not 0 < peak < parts.shape[1] - 1:
        return 1.0
    before, at, after = parts[:, peak - 1 : peak + 2].T
    slopes = (after - before) / 2
    information = (2 * at - before - after).sum()
    if information < 1e-9:
        return 1.0
    return max(1.0, float(len(parts) * slopes.var(ddof=1) / information))
