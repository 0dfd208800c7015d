"""
Change in the triggers
======================

Compare a culture before and after its three leaders give way to one other.
"""

import matplotlib.pyplot as plt

import mea_leaders as ml

before, after = (ml.simulators.planted(culture_seed=1, seed=n, leaders=n) for n in (3, 1))
change = ml.trigger_change(before, after)  # or within one recording, with at=TIME
print(change.describe())
ml.plot.trigger_shares(change)
plt.show()
