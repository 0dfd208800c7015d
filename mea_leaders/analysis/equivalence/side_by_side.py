"""Two sides, measured alike, and what the verdicts on them come to."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from mea_leaders.analysis.bursts.detection import Bursts, find_bursts, from_rest, spans
from mea_leaders.analysis.bursts.parameters import BurstParams
from mea_leaders.analysis.equivalence.equivalence_test import ALIKE, DIFFERENT, judge
from mea_leaders.analysis.equivalence.measures import MEASURES
from mea_leaders.analysis.equivalence.profile import Profile
from mea_leaders.core.recording import Recording
from mea_leaders.utils.words import count, join

_EXCERPT_S, _AROUND_S, _MARGIN_S, _EXCERPT_SPIKES = 60.0, 3.0, 0.05, 12_000
_MOST_NAMED = 4
# Two runs of one model differ on fewer of the measures than this.
_UNLIKE_SHARE = 0.15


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
    """Which recording the excerpts are from, if there are several."""
    excerpts: tuple[Bursts, Bursts, Bursts] = field(repr=False)

    @property
    def recordings(self) -> int:
        return sum(map(len, self.cultures.values()))


def excerpts(bursts: Bursts) -> tuple[Bursts, Bursts, Bursts]:
    """Copies of a minute from the middle, of a burst of median size with what follows, and of
    that burst alone. Without bursts, the last two are from the middle too."""
    recording, found = bursts.recording, spans(bursts)
    times = recording.times

    def copied(start: float, stop: float) -> Bursts:
        low = int(np.searchsorted(times, start))
        high = int(np.searchsorted(times, stop, side="right"))
        if high - low > _EXCERPT_SPIKES:
            high = low + _EXCERPT_SPIKES
            stop = times[high - 1]
        spikes = times[low:high] - start, recording.electrode_index[low:high], recording.labels
        return find_bursts(Recording(*spikes, start_s=0, stop_s=stop - start), bursts.params)

    begin, end = max(recording.intervals.tolist(), key=lambda pair: pair[1] - pair[0])
    start = begin + max(0.0, end - begin - _EXCERPT_S) / 2
    stretch = copied(start, min(start + _EXCERPT_S, end))
    first = last = start + _MARGIN_S
    if len(rested := np.flatnonzero(from_rest(bursts))):
        by_size = rested[np.argsort((found.stop - found.onset)[rested], kind="stable")]
        usual = by_size[len(rested) // 2]
        first, last = times[found.first[usual]], times[found.stop[usual] - 1]
    around = copied(first - _MARGIN_S, first - _MARGIN_S + _AROUND_S)
    return stretch, around, copied(first - _MARGIN_S, last + _MARGIN_S)


@dataclass(frozen=True, eq=False)
class SideBySide:
    """What a comparison found. ``notes`` says how the sides were matched, and what is biased."""

    a: Side
    b: Side
    params: BurstParams
    min_quiet_s: float | None
    seed: int
    equal_bursts: int
    """The number of bursts from rest on which the leaders of each recording were judged."""
    same_electrodes: bool
    """Whether the sides are two recordings of one culture on one array."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    """Electrodes that look like noise, and may be behind a difference."""
    problems: dict[str, str]
    """The files of a folder that could not be read, and why."""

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
        table = self._table[self._table["verdict"] == DIFFERENT]
        size = (table["distance_low"] / table["limit"]).fillna(table["distance"]).fillna(0)
        phrases, lacks = [], set()
        for row in table.loc[size.sort_values(ascending=False, kind="stable").index].to_dict(
            "records"
        ):
            measure = MEASURES[row["measure"]]
            if math.isfinite(row["distance"]):
                values = [_figures(row[side]) for side in ("ab" if self.model is self.a else "ba")]
                unit = f" {measure.unit}".rstrip()
                phrases.append(f"{measure.words} ({values[0]} against {values[1]}{unit})")
            elif row["note"] not in lacks:
                lacks.add(row["note"])
                phrases.append(f"{measure.words} ({row['note'].rstrip('.')})")
        return phrases

    def describe(self) -> str:
        """The finding, in a few sentences."""
        verdicts = self._table["verdict"]
        alike, different = (int((verdicts == word).sum()) for word in (ALIKE, DIFFERENT))
        total, unknown = len(verdicts), len(verdicts) - alike - different
        if not alike + different:
            return f"There is too little data to compare {self.a.name} with {self.b.name}."
        rest = f"; {unknown} cannot be told" * bool(unknown)
        if self.model and different > _UNLIKE_SHARE * total:
            text = (
                f"The model is unlike the experiment: it differs on {different} of {total} "
                f"measures and is alike on {alike or 'none'}{rest}."
            )
            lead = "It is furthest off in"
        elif self.model:
            text = (
                f"The model and the experiment are alike on {alike} of {total} measures and "
                f"differ on {different or 'none'}{rest}."
            )
            lead = "The model is furthest off in"
        else:
            text = (
                f"{self.a.name} and {self.b.name} are alike on {alike} of {total} measures and "
                f"differ on {different or 'none'}{rest}."
            )
            lead = f"{self.b.name} differs most in"
        if unknown > total / 2:
            text += (
                f" With a verdict on only {count(alike + different, 'measure')}, that says little."
            )
        return f"{text} {lead} {join(self.differences()[:_MOST_NAMED])}." if different else text

    @cached_property
    def _table(self) -> pd.DataFrame:
        rows, names = [], (self.a.name, self.b.name)
        for name, measure in MEASURES.items():
            a, b = (
                {culture: [p.estimates[name] for p in own] for culture, own in s.cultures.items()}
                for s in (self.a, self.b)
            )
            row = judge(measure, a, b, names)._asdict()
            note = row.pop("note")
            rows.append({"measure": name, **row, "scale": measure.scale, "note": note})
        return pd.DataFrame(rows)


def _figures(value: float) -> str:
    if 0.99 < value < 1:
        return f"{value:.4f}"
    return f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:.3g}"
