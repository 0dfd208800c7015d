"""
The order of firing
===================

See when each electrode joins a burst, and how much of that its firing rate explains.
"""

import matplotlib.pyplot as plt
import quantities as pq

import mea_leaders as ml

order = ml.firing_order(ml.simulators.planted(duration=300 * pq.s, seed=1))
print(order.describe())

_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
ml.plot.first_to_fire(order, ax=left)
ml.plot.rank_against_rate(order, ax=right)
plt.show()
