"""What a fit looks at, and how a difference in it is scored."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mea_leaders.analysis.bursts.activity import activity_statistics
from mea_leaders.analysis.bursts.detection import (
    Bursts,
    find_bursts,
    from_rest,
    rest_counts,
    spans,
    trigger_counts,
    with_gap,
)
from mea_leaders.analysis.bursts.episode_gap import Gap
from mea_leaders.analysis.bursts.parameters import BurstParams
from mea_leaders.analysis.equivalence.block_sums import Blocks
from mea_leaders.core.recording import Recording
from mea_leaders.utils.arrays import Floats


class Measure(NamedTuple):
    """Ratios are taken after adding ``floor``, below which differences mean little."""

    name: str
    label: str
    floor: float = 0.0
    main: bool = False
    bursts: str = ""
    """The burst parameters, for a measure that is taken under several."""
    attainable: bool = True
    """A main measure that the model cannot attain judges the fit, but hardly steers the search."""


SPIKE_RATE = Measure("spike_rate_hz", "spike rate per electrode (Hz)", main=True)
_PER_DEFINITION = (
    Measure("burst_rate_hz", "burst rate (Hz)", main=True),
    Measure("burst_duration_median_ms", "median burst duration (ms)", main=True),
    Measure("in_burst_share", "share of spikes in bursts", main=True),
)
EPISODE_MEASURES = (
    Measure("episode_rate_per_min", "episode rate (per minute)", main=True),
    Measure("episode_duration_s", "median episode length (s)", main=True),
    Measure("bursts_per_episode", "number of bursts per episode", main=True),
    Measure("episode_interval_cv", "CV of the intervals between episodes", 0.1, main=True),
)
_SHAPE = (
    Measure("quiet_rate_hz", "spike rate between bursts (Hz)", 0.03),
    Measure("rest_rate_hz", "spikes at rest, per electrode and second of the recording", 0.02),
    Measure("burst_duration_ms", "mean burst duration (ms)"),
    Measure("burst_interval_cv", "CV of the intervals between bursts", 0.2),
    Measure("typical_burst_interval_s", "geometric mean of those intervals (s)"),
    Measure("burst_size_cv", "CV of the bursts' sizes", 0.2),
    Measure("burst_duration_cv", "CV of the bursts' durations", 0.2),
    Measure("burst_electrode_share", "share of electrodes in a burst"),
    Measure("burst_centre", "centre of a burst's spikes, as a share of its length"),
    Measure("interval_short_ms", "an electrode's intervals: lowest tenth (ms)", 1),
    Measure("interval_median_ms", "an electrode's intervals: median (ms)", 1),
    Measure("company_3_ms", "other spikes within 3 ms, per electrode", 0.002),
    Measure("company_30_ms", "other spikes within 30 ms, per electrode", 0.02),
    Measure("rate_inequality", "Gini index of the electrodes' rates", 0.1),
)
_LEADERS = (
    Measure("preburst_share", "share of episodes with a pre-burst", 0.1),
    Measure("trigger_concentration", "chance that two episodes share a trigger, over chance", 0.5),
)

_SHAPE_WEIGHT, _SHAPE_SCALE = 0.5, 0.5
_COMFORTABLE = np.log(1.4)
_MISSING = 2.5
_MOST_SAMPLED = 2000


def chosen_measures(
    definitions: Sequence[str], leaders: bool, episodes_attainable: bool = True
) -> tuple[Measure, ...]:
    """Those that are not taken under every definition are taken under the first."""
    each = [item._replace(bursts=text) for text in definitions for item in _PER_DEFINITION]
    episodes = [item._replace(attainable=episodes_attainable) for item in EPISODE_MEASURES]
    return (SPIKE_RATE, *each, *episodes, *_SHAPE, *(_LEADERS if leaders else ()))


def measured(recording: Recording, measures: Sequence[Measure], gap: Gap | None = None) -> Floats:
    """One value per measure, NaN where the recording has none.

    Episodes are found with the limit ``gap``, or else with the recording's own.
    """
    definitions = dict.fromkeys(item.bursts for item in measures if item.bursts)
    found = [find_bursts(recording, BurstParams.parse(text)) for text in definitions]
    values = {
        text: activity_statistics(bursts).summary()
        for text, bursts in zip(definitions, found, strict=True)
    }
    first = found[0] if gap is None else with_gap(found[0], gap)
    blocks = Blocks(first)
    sums = blocks.firing() | blocks.episodes() | blocks.bursts()
    values[""] = next(iter(values.values())) | {name: each.value() for name, each in sums.items()}
    values[""]["rest_rate_hz"] = rest_counts(first)[0].mean() / recording.duration_s
    values[""] |= _of_bursts(first) | _of_spikes(recording)
    return np.array([values[item.bursts].get(item.name, np.nan) for item in measures])


def log_ratios(values: Floats, wanted: Floats, measures: Sequence[Measure]) -> Floats:
    """NaN where either side has no value, or none above zero."""
    floors = np.array([item.floor for item in measures])
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.log((values + floors) / (wanted + floors))
    return np.where(np.isfinite(ratios), ratios, np.nan)


def misfit(ratios: Floats, measures: Sequence[Measure]) -> float:
    """The objective, from ``log_ratios``: 0 for a perfect match.

    A main measure counts by its square, and five times as steeply beyond a factor of 1.4. The
    others count less and level off, so that what the model cannot do does not spoil what it can.
    """
    size = np.abs(np.nan_to_num(ratios, nan=_MISSING))
    main = size**2 + 4 * np.maximum(size - _COMFORTABLE, 0) ** 2
    shape = _SHAPE_WEIGHT * _SHAPE_SCALE**2 * np.log1p((size / _SHAPE_SCALE) ** 2)
    return float(np.where([item.main and item.attainable for item in measures], main, shape).sum())


def _of_bursts(bursts: Bursts) -> dict[str, float]:
    if len(bursts) < 2:
        return {}
    times, found = bursts.recording.times, spans(bursts)
    sizes = found.stop - found.onset
    onset, middle, end = times[[found.onset, found.onset + sizes // 2, found.stop - 1]]
    values = {"burst_size_cv": sizes.std(ddof=1) / sizes.mean()}
    if length := (end - onset).sum():
        values["burst_centre"] = (middle - onset).sum() / length
    if (rested := from_rest(bursts)).any():
        values["preburst_share"] = (found.onset > found.first)[rested].mean()
    led = trigger_counts(bursts, rested)
    if (total := led.sum()) > 1.5:
        # Pairs of different bursts, so that a short run is not biased against a long one.
        shared = led @ np.maximum(led - 1, 0) / (total * (total - 1))
        values["trigger_concentration"] = shared * len(led)
    return values


def _of_spikes(recording: Recording) -> dict[str, float]:
    intervals = np.concatenate([np.diff(train) for train in recording.trains()])
    if not len(intervals):
        return {}
    times = recording.times
    short, median = 1e3 * np.quantile(intervals, [0.1, 0.5])
    values = {
        "interval_short_ms": short,
        "interval_median_ms": median,
    }
    sample = times[:: 1 + len(times) // _MOST_SAMPLED]
    for ms in (3, 30):
        near = np.searchsorted(times, sample + ms / 1e3) - np.searchsorted(times, sample - ms / 1e3)
        values[f"company_{ms}_ms"] = (near.mean() - 1) / recording.n_electrodes
    return values
