"""Episodes: the network events that a biologist would count, each of one or more bursts."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import quantities as pq
from numpy.typing import NDArray

from mea_leaders.analysis.arguments import AnalysisInput
from mea_leaders.analysis.bursts.detection import (
    Bursts,
    as_bursts,
    electrodes_in,
    grouping,
    spans,
    trigger_labels,
)
from mea_leaders.analysis.bursts.episode_gap import Gap, share_near
from mea_leaders.analysis.bursts.grouping import EVOKED_WITHIN_S
from mea_leaders.analysis.result import Result, as_notes
from mea_leaders.core.column import NOT_NEGATIVE, Column
from mea_leaders.core.units import duration_seconds
from mea_leaders.utils.arrays import Rows
from mea_leaders.utils.errors import ParameterError
from mea_leaders.utils.words import count

if TYPE_CHECKING:
    import neo

# With more of the episodes depending on the exact limit, the two classes of pauses overlap.
_MOST_SHARE_NEAR = 0.2

EPISODE_COLUMNS = (
    Column("episode", "Episode", "Its number within the recording, from 1."),
    Column("trigger", "Trigger", "The trigger of its first burst. `+` joins ties."),
    Column("start_s", "Start", "The time of the trigger's spike.", "s"),
    Column("end_s", "End", "The time of the last spike of its last burst.", "s"),
    Column("bursts", "Bursts", "Its bursts, by the paper's rule."),
    Column("spikes", "Spikes", "All the spikes from its start to its end."),
    Column("electrodes", "Electrodes", "The electrodes that fire those spikes."),
    Column("evoked", "Evoked", "Whether it starts within 0.3 s after a stimulus."),
)


@dataclass(frozen=True, eq=False, repr=False)
class Episodes(Result):
    """A recording's bursts, grouped into episodes. Made by ``find_episodes``.

    Attributes
    ----------
    bursts : Bursts
        The bursts, with this grouping.
    gap_s : float
        The limit in seconds: a burst after less quiet than this joins the episode before.
    table : pandas.DataFrame
        One row per episode.
    notes : tuple of str
        Whether the limit is in doubt, and why a value is empty.
    """

    SUMMARY_COLUMNS = (
        Column("episodes", "Episodes", "The network events, each of one or more bursts."),
        Column("episode_gap_ms", "Episode gap", "Less quiet than this joins two bursts.", "ms"),
        Column("episode_rate_per_min", "Episode rate", "Episodes per minute observed.", "1/min",
               NOT_NEGATIVE),
        Column("episode_duration_s", "Episode duration", "The median length of an episode.", "s",
               NOT_NEGATIVE),
        Column("episode_interval_s", "Episode interval",
               "The median silence from the end of one episode to the start of the next.", "s",
               NOT_NEGATIVE),
        Column("episode_interval_cv", "CV of episode intervals",
               "The standard deviation of those silences over their mean.", range=NOT_NEGATIVE),
        Column("bursts_per_episode", "Bursts per episode", "The mean number of bursts in one.",
               range=(1, math.inf)),
        Column("evoked_episodes", "Evoked episodes", "Episodes that follow a stimulus."),
    )  # fmt: skip

    bursts: Bursts

    def __len__(self) -> int:
        return int(grouping(self.bursts).opens.sum())

    @property
    def gap_s(self) -> float:
        return self.bursts.reverberation_limit_s

    @property
    def table(self) -> pd.DataFrame:
        """One row per episode, with the columns of ``episodes.csv``."""
        return pd.DataFrame(episode_columns(self))

    @property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        notes, limit = {}, f"{1e3 * self.gap_s:,.4g} ms"
        if limit_in_doubt(self.bursts) and grouping(self.bursts).gap.two_classes:
            notes["classes_overlap"] = (
                "Short and long pauses between bursts overlap, so the number of episodes depends "
                f"on the limit of {limit}. Check them in the raster; --episode-gap sets another."
            )
        elif limit_in_doubt(self.bursts):
            notes["one_class"] = (
                "The pauses between bursts do not fall into two classes, so each burst is an "
                f"episode of its own, unless it follows less than {limit} of quiet."
            )
        if evoked := self._values["evoked_episodes"]:
            notes["evoked"] = (
                f"Episodes that start within {EVOKED_WITHIN_S:g} s after a stimulus ({evoked:,}) "
                "are left out of the analyses of how activity starts."
            )
        if len(self) and math.isnan(self._values["episode_interval_cv"]):
            notes["too_few_episodes"] = "The interval takes 2 episodes, and its variation 3."
        return as_notes(notes)

    def summary(self) -> dict[str, Any]:
        """The columns of ``recordings.csv`` that describe the episodes."""
        return dict(self._values)

    def describe(self) -> str:
        """The number and the length of the episodes, in words."""
        if not len(self):
            return "There are no network bursts, and so no episodes."
        values = self._values
        waves = f", with {values['bursts_per_episode']:.1f} bursts each on average"
        return (
            f"The network fires in {count(len(self), 'episode')} of about "
            f"{values['episode_duration_s']:.2g} s{waves * (len(self.bursts) > 1.1 * len(self))}."
        )

    def to_epoch(self) -> neo.Epoch:
        """The episodes as a ``neo.Epoch``, each labelled by its trigger."""
        import neo

        columns = episode_columns(self)
        return neo.Epoch(
            times=columns["start_s"] * pq.s,
            durations=(columns["end_s"] - columns["start_s"]) * pq.s,
            labels=columns["trigger"].astype(str),
            name="episodes",
            array_annotations={"evoked": columns["evoked"]},
            gap_s=self.gap_s,
        )

    @cached_property
    def _values(self) -> dict[str, Any]:
        recording, grouped = self.bursts.recording, grouping(self.bursts)
        first, stop = episode_spans(self.bursts)
        start, end = recording.times[first], recording.times[stop - 1]
        was_observed = np.isfinite(grouped.pause_s[grouped.opens][1:])
        silences = (start[1:] - end[:-1])[was_observed]
        has_variation = len(silences) > 1
        return {
            "episodes": len(self),
            "episode_gap_ms": round(1e3 * self.gap_s, 6) if len(self) else math.nan,
            "episode_rate_per_min": 60 * len(self) / (recording.duration_s or math.nan),
            "episode_duration_s": float(np.median(end - start)) if len(self) else math.nan,
            "episode_interval_s": float(np.median(silences)) if len(silences) else math.nan,
            "episode_interval_cv": (
                float(silences.std(ddof=1) / silences.mean()) if has_variation else math.nan
            ),
            "bursts_per_episode": len(self.bursts) / (len(self) or math.nan),
            "evoked_episodes": int(grouped.evoked[grouped.opens].sum()),
        }


def find_episodes(data: AnalysisInput, *, gap: pq.Quantity | str = "auto") -> Episodes:
    """Group bursts into episodes, which are the network events that a biologist would count.

    Many a mature culture is silent for seconds, and then fires in several waves. The paper's rule
    finds each wave as a burst, and the episode is the whole. Every analysis of how activity starts
    uses the first burst of each episode. To run them with another ``gap``, pass them this result.

    Parameters
    ----------
    data
        Bursts or leaders; or a recording, whose bursts are then found with automatic parameters.
    gap
        A burst after a shorter pause than this, such as ``500 * pq.ms``, joins the episode before.
        ``"auto"`` puts the limit between the short and the long pauses, if a test finds two such
        classes. It counts only the time in which the array is quiet.

    Returns
    -------
    Episodes
        The episodes, and the limit that was used.

    References
    ----------
    The method is this package's own. ``docs/methods/episodes.md`` gives it, with its calibration.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> episodes = ml.find_episodes(ml.simulators.planted(preset="episodes"))
    >>> len(episodes), len(episodes.bursts) > 400
    (90, True)
    """
    if isinstance(gap, str):
        if gap.strip().lower() != "auto":
            raise ParameterError(f'gap must be "auto" or a time such as 500 * pq.ms, got "{gap}".')
        return Episodes(as_bursts(data))
    limit = Gap(duration_seconds(gap, "gap", zero_ok=True))
    return Episodes(replace(as_bursts(data), _gap=limit))


def episode_spans(bursts: Bursts) -> tuple[Rows, Rows]:
    """The spike rows ``first:stop`` of each episode."""
    found, opens = spans(bursts), grouping(bursts).opens
    return found.first[opens], found.stop[np.roll(opens, -1)]


def episode_columns(episodes: Episodes) -> dict[str, NDArray[Any]]:
    """The columns of ``Episodes.table``."""
    bursts, grouped = episodes.bursts, grouping(episodes.bursts)
    first, stop = episode_spans(bursts)
    return {
        "episode": np.arange(1, len(first) + 1),
        "trigger": trigger_labels(bursts)[grouped.opens],
        "start_s": bursts.recording.times[first],
        "end_s": bursts.recording.times[stop - 1],
        "bursts": np.diff(np.flatnonzero(grouped.opens), append=len(bursts)),
        "spikes": stop - first,
        "electrodes": electrodes_in(bursts.recording, first, stop),
        "evoked": grouped.evoked[grouped.opens],
    }


def limit_in_doubt(bursts: Bursts) -> bool:
    """Whether the limit was chosen from pauses that do not fall clearly into two classes."""
    gap, pauses = grouping(bursts).gap, grouping(bursts).pause_s
    if gap.two_classes is None or len(bursts) < 3:
        return False
    return not gap.two_classes or share_near(pauses, gap.seconds) > _MOST_SHARE_NEAR
