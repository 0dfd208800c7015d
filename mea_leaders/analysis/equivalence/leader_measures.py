"""For a comparison: leaders at a given burst count, and analyses with their own intervals."""

import math
from typing import TypeAlias

import numpy as np

from mea_leaders.analysis.bursts.detection import Bursts, from_rest
from mea_leaders.analysis.bursts.growth import Growth, preburst_growth
from mea_leaders.analysis.equivalence.measures import Estimate
from mea_leaders.analysis.leaders.confirmation import LeaderTest
from mea_leaders.analysis.leaders.leadership import Leaders, find_leaders
from mea_leaders.analysis.leaders.openers import openers
from mea_leaders.analysis.leaders.strength import LEAST_EPISODES
from mea_leaders.analysis.propagation.led_bursts import mostly_chance
from mea_leaders.analysis.propagation.locality import Locality, locality
from mea_leaders.analysis.propagation.origins import Origins, burst_origins
from mea_leaders.analysis.propagation.prediction import Prediction, predict_bursts
from mea_leaders.analysis.propagation.signatures import Signatures, leader_signatures
from mea_leaders.stats.significance import ALPHA
from mea_leaders.utils.arrays import Floats

Curve: TypeAlias = dict[float, float]

_Z = 1.959964
_FEWEST_BURSTS, _AMPLE_BURSTS = 24, 50
_RANKS = 15
# Held-out bursts are scored against the same means, so their hits vary more than a binomial's do.
# The factor is that between seeds of planted cultures.
_SHARED_REFERENCES = 1.7


def leader_measures(
    bursts: Bursts, equal_bursts: int, seed: int
) -> tuple[dict[str, Estimate], dict[str, Curve]]:
    """The estimates, and the curves behind them for drawing."""
    leaders = find_leaders(bursts)
    growth, local = preburst_growth(bursts, seed=seed), locality(leaders, seed=seed)
    prediction = predict_bursts(leaders, seed=seed)
    number, strength, ranked = _leadership(leaders, equal_bursts)
    estimates = {
        "growth_per_ms": _growth(growth),
        "locality_um": _length_scale(local),
        **_fronts(burst_origins(leaders)),
        "confirmed_leaders": number,
        "leader_strength": strength,
        "signature_accuracy": _signatures(leader_signatures(leaders, seed=seed)),
        "prediction_auc": _prediction(prediction),
    }
    if not mostly_chance(leaders) and leaders.n_tested >= max(leaders.bursts_needed, 1):
        for name, needed in (("signature_accuracy", 2), ("prediction_auc", 1)):
            if math.isnan(estimates[name].value) and len(leaders.confirmed) < needed:
                why = "only one leader" if leaders.confirmed else "no leaders"
                estimates[name] = Estimate(reason=why, lacks=True)
    before = local.table[local.table["phase"] == "preburst"]
    ratios = prediction.table if math.isfinite(prediction.p_value) else None
    return estimates, {
        "growth": _curve(growth.table["time_ms"], growth.table["rate_hz"]),
        "information": _curve(before["distance_um"], before["information_bits"]),
        "leaders": _curve(1 + np.arange(len(ranked)), ranked),
        "prediction": {} if ratios is None else _curve(ratios["leaders"], ratios["ratio"]),
    }


def _curve(x: object, y: object) -> Curve:
    return dict(zip(np.asarray(x, float).tolist(), np.asarray(y, float).tolist(), strict=True))


def _why(notes: tuple[str, ...]) -> str:
    return notes[0].partition(": ")[2].rstrip(".")


def _leadership(leaders: Leaders, equal_bursts: int) -> tuple[Estimate, Estimate, Floats]:
    """The number and the strength of leaders, and the largest excess shares in order."""
    from scipy.special import ndtr, ndtri

    bursts = leaders.bursts
    rested = np.flatnonzero(from_rest(bursts))
    n = min(equal_bursts, len(rested))
    if n < _FEWEST_BURSTS or mostly_chance(leaders):
        few = f"too few episodes on one side ({n})"
        unknown = Estimate(reason=few if n < _FEWEST_BURSTS else "most bursts could be chance")
        return unknown, unknown, np.empty(0)
    chosen = np.zeros(len(bursts), dtype=bool)
    chosen[rested[np.arange(n) * len(rested) // n]] = True
    credits, fired = openers(bursts), bursts.recording.spike_counts > 0
    test = LeaderTest(bursts, credits, chosen)
    evidence = test.evidence

    # An electrode near the threshold might as well have fallen on its other side, unless it is no
    # better than the best of so many would be by chance.
    candidates = evidence.p_single[fired & (evidence.p_single * fired.sum() <= 1)]
    chance = ndtr(ndtri(ALPHA / fired.sum()) - ndtri(candidates))
    confirmed = float(np.count_nonzero(test.p_values() <= ALPHA))
    blind = n < leaders.bursts_needed and not confirmed
    doubt = f"{n} episodes are too few to rule leaders out" * blind
    number = Estimate(confirmed, float(chance @ (1 - chance)), reason=doubt)

    opened = np.bincount(credits.electrode, credits.credit * chosen[credits.burst], len(fired))
    excess = opened / n - np.nan_to_num(evidence.expected_share)
    return number, _strength(leaders, doubt), np.sort(excess[fired])[::-1][:_RANKS]


def _strength(leaders: Leaders, doubt: str) -> Estimate:
    """The report's leader strength, which does not depend on the number of episodes."""
    from scipy.special import stdtrit

    summary, freedom = leaders.summary(), leaders.n_tested - 1
    value, low, high = (summary[f"leader_strength{end}"] for end in ("", "_low", "_high"))
    if math.isnan(value):
        return Estimate(reason=f"it takes {LEAST_EPISODES} episodes")
    error = max(value - low, high - value) / float(stdtrit(freedom, 0.975))
    return Estimate(value, error**2, freedom, reason=doubt)


def _growth(growth: Growth) -> Estimate:
    if math.isnan(growth.rate_per_ms):
        why = _why(growth.notes)
        if (
            growth.n_bursts >= _AMPLE_BURSTS
            and getattr(growth.notes[0], "kind", "") == "no_clear_rise"
        ):
            return Estimate(reason="no rise before its bursts", lacks=True)
        return Estimate(reason=why)
    error = math.log2(growth.high_per_ms / growth.rate_per_ms) / _Z
    return Estimate(growth.rate_per_ms, error**2)


def _length_scale(local: Locality) -> Estimate:
    fits = local.fits.loc["preburst"]
    if math.isnan(length := fits["length_um"]):
        if fits["p_value"] > ALPHA and fits["intervals"] >= _AMPLE_BURSTS:
            return Estimate(reason="no fall of information with distance", lacks=True)
        return Estimate(reason=_why(local.notes))
    reach = math.log2(fits["length_high_um"] / fits["length_low_um"]) / 2
    return Estimate(float(length), (reach / _Z) ** 2)


def _fronts(origins: Origins) -> dict[str, Estimate]:
    """The speed of fronts, and the number of origins."""
    if math.isnan(origins.speed_mm_per_s):
        are_absent = origins.confirmed_origins == 0 and origins.leaders.n_tested >= _AMPLE_BURSTS
        unknown = Estimate(reason=_why(origins.notes))
        speed = Estimate(reason="no travelling fronts", lacks=True) if are_absent else unknown
        return {"speed_mm_per_s": speed, "confirmed_origins": unknown}
    speeds = np.log2(origins.episodes["speed_mm_per_s"].dropna())
    # The variance of a median is π/2 times that of a mean.
    spread = np.subtract(*np.quantile(speeds, [0.75, 0.25])) / 1.349
    speed = Estimate(origins.speed_mm_per_s, np.pi / 2 * spread**2 / len(speeds), len(speeds) - 1)
    borderline = float(origins.table["p_value"].between(ALPHA / 50, 10 * ALPHA).sum())
    doubt = "too few fronts to rule origins out" * (len(speeds) < _AMPLE_BURSTS)
    number = Estimate(float(origins.confirmed_origins or 0), borderline / 4, reason=doubt)
    return {"speed_mm_per_s": speed, "confirmed_origins": number}


def _signatures(found: Signatures) -> Estimate:
    if math.isnan(found.ratio):
        return Estimate(reason=_why(found.notes))
    sizes = found.bursts_used.to_numpy()
    k = len(sizes)
    right = (found.table.to_numpy().diagonal() / k * sizes + 1) / (sizes + 2)
    variance = _SHARED_REFERENCES * (right * (1 - right) / sizes).sum() / (k - 1) ** 2
    accuracy = (found.ratio - 1) / (k - 1)
    if found.p_value > ALPHA:  # Its own test cannot tell it from chance, so the error must not.
        variance = max(variance, (accuracy / _Z) ** 2)
    return Estimate(accuracy, float(variance))


def _prediction(found: Prediction) -> Estimate:
    if math.isnan(found.p_value):
        return Estimate(reason=_why(found.notes))
    auc, low, high, _ = found.summary().values()
    return Estimate(auc, (max(auc - low, high - auc) / _Z) ** 2)
