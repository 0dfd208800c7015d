"""The half-life of leadership, from recordings that see it only now and then, and imperfectly.

Each electrode is a leader or not, and the state is hidden. A leader is lost at a constant rate, and
the others take over at the rate that keeps the share of leaders steady. An electrode is followed
from the recording in which it is first confirmed. Every later recording then weighs, by the bursts
that the electrode opened, how much likelier it is to lead than not. One with few bursts weighs
little, and one with none nothing, so a leader that is missed is not counted as lost.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mea_leaders.analysis.stability.series import History
from mea_leaders.utils.arrays import Floats

_LEAST_EXCESS = 0.03
_MOST_LOG_RATIO = 12.0
_EM_STEPS = 60
_HALF_LIVES = 96
# How far the log likelihood falls at the ends of a 95% interval. With no loss at all, or no
# survivor, the usual 1.92 would be passed one time in seven; exp(-3) is one in twenty.
_DROP, _OPEN_DROP = 1.9207, 3.0
# Two departures from the plain model, which the data may choose if they gain more than the penalty.
# Former leaders may return more often than others arrive: a step from the share of leaders towards
# one half. Or a leader may now and then leave no trace at all, as when its firing rate rises.
_RETURNS = np.array([0, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1, 0, 0, 0])
_HIDDEN = np.array([0, 0, 0, 0, 0, 0, 0, 0, 0.04, 0.1, 0.18])
_PENALTY = 3.0 * (_RETURNS + _HIDDEN > 0)
_LAG_BINS = 8


class Followed(NamedTuple):
    """One culture's electrodes that were ever confirmed, over the epochs that could be tested."""

    hours: Floats
    confirmed: np.ndarray
    ratio: Floats
    """(epoch, electrode): the likelihood of its bursts if it leads, over that if it does not."""
    leader_share: float


class Fit(NamedTuple):
    """NaN stands for an end that the data leave open, and for the estimate if either is."""

    half_life_h: float = math.nan
    low_h: float = math.nan
    high_h: float = math.nan
    return_step: float = 0.0
    """Above 0 if former leaders return more often than chance."""
    hidden: float = 0.0
    """The share of recordings in which a leader leaves no trace."""
    widening: float = 1.0
    """The variance between cultures or recordings, over that of independent leaders."""


def follow(histories: Sequence[History]) -> list[Followed]:
    """The cultures in which a confirmed leader can be looked for again."""
    useful = [h for h in histories if h.confirmed[h.tested > 0][:-1].any()]
    if not useful:
        return []
    cells = [
        np.array(
            np.broadcast_arrays(
                h.opened, h.expected, h.tested[:, None], h.confirmed, _sharpness(h)[:, None]
            )
        )
        for h in useful
    ]
    cells = [table[:, h.tested > 0] for table, h in zip(cells, useful, strict=True)]
    ratio, posterior = _weigh(*np.concatenate([table.reshape(5, -1) for table in cells], axis=1))
    followed, start = [], 0
    for history, table in zip(useful, cells, strict=True):
        confirmed, stop = table[3] > 0, start + table[3].size
        ever = confirmed[:-1].any(axis=0)
        share = (posterior[start:stop].sum() + 0.5) / (stop - start + 1)
        own = ratio[start:stop].reshape(confirmed.shape)[:, ever]
        followed.append(Followed(history.hours[history.tested > 0], confirmed[:, ever], own, share))
        start = stop
    return followed


def _sharpness(history: History) -> Floats:
    """Per epoch, about how much of a burst's credit reaches the electrode that opened it.

    On a busy array credit is spread thin, so a leader's excess is small and chance's is smaller.
    The calibrated test allows for that, and so its p-value for the strongest electrode, against
    what whole bursts would give, tells by how much. Epochs with no such electrode borrow it.
    """
    from scipy.special import ndtri, rel_entr

    rows, n = np.arange(len(history.hours)), np.maximum(history.tested, 1)
    telling = (history.p_value > 0) & (history.p_value < 1)
    excess = np.where(telling, history.opened / n[:, None] - history.expected, -1)
    best = rows, excess.argmax(axis=1)
    known = (history.tested > 0) & (excess[best] > 0)
    if not known.any():
        return np.ones(len(rows))
    share, expected = np.minimum(history.opened[best] / n, 1), history.expected[best]
    deviance = 2 * n * (rel_entr(share, expected) + rel_entr(1 - share, 1 - expected))
    fired = np.maximum(np.isfinite(history.p_value).sum(axis=1), 4)
    z = ndtri(history.p_value[best] / fired)
    sharpness = np.clip(deviance / z**2, 1e-3, 1)
    return np.where(known, sharpness, np.median(sharpness[known]))


def _weigh(
    opened: Floats, expected: Floats, tested: Floats, confirmed: Floats, sharpness: Floats
) -> tuple[Floats, Floats]:
    """For each electrode in each epoch, the likelihood ratio and the probability of leading.

    A leader's true share exceeds the expected one by the paper's 3% or more, or by less where the
    confirmed ones typically do. How shares are spread on either side of that is learnt from all
    the electrodes, confirmed or not: the confirmed alone are those that were lucky on the day.
    """
    typical = np.median(((opened / tested - expected) / sharpness)[confirmed > 0])
    least = min(_LEAST_EXCESS, max(typical / 2, 1e-4))
    ordinary = [expected * part + sharpness * least / 300 for part in (0.1, 0.3, 0.55, 1)]
    ordinary += [expected + sharpness * least * part for part in (0.1, 0.4)]
    leading = [expected + sharpness * excess for excess in np.geomspace(least, 0.9, 12)]
    shares, split = np.minimum(ordinary + leading, 0.99), len(ordinary)
    likelihood = opened * np.log(shares) + (tested - opened) * np.log1p(-shares)
    likelihood = np.exp(np.maximum((likelihood - likelihood.max(axis=0)) / sharpness, -200))

    weights = np.full(len(shares), 1 / split)
    weights[split:] = likelihood[split:, confirmed > 0].mean(axis=1) + 1e-3
    weights[split:] *= confirmed.mean() / weights[split:].sum()
    for _ in range(_EM_STEPS):
        weights *= likelihood @ (1 / (weights @ likelihood)) / len(opened)
        weights += 1e-12
    follows, leads = weights[:split] @ likelihood[:split], weights[split:] @ likelihood[split:]
    log_ratio = np.log(leads / weights[split:].sum()) - np.log(follows / weights[:split].sum())
    return np.exp(np.clip(log_ratio, -_MOST_LOG_RATIO, _MOST_LOG_RATIO)), leads / (leads + follows)


def _settles_at(culture: Followed, step: Floats | float) -> Floats:
    """The probability that a former leader leads after a very long time."""
    return np.asarray(culture.leader_share + step * max(0.0, 0.5 - culture.leader_share))


def _on_confirmation(culture: Followed) -> Floats:
    odds = culture.ratio * culture.leader_share / (1 - culture.leader_share)
    return odds / (1 + odds)


def log_likelihoods(culture: Followed, half_lives: Floats) -> Floats:
    """(gap, model, half-life): what each later recording adds. Model 0 is the plain one."""
    level, hidden = _settles_at(culture, _RETURNS)[:, None], _HIDDEN[:, None]
    rate = math.log(2) / half_lives / (1 - level)
    entry, at_entry = culture.confirmed.argmax(axis=0), _on_confirmation(culture)
    leads = np.zeros((len(entry), *rate.shape))
    terms = np.empty((len(culture.hours) - 1, *rate.shape))
    for gap, hours in enumerate(np.diff(culture.hours)):
        leads[entry == gap] = at_entry[gap, entry == gap, None, None]
        rows = entry <= gap
        before = level + (leads[rows] - level) * np.exp(-rate * hours)
        weighted = before * (hidden + (1 - hidden) * culture.ratio[gap + 1, rows, None, None])
        total = weighted + (1 - before)
        leads[rows] = weighted / total
        terms[gap] = np.log(total).sum(axis=0)
    return terms


def fit_half_life(cultures: Sequence[Followed]) -> Fit:
    """Maximum likelihood, with the profile likelihood's 95% interval."""
    if not cultures:
        return Fit()
    shortest = min(np.diff(culture.hours).min() for culture in cultures)
    watched = sum(np.ptp(culture.hours) * culture.ratio.shape[1] for culture in cultures)
    grid = np.linspace(math.log(shortest / 12), math.log(30 * watched), _HALF_LIVES)
    terms = [log_likelihoods(culture, np.exp(grid)) for culture in cultures]
    by_gap, by_culture = np.concatenate(terms), np.array([term.sum(axis=0) for term in terms])
    surface = by_culture.sum(axis=0) - _PENALTY[:, None]
    model, peak = (int(i) for i in np.unravel_index(surface.argmax(), surface.shape))
    widening = max(_widening(parts[:, model], peak) for parts in (by_gap, by_culture))

    fine = np.linspace(grid[0], grid[-1], 2048)
    profile = _smoothly(surface, grid, fine).max(axis=0)
    fall = (profile.max() - profile) / widening
    closed = min(fall[0], fall[-1]) > _DROP
    inside = np.flatnonzero(fall <= (_DROP if closed else _OPEN_DROP))[[0, -1]]
    low, high = np.where(inside == [0, len(fine) - 1], np.nan, np.exp(fine[inside]))
    if math.isnan(low) and high > max(np.ptp(culture.hours) for culture in cultures):
        high = math.nan  # "Shorter than the whole series, or longer" bounds nothing.
    estimate = math.exp(fine[fall.argmin()]) if closed else math.nan
    return Fit(estimate, float(low), float(high), _RETURNS[model], _HIDDEN[model], widening)


def _smoothly(rows: Floats, grid: Floats, fine: Floats) -> Floats:
    """Each row between the grid's points, on the parabola through the nearest three."""
    place = (fine - grid[0]) / (grid[1] - grid[0])
    nearest = np.clip(np.rint(place).astype(int), 1, len(grid) - 2)
    before, at, after = rows[:, nearest - 1], rows[:, nearest], rows[:, nearest + 1]
    x = place - nearest
    return at + x * (after - before) / 2 + x**2 * (after - 2 * at + before) / 2


def _widening(parts: Floats, peak: int) -> float:
    """By how much more the parts disagree about the half-life than independent leaders would.

    Cultures differ, and the leaders of one may all change on the same night.
    """
    if len(parts) < 2 or not 0 < peak < parts.shape[1] - 1:
        return 1.0
    before, at, after = parts[:, peak - 1 : peak + 2].T
    slopes, information = (after - before) / 2, (2 * at - before - after).sum()
    if information < 1e-9:
        return 1.0
    return max(1.0, float(len(parts) * slopes.var(ddof=1) / information))


def survival_points(cultures: Sequence[Followed], fit: Fit) -> pd.DataFrame:
    """The share of confirmed leaders that survive each lag, with no shape assumed across lags.

    Like the fit, it allows for leaders that are missed and for those that are lost and return.
    """
    pairs = [np.empty((4, 0))]
    for culture in cultures:
        epoch, column = np.nonzero(culture.confirmed)
        at_entry, n = _on_confirmation(culture), len(culture.hours)
        for ahead in np.unique(np.geomspace(1, n - 1, 24).round().astype(int)):
            now, who = epoch[epoch + ahead < n], column[epoch + ahead < n]
            lag = culture.hours[now + ahead] - culture.hours[now]
            level = np.full(len(now), _settles_at(culture, fit.return_step))
            pairs.append(
                np.array([lag, at_entry[now, who], level, culture.ratio[now + ahead, who]])
            )
    lag, start, level, ratio = np.concatenate(pairs, axis=1)
    ratio = fit.hidden + (1 - fit.hidden) * ratio
    shares, rows = np.linspace(0, 1, 101), []
    logs = np.log(lag / lag.min(initial=np.inf))
    bins = (logs / max(0.25, logs.max(initial=0) * 1.001 / _LAG_BINS)).astype(int)
    for number in np.unique(bins):
        own = bins == number
        leads = level[own] + (start - level)[own] * shares[:, None] ** (1 / (1 - level[own]))
        profile = np.log(leads * ratio[own] + (1 - leads)).sum(axis=1)
        low, high = shares[profile >= profile.max() - _DROP][[0, -1]]
        rows.append((lag[own].mean(), shares[profile.argmax()], low, high, own.sum()))
    return pd.DataFrame(rows, columns=["lag_h", "surviving", "low", "high", "pairs"])
