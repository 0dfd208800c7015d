"""``index.html``: findings, warnings and failed files first, then the way to every other page."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any, NamedTuple

from markupsafe import Markup

from mea_leaders.plot.chart.model import Chart
from mea_leaders.plot.groups import comparison_chart, development_chart, plate_chart
from mea_leaders.plot.stability.lifetime import survival_chart
from mea_leaders.report.columns import titles
from mea_leaders.report.figures import figure_files
from mea_leaders.report.folder import ResultFolder
from mea_leaders.report.pages import recording as recording_page
from mea_leaders.report.pages.culture import (
    culture_link,
    culture_page,
    recordings_table,
    series_sections,
)
from mea_leaders.report.pages.page import Link, Page, Section, Table, render, slug
from mea_leaders.report.pages.screen import screen_pages, screen_sections
from mea_leaders.report.study_results import MEASURES, POOLED, StudyResults
from mea_leaders.stats.significance import ALPHA
from mea_leaders.utils.words import count

_PLATE_MEASURES = titles("recordings", ["confirmed_leaders", "bursts", "array_rate_hz"])
_PARAMETERS = ("min_burst_spikes", "burst_window_ms", "max_gap_ms", "broad_electrodes")
_GROUP_HEADINGS = titles(
    "groups",
    """cultures recordings half_life_h half_life_low_h half_life_high_h paper_half_life_h
    confirmed_over_24h""".split(),  # noqa: SIM905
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
    ending = [methods, Section("Files", notes=passed, links=[Link(f, f) for f in files])]
    if len(results.hours) == 1:
        (record,) = results.records
        own = Markup(folder.files[record.page].read_text(encoding="utf-8"))
        series = series_sections(results, record.row["culture"])
        sections: list[Section | Markup] = [*_troubles(remarks, []), own, *series, *ending]
        page = Page(record.name, results.answer(), sections, recording_page.facts(record.row))
    else:
        for culture in results.cultures:
            link = culture_link(culture)
            write(link.href, culture_page(results, culture), f"culture-{slug(culture)}")
        for name, own_page in screen_pages(results):
            write(name, own_page, PurePath(name).stem)
        page = _overview(results, remarks, ending)
    write("index.html", page, "overview")


def _overview(results: StudyResults, remarks: Remarks, ending: list[Section]) -> Page:
    records = results.records
    own = [
        (Link(record.name, record.page), warning)
        for record in records
        for warning in record.warnings
    ]
    cultures = [culture_link(culture) for culture in results.cultures]
    sections = [
        *_troubles(remarks, own),
        *screen_sections(results),
        *_groups(results),
        *_comparisons(results),
        *_development(results),
        *_plates(results),
        Section("Cultures", ["Each has a page on its leaders from day to day."], links=cultures),
        Section("Recordings", tables=[recordings_table(records)]),
        *ending,
    ]
    facts = {
        "recordings": len(records),
        "cultures": len(results.cultures),
        **({"groups": len(results.groups)} if len(results.groups) > 1 else {}),
        "spikes": sum(record.row["spikes"] for record in records),
        "bursts": sum(record.row["bursts"] for record in records),
        "failed files": len(remarks.failed),
    }
    return Page("Who starts the bursts", results.answer(), sections, facts)


def _troubles(remarks: Remarks, own: Sequence[tuple[Link, str]]) -> Iterator[Section]:
    if remarks.failed:
        text = f"Missing from every result here: {count(len(remarks.failed), 'input')}."
        yield Section("Failed files", [text], remarks.failed)
    if remarks.warnings or own:
        yield Section("Warnings", warnings=[*remarks.warnings, *own])


def _groups(results: StudyResults) -> Iterator[Section]:
    several = len(results.groups) > 1
    names = {
        group: group if any(record.row["group"] for record in records) else "(none given)"
        for group, records in results.groups.items()
    }
    if several:
        columns = {"group": list(names.values())}
        columns |= {h: [row[n] for row in results.group_rows] for n, h in _GROUP_HEADINGS.items()}
        yield Section("Groups", tables=[Table(columns, "groups.csv has every column.")])
    if results.screen and results.screen.table["hit"].count():
        return  # Each dose is a group, and the curves say more than a section on each.
    for group, lifetimes in results.lifetimes.items():
        pooled = results.pooled[group]
        text = [lifetimes.describe(), *(f"{n}. {one.describe()}" for n, one in pooled.items())]
        notes = [note for note in lifetimes.notes if note not in text]
        charts = [survival_chart(lifetimes), *(POOLED[n].chart(one) for n, one in pooled.items())]
        title = f"Group {names[group]}" if several else "Findings"
        yield Section(title, text, notes=notes, charts=charts)


def _comparisons(results: StudyResults) -> Iterator[Section]:
    found = results.comparison
    is_screen = results.screen and results.screen.table["hit"].count()
    if not len(found.table) or (is_screen and not found.table["p_value"].count()):
        return
    table = found.table.sort_values("p_value", kind="stable").replace({"measure": MEASURES})
    caption = "The difference is second less first. The culture or well is the unit."
    unused = (
        f"Left out as unused: {count(len(results.unused_wells), 'well')} with no group and no "
        "spike. Give them a group in a manifest to compare them."
    )
    definitions = {
        tuple(r.row[name] for name in _PARAMETERS) for r in results.records if r.row["bursts"]
    }
    uneven = (
        "Each culture has its own burst parameters. Before you rely on a difference in a measure "
        "of bursts, check it with one --bursts for all."
    )
    yield Section(
        "Comparisons",
        [found.describe(results.compared_titles)],
        notes=[
            *found.notes,
            *[unused] * bool(results.unused_wells),
            *[uneven] * (len(definitions) > 1),
        ],
        charts=_captioned_once(
            [comparison_chart(found, m, label) for m, label in results.compared_titles.items()]
        ),
        tables=[Table.of_frame(table, caption, table["p_adjusted"] <= ALPHA)],
    )


def _development(results: StudyResults) -> Iterator[Section]:
    curves = results.development
    charts = [development_chart(curves, measure, label) for measure, label in MEASURES.items()]
    if any(chart.layers for chart in charts):
        yield Section("Development", notes=curves.notes, charts=_captioned_once(charts))


def _plates(results: StudyResults) -> Iterator[Section]:
    """A row of maps for each recording of a plate, on one colour scale."""
    plates: dict[tuple[Any, ...], dict[str, dict[str, Any]]] = {}
    for row in (record.row for record in results.records if record.row["well"]):
        # The wells of a plate may come in one file or in a file each.
        day = row["plate"] or "", row["age_days"] or 0, row["start_time"] or ""
        repeat = 0
        while row["well"] in plates.setdefault((*day, repeat), {}):
            repeat += 1
        plates[*day, repeat][row["well"]] = row
    rows = [row for wells in plates.values() for row in wells.values()]
    tops = {m: max((r[m] for r in rows if r[m] == r[m]), default=1) for m in _PLATE_MEASURES}
    charts = [
        plate_chart(
            {well: row[measure] for well, row in wells.items()},
            label,
            title=", ".join(filter(None, [plate, f"day {age:g}" if age else start, label])),
            limits=(0, tops[measure]),
        )
        for (plate, age, start, _), wells in sorted(plates.items())
        if len(wells) > 1
        for measure, label in _PLATE_MEASURES.items()
    ]
    if any(chart.layers for chart in charts):
        yield Section("Plates", charts=_captioned_once(charts))


def _captioned_once(charts: list[Chart]) -> list[Chart]:
    """Figures that are read the same way say so under the first."""
    seen: set[str] = set()
    shortened = []
    for chart in charts:
        repeated = chart.caption in seen
        shortened.append(
            replace(chart, caption="Read like the first figure.") if repeated else chart
        )
        seen.update([chart.caption] if chart.layers else [])
    return shortened
