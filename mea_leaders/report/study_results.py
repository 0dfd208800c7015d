"""What follows from the records of a whole study: by culture, by group, and between groups."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from mea_leaders.analysis.groups.comparison import (
    Development,
    GroupComparison,
    compare_groups,
    development_curves,
)
from mea_leaders.analysis.groups.design import design_of, in_order
from mea_leaders.analysis.groups.pooled import (
    Labelled,
    Pooled,
    pool_locality,
    pool_prediction,
    pool_signatures,
)
from mea_leaders.analysis.screens.normalise import BASELINE_SIMILARITY, baseline_similarity
from mea_leaders.analysis.screens.potency import SCREENED, DoseResponse, dose_response
from mea_leaders.analysis.stability.lifetime import Lifetimes, lifetimes_from_tables
from mea_leaders.analysis.stability.series import Epoch
from mea_leaders.analysis.stability.similarity import similarity_table
from mea_leaders.core.note import warnings_among
from mea_leaders.plot.chart.model import Chart
from mea_leaders.plot.propagation import locality, prediction, signatures
from mea_leaders.report.columns import COLUMNS, IDENTITY, titles
from mea_leaders.report.record import Record
from mea_leaders.report.tables import Sheet
from mea_leaders.utils.words import count

TABLES = ("recordings", "electrodes", "bursts", "episodes", "origins", "groups", "problems")
# Every measure that is tested costs the others power, so these are few.
_COMPARED = "leader_strength burst_rate_hz array_rate_hz burst_duration_ms in_burst_share mean_sttc"
MEASURES = titles("recordings", _COMPARED.split())
BY_DEFINITION = (
    "burst_rate_hz", "burst_duration_ms", "in_burst_share",
    "episode_rate_per_min", "episode_duration_s", "bursts_per_episode",
)  # fmt: skip
"""The measures that depend on the definition of a burst, and so are compared under a common one."""
_IDENTITY = ["recording", *(column.name for column in IDENTITY)]
_COUNTS = ("spikes", "bursts")  # They tell a rate of 0 from one that is unknown.


class Pooling(NamedTuple):
    """How an analysis is pooled over a group. Each recording keeps its table, if it is needed."""

    pool: Callable[[Iterable[Labelled]], Pooled]
    chart: Callable[[Pooled], Chart]
    question: str
    needs_table: bool = True


POOLED = {
    "Locality": Pooling(pool_locality, locality.pooled_chart, "Does activity start locally?"),
    "Signatures": Pooling(
        pool_signatures, signatures.pooled_chart, "Does a burst show who led it?", needs_table=False
    ),
    "Aborted bursts": Pooling(
        pool_prediction, prediction.pooled_chart, "Do leaders decide if a start succeeds?"
    ),
}
"""By the analysis's title."""


@dataclass(frozen=True)
class StudyResults:
    """``hours`` has each recording's time, by its name, on its culture's clock."""

    records: Sequence[Record]
    hours: Mapping[str, float | None]
    baseline: str | None = None
    control: str | None = None
    seed: int = 0

    @cached_property
    def cultures(self) -> dict[str, list[Record]]:
        return _grouped(self.records, lambda record: record.row["culture"])

    @cached_property
    def groups(self) -> dict[str, list[Record]]:
        groups = _grouped(self.records, lambda record: record.group)
        return {name: groups[name] for name in in_order(list(groups))}

    @cached_property
    def lifetimes(self) -> dict[str, Lifetimes]:
        """By group."""
        return {name: self.lifetimes_of(records) for name, records in self.groups.items()}

    def lifetimes_of(self, records: Iterable[Record]) -> Lifetimes:
        epochs = []
        conditions: dict[str, set[str | None]] = {}
        for record in records:
            culture, start = record.row["culture"], self.hours[record.name]
            conditions.setdefault(culture, set()).add(record.row["condition"])
            if start is None and record.epochs and len(self.cultures[culture]) == 1:
                start = 0.0
            for offset, table in record.epochs or [(0.0, record.leaders)]:
                time = math.nan if start is None else start + offset
                epochs.append(Epoch(culture, time, table, record.routed))
        mixed = any(len(own) > 1 for own in conditions.values())
        note = "A culture's recordings differ in condition, whose effect counts here as turnover."
        return lifetimes_from_tables(epochs, notes=[note] * mixed)

    @cached_property
    def similarities(self) -> dict[str, pd.DataFrame]:
        """For each culture with several recordings, the trigger similarity of every pair."""
        return {
            culture: similarity_table(
                {r.name: pd.DataFrame(r.leaders, r.leaders["electrode"]) for r in own},
                {r.name: r.row["trigger_dispersion"] for r in own},
                shared_only=any(r.routed for r in own),
            )
            for culture, own in self.cultures.items()
            if len(own) > 1
        }

    @cached_property
    def pooled(self) -> dict[str, dict[str, Pooled]]:
        """By group, and then by analysis."""
        return {
            group: {title: self.pool(title, records) for title in POOLED}
            for group, records in self.groups.items()
        }

    @staticmethod
    def pool(title: str, records: Iterable[Record]) -> Pooled:
        """One of the ``POOLED`` analyses, over these recordings."""
        return POOLED[title].pool(
            (r.row["culture"], r.row, r.pooled.get(title, {})) for r in records
        )

    @cached_property
    def unused_wells(self) -> set[str]:
        """On a plate with groups, the wells that have neither a group nor a spike on any day.

        They hold no culture, and would pass for a silent group.
        """
        if not any(record.row["group"] for record in self.records):
            return set()
        return {
            culture
            for culture, own in self.cultures.items()
            if all(r.row["well"] and not (r.row["group"] or r.row["spikes"]) for r in own)
        }

    @cached_property
    def comparison(self) -> GroupComparison:
        """With a baseline and controls, it is of each well's percent of its own baseline."""
        if not self.compares_changes or self.screen is None:
            reference = self._spelled(self.control or self.baseline)
            return compare_groups(self._measures, list(MEASURES), reference=reference)
        daily = self.screen.responses[~self.screen.responses["auc"]]
        changes = daily.pivot(index="recording", columns="measure", values="percent_of_baseline")
        table = self._measures[_IDENTITY].join(changes, on="recording", how="inner")
        found = compare_groups(table, list(MEASURES), reference=self._spelled(self.control))
        note = "Values are percent of each culture's own baseline."
        notes = [f"{note} {own}".strip() for own in found.table["note"]]
        return replace(found, table=found.table.assign(note=notes), notes=(note, *found.notes))

    @cached_property
    def compares_changes(self) -> bool:
        is_control = self._design.loc[self._design["phase"] == "treated", "control"]
        return self.baseline is not None and is_control.nunique() > 1

    @cached_property
    def compared_titles(self) -> dict[str, str]:
        """``MEASURES``, in the units of ``comparison``."""
        if not self.compares_changes:
            return MEASURES
        return {name: f"{COLUMNS['recordings'][name].label} (% of baseline)" for name in MEASURES}

    @cached_property
    def screen(self) -> DoseResponse | None:
        """None unless the study has a baseline, a dose series, or treatments beside controls."""
        design = self._design
        has_series = design.groupby("compound")["dose"].nunique().max() > 1
        if self.baseline is None and design["control"].nunique() < 2 and not has_series:
            return None
        measures = [name for name in self._measures if name not in (*_IDENTITY, *_COUNTS)]
        chosen = {"baseline": self.baseline, "control": self.control}
        return dose_response(self._measures, measures, **chosen, seed=self.seed)

    @property
    def has_doses(self) -> bool:
        """Whether a dose series was tested. Its curves then say more than its groups do."""
        return bool(self.screen and len(self.screen.table) and self.screen.table["hit"].count())

    @property
    def screen_warnings(self) -> Sequence[str]:
        return warnings_among(self.screen.notes) if self.screen else []

    @cached_property
    def development(self) -> Development:
        return development_curves(self._measures, list(MEASURES))

    @cached_property
    def group_rows(self) -> list[dict[str, Any]]:
        rows = []
        for name, records in self.groups.items():
            cultures = {record.row["culture"] for record in records}
            row = {"group": name, "cultures": len(cultures), "recordings": len(records)}
            row |= self.lifetimes[name].summary()
            notes = list(self.lifetimes[name].notes)
            for title, pooled in self.pooled[name].items():
                row |= pooled.summary()
                notes += [f"{title}: {pooled.describe()}"] * math.isnan(pooled.low)
            rows.append(row | {"notes": " ".join(notes)})
        return rows

    def lasting_origins(self, cultures: Iterable[str]) -> str:
        """A sentence on whether origins are found again, or none if none could be."""
        found_again = []
        for culture in cultures:
            own = [r for r in self.cultures[culture] if r.row["confirmed_origins"] is not None]
            for earlier, later in pairwise(own):
                found_again += [
                    any(math.hypot(x - u, y - v) <= max(radius, r) for u, v, r in later.origins)
                    for x, y, radius in earlier.origins
                ]
        if not found_again:
            return ""
        return (
            f"{sum(found_again):,} of {count(len(found_again), 'confirmed origin')} are confirmed "
            "again at the same place in the culture's next recording."
        )

    def answer(self) -> str:
        """The study's finding, in a sentence or two."""
        if len(self.records) == 1:
            sentences = [self.records[0].answer]
        else:
            led = sum(record.row["confirmed_leaders"] > 0 for record in self.records)
            bursting = sum(record.row["bursts"] > 0 for record in self.records)
            used = [r for r in self.records if r.row["culture"] not in self.unused_wells]
            cultures = count(len(self.cultures) - len(self.unused_wells), "culture")
            sentences = [
                f"Among {len(used):,} recordings of {cultures}, "
                f"network bursts occur in {bursting:,} and a confirmed leader in {led:,}."
            ]
            if self.unused_wells:
                sentences.append(f"Not counted: {count(len(self.unused_wells), 'unused well')}.")
        if len(self.groups) == 1 and (only := next(iter(self.lifetimes.values()))).n_followed:
            sentences.append(only.describe())
        if self.screen and self.has_doses:
            sentences.append(self.screen.describe())
        elif self.comparison.table["p_adjusted"].notna().any():
            sentences.append(self.comparison.describe(self.compared_titles))
        return " ".join(sentences)

    def sheets(self, files: Mapping[str, Path], problems: Mapping[str, str]) -> dict[str, Sheet]:
        """Every table by its name. Those beyond ``TABLES`` are there if they have a row."""
        rows = [record.row | self._from_baseline.get(record.name, {}) for record in self.records]
        last = ["assumptions", "notes"]
        first = dict.fromkeys(name for row in rows for name in row if name not in last)
        failed = [{"source": source, "problem": problem} for source, problem in problems.items()]
        sheets = {
            "recordings": Sheet.of_rows(rows, [*first, *last]),
            **{table: self._long_sheet(table, files) for table in self.records[0].tables},
            "groups": Sheet.of_rows(self.group_rows),
            "problems": Sheet.of_rows(failed, ["source", "problem"]),
        }
        if self.records[0].endpoints:
            sheets["endpoints"] = Sheet.of_rows(
                [{"recording": r.name, "well": r.row["well"], **r.endpoints} for r in self.records]
            )
        if self.screen and len(self.screen.responses):
            sheets["responses"] = Sheet.of_frame(self.screen.responses)
        if self.screen and len(self.screen.table):
            sheets["dose_response"] = Sheet.of_frame(self.screen.table)
        if len(self.comparison.table):
            sheets["group_comparisons"] = Sheet.of_frame(self.comparison.table)
        if pairs := [table.assign(culture=name) for name, table in self.similarities.items()]:
            sheets["similarity"] = Sheet.of_frames(pairs)
        if runs := [each.runs for each in self.lifetimes.values() if each.n_followed]:
            sheets["lifetimes"] = Sheet.of_frames(runs)
        return sheets

    def _long_sheet(self, table: str, files: Mapping[str, Path]) -> Sheet:
        header = dict.fromkeys(name for record in self.records for name in record.tables[table][1])
        rows = sum(record.tables[table][2] for record in self.records)
        return Sheet(list(header), lambda: (r.piece(table, files) for r in self.records), rows)

    @cached_property
    def _used(self) -> list[Record]:
        return [r for r in self.records if r.row["culture"] not in self.unused_wells]

    @cached_property
    def _design(self) -> pd.DataFrame:
        table = pd.DataFrame([record.row for record in self._used], columns=_IDENTITY)
        return design_of(table, baseline=self.baseline, control=self.control)[0]

    def _spelled(self, name: str | None) -> str | None:
        """A name that an option gave in any case, as the study has it."""
        known = self._design[["group", "compound", "condition"]].to_numpy().flat
        return next((k for k in known if name and k.casefold() == name.strip().casefold()), None)

    @cached_property
    def _from_baseline(self) -> dict[str, dict[str, float]]:
        """By recording, the column that it has only when it is set against a baseline."""
        if self.baseline is None:
            return {}
        values = baseline_similarity(self._design, self.similarities.values())
        pairs = zip(self._used, values, strict=True)
        return {record.name: {BASELINE_SIMILARITY.name: value} for record, value in pairs}

    @cached_property
    def _measures(self) -> pd.DataFrame:
        rows = [
            r.comparable | self._from_baseline.get(r.name, {}) | r.endpoints for r in self._used
        ]
        names = [*_IDENTITY, *_COUNTS, *SCREENED, *MEASURES, *self.records[0].endpoints]
        return pd.DataFrame(
            rows, columns=[name for name in dict.fromkeys(names) if name in rows[0]]
        )


def _grouped(records: Iterable[Record], key: Callable[[Record], str]) -> dict[str, list[Record]]:
    groups: dict[str, list[Record]] = {}
    for record in records:
        groups.setdefault(key(record), []).append(record)
    return groups
