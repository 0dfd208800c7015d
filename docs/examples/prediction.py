"""
Predicting bursts
=================

Ask whether leaders among the first spikes of a run tell that it will become a burst.
"""

import matplotlib.pyplot as plt

import mea_leaders as ml

result = ml.predict_bursts(ml.simulators.planted())
print(result.describe())
ml.plot.burst_probability(result)
plt.show()
