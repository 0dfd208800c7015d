"""The electrodes that start the bursts, by the papers' rules and by a calibrated test."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.analysis.arguments import AnalysisInput
from mea_leaders.analysis.bursts.detection import Bursts, as_bursts, counted, spans, trigger_counts
from mea_leaders.analysis.bursts.episodes import limit_in_doubt
from mea_leaders.analysis.leaders.confirmation import Evidence, LeaderTest
from mea_leaders.analysis.leaders.effect_size import excess_share
from mea_leaders.analysis.leaders.openers import CROWDED_HZ, openers
from mea_leaders.analysis.leaders.robustness import (
    dependence_on_limit,
    holds_in_both_halves,
    holds_under_neighbours,
    periodic_openers,
)
from mea_leaders.analysis.leaders.scores import Scores, leadership_scores
from mea_leaders.analysis.leaders.strength import LEAST_EPISODES, leader_strength
from mea_leaders.analysis.result import Result
from mea_leaders.core.column import SHARE, Column
from mea_leaders.core.note import Note
from mea_leaders.stats.significance import ALPHA
from mea_leaders.utils.words import count, join, span

_MAJOR_SHARE = 0.04
_MOST_CHANCE_SHARE = 0.5
_PLANNED_EXCESS, _PLANNED_POWER = 0.15, 0.8


@dataclass(frozen=True, eq=False)
class Leaders(Result):
    """Each electrode's part in starting the bursts. Made by ``find_leaders``.

    Attributes
    ----------
    bursts : Bursts
        The bursts that were scored.
    confirmed : list of str
        The labels of the confirmed leaders, the strongest first.
    table : pandas.DataFrame
        One row per electrode.
    notes : tuple of str
        Warnings, and why a value is empty.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> leaders = ml.find_leaders(ml.simulators.planted(leaders=2))
    >>> leaders.table.loc[leaders.confirmed, "excess_share"].gt(0.1).tolist()
    [True, True]
    """

    SUMMARY_COLUMNS = (
        Column("leaders", "Leaders by the paper's rule", "Electrodes that the score names."),
        Column("confirmed_leaders", "Confirmed leaders", "Electrodes that pass the leader test."),
        Column("major_leaders", "Major burst leaders", "Leaders by the rule of Ham et al."),
        Column("confirmed_electrodes", "Leading electrodes", "Their labels, the strongest first."),
        Column("bursts_tested", "Episodes tested", "The spontaneous episodes, whose onsets count."),
        Column("confirmed_share", "Share led", "The share that confirmed leaders open.", "", SHARE),
        *Column(
            "leader_strength",
            "Leader strength",
            "The excess share of the electrodes that stand out in 20 episodes, measured on the "
            "others. It does not grow with the number of episodes, so compare groups on it.",
            range=(-1, 1),
        ).with_interval("leader_strength_low", "leader_strength_high"),
    )
    ELECTRODE_COLUMNS = (
        Column("spikes", "Spikes", "All the electrode's spikes."),
        Column("rate_hz", "Rate", "Its mean firing rate.", "spikes/s"),
        Column("quiet_spikes", "Quiet spikes", "Its spikes outside bursts and pre-bursts."),
        Column("bursts_led", "Bursts led", "The bursts that it triggers, as the score counts."),
        Column("score", "Score", "The paper's leadership score, which can be `inf`."),
        Column("leader", "Leader by the paper's rule", "Whether the score names it a leader."),
        Column("p_value", "p", "That of the leader test, corrected for all electrodes.", "", SHARE),
        Column("confirmed", "Confirmed", "Whether it passes that test: the answer to publish."),
        Column("major_leader", "Major leader", "Whether it triggers more than 4% of the bursts."),
        Column("bursts_opened", "Opened", "Its credit for opening the episodes that are tested."),
        Column("expected_share", "Expected share", "The most that its firing explains.", "", SHARE),
        *Column(
            "excess_share", "Excess share", "The share that it opens beyond that.", "", (-1, 1)
        ).with_interval("excess_low", "excess_high"),
        Column("holds_in_both_halves", "In both halves", "Whether a leader leads in each half."),
        Column("holds_under_neighbours", "Robust", "Whether it leads under other parameters too."),
    )

    bursts: Bursts
    score: str
    _scores: Scores = field(repr=False)

    def __repr__(self) -> str:
        return f"<Leaders: {self.describe()}>"

    @property
    def table(self) -> pd.DataFrame:
        """One row per electrode, indexed by label. ``docs/columns.md`` explains the columns."""
        table = pd.DataFrame(self.electrode_columns(), index=self.bursts.recording.labels)
        return table.astype(dict.fromkeys(self._robustness, "boolean"))

    @property
    def bursts_led(self) -> pd.Series:
        """How many of the bursts that the score counts each electrode triggered."""
        return pd.Series(self._scores.led, self.bursts.recording.labels, name="bursts_led")

    @property
    def confirmed(self) -> list[str]:
        """The labels of the confirmed leaders, the strongest first."""
        rows = np.flatnonzero(self._confirmed)
        strongest = np.argsort(-self._excess[0][rows], kind="stable")
        return list(self.bursts.recording.labels[rows[strongest]])

    @property
    def n_tested(self) -> int:
        """The number of spontaneous episodes, on which ``confirmed`` is tested."""
        return self._evidence.n_bursts

    @cached_property
    def bursts_needed(self) -> int:
        """About how many episodes it takes, on this array, to confirm four times in five
        an electrode of ordinary rate that opens an extra 15% of them."""
        fired = max(2, int(np.count_nonzero(self.bursts.recording.spike_counts)))
        sharpness, chance = self._evidence.sharpness, 1 / fired
        share = chance + _PLANNED_EXCESS * sharpness * (1 - chance)
        effect = 2 * (math.asin(math.sqrt(share)) - math.asin(math.sqrt(chance)))
        z = NormalDist().inv_cdf(1 - ALPHA / fired) + NormalDist().inv_cdf(_PLANNED_POWER)
        return math.ceil(sharpness * (z / effect) ** 2)

    @cached_property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        if not len(self.bursts):
            return (Note("no_bursts", "Without bursts, leadership cannot be scored or tested."),)
        notes = {}
        if not self._scores.n_bursts:
            notes["no_score"] = (
                "No burst has a pre-burst, so the paper's score has nothing to count."
            )
        elif np.isnan(self._scores.score).all():
            notes["no_score"] = (
                "No spike lies outside the bursts, so the paper's score has no baseline."
            )
        elif self.score == "eckmann" and self.bursts.n_with_preburst < 0.1 * len(self.bursts):
            notes["few_prebursts"] = (
                f"The paper's score rests on the {self.bursts.n_with_preburst:,} of "
                f"{len(self.bursts):,} bursts that have a pre-burst. Confirmed leaders do not."
            )
        if not self._testable:
            notes["chance_bursts"] = (
                "Most of these bursts could be chance, so leadership is not tested."
            )
        elif not self.n_tested:
            notes["all_evoked"] = "No episode is spontaneous, so leadership is not tested."
        elif self.n_tested < self.bursts_needed:
            needed_s = self.bursts.recording.duration_s * self.bursts_needed / self.n_tested
            notes["too_few_bursts"] = (
                f"Too few episodes: with {self.n_tested}, only very strong leaders can be "
                f"confirmed. To confirm one that opens an extra {_PLANNED_EXCESS:.0%} would take "
                f"about {self.bursts_needed}, or {span(needed_s)} of recording at this rate."
            )
        found = [Note(kind, text, severity="warning") for kind, text in notes.items()]
        found += periodic_openers(self.bursts, self._confirmed)
        if self._testable and self.n_tested and limit_in_doubt(self.bursts):
            found.append(dependence_on_limit(self._test, self._confirmed))
        if self._testable and self.n_tested < LEAST_EPISODES:
            found.append(Note("no_strength", f"Leader strength takes {LEAST_EPISODES} episodes."))
        return tuple(found)

    def summary(self) -> dict[str, Any]:
        """The columns of ``recordings.csv`` that describe the leaders."""
        enough = self.n_tested >= self.bursts_needed
        strength, low, high = self._strength
        return {
            "leaders": int(self._scores.leader.sum()),
            "confirmed_leaders": int(self._confirmed.sum()),
            "major_leaders": int(self._major.sum()),
            "confirmed_electrodes": " ".join(self.confirmed),
            "bursts_tested": self.n_tested,
            # With too few bursts, a zero would be no measurement and any other value a lucky one.
            "confirmed_share": self._joint_shares[0] if enough else math.nan,
            "leader_strength": strength,
            "leader_strength_low": low,
            "leader_strength_high": high,
        }

    def electrode_columns(self) -> dict[str, NDArray[Any]]:
        """The columns of ``table``, as arrays."""
        recording = self.bursts.recording
        excess, low, high = self._excess
        return {
            "spikes": recording.spike_counts,
            "rate_hz": recording.spike_counts / (recording.duration_s or np.nan),
            "quiet_spikes": spans(self.bursts).quiet_spikes,
            "bursts_led": self._scores.led,
            "score": self._scores.score,
            "leader": self._scores.leader,
            "p_value": self._p_values,
            "confirmed": self._confirmed,
            "major_leader": self._major,
            "bursts_opened": self._evidence.opened,
            "expected_share": self._evidence.expected_share,
            "excess_share": excess,
            "excess_low": low,
            "excess_high": high,
            **self._robustness,
        }

    def describe(self) -> str:
        """The confirmed leaders and their share, in words."""
        if not self.bursts.recording.n_spikes:
            return "The recording has no spikes."
        if not len(self.bursts):
            return "No network bursts were found, so there are no leaders."
        if not self._testable:
            return "No leader can be confirmed: most of these bursts could be chance."
        if not self.n_tested:
            return "No leader can be confirmed: no episode is spontaneous."
        tested = count(self.n_tested, "episode")
        if not (names := self.confirmed):
            few = ", which are too few to rule leaders out" * (self.n_tested < self.bursts_needed)
            return f"No electrode is a confirmed leader of the {tested}{few}."
        opened, expected = self._joint_shares
        who, it = (
            f"Electrodes {join(names, most=8)} are confirmed leaders: together they open",
            "their",
        )
        if len(names) == 1:
            who, it = f"Electrode {names[0]} is a confirmed leader: it opens", "its"
        return (
            f"{who} about {opened:.0%} of the {tested}, "
            f"where {it} firing would explain at most {math.ceil(100 * expected)}%."
        )

    @cached_property
    def _test(self) -> LeaderTest:
        return LeaderTest(self.bursts)

    @property
    def _evidence(self) -> Evidence:
        return self._test.evidence

    @cached_property
    def _testable(self) -> bool:
        # Bursts that arise by chance are made of trains, whose electrodes then seem to lead.
        found = len(self.bursts)
        return found > 0 and self.bursts.chance_bursts <= _MOST_CHANCE_SHARE * found

    @cached_property
    def _p_values(self) -> NDArray[np.float64]:
        if self._testable:
            return self._test.p_values()
        return np.full(self.bursts.recording.n_electrodes, np.nan)

    @property
    def _confirmed(self) -> NDArray[np.bool_]:
        return self._p_values <= ALPHA

    @cached_property
    def _joint_shares(self) -> tuple[float, float]:
        """The share of the episodes that the confirmed leaders open, and that expected of them."""
        if not (self._testable and self.n_tested):
            return math.nan, math.nan
        expected = self._evidence.expected_share[self._confirmed]
        if self.bursts.background_hz <= CROWDED_HZ:
            opened = expected + self._excess[0][self._confirmed]
            return min(1.0, float(opened.sum())), min(1.0, float(expected.sum()))
        # On a dense array several leaders can open one episode, which must count once.
        burst, electrode, _ = openers(self.bursts)
        with_leader = len(np.unique(burst[self._confirmed[electrode]])) / self.n_tested
        by_chance = np.minimum(1, expected / self._evidence.sharpness)
        return with_leader, float(1 - np.prod(1 - by_chance))

    @cached_property
    def _strength(self) -> tuple[float, ...]:
        return leader_strength(self._test) if self._testable else (math.nan,) * 3

    @cached_property
    def _major(self) -> NDArray[np.bool_]:
        """The major burst leaders of Ham et al. (2008)."""
        among = counted(self.bursts)
        return trigger_counts(self.bursts, among) > _MAJOR_SHARE * among.sum() + 1e-9

    @cached_property
    def _excess(self) -> NDArray[np.float64]:
        """Rows for the excess share and the two ends of its interval."""
        known = (self.bursts.recording.spike_counts > 0) & self._testable
        return np.where(known, excess_share(self.bursts, self._evidence), np.nan)

    @cached_property
    def _robustness(self) -> dict[str, NDArray[Any]]:
        """True or False for a leader by either rule, and None for the other electrodes."""
        asked = (self._confirmed | self._scores.leader) & self._testable
        checks = {
            "holds_in_both_halves": holds_in_both_halves,
            "holds_under_neighbours": holds_under_neighbours,
        }
        columns = {name: np.full(len(asked), None) for name in checks}
        if asked.any():
            for name, check in checks.items():
                columns[name][asked] = check(self._test)[asked].tolist()
        return columns


def find_leaders(bursts: AnalysisInput, *, score: str = "eckmann") -> Leaders:
    """Score and test every electrode as a starter of network activity.

    The result's table has three answers. ``confirmed`` is the one to publish: it is tested on the
    onsets of episodes, and the chance of any false leader in a recording is at most 5%. ``leader``
    is the papers' rule, which counts every burst and also names leaders in noise. ``major_leader``
    is that of Ham et al. (2008), with no correction for rate.

    Parameters
    ----------
    bursts
        From ``find_bursts`` or ``find_episodes``; or a recording, which gets automatic parameters.
    score
        ``"eckmann"`` (2008) or ``"zbinden"`` (2011). It decides ``bursts_led``, ``score`` and
        ``leader``, and has no bearing on ``confirmed``.

    Returns
    -------
    Leaders
        Each electrode's score, test and effect size.

    References
    ----------
    Eckmann, Jacobi, Marom, Moses and Zbinden (2008), New Journal of Physics 10, 015011,
    section 2.3.3. Zbinden (2011), Journal of Computational Neuroscience.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> len(ml.find_leaders(ml.simulators.planted(leaders=2)).confirmed)
    2
    """
    found = as_bursts(bursts)
    return Leaders(found, score, leadership_scores(found, score))


def as_leaders(data: AnalysisInput) -> Leaders:
    """Convert an analysis's argument to ``Leaders``, with the defaults for the missing steps."""
    return data if isinstance(data, Leaders) else find_leaders(data)
