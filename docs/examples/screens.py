"""
Dose and response
=================

Fit a compound that halves the firing rate at 0.5 µM, and one that does nothing.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import mea_leaders as ml

wells = pd.DataFrame(
    {"compound": compound if dose else "DMSO", "dose": dose, "dose_unit": "uM"}
    for compound in ("Quietol", "Inertol") * 3
    for dose in (0, 0.03, 0.1, 0.3, 1, 3, 10)
)
wells["culture"] = [f"well {n}" for n in wells.index]
remaining = 1 / (1 + (wells["compound"] == "Quietol") * wells["dose"] / 0.5)
wells["spike_rate_hz"] = remaining * np.random.default_rng(0).normal(2, 0.2, len(wells))
screen = ml.dose_response(wells, ["spike_rate_hz"])
print(screen.describe())

_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
ml.plot.dose_curve(screen, "Quietol", ax=left)
ml.plot.dose_curve(screen, "Inertol", ax=right)
plt.show()
