"""
Quorum percolation
==================

Ignite a random graph, and see that nodes with many inputs fire first.
"""

import matplotlib.pyplot as plt

import mea_leaders as ml

percolation = ml.simulators.percolation
degrees = percolation.Degrees.gaussian_with_tail()
theory = percolation.mean_field(degrees, seed_fraction=0.005)
cascade = percolation.RandomGraph(degrees, nodes=50_000, seed=1).ignite(seed_fraction=0.005)
print(f"The critical fraction is {percolation.critical_fraction(degrees):.5f}.")

_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
ml.plot.cascade_growth({"simulation": cascade, "mean field": theory}, ax=left)
ml.plot.firing_by_degree(cascade, ax=right)
plt.show()
