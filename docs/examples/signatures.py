"""
Leader signatures
=================

Predict each burst's leader from its spike counts, as in Table 3 of Eckmann et al. (2008).
"""

import matplotlib.pyplot as plt

import mea_leaders as ml

result = ml.leader_signatures(ml.simulators.planted(signature=0.3))
print(result.describe())
ml.plot.signature_matrix(result)
plt.show()
