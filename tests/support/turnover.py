"""Turnover and trigger sequences of known kinds, built differently from ``planted``.

Here the number of leaders wanders, each has a strength of its own that varies by day, recordings
hold anything from no bursts to hundreds, and electrodes go unlisted when silent.
"""

import numpy as np
import pandas as pd
from scipy.stats import binom

import mea_leaders as ml
from mea_leaders.analysis.stability.series import Epoch

PARAMS = "10,20,10"


def leader_states(rng, hours, half_life_h, electrodes, mean_leaders, prone=None):
    """(time, electrode): who leads. Only the first ``prone`` electrodes ever can."""
    prone = prone or electrodes
    states = np.zeros((len(hours), electrodes), dtype=bool)
    tenure = half_life_h / np.log(2)
    waits = {True: tenure, False: tenure * (prone - mean_leaders) / mean_leaders}
    for electrode in range(prone):
        leads, now = bool(rng.random() < mean_leaders / prone), hours[0]
        while now <= hours[-1]:
            states[hours >= now, electrode] = leads
            now += rng.exponential(waits[leads])
            leads = not leads
    return states


def drawn_epochs(
    rng, hours, half_life_h, *, culture="c", electrodes=60, bursts=180, leaders=3, prone=None
):
    """Tables drawn without spikes. ``bursts`` is typical; one recording in ten has none."""
    hours = np.asarray(hours, dtype=float)
    expected = rng.dirichlet(np.full(electrodes, 2.0))
    strength = rng.uniform(0.07, 0.2, electrodes)
    epochs = []
    states = leader_states(rng, hours, half_life_h, electrodes, leaders, prone)
    for time, leads in zip(hours, states, strict=True):
        n = round(bursts * rng.lognormal(0, 0.6)) * (rng.random() > 0.1)
        extra = leads * strength * rng.lognormal(0, 0.2, electrodes)
        extra /= max(1, extra.sum() / 0.9)
        opened = rng.multinomial(n, extra + (1 - extra.sum()) * expected).astype(float)
        p = np.minimum(1, electrodes * binom.sf(opened - 1, n, expected)) if n else np.nan * opened
        table = {
            "electrode": np.arange(electrodes),
            "bursts_led": opened,
            "leader": opened > n * expected + 3 * np.sqrt(n * expected),
            "p_value": p,
            "confirmed": p <= 0.05,
            "bursts_opened": opened,
            "expected_share": expected,
            "excess_share": opened / (n or np.nan) - expected,
        }
        listed = leads | (opened > 0) | (rng.random(electrodes) > 0.05)
        epochs.append(Epoch(culture, time, {name: v[listed] for name, v in table.items()}))
    return epochs


def relabelled_epochs(rng, pool, hours, half_life_h, culture):
    """Analysed recordings from ``pool``, a list of (table, true leaders), relabelled so that their
    leaders turn over. This gives many series with the real test's misses for the price of few."""
    n, k = len(pool[0][1]), int(pool[0][1].sum())
    order, epochs = rng.permutation(n), []
    for time, gap in zip(hours, np.diff(hours, prepend=hours[0]), strict=True):
        for _ in range(rng.poisson(k * np.log(2) * gap / half_life_h)):
            old, new = rng.integers(k), rng.integers(k, n)
            order[[old, new]] = order[[new, old]]
        table, leads = pool[rng.integers(len(pool))]
        labels = np.empty(n, dtype=int)
        labels[leads], labels[~leads] = order[:k], rng.permutation(order[k:])
        epochs.append(Epoch(culture, time, {**table, "electrode": labels}))
    return epochs


def analysed(recording):
    """A planted recording's table as plain columns, and which of its electrodes truly lead."""
    columns = ml.find_leaders(recording).electrode_columns()
    return columns, recording.electrodes["planted_leader"].to_numpy()


def trigger_shares(rng, electrodes=60, leaders=(0, 1, 2), extra=0.15):
    shares = rng.dirichlet(np.full(electrodes, 2.0)) * (1 - extra * len(leaders))
    shares[list(leaders)] += extra
    return shares


def triggered(rng, *stretches, repeat=0.0, echoes=0.0):
    """Bursts, one a second, whose triggers follow each (count, shares) of ``stretches`` in turn.

    A trigger is the one before with probability ``repeat``. A share ``echoes`` of the bursts is
    followed by four reverberations, all with one trigger.
    """
    n = len(stretches[0][1])
    triggers = np.concatenate([rng.choice(n, size, p=shares) for size, shares in stretches])
    fresh = np.where(rng.random(len(triggers)) < repeat, 0, np.arange(len(triggers)))
    triggers, starts = triggers[np.maximum.accumulate(fresh)], np.arange(len(triggers)) + 0.3
    length = float(len(starts))
    echoed = starts[rng.random(len(starts)) < echoes]
    starts = np.append(starts, echoed[:, None] + 0.09 * np.arange(1, 5))
    triggers = np.append(triggers, np.repeat(rng.choice(n, len(echoed), p=stretches[0][1]), 4))
    # A trigger, one follower, and the burst too late for either to be part of its first window.
    lags = np.concatenate([[0, 0.009, 0.018], 0.027 + 0.0005 * np.arange(12)])
    index = rng.integers(n, size=(len(starts), len(lags)))
    index[:, 0] = triggers
    quiet = np.arange(length) + 0.9
    recording = ml.Recording(
        np.append(starts[:, None] + lags, quiet),
        np.append(index, rng.integers(n, size=len(quiet))),
        pd.RangeIndex(n),
        start_s=0,
        stop_s=length,
    )
    return ml.find_bursts(recording, PARAMS)
