"""``index.html``: findings, warnings and failed files first, then the way to every other page."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import NamedTuple

from markupsafe import Markup

from mea_leaders.analysis.groups.design import phase_of
from mea_leaders.report.figures import figure_files
from mea_leaders.report.folder import ResultFolder
from mea_leaders.report.pages import recording as recording_page
from mea_leaders.report.pages.culture import (
    culture_link,
    culture_page,
    recordings_table,
    series_sections,
)
from mea_leaders.report.pages.galleries import Plate, plate_section, plates_of, recordings_gallery
from mea_leaders.report.pages.methods import with_statistics
from mea_leaders.report.pages.page import Link, Page, Section, question, render, slug
from mea_leaders.report.pages.screen import screen_pages, screen_sections
from mea_leaders.report.pages.study import first_charts, study_questions
from mea_leaders.report.record import Record
from mea_leaders.report.study_results import StudyResults
from mea_leaders.utils.words import count, join, without_shared_ends

_MOST_TILES = 48
_TERMS = Markup(
    "An <dfn>episode</dfn> is a burst of spikes across the array, or several in quick succession. "
    "A <dfn>confirmed leader</dfn> is an electrode that fires first in more episodes than its own "
    "firing explains; <dfn>leader strength</dfn> is that extra share. In each recording, the "
    "chance of a false leader is at most 5%."
)


class Remarks(NamedTuple):
    """Sentences on the study as a whole."""

    failed: list[str]
    warnings: list[str]
    passed_over: list[str]


def write_pages(
    folder: ResultFolder,
    results: StudyResults,
    remarks: Remarks,
    methods: Section,
    tables: Sequence[str],
    figures: str | None,
) -> None:
    """The overview and the cultures' pages. Those of the recordings are in the folder already."""

    def write(name: str, page: Page, figure_folder: str) -> None:
        if figures:
            charts = [c for s in page.sections if isinstance(s, Section) for c in s.charts]
            for path, content in figure_files(charts, figure_folder, figures).items():
                folder.write(path, content)
        folder.write(name, render(page))

    files = ["report.xlsx", *(f"{table}.csv" for table in tables), "run.json"]
    passed = [f"Passed over {sentence}" for sentence in remarks.passed_over]
    finding = f"In {count(len(tables), 'table')}, and in a workbook that holds them all."
    links = [Link(name, name) for name in files]
    numbers = question("Where are the numbers?", finding, notes=passed, links=links)
    ending = [with_statistics(methods, results), numbers]
    if len(results.hours) == 1:
        (record,) = results.records
        own = Markup(folder.files[record.page].read_text(encoding="utf-8"))
        series = series_sections(results, record.row["culture"])
        sections: list[Section | Markup] = [*_failures(remarks), own]
        sections += [Section("", warnings=remarks.warnings)] * bool(remarks.warnings)
        sections += [*series, *ending]
        page = Page(record.name, results.answer(), sections, recording_page.facts(record.row))
    else:
        for culture in results.cultures:
            link = culture_link(culture)
            write(link.href, culture_page(results, culture), f"culture-{slug(culture)}")
        for name, own_page in screen_pages(results):
            write(name, own_page, PurePath(name).stem)
        plates = plates_of(results.records)
        for title, plate in plates.items() if len(plates) > 1 else ():
            write(
                _plate_link(title).href, _plate_page(title, plate, plates), f"plate-{slug(title)}"
            )
        page = _overview(results, plates, remarks, ending)
    write("index.html", page, "overview")


def _overview(
    results: StudyResults, plates: dict[str, Plate], remarks: Remarks, ending: list[Section]
) -> Page:
    records, cultures = results.records, list(results.cultures)
    charts = first_charts(results)
    lead = [Section("", charts=charts)] * bool(charts)
    folded = []
    if plates:
        title = _telling_plate(plates, results.baseline)
        plate = plate_section(title, plates[title], plates.values())
        links = [_plate_link(name) for name in plates] * (len(plates) > 1)
        shown = replace(plate, charts=plate.charts[:1], links=links)
        lead = [*lead, shown] if len(plates) > 1 else [shown]
        finding = "Maps of episodes and of leaders."
        folded.append(
            question("What else varies over the plate?", finding, charts=plate.charts[1:])
        )
    elif len(records) <= _MOST_TILES:
        lead.append(Section("", gallery=recordings_gallery(records)))
    names = without_shared_ends(cultures)
    links = [Link(name, culture_link(own).href) for name, own in zip(names, cultures, strict=True)]
    warnings = [*remarks.warnings, *_said_once(records)]
    sections = [
        *_failures(remarks),
        *(replace(section, text=[_TERMS]) for section in lead[:1]),
        Section("", [_TERMS] * (not lead), warnings),
        *lead[1:],
        *screen_sections(results),
        *study_questions(results),
        *folded,
        question(
            "Who leads in each recording?", _leading(records), tables=[recordings_table(records)]
        ),
        question("Who leads each culture over time?", "Each has a page of its own.", links=links),
        *ending,
    ]
    facts = {
        "recordings": len(records),
        "cultures": len(cultures),
        "episodes": sum(record.row["episodes"] for record in records),
        **({"failed files": len(remarks.failed)} if remarks.failed else {}),
    }
    return Page("Who starts the bursts", results.answer(), sections, facts)


def _telling_plate(plates: dict[str, Plate], baseline: str | None) -> str:
    """The recording of a plate that stands for the others: the treated one with most leaders.

    A baseline under its wells' doses would look like a drug that did nothing.
    """

    def rank(title: str) -> tuple[bool, int]:
        records = plates[title].values()
        phases = {phase_of(record.row["condition"] or "", baseline) for record in records}
        return "treated" in phases, _with_leaders(records)

    return max(plates, key=rank)


def _failures(remarks: Remarks) -> Iterator[Section]:
    if remarks.failed:
        text = f"Missing from every result here: {count(len(remarks.failed), 'input')}."
        yield Section("Failed files", [text], remarks.failed)


def _said_once(records: Sequence[Record]) -> Iterator[str]:
    """One warning of each kind, after the recordings that it covers."""
    wells = [record.row["well"] for record in records]
    are_wells = all(wells) and len(set(wells)) == len(wells)
    names = wells if are_wells else without_shared_ends([record.name for record in records])
    by_kind: dict[str, dict[str, str]] = {}
    for name, record in zip(names, records, strict=True):
        for sentence, kind in record.warnings.items():
            by_kind.setdefault(kind, {}).setdefault(name, sentence)
    for covered in by_kind.values():
        name, sentence = next(iter(covered.items()))
        example = f". For example, in {name}" * (len(set(covered.values())) > 1)
        yield f"{join(list(covered), most=12 if are_wells else 4)}{example}: {sentence}"


def _with_leaders(records: Iterable[Record]) -> int:
    return sum(record.row["confirmed_leaders"] > 0 for record in records)


def _leading(records: Sequence[Record]) -> str:
    return (
        f"{_with_leaders(records):,} of {count(len(records), 'recording')} have a confirmed leader."
    )


def _plate_link(title: str) -> Link:
    return Link(title, f"pages/plate-{slug(title)}.html")


def _plate_page(title: str, plate: Plate, plates: dict[str, Plate]) -> Page:
    records = list(plate.values())
    sections = [
        plate_section("The wells", plate, plates.values(), "../"),
        Section("", [_TERMS], list(_said_once(records))),
        question(
            "Who leads in each well?",
            "A table of them all.",
            tables=[recordings_table(records, "../")],
        ),
    ]
    return Page(title, _leading(records), sections, trail=[Link("Overview", "../index.html")])
