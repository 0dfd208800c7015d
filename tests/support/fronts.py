"""A second generator of travelling fronts, built differently from ``planted``.

First spikes are not tied to the front: each electrode fires a decaying Poisson train once the front
has passed, at a rate of its own. So electrodes of low rate are late, and some can be in a patch.
"""

import numpy as np
import pandas as pd

import mea_leaders as ml


def front_culture(
    seed,
    side=8,
    pitch=200.0,
    sites=(),
    speed=40.0,
    episodes=120,
    background_hz=0.4,
    beyond=0.0,
    patchy=False,
):
    """``sites`` are shares of the array's width. Other fronts start up to ``beyond`` it."""
    rng = np.random.default_rng([seed, side])
    n, width = side**2, pitch * (side - 1)
    xy = pitch * np.column_stack(np.divmod(np.arange(n), side)).astype(float)
    gain = rng.lognormal(-0.18, 0.6, n)
    if patchy:  # A hot patch, and a dead corner.
        gain *= 0.5 + 3 * np.exp(-np.sum((xy / width - 0.3) ** 2, axis=1) / 0.04)
        gain[(xy > 0.55 * width).all(axis=1)] = 0
    duration = 3.0 * (episodes + 1)
    index = [np.repeat(np.arange(n), rng.poisson(background_hz * gain * duration))]
    times = [rng.uniform(0, duration, len(index[0]))]
    for episode in range(episodes):
        site = int(rng.random() / 0.35)
        place = sites[site] if site < len(sites) else rng.uniform(-beyond, 1 + beyond, 2)
        arrival = np.hypot(*(xy - width * np.array(place)).T) / (1e3 * speed)
        index.append(np.repeat(np.arange(n), rng.poisson(5 * gain)))
        start = 3.0 * episode + rng.uniform(1, 2)
        times.append(start + arrival[index[-1]] + rng.exponential(0.02, len(index[-1])))
    table = pd.DataFrame(xy, columns=["x_um", "y_um"])
    return ml.Recording(np.concatenate(times).round(4), np.concatenate(index), table)
