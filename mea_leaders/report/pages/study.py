"""The overview's questions about a whole study: treatments, development and lasting leaders."""

from collections.abc import Iterator
from dataclasses import replace

from mea_leaders.plot.chart.model import Chart
from mea_leaders.plot.groups import comparison_chart, development_chart
from mea_leaders.plot.stability.lifetime import survival_chart
from mea_leaders.report.pages.page import Section, Table, drawn, question
from mea_leaders.report.study_results import MEASURES, POOLED, StudyResults
from mea_leaders.stats.significance import ALPHA
from mea_leaders.utils.words import count

_MOST_GROUP_CHARTS = 6
_COMMON_DEFINITION = (
    "The measures of bursts are compared under one definition of a burst, which the methods give. "
    "So they can differ from those of recordings.csv, where each culture has its own."
)


def first_charts(results: StudyResults) -> list[Chart]:
    """Up to three charts for the first screen: development, lasting leaders and treatments."""
    if results.has_doses:
        return []
    followed = max(results.lifetimes, key=lambda group: results.lifetimes[group].n_followed)
    tested = results.comparison.table.dropna(subset="p_value").sort_values("p_value", kind="stable")
    activity, strength = (
        development_chart(results.development, name, MEASURES[name])
        for name in ("array_rate_hz", "leader_strength")
    )
    charts = [strength, _of_group(survival_chart(results.lifetimes[followed]), followed, results)]
    # Where there is room, the groups' firing is shown besides their clearest difference.
    measures = dict.fromkeys([*tested["measure"][:1], "array_rate_hz"]) if len(tested) else {}
    compared = [
        comparison_chart(results.comparison, measure, results.compared_titles[measure])
        for measure in measures
    ]
    return drawn([*compared[1:], activity, *charts, *compared[:1]])[-3:]


def study_questions(results: StudyResults) -> Iterator[Section]:
    """Each question that the study's design lets us ask."""
    yield from _comparisons(results)
    curves = results.development
    if charts := drawn(development_chart(curves, m, label) for m, label in MEASURES.items()):
        ages = curves.table["age_days"]
        finding = f"Curves of {len(charts)} measures, from day {ages.min():g} to {ages.max():g}."
        yield question("How do the cultures develop?", finding, notes=curves.notes, charts=charts)
    if any(len(own) > 1 or own[0].epochs for own in results.cultures.values()):
        yield _lifetimes(results)
    for title, pooling in POOLED.items():
        whole = results.pool(title, results.records)
        if len(whole.cultures):
            groups = {
                g: own[title] for g, own in results.pooled.items() if len(own[title].cultures)
            }
            groups = groups if 1 < len(groups) <= _MOST_GROUP_CHARTS else {}
            text = [f"{group}: {pooled.describe()}" for group, pooled in groups.items()]
            charts = [_of_group(pooling.chart(pooled), g, results) for g, pooled in groups.items()]
            charts = drawn([pooling.chart(whole), *charts])
            yield question(pooling.question, whole.describe(), *text, charts=charts)


def _of_group(chart: Chart, group: str, results: StudyResults) -> Chart:
    return replace(chart, title=f"{chart.title}: {group}") if len(results.groups) > 1 else chart


def _lifetimes(results: StudyResults) -> Section:
    """The half-life of the only group, or of each in which a leader could be followed."""
    lifetimes = {group: own for group, own in results.lifetimes.items() if own.n_followed}
    if len(results.groups) == 1 or not lifetimes:
        finding, text = next(iter(results.lifetimes.values())).describe(), []
    else:
        groups = count(len(results.groups), "group")
        finding = f"Leaders could be followed over time in {len(lifetimes):,} of {groups}."
        text = [f"{group}: {own.describe()}" for group, own in lifetimes.items()]
    charts = [_of_group(survival_chart(own), group, results) for group, own in lifetimes.items()]
    return question(
        "How long does leadership last?",
        finding,
        *text,
        results.lasting_origins(results.cultures),
        notes=(note for own in lifetimes.values() for note in own.notes if note != own.describe()),
        charts=drawn(charts)[:_MOST_GROUP_CHARTS],
    )


def _comparisons(results: StudyResults) -> Iterator[Section]:
    found, titles = results.comparison, results.compared_titles
    if not len(found.table) or (results.has_doses and not found.table["p_value"].count()):
        return
    table = found.table.sort_values("p_value", kind="stable").replace({"measure": MEASURES})
    caption = "The difference is second less first. The culture or well is the unit."
    unused = (
        f"Left out as unused: {count(len(results.unused_wells), 'well')} with no group and no "
        "spike. Give them a group in a manifest to compare them."
    )
    is_redefined = any(record.common for record in results.records)
    yield question(
        "Do the groups differ?",
        found.describe(titles),
        notes=[
            *found.notes,
            *[unused] * bool(results.unused_wells),
            *[_COMMON_DEFINITION] * is_redefined,
        ],
        charts=drawn(comparison_chart(found, name, label) for name, label in titles.items()),
        tables=[Table.of_frame(table, caption, table["p_adjusted"] <= ALPHA)],
    )
