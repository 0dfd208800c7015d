"""Making two sides comparable: a model is seen as the experiment was, and arrays are made equal."""

from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
import pandas as pd
import quantities as pq
from numpy.typing import NDArray

from mea_leaders.core.layout import Layout
from mea_leaders.core.recording import Recording
from mea_leaders.simulators.virtual_array import SUBSET, ArrayParameters, through_array
from mea_leaders.utils.words import span
from mea_leaders.workflows.comparing.sides import Member, Sources, model_of_setup
from mea_leaders.workflows.simulate import model_named

# Arrays, lengths and pitches within this factor of each other count as the same.
_NEARLY = 1.25
_NETWORK_LIKE = 3


def layout_of(array: pd.DataFrame) -> Layout | None:
    """None unless nearly all the electrodes have a position."""
    placed = array.dropna()
    if len(placed) < 2 or len(placed) * _NEARLY < len(array):
        return None
    return Layout("the other side's array", tuple(placed.index), placed.to_numpy())


def simulated_like(setup: Path, other: Sources | None, seed: int) -> Recording:
    """Run a set-up file, for as long as the other side and on its array."""
    name, own_seed = model_of_setup(setup)
    run, _ = model_named(name)
    shifted = None if own_seed is None else own_seed + seed
    if other is None:
        return run(config=setup, seed=shifted)
    layout = None if _all_networks(other) else layout_of(other.array)
    return run(config=setup, seed=shifted, mea=layout, duration=other.duration_s * pq.s)


@dataclass(frozen=True)
class Matcher:
    """What is done to the recordings of ``own`` so that they can be set beside ``other``."""

    name: str
    own: Sources
    other: Sources
    seed: int

    def __call__(self, member: Member, recording: Recording) -> tuple[Recording, list[str]]:
        """The recording as it is compared, and a sentence for each thing done to it."""
        notes, length, n = [], self.other.duration_s, len(self.other.array)
        against_experiment = not all(other.simulated for other in self.other.members)
        seen_by_array = member.network and not _all_networks(self.other)
        is_model = member.simulated and (against_experiment or seen_by_array)
        if is_model and recording.duration_s > 1.01 * length > 0:
            # The end is kept, since a model may take a while to settle.
            recording = recording.between(
                (recording.stop_s - length) * pq.s, recording.stop_s * pq.s
            )
            notes.append(f"{self.name} is cut to its last {span(length)}, the other side's length.")
        layout, positions = layout_of(self.other.array), recording.positions
        placed = positions is not None and bool(np.isfinite(positions).all())
        larger = recording.n_electrodes > n > 0
        if seen_by_array and larger and layout and placed:
            earlier = recording.metadata.get("assumptions", [])
            recording = through_array(recording, layout, seed=self.seed, **_settings(recording))
            notes.append(
                f"The model neurons of {self.name} are recorded by a virtual array with the other "
                f"side's {len(layout.labels):,} electrodes, each of which hears a few neurons."
            )
            notes += [s for s in recording.metadata.get("assumptions", []) if s not in earlier]
        elif seen_by_array and larger:
            recording = through_array(recording, SUBSET, seed=self.seed, mea_subset_neurons=n)
            notes.append(
                f"{n:,} model neurons of {self.name}, drawn at random, stand for the electrodes, "
                "since a virtual array needs positions on both sides. An electrode hears several "
                "neurons, so the model's rates and burst sizes are biased low."
            )
        elif recording.n_electrodes > _NEARLY * n > 0 and not self._same_array():
            how = "drawn at random"
            rows = np.random.default_rng([self.seed, 21]).permutation(recording.n_electrodes)[:n]
            if layout and placed and positions is not None:
                how, rows = "those that lie most like its own", _nearest(positions, layout)
            recording = recording.select(recording.labels[rows])
            notes.append(
                f"{self.name} has more electrodes than the other side, so only {len(rows):,} are "
                f"used: {how}."
            )
            if not member.simulated and len(self.own.array) > _NETWORK_LIKE * n:
                notes.append(
                    f"If {self.name} is a model's neurons, say so with --model {self.own.letter}: "
                    "it is then seen as the experiment was."
                )
        return recording, notes

    def _same_array(self) -> bool:
        """Some formats leave out silent electrodes. That they fell silent is then a finding."""
        own, other = self.own.array, self.other.array
        if any(member.simulated for member in self.own.members + self.other.members):
            return False
        shared = other.index.intersection(own.index)
        if len(shared) * _NEARLY < len(other):
            return False
        if layout_of(own) and layout_of(other):
            # The wells of a plate have the same array in different places.
            shifts = (own.loc[shared] - other.loc[shared]).dropna().to_numpy()
            return bool(len(shifts)) and bool(np.ptp(shifts, axis=0).max() < 1)
        return self.own.format is not None and self.own.format == self.other.format


def pitch_um(recording: Recording) -> float:
    """The usual distance from an electrode to the nearest other. NaN if it is not known."""
    from scipy.spatial import KDTree

    if (positions := recording.positions) is None:
        return np.nan
    sites = np.unique(positions[np.isfinite(positions).all(axis=1)], axis=0)
    return float(np.median(KDTree(sites).query(sites, k=2)[0][:, 1])) if len(sites) > 1 else np.nan


def remaining_biases(names: tuple[str, str], facts: NDArray[np.float64]) -> list[str]:
    """``facts`` has each side's electrodes, length in seconds and pitch, after matching."""
    unequal = facts.max(axis=0) > _NEARLY * facts.min(axis=0)
    (n, length, pitch), (m, other_length, other_pitch) = facts
    a, b = names
    sentences = (
        f"{a} has {n:,.0f} electrodes and {b} {m:,.0f}. With more electrodes, bursts have more "
        "spikes and a wider reach, weaker ones pass the threshold, and pre-bursts are longer.",
        f"{a} lasts {span(length)} and {b} {span(other_length)}. Leaders are judged at equal "
        "burst counts, but the longer side shows signatures, prediction and a length scale more "
        "readily, and more of its rarely firing electrodes.",
        f"Electrodes are {pitch:,.0f} µm apart in {a} and {other_pitch:,.0f} µm in {b}. Closer "
        "ones share more, which raises synchrony and changes locality.",
    )
    return [sentence for sentence, applies in zip(sentences, unequal, strict=True) if applies]


def _all_networks(side: Sources) -> bool:
    return all(member.network for member in side.members)


def _settings(recording: Recording) -> dict[str, object]:
    """The virtual array that the simulation's own set-up describes."""
    setup = recording.metadata.get("simulation")
    stored = setup.get("parameters", {}) if isinstance(setup, dict) else {}
    return {item.name: stored[item.name] for item in fields(ArrayParameters) if item.name in stored}


def _nearest(positions: NDArray[np.float64], layout: Layout) -> NDArray[np.intp]:
    """A different electrode for each of the layout's, when the two are centred on each other."""
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    own, wanted = (
        xy - (xy.min(axis=0) + xy.max(axis=0)) / 2 for xy in (positions, layout.positions)
    )
    return np.asarray(linear_sum_assignment(cdist(wanted, own, "sqeuclidean"))[1])
