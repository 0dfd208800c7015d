"""
Episodes
========

Group the bursts of a mature culture into network events.
"""

import matplotlib.pyplot as plt
import quantities as pq

import mea_leaders as ml

recording = ml.simulators.planted(preset="episodes", duration=600 * pq.s)
episodes = ml.find_episodes(recording)  # or with a limit of your own: gap=500 * pq.ms
print(episodes.describe())

_, ax = plt.subplots(figsize=(9, 4), layout="constrained")
ml.plot.raster(episodes.bursts, stop=40 * pq.s, ax=ax)
shown = episodes.table.query("end_s < 40")
ax.hlines([62] * len(shown), shown["start_s"], shown["end_s"], color="black", linewidth=4)
ax.set(title="Episodes (black bars) and their bursts", ylim=(-1, 64))
plt.show()
