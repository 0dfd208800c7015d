"""The figures in docs/methods/prediction.md. A few minutes.

python benchmarks/calibration/prediction.py [SEEDS]
"""

from collections import Counter
from functools import partial

import numpy as np
from burst_starts import charlesworth, planted, survey

from mea_leaders.analysis.groups.pooled import pool_prediction
from mea_leaders.analysis.propagation.prediction import predict_bursts
from support.second_culture import second_culture


def measure(recording):
    auc, low, high, p_value = predict_bursts(recording).summary().values()
    return {
        "tested": np.isfinite(auc),
        "rejects": p_value <= 0.05,
        "auc": auc,
        "low": low,
        "high": high,
    }


if __name__ == "__main__":
    for name, make in (("planted", planted), ("second culture", second_culture)):
        for leaders in (0, 3):
            table = survey(f"{name}, {leaders} leaders", partial(make, leaders=leaders), measure)
            table = table.dropna()
            usual = table["auc"].groupby(level=[0, 1]).transform("mean") if leaders else 0.5
            held = ((table["low"] <= usual) & (usual <= table["high"])).mean()
            print(f"intervals that hold {'the mean AUC' if leaders else 0.5}: {held:.0%}")
    print(Counter(note for r in charlesworth(predict_bursts, pool_prediction) for note in r.notes))
