"""
A spiking hierarchy
===================

Find the order in which the neurons of Wu, Lin and Zhang (2021) fire.
"""

import matplotlib.pyplot as plt

import mea_leaders as ml

recording = ml.simulators.adex(preset="wu-case-4")
hierarchy = ml.simulators.adaptive_exponential.spiking_hierarchy(recording)
print(hierarchy.describe())

_, (left, right) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
ml.plot.propagation_graph(hierarchy, ax=left)
ml.plot.time_differences(hierarchy, ax=right)
plt.show()
