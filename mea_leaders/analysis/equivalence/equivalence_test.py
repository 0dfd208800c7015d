"""The equivalence test of one measure: alike, different, or too little data to tell."""

import math
from collections.abc import Mapping, Sequence, Set
from statistics import fmean
from typing import NamedTuple

import numpy as np

from mea_leaders.analysis.equivalence.measures import Estimate, Measure

ALIKE, DIFFERENT = "alike", "different"
SMALLER = "There is a sign of a smaller difference."
Cultures = Mapping[str, Sequence[Estimate]]
"""One side's estimates of one measure, for each recording of each culture."""

_FEWEST_PAIRS, _PAIRED_SHARE = 3, 0.75
_ENDLESS = 1e9
# Shares of cultures that lack a measure count as equal within this.
_FEW = 0.2
_SHARED_LACKS = ("no bursts", "no spikes")


class Equivalence(NamedTuple):
    """One row of a comparison's table."""

    a: float
    b: float
    distance: float = math.nan
    verdict: str = ""
    distance_low: float = math.nan
    distance_high: float = math.nan
    tolerance: float = math.nan
    limit: float = math.nan
    note: str = ""


class _Variance(NamedTuple):
    """One independent part of a variance."""

    variance: float
    freedom: float


class _Side(NamedTuple):
    """``units`` holds, on the measure's scale, each culture that has a value."""

    value: float
    units: dict[str, float]
    known: list[Estimate]
    reason: str
    lacking: float
    """How many of its ``cultures`` plainly lack the measure. One may do so in part."""
    cultures: int

    @property
    def lacks(self) -> bool:
        return 2 * self.lacking > self.cultures


def are_paired(first: Set[str], second: Set[str]) -> bool:
    """Whether the two sides are mostly the same cultures, as before and after a drug."""
    shared = len(first & second)
    return shared >= max(_FEWEST_PAIRS, _PAIRED_SHARE * max(len(first), len(second)))


def equivalence_test(
    measure: Measure, a: Cultures, b: Cultures, names: Sequence[str]
) -> Equivalence:
    """``different`` if the 90% interval of the distance lies above the tolerance. Otherwise
    ``alike`` if it lies below the limit. Otherwise there is no verdict, and the note says why.

    Each is a one-sided test at the 5% level, as in the two one-sided tests (TOST) procedure.
    """
    from scipy.special import stdtrit

    first, second = _side(measure, a), _side(measure, b)
    if not (first.units and second.units):
        return _one_sided(measure, first, second, names)
    uneven = _lacking_apart(first, second) > _FEW
    if paired := are_paired(first.units.keys() & a.keys(), second.units.keys() & b.keys()):
        shared = first.units.keys() & second.units.keys()
        first, second = (_side(measure, {c: side[c] for c in sorted(shared)}) for side in (a, b))
    error = _total(_paired(first, second) if paired else _apart(first, second))
    reach = math.sqrt(error.variance) * float(stdtrit(error.freedom, 0.95))
    distance = abs(fmean(second.units.values()) - fmean(first.units.values()))
    low, high = max(0.0, distance - reach), distance + reach

    smaller = min(first.value, second.value) * measure.grows
    drift = max(float(np.median([e.drift for e in side.known])) for side in (first, second))
    tolerance, limit = max(measure.slight, smaller / 5, drift), max(measure.large, smaller)
    if measure.of_electrodes and len(first.units) == len(second.units) == 1:
        tolerance = max(tolerance, math.sqrt((first.value + second.value) / 2))
    doubts = [f"{n}: {s.reason}." for n, s in zip(names, (first, second), strict=True) if s.reason]
    if uneven:
        doubts.append("Where both have it they agree, but more cultures lack it on one side.")
    if low > tolerance:
        verdict, note = DIFFERENT, ""
    elif high >= limit:
        verdict, note = "", "The interval is too wide to tell."
        if drift >= low > measure.slight:
            note = "They differ, but not by clearly more than one of them drifts."
    else:
        verdict, note = "" if doubts else ALIKE, " ".join(doubts)
        if verdict and low > 0 and distance > max(measure.slight, smaller / 5):
            note = SMALLER
    note = " ".join([note, *_left_out(names, (a, b), (first, second))]).strip()
    return Equivalence(
        first.value, second.value, distance, verdict, low, high, tolerance, limit, note
    )


def _side(measure: Measure, cultures: Cultures) -> _Side:
    every = [estimate for own in cultures.values() for estimate in own]
    valued = {
        name: known
        for name, own in cultures.items()
        if (known := [e for e in own if math.isfinite(e.variance + measure.scaled(e.value))])
    }
    lacking = sum(fmean(e.lacks for e in own) for own in cultures.values())
    lacks, counts = 2 * lacking > len(cultures), (lacking, len(cultures))
    # Where most plainly lack it, the few that have it do not stand for the side.
    if lacks or not valued:
        told = [e for e in every if e.lacks == lacks]
        reasons = [e.reason for e in told]
        return _Side(told[0].value, {}, [], max(reasons, key=reasons.count), *counts)
    units = {name: fmean(measure.scaled(e.value) for e in own) for name, own in valued.items()}
    known = [estimate for own in valued.values() for estimate in own]
    if len(valued) == 1 < len(known):
        # With one culture, its recordings are all there is to tell how much it varies.
        units = {f"\0{i}": measure.scaled(e.value) for i, e in enumerate(known)}
    value = known[0].value if len(known) == 1 else measure.unscaled(fmean(units.values()))
    return _Side(value, units, known, known[0].reason * all(e.reason for e in known), *counts)


def _lacking_apart(first: _Side, second: _Side) -> float:
    return abs(first.lacking / first.cultures - second.lacking / second.cultures)


def _lack_is_one_sided(having: _Side, lacking: _Side) -> bool:
    """Nearly all cultures of one side and hardly any of the other; or by Fisher's exact test."""
    # A culture without a value, as from too short a recording, may lack it too.
    having = having._replace(lacking=max(having.lacking, having.cultures - len(having.units)))
    if having.lacks:
        return False
    if _lacking_apart(having, lacking) >= 1 - _FEW / 2:
        return True
    from scipy.stats import fisher_exact

    table = [[round(s.lacking), s.cultures - round(s.lacking)] for s in (having, lacking)]
    return bool(fisher_exact(table).pvalue <= 0.05)


def _left_out(names: Sequence[str], given: Sequence[Cultures], sides: Sequence[_Side]) -> list[str]:
    totals = [sum(map(len, cultures.values())) for cultures in given]
    return [
        f"{name} rests on {len(side.known):,} of its {total:,} recordings."
        for name, side, total in zip(names, sides, totals, strict=True)
        if len(side.known) < total
    ]


def _total(parts: Sequence[_Variance]) -> _Variance:
    """The sum, with Satterthwaite's degrees of freedom."""
    variance = sum(part.variance for part in parts)
    weight = sum(part.variance**2 / part.freedom for part in parts)
    return _Variance(variance, variance**2 / weight if weight else _ENDLESS)


def _own_error(e: Estimate) -> _Variance:
    return _total(
        [_Variance(e.variance, e.freedom), _Variance(e.electrode_variance, e.electrode_freedom)]
    )


def _of_mean(values: Sequence[float], own: Sequence[_Variance]) -> list[_Variance]:
    """The variance of a mean over units: their own errors, and whatever they scatter beyond."""
    n, within = len(values), fmean(part.variance for part in own)
    scatter = float(np.var(values, ddof=1)) if n > 1 else 0.0
    if scatter > within and n > 2:
        return [_Variance(scatter / n, n - 1)]
    freedom = sum(part.freedom for part in own)
    return [_Variance(within / n, freedom), _Variance(max(0.0, scatter - within) / n, 1)]


def _apart(first: _Side, second: _Side) -> list[_Variance]:
    few, many = sorted((first, second), key=lambda side: len(side.units))
    own, others = (
        _of_mean(list(side.units.values()), [_own_error(e) for e in side.known])
        for side in (few, many)
    )
    if len(few.units) == 1 < len(many.units):
        # The question is whether the one could be another of the many, so it varies as they do.
        n = len(many.units)
        if n * sum(part.variance for part in others) > own[0].variance:
            return [part._replace(variance=part.variance * (n + 1)) for part in others]
    return own + others


def _paired(first: _Side, second: _Side) -> list[_Variance]:
    changes = [second.units[name] - first.units[name] for name in first.units]
    own = [_Variance(2 * e.variance, e.freedom) for e in first.known + second.known]
    return _of_mean(changes, own)


def _one_sided(measure: Measure, first: _Side, second: _Side, names: Sequence[str]) -> Equivalence:
    """At least one side has no value. That is a finding if it plainly lacks what the other has."""
    row = Equivalence(first.value, second.value)
    said = [
        f"{name} has {side.reason}{' in most recordings' * (side.lacking < side.cultures)}."
        if side.lacks
        else f"{name}: {side.reason}."
        for name, side in zip(names, (first, second), strict=True)
        if not side.units
    ]
    if first.reason == second.reason and len(said) == 2 and not (first.lacks or second.lacks):
        said = [f"Both sides: {first.reason}."]
    if first.lacks and second.lacks:
        # That neither bursts is one finding, and not one for each measure of bursts.
        reasons = {first.reason, second.reason}
        inherited = "no spikes" in reasons or ("no bursts" in reasons and first.value != 0)
        matched = measure.can_lack and not inherited and _lacking_apart(first, second) <= _FEW
        return row._replace(verdict=ALIKE * matched, note=" ".join(said))
    having, lacking = (first, second) if first.units else (second, first)
    if not (having.units and lacking.lacks):
        return row._replace(note=" ".join(said))
    if not (_is_clear(measure, having, lacking.reason) and _lack_is_one_sided(having, lacking)):
        return row._replace(note=f"{said[0]} The other side is too uncertain to tell.")
    distance = math.nan if math.isnan(lacking.value) else math.inf
    return row._replace(distance=distance, verdict=DIFFERENT, note=said[0])


def _is_clear(measure: Measure, side: _Side, lack: str) -> bool:
    """Whether a side has the measure so firmly that a like recording could not have missed it."""
    error = math.sqrt(float(np.median([e.variance for e in side.known])))
    if measure.nothing is not None and lack not in _SHARED_LACKS:
        return side.value - measure.nothing > measure.slight + 4 * error
    return measure.scale == "plain" or error < measure.firm
