"""Two sides, measured alike, and what their equivalence tests come to."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from mea_leaders.analysis.bursts.parameters import BurstParams
from mea_leaders.analysis.equivalence.equivalence_test import ALIKE, DIFFERENT, equivalence_test
from mea_leaders.analysis.equivalence.excerpt import Excerpt
from mea_leaders.analysis.equivalence.measures import MEASURES
from mea_leaders.analysis.equivalence.profile import Profile
from mea_leaders.utils.display import Displayed
from mea_leaders.utils.words import count, join

_MOST_NAMED = 3
# A model that differs on more of the measures than this is called unlike the experiment.
UNLIKE_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Side:
    """One side as it was compared. Its numbers are the medians over its recordings."""

    name: str
    simulated: bool
    electrodes: int
    duration_s: float
    bursts: int
    cultures: dict[str, list[Profile]] = field(repr=False)
    example: str = field(repr=False)
    """Which recording the excerpt is from, if there are several."""
    excerpt: Excerpt = field(repr=False)

    @property
    def recordings(self) -> int:
        return sum(map(len, self.cultures.values()))


@dataclass(frozen=True, eq=False)
class SideBySide(Displayed):
    """What a comparison found. ``notes`` says how the sides were matched, and what is biased."""

    a: Side
    b: Side
    params: BurstParams
    min_quiet_s: float | None
    seed: int
    equal_bursts: int
    """The number of episodes on which the leaders of each recording were judged."""
    same_electrodes: bool
    """Whether the sides are two recordings of one culture on one array."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    """Electrodes that look like noise, and may be behind a difference."""
    problems: dict[str, str]
    """The files of a folder that could not be read, and why."""
    distances: dict[str, float]
    """The overall distance between the ``sides``, where 1 is a factor of 2 in every measure; and
    for scale, that between the ``halves`` of a recording, and between real ``cultures`` of one age
    in a folder. Each is NaN where there is no such pair."""
    episode_gap_s: float
    """The limit on the pauses within an episode that the sides share. NaN if no recording's pauses
    fall into two classes."""

    def __repr__(self) -> str:
        return f"<Comparison: {self.describe()}>"

    @property
    def table(self) -> pd.DataFrame:
        """One row per measure. ``docs/compare.md`` explains the columns."""
        return self._table.copy()

    @property
    def model(self) -> Side | None:
        """The simulated side, if the other is an experiment."""
        simulated = [side for side in (self.a, self.b) if side.simulated]
        return simulated[0] if len(simulated) == 1 else None

    def differences(self) -> list[str]:
        """A phrase for each difference, the plainest first."""
        return [self._phrase(row) for row in self._differing()]

    def describe(self) -> str:
        """The finding, in a few sentences."""
        verdicts = self._table["verdict"]
        alike, different = (int((verdicts == word).sum()) for word in (ALIKE, DIFFERENT))
        total, unknown = len(verdicts), len(verdicts) - alike - different
        if not alike + different:
            return f"There is too little data to compare {self.a.name} with {self.b.name}."
        rest = f"; {unknown} cannot be told" * bool(unknown)
        sides = "The model and the experiment" if self.model else f"{self.a.name} and {self.b.name}"
        text = (
            f"{sides} are alike on {alike} of {total} measures and "
            f"differ on {different or 'none'}{rest}."
        )
        if self.model and different > UNLIKE_SHARE * total:
            text = (
                f"The model is unlike the experiment: it differs on {different} of {total} "
                f"measures and is alike on {alike or 'none'}{rest}."
            )
        if unknown > total / 2:
            text += f" With only {count(alike + different, 'measure')} decided, that says little."
        if different:
            lead = "The model is furthest off" if self.model else f"{self.b.name} differs most"
            phrases = [self._phrase(row) for row in self._largest_by_topic()]
            text += f" {lead} in {join(phrases[:_MOST_NAMED])}."
        return f"{text} {distance_sentence(self.distances)}".strip()

    def main_differences(self) -> list[str]:
        """A sentence on the largest difference of each topic, the plainest first."""
        return [self._sentence(row) for row in self._largest_by_topic()]

    def _differing(self) -> list[dict[Any, Any]]:
        """The rows that differ, the plainest first. What one side lacks is there only once."""
        table = self._table[self._table["verdict"] == DIFFERENT]
        size = (table["distance_low"] / table["limit"]).fillna(table["distance"]).fillna(0)
        table = table.loc[size.sort_values(ascending=False, kind="stable").index]
        is_lack = ~(table["distance"] < math.inf)
        return table[~(is_lack & table["note"].where(is_lack).duplicated())].to_dict("records")

    def _largest_by_topic(self) -> list[dict[Any, Any]]:
        """The measures of one topic go together, so that one of them speaks for the rest."""
        largest: dict[str, dict[Any, Any]] = {}
        for row in self._differing():
            largest.setdefault(MEASURES[row["measure"]].topic, row)
        return list(largest.values())

    def _values(self, row: dict[Any, Any]) -> tuple[float, float, str]:
        """The value of the model or of side b, that of the other side, and the two in words."""
        own, other = (row[side] for side in ("ab" if self.model is self.a else "ba"))
        unit = MEASURES[row["measure"]].unit
        return own, other, f"{_figures(own)} against {_figures(other)} {unit}".rstrip()

    def _phrase(self, row: dict[Any, Any]) -> str:
        detail = self._values(row)[2] if math.isfinite(row["distance"]) else row["note"].rstrip(".")
        return f"{MEASURES[row['measure']].words} ({detail})"

    def _sentence(self, row: dict[Any, Any]) -> str:
        measure = MEASURES[row["measure"]]
        if not math.isfinite(row["distance"]):
            return f"{measure.topic}: {row['note']}"
        own, other, both = self._values(row)
        change = "higher" if own > other else "lower"
        if measure.scale == "ratio":
            change = f"{change} by a factor of {_figures(round(2 ** row['distance'], 1))}"
        where = "the model" if self.model else self.b.name
        return f"{measure.topic}: in {where}, the {measure.words} is {change} ({both})."

    @cached_property
    def _table(self) -> pd.DataFrame:
        rows, names = [], (self.a.name, self.b.name)
        for name, measure in MEASURES.items():
            a, b = (
                {culture: [p.estimates[name] for p in own] for culture, own in s.cultures.items()}
                for s in (self.a, self.b)
            )
            row = equivalence_test(measure, a, b, names)._asdict()
            note = row.pop("note")
            rows.append({"measure": name, **row, "scale": measure.scale, "note": note})
        return pd.DataFrame(rows)


def distance_sentence(distances: dict[str, float]) -> str:
    """The overall distance beside those that give it a scale. Empty if there is none."""
    if math.isnan(distances["sides"]):
        return ""
    pairs = {"halves": "the halves of a recording", "cultures": "real cultures of one age"}
    scale = [
        f"{distances[name]:.2f} between {words}"
        for name, words in pairs.items()
        if not math.isnan(distances[name])
    ]
    beside = f", beside {join(scale)}" if scale else ""
    return f"The overall distance is {distances['sides']:.2f}{beside}."


def _figures(value: float) -> str:
    if 0.99 < value < 1:
        return f"{value:.4f}"
    return f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:.3g}"
