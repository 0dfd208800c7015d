"""
Bursts
======

Give every spike one of the four classes of Eckmann et al. (2008).
"""

import matplotlib.pyplot as plt
import quantities as pq

import mea_leaders as ml

bursts = ml.find_bursts(ml.simulators.planted())  # or with params="wf", or "20,20,10"
print(bursts.describe())
print(bursts.table.head())

onset = bursts.table.query("preburst_spikes > 8")["onset_s"].iloc[0] * pq.s
_, (left, right) = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
ml.plot.raster(bursts, stop=30 * pq.s, ax=left).get_legend().remove()
ml.plot.raster(bursts, start=onset - 0.15 * pq.s, stop=onset + 0.15 * pq.s, ax=right)
left.set_title("Half a minute")
right.set_title("One burst")
plt.show()
