"""
Three models of a culture
=========================

Record a planted culture and two spiking networks with the same virtual array.
"""

import matplotlib.pyplot as plt
import quantities as pq

import mea_leaders as ml

seen = {"mea": "mcs-8x8", "duration": 40 * pq.s}
cultures = {
    "planted": ml.simulators.planted(**seen),
    "lif, preset culture": ml.simulators.lif(preset="culture", **seen),
    "reverberating, preset mature": ml.simulators.reverberating(preset="mature", **seen),
}

_, axes = plt.subplots(3, figsize=(9, 6), sharex=True, layout="constrained")
for ax, (name, recording) in zip(axes, cultures.items(), strict=True):
    ax.plot(recording.times, recording.electrode_index, "|", color="black", markersize=1.5)
    ax.set(title=name, ylabel="electrode")
axes[-1].set_xlabel("time (s)")
plt.show()
