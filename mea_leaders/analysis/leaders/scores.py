"""The leadership score as the papers define it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mea_leaders.analysis.bursts.detection import Bursts, counted, spans, trigger_counts
from mea_leaders.utils.errors import unknown_name

SCORES = ("eckmann", "zbinden")
SCORE_THRESHOLD = 3.0
_LEAST_SHARE = 0.03


class Scores(NamedTuple):
    """``n_bursts`` is the papers' M; per electrode, ``led`` is their f and ``score`` their α."""

    n_bursts: int
    led: NDArray[np.float64]
    score: NDArray[np.float64]
    leader: NDArray[np.bool_]


def leadership_scores(bursts: Bursts, variant: str = "eckmann") -> Scores:
    """α = (f − M q) / sqrt(M q (1 − q)), and who is a leader by it.

    For ``"eckmann"`` (2008, section 2.3.3) M counts bursts with a pre-burst, q is the share of
    quiet spikes, and a leader has α > 3 and leads at least 3% of M. For ``"zbinden"`` (2011) M
    counts all bursts, q is the share of all spikes, and there is no 3% rule.

    With q = 0 the score is infinite for an electrode that led a burst and NaN for one that did not.
    With no burst to count, or no spike to take q from, every score is NaN.
    """
    if variant not in SCORES:
        raise unknown_name("score", variant, SCORES)
    among = scored(bursts, variant)
    total, led = int(among.sum()), trigger_counts(bursts, among)
    fired = spans(bursts).quiet_spikes if variant == "eckmann" else bursts.recording.spike_counts
    score = paper_score(led, fired)
    leader = score > SCORE_THRESHOLD + 1e-9
    if variant == "eckmann":
        leader &= led >= _LEAST_SHARE * total - 1e-9
    return Scores(total, led, score, leader)


def scored(bursts: Bursts, variant: str) -> NDArray[np.bool_]:
    """For each burst, whether it counts towards M."""
    found = spans(bursts)
    return counted(bursts) & ((found.onset > found.first) | (variant != "eckmann"))


def paper_score(led: NDArray[np.float64], fired: NDArray[Any]) -> NDArray[np.float64]:
    """α from counts per electrode, which run along the last axis."""
    total = np.rint(led.sum(axis=-1, keepdims=True))
    with np.errstate(divide="ignore", invalid="ignore"):
        q = fired / fired.sum(axis=-1, keepdims=True)
        # Shared credits are summed in floats; their last digits must not decide a threshold.
        return np.round(led - total * q, 9) / np.sqrt(total * q * (1 - q))
