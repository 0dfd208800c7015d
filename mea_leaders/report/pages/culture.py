"""The page of one culture: its leaders from recording to recording."""

from collections import Counter
from collections.abc import Sequence

import pandas as pd

from mea_leaders.plot.stability.change import similarity_matrix_chart
from mea_leaders.plot.stability.lifetime import leadership_chart, survival_chart
from mea_leaders.report.columns import titles
from mea_leaders.report.pages.page import Link, Page, Section, Table, slug
from mea_leaders.report.record import Record
from mea_leaders.report.study_results import StudyResults
from mea_leaders.utils.words import count, join

_LISTED = """well group condition age_days spikes bursts chance_bursts leaders confirmed_leaders
confirmed_share locality_um signature_ratio prediction_auc"""
_HEADINGS = titles("recordings", _LISTED.split())


def culture_link(culture: str, root: str = "") -> Link:
    return Link(culture, f"{root}pages/culture-{slug(culture)}.html")


def culture_page(results: StudyResults, culture: str) -> Page:
    records = results.cultures[culture]
    sections = [
        *series_sections(results, culture),
        Section("Recordings", tables=[recordings_table(records, "../")]),
    ]
    days = Counter(label for record in records for label in _confirmed(record))
    answer = f"No electrode is a confirmed leader in {count(len(records), 'recording')}."
    if len(records) == 1:
        answer = records[0].answer
    elif days:
        most = max(days.values())
        answer = (
            f"Over {len(records):,} recordings, {count(len(days), 'electrode')} led at some time. "
            f"Confirmed most often, in {most:,} of them: "
            f"{join([label for label, n in days.items() if n == most], most=6)}."
        )
    facts = {
        "recordings": len(records),
        "group": join(list(dict.fromkeys(r.group for r in records))),
    }
    return Page(f"Culture {culture}", answer, sections, facts, [Link("Overview", "../index.html")])


def series_sections(results: StudyResults, culture: str) -> list[Section]:
    """None for a culture that was seen only once."""
    records = results.cultures[culture]
    if len(records) == 1 and len(records[0].epochs) < 2:
        return []
    lifetimes = results.lifetimes_of(records)
    charts = [leadership_chart(lifetimes), survival_chart(lifetimes)]
    if culture in results.similarities:
        charts.insert(
            1, similarity_matrix_chart(_short_names(results.similarities[culture], records))
        )
    tables = []
    if len(parts := lifetimes.superepochs):
        caption = "Superepochs: the series cut in two where its triggers differ most."
        tables.append(Table.of_frame(parts.drop(columns="culture"), caption))
    text = lifetimes.describe()
    notes = [note for note in lifetimes.notes if note != text]
    texts = [text, results.lasting_origins([culture])]
    return [Section("Leaders over time", texts, notes=notes, charts=charts, tables=tables)]


def recordings_table(records: Sequence[Record], root: str = "") -> Table:
    columns: dict[str, list] = {
        "recording": [Link(record.name, root + record.page) for record in records]
    }
    if not root:
        columns["culture"] = [culture_link(record.row["culture"]) for record in records]
    for name, heading in _HEADINGS.items():
        values = [record.row[name] for record in records]
        if any(value is not None and value == value for value in values):
            columns[heading] = values
    columns["confirmed electrodes"] = [join(_confirmed(record), most=6) for record in records]
    return Table(columns, "Click a heading to sort. recordings.csv has every column.")


def _confirmed(record: Record) -> list[str]:
    pairs = zip(record.leaders["electrode"], record.leaders["confirmed"], strict=True)
    return [label for label, confirmed in pairs if confirmed]


def _short_names(pairs: pd.DataFrame, records: Sequence[Record]) -> pd.DataFrame:
    """Recordings by their day and condition, where those tell them apart."""
    names = {}
    for record in records:
        age, condition = record.row["age_days"], record.row["condition"]
        day = "" if age is None else f"day {age:g}"
        names[record.name] = " ".join(filter(None, [day, condition]))
    if len(set(names.values()) - {""}) < len(names):
        return pairs
    return pairs.assign(first=pairs["first"].map(names), second=pairs["second"].map(names))
