"""
How long leaders last
=====================

Follow a culture whose leaders turn over with a half-life of 48 hours.
"""

import matplotlib.pyplot as plt

import mea_leaders as ml

culture = {"half_life_h": 48, "leaders": 4, "culture_seed": 1}
ages = (14, 15, 16, 18, 19, 21)
days = [ml.simulators.planted(age_days=age, seed=age, **culture) for age in ages]
lifetimes = ml.leader_lifetimes(days)
print(lifetimes.describe())

_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
ml.plot.leaders_by_day(lifetimes, ax=left)
ml.plot.leader_survival(lifetimes, ax=right)
plt.show()
