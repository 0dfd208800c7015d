"""
Intervals, synchrony and flags
==============================

Compute the measures that need no definition of a network burst.
"""

import matplotlib.pyplot as plt
import quantities as pq

import mea_leaders as ml

recording = ml.simulators.planted(duration=120 * pq.s, seed=1)
quality = ml.flag_electrodes(recording)
print(quality.describe())
cleaned = recording.exclude(quality.flagged)

_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
ml.plot.firing_regularity(ml.electrode_statistics(cleaned), ax=left)
ml.plot.sttc_matrix(ml.sttc(cleaned, window=20 * pq.ms), ax=right)
right.tick_params("x", rotation=90)
plt.show()
