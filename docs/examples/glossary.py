"""
An annotated raster
===================

Draw the terms of the glossary on one episode, and on the array of a culture whose episodes travel.
"""

import matplotlib.pyplot as plt
import numpy as np
import quantities as pq

import mea_leaders as ml

culture = {"superburst_share": 1, "reverberations": 2, "aborted_per_burst": 6, "burst_ms": 60}
recording = ml.simulators.planted(electrodes=16, background_hz=0.6, **culture)
bursts = ml.find_bursts(recording)
times, rows, kinds = recording.times, recording.electrode_index, bursts.spike_classes

# Take an episode that has a clear pre-burst, and an aborted burst about 0.2 s before it.
starts = bursts.table.query("not reverberation and preburst_spikes > 5")
aborted = np.flatnonzero(kinds == ml.SpikeClass.ABORTED)
before = aborted[np.searchsorted(times[aborted], starts["start_s"]) - 1]
choice = np.argmin(np.abs(starts["start_s"] - times[before] - 0.2))
waves = bursts.table[bursts.table["episode"] == starts["episode"].iloc[choice]]
start, end = waves["start_s"].iloc[0], waves["end_s"].iloc[-1]
trigger = np.searchsorted(times, start)
alone = np.flatnonzero((kinds == ml.SpikeClass.ISOLATED) & (times > start - 0.45))[0]

_, (ax, array) = plt.subplots(1, 2, figsize=(10, 4.2), width_ratios=(5, 2), layout="constrained")
ml.plot.raster(bursts, start=(start - 0.5) * pq.s, stop=(end + 0.05) * pq.s, ax=ax)
ax.set(title="", ylim=(-3, 21))
for name, left, right, height in [
    ("episode", start, end, 19),
    *(("burst", wave.onset_s, wave.end_s, 16.3) for wave in waves.itertuples()),
]:
    ax.hlines(height, left, right, color="black", linewidth=2)
    ax.text((left + right) / 2, height + 0.5, name, ha="center")
arrow = {"arrowstyle": "->", "shrinkB": 6}
for name, spike, place in [
    ("spike", alone, (0.02, 0.9)),
    ("aborted burst", before[choice] - 3, (0.1, 0.03)),
    ("trigger", trigger, (0.3, 0.9)),
    ("pre-burst", trigger + 3, (0.4, 0.03)),
]:
    ax.annotate(name, (times[spike], rows[spike]), place, textcoords=ax.transAxes, arrowprops=arrow)

travelling = ml.simulators.planted(preset="origins", origins=1)
leaders = ml.find_leaders(travelling)
leader = travelling.electrodes.loc[leaders.confirmed[0], ["x_um", "y_um"]].to_numpy(float)
x, y, radius = ml.burst_origins(leaders).table.loc[0, ["x_um", "y_um", "radius_um"]]
array.scatter(*travelling.positions.T, color="0.75")
array.add_patch(plt.Circle((x, y), radius, color="C1", alpha=0.3))
array.scatter(*leader, color="C3", s=70)
for name, point, place in [("leader", leader, 0.1), ("origin", (x + radius * 0.7, y), 0.7)]:
    array.annotate(name, point, (place, 1.1), textcoords=array.transAxes, arrowprops=arrow)
array.set(aspect="equal", xlabel="x (µm)", ylabel="y (µm)")
plt.show()
