"""The figures in docs/methods/signatures.md. A few minutes.

python benchmarks/calibration/signatures.py [SEEDS]
"""

from functools import partial

import numpy as np
import pandas as pd
from burst_starts import charlesworth, planted, survey

from mea_leaders.analysis.groups.pooled import pool_signatures
from mea_leaders.analysis.propagation.signatures import leader_signatures
from support.burst_starts import drifting, with_signatures
from support.second_culture import second_culture


def figures(found):
    tested = np.isfinite(found.p_value)
    return {
        "tested": tested,
        "rejects, of those": found.p_value <= 0.05 if tested else np.nan,
        "ratio": found.ratio,
        "in sample": np.diag(found.in_sample).mean() if tested else np.nan,
    }


def measure(recording):
    return figures(leader_signatures(recording))


def second(seed, electrodes, background_hz):
    return with_signatures(second_culture(seed, electrodes, background_hz), seed)


if __name__ == "__main__":
    survey("planted, local pre-bursts, no signature", partial(planted, locality_um=300), measure)
    survey("planted, fronts, no signature", partial(planted, speed_mm_per_s=50), measure)
    survey("second culture, no signature", second_culture, measure)
    survey("second culture, drift, no signature", drifting, measure)
    survey("planted, signature 0.3", partial(planted, signature=0.3), measure)
    survey("second culture, signatures", second, measure)
    results = charlesworth(leader_signatures, pool_signatures)
    real = pd.DataFrame([{**figures(r), "shuffled": r.in_sample_chance} for r in results])
    print(real.astype(float).describe().round(2).to_string())
