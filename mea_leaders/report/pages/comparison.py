"""The page and the table of a comparison."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from markupsafe import Markup

from mea_leaders import __version__
from mea_leaders.analysis.equivalence.equivalence_test import ALIKE, DIFFERENT, SMALLER
from mea_leaders.analysis.equivalence.measures import MEASURES
from mea_leaders.analysis.equivalence.side_by_side import SideBySide, distance_sentence
from mea_leaders.plot.comparison import raster_charts, topic_charts
from mea_leaders.report.folder import ResultFolder
from mea_leaders.report.pages.page import Link, Page, Section, Table, question, render, shown
from mea_leaders.report.tables import Columns, Sheet, write_csv
from mea_leaders.utils.words import count, join, span

FILES = ("index.html", "comparison.csv")
_ITEM = Markup("<li>{}</li>")
_ALIKE_MEANS = (
    "Alike is not equal: a difference as large as the limit in the tables, mostly a factor of 2, "
    "is ruled out, and a smaller one is not clearly above the tolerance."
)
_DISTANCE_MEANS = (
    "The overall distance is a root mean square over the measures of firing, episodes, bursts and "
    "their starts. It is 0 for equal recordings, and 1 for a factor of 2 in every measure."
)
Rows = Sequence[Mapping[Any, Any]]


def write_comparison(
    folder: ResultFolder,
    comparison: SideBySide,
    *,
    title: str | None = None,
    answer: str | None = None,
    more: Sequence[Section] = (),
) -> None:
    """Write ``FILES``, with ``more`` sections near the top. The caller finishes the folder."""
    a, b, table = comparison.a, comparison.b, comparison.table
    rows = table.to_dict("records")
    topics = dict.fromkeys(measure.topic for measure in MEASURES.values())
    warnings = [*(f"Failed: {text}" for text in comparison.problems.values()), *comparison.warnings]
    sections = [
        *[Section("Warnings", warnings=warnings)] * bool(warnings),
        Section("Rasters", charts=raster_charts(comparison)),
        _main_differences(comparison),
        *more,
        *_findings(comparison, rows),
        _sides(comparison),
        *(_topic(comparison, topic, rows) for topic in topics),
        _methods(comparison),
    ]
    verdicts = table["verdict"].tolist()
    facts = {
        "alike": verdicts.count(ALIKE),
        "different": verdicts.count(DIFFERENT),
        "cannot be told": verdicts.count(""),
    }
    heading = title or f"{a.name} against {b.name}"
    page = render(Page(heading, answer or comparison.describe(), sections, facts))
    with folder.writing("comparison.csv") as path:
        write_csv(path, Sheet.of_frame(table))
    folder.write("index.html", page)


def _main_differences(comparison: SideBySide) -> Section:
    sentences = comparison.main_differences()
    overall = distance_sentence(comparison.distances)
    return Section(
        "Main differences",
        [
            Markup("The largest in each topic:{}").format(_as_list(sentences))
            if sentences
            else "No measure is shown to differ.",
            overall or "Too few measures have a value on both sides for an overall distance.",
        ],
        notes=[_DISTANCE_MEANS] * bool(overall),
    )


def _as_list(items: Sequence[str]) -> Markup:
    """A list that stands between two paragraphs."""
    return Markup("</p><ul>{}</ul><p>").format(Markup().join(map(_ITEM.format, items)))


def _findings(comparison: SideBySide, rows: Rows) -> list[Section]:
    right, wrong = "What is alike?", "What differs?"
    a, b = comparison.a.name, comparison.b.name
    order = f"{b} against {a}"
    if comparison.model:
        right, wrong = "What does the model get right?", "What does it get wrong?"
        order = "The model against the experiment"
    alike, unknown = (
        [MEASURES[row["measure"]].words for row in rows if row["verdict"] == verdict]
        for verdict in (ALIKE, "")
    )
    smaller = [MEASURES[row["measure"]].words for row in rows if SMALLER in row["note"]]
    differences = [f"{text[0].upper()}{text[1:]}" for text in comparison.differences()]
    signs = f"Signs of a smaller difference: {join(smaller, most=len(MEASURES))}." * bool(smaller)
    listed = Markup("{}, the plainest first:{}").format(order, _as_list(differences))
    reasons = "The tables below give the reason for each." * bool(unknown)

    def share(measures: Sequence[str]) -> str:
        return f"{len(measures)} of the {len(rows)} measures."

    return [
        question(wrong, share(differences), listed if differences else ""),
        question(right, share(alike), _listed(alike), signs, notes=[_ALIKE_MEANS] * bool(alike)),
        question("What cannot be told?", share(unknown), _listed(unknown), reasons),
    ]


def _listed(words: Sequence[str]) -> str:
    text = join(words, most=len(MEASURES))
    return f"{text[0].upper()}{text[1:]}." if words else ""


def _sides(comparison: SideBySide) -> Section:
    sides = comparison.a, comparison.b
    columns: Columns = {
        "side": [side.name for side in sides],
        "kind": ["simulated" if side.simulated else "recorded" for side in sides],
        "recordings": [side.recordings for side in sides],
        "cultures": [len(side.cultures) for side in sides],
        "electrodes": [side.electrodes for side in sides],
        "length": [span(side.duration_s) for side in sides],
        "bursts": [side.bursts for side in sides],
    }
    several = any(side.recordings > 1 for side in sides)
    caption = "Electrodes, length and bursts are medians over recordings." * several
    return question(
        "What was compared?",
        f"{' against '.join(count(side.recordings, 'recording') for side in sides)}.",
        f"On both sides, a burst is {comparison.params.describe()}. A report on one side alone "
        "may choose otherwise, and then gives other numbers.",
        f"Bursts less than {comparison.episode_gap_s:.3g} s apart are one episode, except in a "
        "recording that would then hardly rest." * math.isfinite(comparison.episode_gap_s),
        *comparison.notes,
        tables=[Table(columns, caption)],
    )


def _topic(comparison: SideBySide, topic: str, rows: Rows) -> Section:
    own = [row for row in rows if MEASURES[row["measure"]].topic == topic]
    measures = [MEASURES[row["measure"]] for row in own]
    columns = {
        "measure": [m.words + f" ({m.unit})" * bool(m.unit) for m in measures],
        # The space keeps a side that is called "note" from taking that column's place.
        f"{comparison.a.name} ": [row["a"] for row in own],
        f"{comparison.b.name} ": [row["b"] for row in own],
        "verdict": [row["verdict"] or "–" for row in own],
        "distance": [_distance(row, "distance") for row in own],
        "90% interval": [_distance(row, "distance_low", "distance_high") for row in own],
        "tolerance": [_distance(row, "tolerance") for row in own],
        "limit": [_distance(row, "limit") for row in own],
        "note": [row["note"] for row in own],
        "meaning": [measure.meaning for measure in measures],
    }
    table = Table(columns, marked=[row["verdict"] == DIFFERENT for row in own])
    different = sum(row["verdict"] == DIFFERENT for row in own)
    finding = f"{different} of its {count(len(own), 'measure')} differ."
    return question(topic, finding, charts=topic_charts(comparison, topic), tables=[table])


def _distance(row: Mapping[str, Any], *columns: str) -> str:
    """Doublings are shown as a factor."""
    values = [row[column] for column in columns]
    if not all(map(math.isfinite, values)):
        return "–"
    if row["scale"] == "plain":
        return "\N{NO-BREAK SPACE}to\N{NO-BREAK SPACE}".join(f"{value:.2f}" for value in values)
    factors = "\N{NO-BREAK SPACE}to\N{NO-BREAK SPACE}".join(shown(2 ** min(v, 99)) for v in values)
    return f"×{factors}"


def _methods(comparison: SideBySide) -> Section:
    several = comparison.a.recordings > 1 or comparison.b.recordings > 1
    quiet = comparison.min_quiet_s
    sentences = [
        f"The two sides were compared with mea-leaders {__version__} (seed {comparison.seed}), "
        f"a burst being {comparison.params.describe()} on both.",
        f"Bursts after less than {1e3 * (quiet or 0):g} ms of quiet counted for no leader."
        * (quiet is not None),
        f"Leaders were judged on up to {count(comparison.equal_bursts, 'episode')} of each "
        "recording, spread evenly over it.",
        "Errors of the measures of firing and bursting came from a jackknife over 12 blocks of time"
        + " and one over up to 15 groups of electrodes" * (not comparison.same_electrodes)
        + "; growth, length scale, leaders, signatures and prediction had their own.",
        "Recordings were averaged within cultures, and the scatter of cultures gave the error "
        "where it was larger." * several,
        "A measure was different if the 90% interval of the distance lay above a tolerance: the "
        "drift between the halves of a recording, and at least a factor of 1.2 or its equivalent. "
        "Otherwise it was alike if the interval ruled out a factor of 2 or its equivalent. "
        "Intervals were not corrected for the number of measures, which are not independent.",
    ]
    links = [Link("comparison.csv", "comparison.csv")]
    paragraph = " ".join(filter(None, sentences))
    return question(
        "What do I write under Methods?", "A paragraph to copy.", paragraph, links=links
    )
