"""Which spikes are bursts, which lead up to one, and which come to nothing."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import quantities as pq
from numpy.typing import NDArray

from mea_leaders.analysis.bursts import runs
from mea_leaders.analysis.bursts.parameters import BurstParams
from mea_leaders.analysis.bursts.suitability import parameter_warnings
from mea_leaders.analysis.result import Result
from mea_leaders.analysis.spikes.background import background_rate_hz
from mea_leaders.analysis.spikes.surrogates import shifted_stretches
from mea_leaders.core.recording import Recording, RecordingLike, as_recording
from mea_leaders.core.units import duration_seconds, time_tolerance
from mea_leaders.utils.arrays import Rows
from mea_leaders.utils.seeds import random_generator
from mea_leaders.utils.words import count

if TYPE_CHECKING:
    import neo


from mea_leaders.analysis.arguments import AnalysisInput
from mea_leaders.analysis.bursts.automatic import choose_burst_params

_REVERBERATION_S = 0.1


class SpikeClass(IntEnum):
    """The values of ``Bursts.spike_classes``."""

    ISOLATED = runs.ISOLATED
    ABORTED = runs.ABORTED
    PRE_BURST = runs.PRE_BURST
    IN_BURST = runs.IN_BURST


@dataclass(frozen=True, eq=False)
class Bursts(Result):
    """A recording's bursts, and the class of each of its spikes. Made by ``find_bursts``."""

    recording: Recording
    params: BurstParams
    min_quiet_s: float | None
    seed: int
    _runs: runs.Runs = field(repr=False)

    def __len__(self) -> int:
        return len(self._runs.first)

    def __repr__(self) -> str:
        return f"<Bursts: {len(self):,} with parameters {self.params}>"

    @property
    def spike_classes(self) -> NDArray[np.int8]:
        """One ``SpikeClass`` per spike of the recording."""
        return self._runs.classes

    @property
    def n_with_preburst(self) -> int:
        return int(np.count_nonzero(self._runs.onset > self._runs.first))

    @property
    def n_aborted(self) -> int:
        return self._runs.n_aborted

    @property
    def n_isolated(self) -> int:
        return self._runs.n_isolated

    @cached_property
    def reverberation_limit_s(self) -> float:
        """A burst after less quiet than this is a reverberation of the one before.

        It is ``min_quiet`` where that was given. Otherwise it is 100 ms, or a quarter of the mean
        quiet period in a network that bursts so fast that this is shorter.
        """
        if self.min_quiet_s is not None:
            return self.min_quiet_s
        quiet = self._quiet_before[1:]
        return min(_REVERBERATION_S, float(quiet.mean()) / 4) if len(quiet) else _REVERBERATION_S

    @cached_property
    def background_hz(self) -> float:
        """How often, between bursts, something fires anywhere on the array."""
        return background_rate_hz(self.recording)

    @cached_property
    def chance_bursts(self) -> float:
        """The mean number of bursts that these parameters find in time-shifted surrogates."""
        rng = random_generator(self.seed, 1)
        n = self.recording.n_electrodes
        return float(
            sum(
                weight * len(runs.classify(times, index, n, self.params).first)
                for times, index, weight in shifted_stretches(self.recording, rng)
            )
        )

    @property
    def table(self) -> pd.DataFrame:
        """One row per burst.

        ``start_s`` is the trigger's time and ``onset_s`` that of the first in-burst spike.
        ``spikes`` and ``electrodes`` count the burst without its pre-burst. Electrodes that tie for
        the trigger are joined by ``+``. The first burst has no ``quiet_before_s``.
        """
        return pd.DataFrame(burst_columns(self))

    @cached_property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        """Warnings, where the parameters do not suit the recording."""
        return tuple(parameter_warnings(self, self._runs))

    def summary(self) -> dict[str, Any]:
        return {
            "min_burst_spikes": self.params.min_spikes,
            "burst_window_ms": self.params.window_ms,
            "max_gap_ms": self.params.max_gap_ms,
            "broad_electrodes": self.params.broad_electrodes,
            "bursts": len(self),
            "bursts_with_preburst": self.n_with_preburst,
            "reverberations": int(np.count_nonzero(~from_rest(self))),
            "aborted_bursts": self.n_aborted,
            "isolated_spikes": self.n_isolated,
            "chance_bursts": self.chance_bursts,
        }

    def describe(self) -> str:
        found = (
            f"Found {count(len(self), 'network burst')}, against {self.chance_bursts:,.1f} by "
            f"chance. A burst is {self.params.describe()}."
        )
        if not (echoes := np.count_nonzero(~from_rest(self))):
            return found
        use = "The paper's score counts them; the test for confirmed leaders does not."
        return (
            f"{found} Reverberations, which start within {self.reverberation_limit_s * 1e3:.3g} ms "
            f"of the end of the last burst, are {echoes:,} of these. "
            f"{use if self.min_quiet_s is None else 'They count towards no leadership.'}"
        )

    def to_epoch(self, *, with_preburst: bool = False) -> neo.Epoch:
        """The bursts' spans, labelled by their triggers."""
        import neo

        table = self.table
        begin = table["start_s" if with_preburst else "onset_s"].to_numpy()
        return neo.Epoch(
            times=begin * pq.s,
            durations=(table["end_s"].to_numpy() - begin) * pq.s,
            labels=table["trigger"].to_numpy(dtype=str),
            name="bursts",
            parameters=str(self.params),
        )

    @cached_property
    def _quiet_before(self) -> NDArray[np.float64]:
        times, found = self.recording.times, self._runs
        quiet = np.full(len(self), np.nan)
        quiet[1:] = times[found.first[1:]] - times[found.stop[:-1] - 1]
        return quiet

    @cached_property
    def _triggers(self) -> tuple[Rows, Rows]:
        times = self.recording.times
        index = self.recording.electrode_index
        return runs.triggers(times, index, self._runs.first, time_tolerance(times))


def find_bursts(
    recording: RecordingLike,
    params: BurstParams | str = "auto",
    *,
    min_quiet: pq.Quantity | None = None,
    seed: int = 0,
) -> Bursts:
    """Classify every spike as in-burst, pre-burst, aborted burst or isolated.

    Follows Eckmann et al. (2008), section 2.3.2; ``BurstParams`` has the definition.

    Parameters
    ----------
    params
        ``"auto"`` (see ``choose_burst_params``), one of the paper's presets ``"cf"``, ``"df"`` and
        ``"wf"``, text such as ``"20,20,10"``, or a ``BurstParams``.
    min_quiet
        Bursts after less quiet than this are reverberations: they stay in the table, and count
        towards no electrode's leadership. By default the paper's score counts every burst, and the
        other analyses of how bursts start leave out those within ``reverberation_limit_s``.
    seed
        For the surrogates behind ``"auto"`` and ``chance_bursts``.
    """
    data = as_recording(recording)
    quiet = None if min_quiet is None else duration_seconds(min_quiet, "min_quiet", zero_ok=True)
    if isinstance(params, str) and params.strip().lower() == "auto":
        params = choose_burst_params(data, seed=seed)
    elif not isinstance(params, BurstParams):
        params = BurstParams.parse(params)
    return Bursts(data, params, quiet, seed, _classified(data, params))


def _classified(recording: Recording, params: BurstParams) -> runs.Runs:
    found = runs.classify(
        recording.times, recording.electrode_index, recording.n_electrodes, params
    )
    found.classes.flags.writeable = False
    return found


def as_bursts(data: AnalysisInput) -> Bursts:
    """What every analysis of bursts does first: a recording gets automatic parameters."""
    found: Any = getattr(data, "bursts", data)  # those behind ``Leaders``
    return found if isinstance(found, Bursts) else find_bursts(found)


# The rest is for the other analyses: the arrays behind the table.


def spans(bursts: Bursts) -> runs.Runs:
    """The spike rows of each pre-burst and burst, and the quiet spikes of each electrode."""
    return bursts._runs


def burst_columns(bursts: Bursts) -> dict[str, NDArray[Any]]:
    """The columns of ``Bursts.table``."""
    times, found = bursts.recording.times, spans(bursts)
    burst, electrode = bursts._triggers
    labels = np.array(bursts.recording.labels.tolist(), dtype=object)[electrode]
    edges = np.searchsorted(burst, np.arange(len(bursts) + 1))
    triggers = labels[edges[:-1]]
    for tied in np.flatnonzero(np.diff(edges) > 1):
        triggers[tied] = "+".join(sorted(labels[edges[tied] : edges[tied + 1]]))
    return {
        "trigger": triggers,
        "start_s": times[found.first],
        "onset_s": times[found.onset],
        "end_s": times[found.stop - 1],
        "spikes": found.stop - found.onset,
        "electrodes": electrodes_in(bursts.recording, found.onset, found.stop),
        # To whole nanoseconds, since the last digits of a difference are noise.
        "quiet_before_s": np.round(bursts._quiet_before, 9),
        "preburst_spikes": found.onset - found.first,
        "reverberation": ~from_rest(bursts),
    }


def reclassified(bursts: Bursts, params: BurstParams) -> Bursts:
    """The same recording and options under other parameters."""
    other = replace(bursts, params=params, _runs=_classified(bursts.recording, params))
    vars(other)["background_hz"] = bursts.background_hz
    return other


def counted(bursts: Bursts) -> NDArray[np.bool_]:
    """For each burst, whether the papers' rules count it: all do, unless ``min_quiet`` is given."""
    return np.ones(len(bursts), dtype=bool) if bursts.min_quiet_s is None else from_rest(bursts)


def from_rest(bursts: Bursts) -> NDArray[np.bool_]:
    """For each burst, whether it starts from rest and is not a reverberation."""
    slack = time_tolerance(bursts.recording.times)
    return ~(bursts._quiet_before < bursts.reverberation_limit_s - slack)


def trigger_credits(bursts: Bursts) -> tuple[Rows, Rows, NDArray[np.float64]]:
    """(burst, electrode, credit) triples. Electrodes that tie share a burst's credit of 1."""
    burst, electrode = bursts._triggers
    return burst, electrode, 1 / np.bincount(burst)[burst]


def trigger_counts(bursts: Bursts, among: NDArray[np.bool_]) -> NDArray[np.float64]:
    """How many bursts, ``among`` those chosen, each electrode triggered."""
    burst, electrode, credit = trigger_credits(bursts)
    counts = np.bincount(electrode, credit * among[burst], bursts.recording.n_electrodes)
    return counts.astype(np.float64)


def aborted_spans(bursts: Bursts, *, min_spikes: int = 2) -> tuple[Rows, Rows]:
    """The spike rows ``first:stop`` of each aborted burst that has at least ``min_spikes``."""
    times = bursts.recording.times
    max_gap = bursts.params.max_gap_ms / 1e3 + time_tolerance(times)
    return runs.aborted(times, bursts.spike_classes, bursts.n_aborted, max_gap, min_spikes)


def electrodes_in(recording: Recording, first: Rows, stop: Rows) -> Rows:
    """The number of distinct electrodes among each span of spike rows."""
    return runs.participation(recording.electrode_index, recording.n_electrodes, first, stop)[0]
