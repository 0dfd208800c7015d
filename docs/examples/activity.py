"""
Activity and its growth
=======================

Describe a culture's bursts, and measure how fast they build up.
"""

import matplotlib.pyplot as plt
import quantities as pq

import mea_leaders as ml

bursts = ml.find_bursts(ml.simulators.planted(duration=600 * pq.s, seed=1))
activity = ml.activity_statistics(bursts)
growth = ml.preburst_growth(bursts)
print(activity.table[["value", "paper"]])
print(growth.describe())

_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
ml.plot.burst_lengths(activity, ax=left)
ml.plot.growth_curve(growth, ax=right)
plt.show()
