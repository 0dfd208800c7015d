"""The page of one culture: its leaders from recording to recording."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from mea_leaders.plot.stability.change import similarity_matrix_chart
from mea_leaders.plot.stability.lifetime import leadership_chart, survival_chart
from mea_leaders.report.columns import titles
from mea_leaders.report.pages.galleries import recordings_gallery
from mea_leaders.report.pages.page import Link, Page, Section, Table, drawn, question, slug
from mea_leaders.report.record import Record
from mea_leaders.report.study_results import StudyResults
from mea_leaders.utils.words import count, join, without_shared_ends

_LISTED = """group condition age_days spikes episodes bursts confirmed_leaders leader_strength
confirmed_origins speed_mm_per_s"""
_HEADINGS = titles("recordings", _LISTED.split())


def culture_link(culture: str, root: str = "") -> Link:
    return Link(culture, f"{root}pages/culture-{slug(culture)}.html")


def culture_page(results: StudyResults, culture: str) -> Page:
    records = results.cultures[culture]
    series, table = series_sections(results, culture), recordings_table(records, "../")
    first = [chart for section in series for chart in section.charts[:1]]
    series = [replace(section, charts=section.charts[1:]) for section in series]
    sections = [
        Section("", gallery=recordings_gallery(records, "../"), charts=first),
        *series,
        question("Who leads in each recording?", "A table of them all.", tables=[table]),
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
    groups = join([group for group in dict.fromkeys(r.row["group"] for r in records) if group])
    facts = {"recordings": len(records), **({"group": groups} if groups else {})}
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
    text = lifetimes.describe(), results.lasting_origins([culture])
    title = "How long does leadership last?"
    return [question(title, *text, notes=lifetimes.notes, charts=drawn(charts), tables=tables)]


def recordings_table(records: Sequence[Record], root: str = "") -> Table:
    names = without_shared_ends([record.name for record in records])
    columns: dict[str, list] = {
        "Recording": [Link(name, root + r.page) for name, r in zip(names, records, strict=True)],
        "Leading electrodes": [join(_confirmed(record), most=6) for record in records],
    }
    columns |= {h: [record.row[name] for record in records] for name, h in _HEADINGS.items()}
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
