"""
The figures of the 2008 paper
=============================

Redraw the six figures of Eckmann et al. (2008), *Leader neurons in population bursts of 2D living
neural networks*, for a simulated culture. The paper's Fig. 1a is a photograph.
"""

import matplotlib.pyplot as plt
import numpy as np
import quantities as pq

import mea_leaders as ml

culture = {"preset": "rich", "leaders": 4, "half_life_h": 30, "culture_seed": 1}
days = [ml.simulators.planted(age_days=age, seed=age, **culture) for age in range(14, 20)]
bursts = ml.find_bursts(days[0])
leaders = ml.find_leaders(bursts)
pair = {"ncols": 2, "figsize": (9, 4), "layout": "constrained"}

# %%
# Fig. 1b
# -------
# The array's spikes in bins of 20 ms, with the threshold for a burst.

_, ax = plt.subplots(figsize=(9, 3), layout="constrained")
ax.stairs(*np.histogram(days[0].times, np.arange(0, 60, 0.02)))
ax.axhline(bursts.summary()["min_burst_spikes"], color="black", linestyle="--")
ax.set(xlabel="time (s)", ylabel="spikes in 20 ms")

# %%
# Fig. 2
# ------
# The classes of the spikes around one burst.

onset = bursts.table.query("preburst_spikes > 8 and not reverberation")["onset_s"].iloc[1] * pq.s
ml.plot.raster(bursts, start=onset - 0.4 * pq.s, stop=onset + 0.15 * pq.s)

# %%
# Fig. 3
# ------
# How long leadership lasts, and one leader's score from day to day.

_, (left, right) = plt.subplots(**pair)
ml.plot.leader_survival(ml.leader_lifetimes(days), ax=left)
first = leaders.confirmed[0]
right.bar(range(14, 20), [ml.find_leaders(day).table.loc[first, "score"] for day in days])
right.set(title=f"Electrode {first}", xlabel="age (days)", ylabel="leadership score")

# %%
# Fig. 4
# ------
# Mutual information against distance, and who fires in a leader's pre-bursts.

locality = ml.locality(leaders)
_, axes = plt.subplots(2, 2, figsize=(9, 8), layout="constrained")
ml.plot.information_by_distance(locality, phase="preburst", ax=axes[0, 0])
ml.plot.information_by_distance(locality, phase="burst", ax=axes[0, 1])
for leader, ax in zip(leaders.confirmed[:2], axes[1], strict=True):
    ml.plot.follower_map(locality, leader=leader, ax=ax)

# %%
# Fig. 5
# ------
# The leaders before and after a stimulation. To mimic one, two days are joined.

times = np.concatenate([days[0].times, days[-1].times + days[0].stop_s])
index = np.concatenate([days[0].electrode_index, days[-1].electrode_index])
sliding = ml.sliding_leaders(ml.Recording(times, index, days[0].labels), window=4 * pq.min)
_, (left, right) = plt.subplots(**pair)
ml.plot.sliding_scores(sliding, at=days[0].stop_s * pq.s, ax=left)
ml.plot.sliding_similarity(sliding, at=days[0].stop_s * pq.s, ax=right)

# %%
# Fig. 6
# ------
# The chance of a burst, by the number of leaders among the first five spikes.

ml.plot.burst_probability(ml.predict_bursts(leaders))
plt.show()
