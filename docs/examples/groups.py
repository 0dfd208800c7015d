"""
Groups and development
======================

Compare two genotypes over three ages, from a table like ``recordings.csv``.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import mea_leaders as ml

rng = np.random.default_rng(0)
study = pd.DataFrame(
    {"culture": f"{group}{n}", "group": group, "age_days": age, "burst_rate_hz": gain * age / 100}
    for group, level in (("wt", 1.0), ("ko", 1.5))
    for n, gain in enumerate(rng.normal(level, 0.15, 5))
    for age in (7, 14, 21)
)
comparison = ml.compare_groups(study, ["burst_rate_hz"])
print(comparison.describe())

_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
ml.plot.group_values(comparison, "burst_rate_hz", ax=left)
ml.plot.development(ml.development_curves(study, ["burst_rate_hz"]), "burst_rate_hz", ax=right)
plt.show()
