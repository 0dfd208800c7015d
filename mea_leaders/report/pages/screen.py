"""A screen's section of the overview, its page of maps, and a page for each compound."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from mea_leaders.analysis.screens.potency import DoseResponse
from mea_leaders.core.note import warnings_among
from mea_leaders.plot.chart.model import Chart
from mea_leaders.plot.groups import plate_chart
from mea_leaders.plot.screens import ac50_text, curve_chart, potency_chart
from mea_leaders.report.columns import COLUMNS, titles
from mea_leaders.report.pages.page import Link, Page, Section, Table, drawn, question, slug
from mea_leaders.report.study_results import StudyResults
from mea_leaders.stats.significance import ALPHA
from mea_leaders.utils.words import count

_RATE, _RATE_LABEL = "spike_rate_hz", "firing rate"
_MOST_CURVES, _MOST_LINKS, _MAP_COMPOUNDS, _MAP_MEASURES = 5, 12, 6, 18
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
        [screen.describe()] * (not results.has_doses),
        notes=[note for note in screen.notes if note not in results.screen_warnings],
        charts=drawn(charts),
        links=[_MAPS, *map(_link, compounds[:_MOST_LINKS])],
    )


def screen_pages(results: StudyResults) -> Iterator[tuple[str, Page]]:
    """The pages that ``screen_sections`` leads to, each after its path."""
    if (screen := results.screen) is None or screen.table.empty:
        return
    compounds = _by_hits(screen)
    sections = [
        Section("Compounds", notes=screen.notes, links=[_link(name, "../") for name in compounds]),
        Section("Potency", charts=drawn(_potency_maps(screen))),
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
    """The firing rate and the hits come first. If nothing could be tested, every measure does."""
    table = screen.table[screen.table["compound"] == compound]
    is_hit, tested = table["hit"].fillna(False).astype(bool), table["hit"].count()
    is_first = is_hit | (table["measure"] == _RATE) | (not tested)
    first, others = (
        drawn(curve_chart(screen, compound, name, _label(name)) for name in rows["measure"])
        for rows in (table[is_first], table[~is_first])
    )
    warnings = warnings_among(screen.notes)
    notes = [note for note in screen.notes if note not in warnings]
    sections = [Section("", warnings=warnings, notes=notes, charts=first)]
    if others:
        untested = table.loc[~is_first, "hit"].isna().sum()
        finding = f"No hit in {(~is_first).sum() - untested}"
        finding += f", and {untested} could not be tested." if untested else "."
        sections.append(question("What about the other measures?", finding, charts=others))
    shown = table.drop(columns="compound").assign(measure=table["measure"].map(_label))
    numbers = Table.of_frame(shown.rename(columns=titles("dose_response", shown)), "", is_hit)
    sections.append(question("What are the numbers?", "From dose_response.csv.", tables=[numbers]))
    trail = [*_TRAIL, Link("The screen", "screen.html")]
    return Page(compound, _compound_answer(screen, table), sections, trail=trail)


def _compound_answer(screen: DoseResponse, table: pd.DataFrame) -> str:
    if not (tested := table["hit"].count()):
        return f"No dose-response could be tested. {table['notes'].mode().iloc[0]}"
    answer = (
        f"A hit in {table['hit'].sum()} of the {count(tested, 'measure')} tested, where chance "
        f"would give at most {ALPHA * tested:.1f} on average."
    )
    rate = table.set_index("measure").loc[_RATE]
    if curve := screen.series[rate["compound"], _RATE].curve:
        potency = "" if pd.isna(rate["ac50"]) else f": {ac50_text(rate)}"
        return f"The firing rate {curve.course} with the dose{potency}. {answer}"
    unchanged = "could not be tested" if pd.isna(rate["hit"]) else "has no hit"
    return f"{answer} The firing rate {unchanged}."
