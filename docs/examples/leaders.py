"""
Leaders
=======

Find the electrodes that open more episodes than their firing explains.
"""

import matplotlib.pyplot as plt

import mea_leaders as ml

leaders = ml.find_leaders(ml.simulators.planted(leaders=3))
print(leaders.describe())
print(leaders.table.loc[leaders.confirmed, ["p_value", "excess_share"]])

_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
ml.plot.leader_map(leaders, ax=left)
ml.plot.leader_strength(leaders, ax=right)
plt.show()
