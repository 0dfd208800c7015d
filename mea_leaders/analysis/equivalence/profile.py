"""All that a comparison keeps of one recording: each measure with its error, and a few curves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import quantities as pq

from mea_leaders.analysis.bursts.detection import (
    Bursts,
    failed_starts,
    find_bursts,
    from_rest,
    grouping,
    with_gap,
)
from mea_leaders.analysis.equivalence.block_sums import BLOCKS, Blocks, BlockSums, block_edges
from mea_leaders.analysis.equivalence.leader_measures import Curve, leader_measures
from mea_leaders.analysis.equivalence.measures import MEASURES, Estimate, Measure
from mea_leaders.analysis.equivalence.wide_aborted import wide_aborted
from mea_leaders.analysis.spikes.surrogates import canonical_rank
from mea_leaders.analysis.spikes.synchrony import sttc
from mea_leaders.core.recording import Recording
from mea_leaders.stats.jackknife import block_jackknife, deviations, drift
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
    halves: dict[str, tuple[float, float]]
    """The values in each half of the recording, of the measures that are sums over time."""


def profile(bursts: Bursts, equal_bursts: int, seed: int, *, sampled: bool = True) -> Profile:
    """Measure a recording, and again without each block of time and each group of electrodes.

    Leaders are judged on ``equal_bursts`` of the bursts from rest. The electrodes are not
    ``sampled`` where the other side has the very same ones, and then none is left out.
    """
    recording = bursts.recording
    blocks = Blocks(bursts)
    whole, histograms = blocks.all_topics(), blocks.histograms()
    groups = _electrode_groups(recording, seed) if sampled else []
    without: dict[str, list[list[float]]] = {name: [] for name in whole}
    for group in groups:
        # Bursts are found anew, since which electrodes listen decides what passes for one.
        fewer = recording.exclude(recording.labels[group])
        found = find_bursts(fewer, bursts.params, min_quiet=_min_quiet(bursts))
        for name, sums in Blocks(with_gap(found, grouping(bursts).gap)).all_topics().items():
            parts = (sums.value(slice(first, None, 2)) for first in (0, 1))
            without[name].append([MEASURES[name].scaled(value) for value in parts])
    # It is not resampled over electrodes: each takes with it the runs that only just count.
    whole["wide_aborted_share"], without["wide_aborted_share"] = wide_aborted(bursts, seed), []
    estimates = {name: _jackknifed(MEASURES[name], whole[name], without[name]) for name in whole}
    estimates["wide_aborted_share"] = _as_share(estimates["wide_aborted_share"])
    estimates["mean_sttc"], histograms["sttc"] = _synchrony(recording, groups)
    estimates.setdefault("preburst_locality", Estimate(reason="no electrode positions"))
    others, curves = leader_measures(bursts, equal_bursts, seed)
    early, late = slice(BLOCKS // 2), slice(BLOCKS // 2, None)
    halves = {name: (sums.value(early), sums.value(late)) for name, sums in whole.items()}
    return Profile(_with_absences(estimates | others, bursts), histograms, curves, halves)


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


def _jackknifed(measure: Measure, sums: BlockSums, without_groups: list[list[float]]) -> Estimate:
    value = sums.value()
    if sums.events < (1 if sums.is_rate else _FEWEST_EVENTS):
        few = f"too few {sums.noun} ({sums.events:.0f})" if sums.events else f"no {sums.noun}"
        return Estimate(value if sums.is_rate else math.nan, reason=few)
    if not math.isfinite(measure.scaled(value)):
        return Estimate(value, reason="too few spikes or electrodes")
    variance, change = block_jackknife(sums.sums, lambda part: measure.scaled(sums.statistic(part)))
    variance = max(variance, sums.least_variance)
    if sums.events < _FEWEST_EVENTS:
        # So few may all lie in one block, which then cannot be left out.
        variance = max(variance, 1 / sums.events / math.log(2) ** 2)
    # What an electrode adds in even and odd blocks alike is its own. The rest is the noise of
    # single events, which the variance over time holds already.
    even, odd = map(deviations, np.reshape(without_groups, (-1, 2)).T)
    over_electrodes = max(0.0, float(even @ odd)), max(1, len(even) - 1)
    return Estimate(value, variance, BLOCKS - 1, *over_electrodes, change)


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
    variance = float(np.nanvar(blocks, ddof=1) / n)
    change = drift(blocks) if n == BLOCKS else 0.0
    over_electrodes = float((deviations(replicates) ** 2).sum()), max(1, len(groups) - 1)
    return Estimate(found.mean, variance, n - 1, *over_electrodes, change), histogram


def _with_absences(estimates: dict[str, Estimate], bursts: Bursts) -> dict[str, Estimate]:
    """Mark what is missing from a recording that was long enough to have shown it."""
    recording, names = bursts.recording, list(MEASURES)
    missing: list[tuple[str, Sequence[str]]] = []
    if len(bursts) >= 3 * _FEWEST_EVENTS:
        has_starts = from_rest(bursts).sum() >= 3 * _FEWEST_EVENTS
        if has_starts and estimates["preburst_share"].value == 0:
            missing.append(("no pre-bursts", ["preburst_duration_ms", "preburst_spikes"]))
        if has_starts and not len(failed_starts(bursts)[0]):
            missing.append(("no aborted bursts", ["prediction_auc"]))
        if estimates["quiet_rate_hz"].value == 0:
            missing.append(("no spikes between bursts", ["quiet_rate_hz"]))
    elif recording.duration_s >= _LONG_ENOUGH_S and not len(bursts):
        of_bursts = names[names.index("episode_rate_per_min") :]
        missing.append(("no bursts", of_bursts) if recording.n_spikes else ("no spikes", names))
    for reason, lacking in missing:
        for name in lacking:
            if not math.isfinite(MEASURES[name].scaled(estimates[name].value)):
                estimates[name] = replace(estimates[name], reason=reason, lacks=True)
    return {name: estimates[name] for name in names}
