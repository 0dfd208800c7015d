"""Trials of the leader test: a long leaderless culture, and changes to any recording's spikes."""

import numpy as np

import mea_leaders as ml
from mea_leaders.analysis.bursts.episodes import episode_spans


def long_culture(seed, bursts, electrodes=16, background_hz=2.0, share=0.0, preburst=(5, 12)):
    """A burst every 3 s, whose pre-burst is drawn in proportion to the background rates.

    Electrode 0 opens an extra ``share`` of the bursts. Large arrays get small bursts, for speed.
    """
    rng = np.random.default_rng([seed, bursts, electrodes])
    rates = rng.lognormal(0, 1, electrodes)
    rates /= rates.sum()
    period = 3.0 if electrodes * background_hz < 100 else 1.0
    duration = period * (bursts + 1)
    times = [rng.uniform(0, duration, rng.poisson(background_hz * electrodes * duration))]
    starts = period * (np.arange(bursts) + 0.5 + rng.uniform(0, 0.3, bursts))
    sizes = rng.integers(*preburst, bursts)
    lags = np.cumsum(rng.uniform(0.0025, 0.005, (bursts, sizes.max())), axis=1)
    times.append((starts[:, None] + lags)[np.arange(sizes.max()) < sizes[:, None]])
    index = [rng.choice(electrodes, len(part), p=rates) for part in times]
    index[1][(np.cumsum(sizes) - sizes)[rng.random(bursts) < share]] = 0
    onsets = np.repeat(starts + lags[np.arange(bursts), sizes - 1], min(8 * electrodes, 500))
    times.append(onsets + 0.002 + rng.exponential(0.025, len(onsets)))
    index.append(rng.choice(electrodes, len(onsets), p=(rates + 1 / electrodes) / 2))
    return ml.Recording(np.concatenate(times).round(5), np.concatenate(index), range(electrodes))


def with_planted_opener(bursts, rng, *, before_later_waves=False, share=0.3):
    """Add an electrode, ``new``, that fires 3 ms before a share of the episodes or later waves.

    The 60 ms before each burst are cleared. Otherwise it fires like electrodes of middling rate.
    """
    recording, table = bursts.recording, bursts.table
    times, index, n = recording.times, recording.electrode_index, recording.n_electrodes
    middling = np.argsort(recording.spike_counts)[n // 2 - 3 : n // 2 + 3]
    own = times[np.isin(index, middling) & (rng.random(len(times)) < 1 / 6)]
    own = own + rng.uniform(0.0001, 0.002, len(own))
    times, index = np.append(times, own), np.append(index, np.full(len(own), n))
    starts = table["start_s"].to_numpy()
    until_next = np.append(starts, np.inf)[np.searchsorted(starts, times)] - times
    kept = (until_next == 0) | (until_next > 0.06)
    eligible = starts[table["reverberation"] == before_later_waves]
    planted = rng.choice(eligible, round(share * len(eligible)), replace=False) - 0.003
    spikes = np.append(times[kept], planted), np.append(index[kept], np.full(len(planted), n))
    return ml.Recording(*spikes, [*recording.labels, "new"])


def shuffled_within_episodes(bursts, rng):
    """The same spike times, with the labels shuffled within each episode. No leader is left."""
    recording = bursts.recording
    index = recording.electrode_index.copy()
    for first, stop in zip(*episode_spans(bursts), strict=True):
        rng.shuffle(index[first:stop])
    return ml.Recording(recording.times, index, recording.labels)
