"""What is asked of the model: the recording's measures, and the array to take them through."""

import math
from dataclasses import dataclass

import numpy as np
import quantities as pq

from mea_leaders.analysis.bursts.detection import Bursts, find_bursts, grouping
from mea_leaders.analysis.bursts.episode_gap import Gap
from mea_leaders.analysis.bursts.parameters import BurstParams
from mea_leaders.core.layout import GRID_PITCH_UM, Layout, get_layout
from mea_leaders.core.note import Note
from mea_leaders.core.observed import recording_clock
from mea_leaders.core.recording import Recording
from mea_leaders.utils.arrays import Floats
from mea_leaders.utils.errors import ParameterError
from mea_leaders.utils.words import count, span
from mea_leaders.workflows.fitting.measures import (
    Measure,
    chosen_measures,
    log_ratios,
    measured,
    misfit,
)
from mea_leaders.workflows.fitting.space import SPACES, SearchSpace, Values

LEAST_BURSTS, _FEW_BURSTS = 10, 30
_FEW_EPISODES, _SEVERAL_WAVES = 20, 1.5
MOST_ELECTRODES = 256
_LONGEST_S = 3600.0
# Electrodes closer than this many neurons would hear the same ones.
_NEURONS_APART = 2.5


@dataclass(frozen=True)
class Target:
    """Small and plain: it travels with every simulation, and its content names cached work."""

    model: str
    measures: tuple[Measure, ...]
    values: tuple[float, ...]
    duration_s: float
    labels: tuple[str, ...]
    positions: tuple[tuple[float, float], ...]
    gap: Gap
    """The recording's limit on the pauses in an episode. A short run cannot choose its own."""
    settings: Values
    """The parameters that are read off the recording."""

    @property
    def space(self) -> SearchSpace:
        return SPACES[self.model]

    @property
    def layout(self) -> Layout:
        return Layout("the recording's electrodes", self.labels, np.array(self.positions))

    def pick(self, name: str, values: Floats | None = None) -> float:
        """One measure, under the first burst definition, of the recording or of ``values``."""
        row = [item.name for item in self.measures].index(name)
        return float((self.values if values is None else values)[row])

    def log_ratios(self, values: Floats) -> Floats:
        return log_ratios(values, np.array(self.values), self.measures)

    def misfit(self, values: Floats) -> float:
        return misfit(self.log_ratios(values), self.measures)


def prepare(
    recording: Recording, bursts: BurstParams | str, leaders: bool, seed: int, model: str = "lif"
) -> tuple[Recording, Target, list[str]]:
    """The part of the recording that is fitted, its target, and what the user should know."""
    name = recording.metadata.get("source", "the recording")
    if well := recording.metadata.get("well"):
        name = f"{name}, well {well}"
    notes: list[str] = []
    part = _part(recording, seed, notes)
    first = find_bursts(part, bursts, seed=seed)
    if reason := _why_unfit(first):
        raise ParameterError(
            f"{name}: cannot be fitted, because {reason}. A burst is {first.params.describe()}. "
            f"{''.join(f'{note} ' for note in notes)}"
            "Choose a longer or more active recording, or other parameters with --bursts."
        )
    if len(first) < _FEW_BURSTS:
        notes.append(f"With only {len(first)} bursts, the recording's own measures are uncertain.")
    # A fit that holds under one definition of a burst alone would be an accident of it.
    others = [find_bursts(part, params, seed=seed) for params in ("auto", "cf")]
    usable = [first, *(found for found in others if not _why_unfit(found))]
    definitions = list(dict.fromkeys(str(bursts.params) for bursts in usable))
    space, grouped = SPACES[model], grouping(first)
    waves = len(first) / grouped.opens.sum()
    out_of_reach = bool(waves > _SEVERAL_WAVES and not space.has_episodes)
    if out_of_reach:
        sentence = (
            f"The recording fires in episodes of {waves:.1f} bursts, and the model {model} in "
            "single bursts. Use --model reverberating."
        )
        notes.append(Note("has_episodes", sentence))
    elif grouped.opens.sum() < _FEW_EPISODES <= len(first):
        episodes = count(grouped.opens.sum(), "episode")
        notes.append(f"With only {episodes}, the recording's episode measures are uncertain.")
    measures = chosen_measures(definitions, leaders, not out_of_reach)
    values = measured(part, measures)
    known = np.isfinite(log_ratios(values, values, measures))
    if not all(ok for item, ok in zip(measures, known, strict=True) if item.bursts):
        raise ParameterError(
            f"{name}: cannot be fitted, because most of its bursts have no length. Spikes at one "
            "instant on many electrodes are artefacts: remove them, or those electrodes."
        )
    positions = _positions(part, notes)
    settings = {
        "spacing_um": _spacing_um(positions, space),
        "mea_dead_time_ms": _dead_time_ms(part),
    }
    target = Target(
        model,
        tuple(item for item, ok in zip(measures, known, strict=True) if ok),
        tuple(values[known].tolist()),
        round(part.duration_s, 3),
        tuple(part.labels),
        tuple(map(tuple, positions.tolist())),
        grouped.gap,
        settings,
    )
    return part, target, notes


def _why_unfit(bursts: Bursts) -> str:
    if len(bursts) < LEAST_BURSTS:
        return f"it has {count(len(bursts), 'network burst')} and a fit takes {LEAST_BURSTS}"
    if bursts.chance_bursts > len(bursts) / 2:
        return f"chance alone gives {bursts.chance_bursts:,.0f} of its {len(bursts):,} bursts"
    return ""


def _part(recording: Recording, seed: int, notes: list[str]) -> Recording:
    if recording.duration_s > _LONGEST_S:
        notes.append(f"Only the first hour of {span(recording.duration_s)} is used.")
        start, stop = recording_clock(recording, recording.start_s + np.array([0, _LONGEST_S]))
        recording = recording.between(start * pq.s, stop * pq.s)
    firing = recording.labels[recording.spike_counts > 0]
    if len(firing) > MOST_ELECTRODES:
        notes.append(
            f"The model has too few neurons for {len(firing):,} firing electrodes, so "
            f"{MOST_ELECTRODES} drawn at random are used. All figures, and the burst parameters, "
            "are for those alone."
        )
        firing = np.random.default_rng(seed).choice(sorted(firing), MOST_ELECTRODES, replace=False)
    elif 0 < len(firing) < recording.n_electrodes:
        silent = count(recording.n_electrodes - len(firing), "silent electrode")
        notes.append(f"The virtual array leaves out {silent}.")
    if 0 < len(firing) <= 16:
        notes.append(
            f"With {count(len(firing), 'electrode')}, little of a burst's spread is seen, and "
            "fewer parameters can be pinned down."
        )
    return recording.select(firing) if len(firing) else recording


def _positions(recording: Recording, notes: list[str]) -> Floats:
    xy, n = recording.positions, recording.n_electrodes
    if xy is None or not np.isfinite(xy).all():
        why, remedy = "Electrode positions are missing", "--layout"
    elif len(np.unique(xy, axis=0)) < n:
        why, remedy = "Some electrodes or units share a position", "--pool-units or --layout"
    else:
        return xy
    side = math.ceil(math.sqrt(n))
    notes.append(
        f"{why}, so the virtual array is a square grid at {GRID_PITCH_UM} µm, and the fitted speed "
        f"says nothing about the culture's. Pass {remedy} to use the real array."
    )
    return get_layout(f"{side}x{side}").positions[:n]


def _dead_time_ms(recording: Recording) -> float:
    """The shortest intervals of an electrode, apart from a stray few, and at most 2 ms."""
    intervals = np.concatenate([np.diff(train) for train in recording.trains()])
    return round(min(1e3 * float(np.quantile(intervals, 0.001)), 2.0), 2) if len(intervals) else 2.0


def _spacing_um(positions: Floats, space: SearchSpace) -> float:
    """The preset's, or less under a fine array, as long as the network still covers that."""
    from scipy.spatial import KDTree

    usual = space.fixed
    pitch = np.median(KDTree(positions).query(positions, k=2)[0][:, 1])
    covering = np.ptp(positions, axis=0).max() / (math.isqrt(usual.neurons) - 1)
    return float(f"{min(usual.spacing_um, max(pitch / _NEURONS_APART, covering, 0.01)):.3g}")
