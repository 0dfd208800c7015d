"""All that a comparison keeps of one recording: each measure with its error, and a few curves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import quantities as pq

from mea_leaders.analysis.bursts.detection import Bursts, find_bursts
from mea_leaders.analysis.equivalence.block_sums import BLOCKS, Tally, block_edges, tallies
from mea_leaders.analysis.equivalence.leader_measures import Curve, leader_measures
from mea_leaders.analysis.equivalence.measures import MEASURES, Estimate, Measure
from mea_leaders.analysis.equivalence.wide_aborted import wide_aborted
from mea_leaders.analysis.spikes.surrogates import canonical_rank
from mea_leaders.analysis.spikes.synchrony import sttc
from mea_leaders.core.recording import Recording
from mea_leaders.utils.arrays import Floats, Rows
from mea_leaders.utils.seeds import random_generator

STTC_EDGES = np.linspace(-1, 1, 101)
_GROUPS, _FEWEST_EVENTS = 15, 10
# Without one burst in this long, a recording does not burst.
_LONG_ENOUGH_S = 60.0
_ALL_PAIRS, _PARTNERS = 256, 64


@dataclass(frozen=True, eq=False)
class Profile:
    """It holds no spikes, so that a folder's profiles take little memory."""

    estimates: dict[str, Estimate]
    histograms: dict[str, Floats]
    curves: dict[str, Curve]


def profile(bursts: Bursts, equal_bursts: int, seed: int, *, sampled: bool = True) -> Profile:
    """Measure a recording, and again without each block of time and each group of electrodes.

    Leaders are judged on ``equal_bursts`` of the bursts from rest. The electrodes are not
    ``sampled`` where the other side has the very same ones, and then none is left out.
    """
    recording = bursts.recording
    whole, histograms = tallies(bursts)
    groups = _electrode_groups(recording, seed) if sampled else []
    without: dict[str, list[list[float]]] = {name: [] for name in whole}
    for group in groups:
        # Bursts are found anew, since which electrodes listen decides what passes for one.
        fewer = recording.exclude(recording.labels[group])
        found = tallies(find_bursts(fewer, bursts.params, min_quiet=_min_quiet(bursts)))[0]
        for name, tally in found.items():
            parts = (tally.value(tally.sums[first::2].sum(axis=0)) for first in (0, 1))
            without[name].append([MEASURES[name].scaled(value) for value in parts])
    # It is not resampled over electrodes: each takes with it the runs that only just count.
    whole["wide_aborted_share"], without["wide_aborted_share"] = wide_aborted(bursts, seed), []
    estimates = {name: _jackknifed(MEASURES[name], whole[name], without[name]) for name in whole}
    estimates["wide_aborted_share"] = _as_share(estimates["wide_aborted_share"])
    estimates["mean_sttc"], histograms["sttc"] = _synchrony(recording, groups)
    estimates.setdefault("preburst_locality", Estimate(reason="no electrode positions"))
    others, curves = leader_measures(bursts, equal_bursts, seed)
    return Profile(_with_absences(estimates | others, bursts), histograms, curves)


def _as_share(excess: Estimate) -> Estimate:
    """A little below zero is noise. Far below, as from bursts' long tails, chance is misjudged."""
    if excess.value < -3 * math.sqrt(excess.variance):
        return Estimate(reason="firing between bursts is too uneven to tell them from chance")
    return replace(excess, value=0.0) if excess.value < 0 else excess


def _electrode_groups(recording: Recording, seed: int) -> list[Rows]:
    """The firing electrodes, dealt out at random, but in the same way whatever they are called."""
    fired = np.flatnonzero(recording.spike_counts)
    ordered = fired[np.argsort(canonical_rank(recording)[fired])]
    dealt = random_generator(seed, 20).permutation(ordered)
    return [dealt[first::_GROUPS] for first in range(min(_GROUPS, len(dealt)))]


def _min_quiet(bursts: Bursts) -> pq.Quantity | None:
    return None if bursts.min_quiet_s is None else bursts.min_quiet_s * pq.s


def _deviations(replicates: Sequence[float] | Floats) -> Floats:
    """The jackknife's, whose squares add up to a variance. A replicate without a value has none."""
    values = np.asarray(replicates, dtype=np.float64)
    known = np.isfinite(values)
    if (n := int(known.sum())) < 2:
        return np.zeros(len(values))
    return np.where(known, values - values[known].mean(), 0) * math.sqrt((n - 1) / n)


def _drift(blocks: Floats) -> float:
    """The distance between the halves' means, beyond twice its error from neighbouring blocks."""
    first, second = np.split(blocks, 2)
    noise = np.mean(np.diff(blocks) ** 2) / 2 * 4 / len(blocks)
    return math.sqrt(max(0.0, (first.mean() - second.mean()) ** 2 - 4 * noise))


def _jackknifed(measure: Measure, tally: Tally, without_groups: list[list[float]]) -> Estimate:
    total = tally.sums.sum(axis=0)
    value = tally.value(total)
    if tally.events < (1 if tally.counted else _FEWEST_EVENTS):
        few = f"too few {tally.noun} ({tally.events:.0f})" if tally.events else f"no {tally.noun}"
        return Estimate(value if tally.counted else math.nan, reason=few)
    if not math.isfinite(measure.scaled(value)):
        return Estimate(value, reason="too few spikes or electrodes")
    by_time = _deviations([measure.scaled(tally.value(total - block)) for block in tally.sums])
    variance = float(by_time @ by_time)
    if tally.events < _FEWEST_EVENTS:
        # So few may all lie in one block, which then cannot be left out.
        variance = max(variance, 1 / tally.events / math.log(2) ** 2)
    # What an electrode adds in even and odd blocks alike is its own. The rest is the noise of
    # single events, which the variance over time holds already.
    even, odd = map(_deviations, np.reshape(without_groups, (-1, 2)).T)
    over_electrodes = max(0.0, float(even @ odd)), max(1, len(even) - 1)
    drift = _drift(by_time * math.sqrt(BLOCKS * (BLOCKS - 1)))
    return Estimate(value, variance, BLOCKS - 1, *over_electrodes, drift)


def _synchrony(recording: Recording, groups: list[Rows]) -> tuple[Estimate, Floats]:
    partners = None if recording.n_electrodes <= _ALL_PAIRS else _PARTNERS
    found = sttc(recording, partners=partners)
    pairs = np.isfinite(found.values)
    pairs[found.partners, np.arange(len(found.partners))] = False
    histogram = np.histogram(found.values[pairs].clip(-1, 1), STTC_EDGES)[0].astype(np.float64)
    unknown = Estimate(reason="too few spikes or electrodes"), histogram
    if math.isnan(found.mean):
        return unknown
    edges = block_edges(recording) * pq.s
    parts = (recording.between(*edges[i : i + 2]) for i in range(BLOCKS))
    blocks = np.array([sttc(part, partners=partners).mean for part in parts])
    if (n := int(np.isfinite(blocks).sum())) < 3:
        return unknown
    replicates = []
    for group in groups:
        kept = pairs & ~np.isin(found.partners, group)
        kept[group] = False
        replicates.append(found.values[kept].mean() if kept.any() else math.nan)
    variance, drift = float(np.nanvar(blocks, ddof=1) / n), _drift(blocks) if n == BLOCKS else 0.0
    over_electrodes = float((_deviations(replicates) ** 2).sum()), max(1, len(groups) - 1)
    return Estimate(found.mean, variance, n - 1, *over_electrodes, drift), histogram


def _with_absences(estimates: dict[str, Estimate], bursts: Bursts) -> dict[str, Estimate]:
    """Mark what is missing from a recording that was long enough to have shown it."""
    recording, names = bursts.recording, list(MEASURES)
    missing: list[tuple[str, Sequence[str]]] = []
    if len(bursts) >= 3 * _FEWEST_EVENTS:
        if not bursts.n_with_preburst:
            missing.append(("no pre-bursts", ["preburst_duration_ms", "preburst_spikes"]))
        if not bursts.n_aborted:
            missing.append(("no aborted bursts", ["prediction_auc"]))
        if estimates["quiet_rate_hz"].value == 0:
            missing.append(("no spikes between bursts", ["quiet_rate_hz"]))
    elif recording.duration_s >= _LONG_ENOUGH_S and not len(bursts):
        of_bursts = names[names.index("burst_rate_hz") :]
        missing.append(("no bursts", of_bursts) if recording.n_spikes else ("no spikes", names))
    for reason, lacking in missing:
        for name in lacking:
            if not math.isfinite(MEASURES[name].scaled(estimates[name].value)):
                estimates[name] = replace(estimates[name], reason=reason, lacks=True)
    return {name: estimates[name] for name in names}
