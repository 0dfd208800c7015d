"""
Origins and speed
=================

Find the places at which episodes start, and follow the fronts from one of them.
"""

import matplotlib.pyplot as plt

import mea_leaders as ml

origins = ml.burst_origins(ml.simulators.planted(preset="origins"))
print(origins.describe())
print(origins.table)

_, (left, right) = plt.subplots(1, 2, figsize=(11, 5.2), layout="constrained")
ml.plot.origin_map(origins, ax=left)
ml.plot.latency_map(origins, origin=1, ax=right)
plt.show()
