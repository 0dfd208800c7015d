"""A screen's section of the overview, its page of maps, and a page for each compound."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from mea_leaders.analysis.screens.potency import DoseResponse
from mea_leaders.plot.chart.model import Chart
from mea_leaders.plot.groups import plate_chart
from mea_leaders.plot.screens import curve_chart, potency_chart
from mea_leaders.report.columns import COLUMNS
from mea_leaders.report.pages.page import Link, Page, Section, Table, drawn, slug
from mea_leaders.report.study_results import StudyResults

_RATE, _RATE_LABEL = "spike_rate_hz", "firing rate"
_MOST_CURVES, _MAP_COMPOUNDS, _MAP_MEASURES = 5, 6, 18
_MAPS = Link("Potency and plate maps", "pages/screen.html")
_TRAIL = [Link("Overview", "../index.html")]


def screen_sections(results: StudyResults) -> Iterator[Section]:
    """For the overview: the compounds with the most hits. Nothing if the study has no doses."""
    if (screen := results.screen) is None or screen.table.empty:
        return
    compounds = _by_hits(screen)
    curves = [curve_chart(screen, name, _RATE, _RATE_LABEL) for name in compounds[:_MOST_CURVES]]
    charts = [next(_potency_maps(screen)), *curves]
    yield Section(
        "Dose-response",
        notes=[note for note in screen.notes if note not in results.screen_warnings],
        charts=drawn(charts),
        links=[_MAPS, *map(_link, compounds[:_MOST_CURVES])],
    )


def screen_pages(results: StudyResults) -> Iterator[tuple[str, Page]]:
    """The pages that ``screen_sections`` leads to, each after its path."""
    if (screen := results.screen) is None or screen.table.empty:
        return
    compounds = _by_hits(screen)
    sections = [
        Section("Compounds", links=[_link(name, "../") for name in compounds]),
        Section("Potency", notes=screen.notes, charts=drawn(_potency_maps(screen))),
        Section("Plates", charts=drawn(_plate_maps(results, screen))),
    ]
    sections = [section for section in sections if section.links or section.charts]
    yield _MAPS.href, Page("The screen", screen.describe(), sections, trail=_TRAIL)
    for compound in compounds:
        yield _link(compound).href, _compound_page(screen, compound)


def _by_hits(screen: DoseResponse) -> list[str]:
    hits = screen.table.groupby("compound")["hit"].sum()
    return hits.sort_values(ascending=False, kind="stable").index.tolist()


def _link(compound: str, root: str = "") -> Link:
    return Link(compound, f"{root}pages/compound-{slug(compound)}.html")


def _label(measure: str) -> str:
    """An endpoint is known by its publisher's name."""
    return COLUMNS["recordings"][measure].label if measure in COLUMNS["recordings"] else measure


def _potency_maps(screen: DoseResponse) -> Iterator[Chart]:
    """Heat maps that are small enough to read: first of our measures, and then of endpoints."""
    measures = screen.table["measure"].unique().tolist()
    ours = [measure for measure in measures if measure in COLUMNS["recordings"]]
    parts = [*_batches(ours, _MAP_MEASURES), *_batches(measures[len(ours) :], _MAP_MEASURES)]
    for part in parts:
        for compounds in _batches(_by_hits(screen), _MAP_COMPOUNDS):
            yield potency_chart(screen, compounds, {measure: _label(measure) for measure in part})


def _batches(names: Sequence[str], size: int) -> list[Sequence[str]]:
    return [names[start : start + size] for start in range(0, len(names), size)]


def _plate_maps(results: StudyResults, screen: DoseResponse) -> Iterator[Chart]:
    """The firing rate in percent of control, for each recording of a plate."""
    rates = screen.responses[screen.responses["measure"] == _RATE]
    percents = dict(zip(rates["recording"], rates["percent_of_control"], strict=True))
    plates: dict[str, dict[str, float]] = {}
    for row in (record.row for record in results.records if record.name in percents):
        if row["well"] and row["plate"]:
            day = row["age_days"] and f"day {row['age_days']:g}"
            title = ", ".join(filter(None, [row["plate"], day, row["condition"]]))
            plates.setdefault(title, {})[row["well"].split()[0]] = percents[row["recording"]]
    for title, wells in plates.items():
        chart = plate_chart(wells, "Firing rate (% of control)", title=title, limits=(0, 200))
        if chart.colors:
            yield replace(chart, colors=replace(chart.colors, colormap="RdBu_r"))


def _compound_page(screen: DoseResponse, compound: str) -> Page:
    table = screen.table[screen.table["compound"] == compound]
    is_hit = table["hit"].fillna(False).astype(bool)
    sections = []
    for title, rows in (("Hits", table[is_hit]), ("Other measures", table[~is_hit])):
        charts = [curve_chart(screen, compound, name, _label(name)) for name in rows["measure"]]
        if shown := drawn(charts):
            sections.append(Section(title, charts=shown))
    numbers = Table.of_frame(table.drop(columns="compound"), "From dose_response.csv.", is_hit)
    sections.append(Section("Numbers", tables=[numbers]))
    answer = f"A hit in {is_hit.sum()} of the {table['hit'].count()} measures that were tested."
    return Page(compound, answer, sections, trail=[*_TRAIL, Link("The screen", "screen.html")])
