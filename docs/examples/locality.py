"""
Locality
========

Measure how far the first spikes of an episode spread.
"""

import matplotlib.pyplot as plt

import mea_leaders as ml

result = ml.locality(ml.simulators.planted(locality_um=200))
print(result.describe())

_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
ml.plot.information_by_distance(result, phase="preburst", ax=left)
ml.plot.follower_map(result, ax=right)
plt.show()
