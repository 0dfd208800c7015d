"""
Connectivity
============

Build the graph of electrodes that fire together, and set the leaders beside the others.
"""

import matplotlib.pyplot as plt
import quantities as pq

import mea_leaders as ml

leaders = ml.find_leaders(ml.simulators.planted(duration=600 * pq.s))
found = ml.connectivity(leaders)
print(found.describe())

edges = found.table.melt("sttc", ["first", "second"], value_name="electrode")
table = leaders.table.assign(strength=edges.groupby("electrode")["sttc"].sum())
_, ax = plt.subplots(figsize=(6, 4), layout="constrained")
ax.plot("rate_hz", "strength", "o", data=table.query("not confirmed"), c="0.6", label="others")
ax.plot("rate_hz", "strength", "o", data=table.query("confirmed"), c="C3", label="leaders")
ax.set(xlabel="firing rate (spikes/s)", ylabel="connection strength (sum of STTC)")
ax.legend()
plt.show()
