"""The sections of a recording's page that are about its leaders, spikes and electrodes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from markupsafe import Markup

from mea_leaders.analysis.bursts.episodes import find_episodes
from mea_leaders.analysis.leaders.leadership import Leaders
from mea_leaders.core.note import warnings_among
from mea_leaders.core.recording import Recording
from mea_leaders.plot.chart.model import Chart
from mea_leaders.plot.leaders import map_chart, score_chart, strength_chart
from mea_leaders.report.columns import titles
from mea_leaders.report.pages.page import Section, Table, question, shown
from mea_leaders.report.pages.raster import raster_data
from mea_leaders.report.tables import Columns
from mea_leaders.utils.words import count, join, span

_MOST_ROWS, _MOST_LEADERS = 1100, 8
_TERMS = Markup(
    "A <dfn>burst</dfn> is a volley of spikes across the array, and an <dfn>episode</dfn> is one "
    "burst or several in quick succession. A <dfn>confirmed leader</dfn> fires first in more "
    "episodes than its own firing explains. The chance of any false leader here is at most 5%."
)
_SHARED = (
    "All recordings of a culture share one definition of a burst, so a report on this recording "
    "alone can give other numbers."
)
_LISTED = """electrode confirmed p_value bursts_opened excess_share leader score bursts_led
major_leader spikes rate_hz quiet_spikes excess_low excess_high
holds_in_both_halves holds_under_neighbours flag"""
_HEADINGS = titles("electrodes", _LISTED.split())


def facts(summary: dict[str, Any]) -> dict[str, Any]:
    """The figures beside the page's title, from its row of ``recordings.csv``."""
    sizes = {name: summary[name] for name in ("electrodes", "spikes", "bursts", "episodes")}
    return {"recorded": span(summary["duration_s"] or 0), **sizes}


def leading_sections(
    leaders: Leaders, electrodes: Columns, warnings: Sequence[str], beside: Chart | None
) -> tuple[Section, Section]:
    """The page's first screen, and its table of electrodes.

    ``electrodes`` is its part of ``electrodes.csv``. ``beside`` takes the leader map's place.
    """
    rows = _listed_rows(electrodes)
    listed = {name: [values[row] for row in rows] for name, values in electrodes.items()}
    details = {
        "electrodes": listed["electrode"],
        "columns": [
            [name, [shown(value) for value in values]]
            for name, values in listed.items()
            if name not in ("recording", "electrode")
        ],
    }
    raster = {**raster_data(leaders), "details": details} if any(electrodes["spikes"]) else None
    caption = "Click a heading to sort, or a row for that electrode's detail."
    if len(rows) < len(electrodes["electrode"]):
        caption += f" These are the {len(rows):,} that open most episodes; electrodes.csv has all."
    table = Table(
        {heading: listed[name] for name, heading in _HEADINGS.items()},
        caption,
        electrodes=listed["electrode"],
        marked=listed["confirmed"],
    )
    first = Section(
        "",
        [_TERMS] * bool(len(leaders.bursts)),
        warnings,
        charts=[beside or map_chart(leaders)] * bool(len(leaders.bursts)),
        raster=raster,
        tables=[_leader_table(listed)],
    )
    return first, question("What does each electrode do?", "A table of them all.", tables=[table])


def leader_questions(
    leaders: Leaders, electrodes: Columns, shared: bool, with_map: bool
) -> list[Section]:
    """How the answer came about. ``shared`` is said of the burst parameters."""
    episodes = find_episodes(leaders)
    gap = f"Bursts less than {1e3 * episodes.gap_s:,.4g} ms apart are one episode."
    sections = [
        question(
            "What counts as a burst?",
            leaders.bursts.describe(),
            gap * bool(len(episodes)),
            notes=[*episodes.notes, *[_SHARED] * shared],
        )
    ]
    if len(leaders.bursts):
        drawn = [map_chart(leaders)] * with_map + [strength_chart(leaders), score_chart(leaders)]
        strength = question(
            "How strong is leadership?",
            _strength(leaders.summary()),
            notes=[note for note in leaders.notes if not warnings_among([note])],
            charts=drawn[:-1],
        )
        rules = question(
            "What do the papers' rules say?", _other_rules(electrodes), charts=drawn[-1:]
        )
        sections[:0] = strength, rules
    return sections


def source_section(recording: Recording) -> Section:
    """Where the spikes came from, and every assumption made in reading them."""
    metadata = recording.metadata
    assumptions = metadata.get("assumptions", [])
    finding = f"As {metadata.get('format')}, with {count(len(assumptions), 'assumption')}."
    text = [
        f"The source is {metadata.get('source')}. The observed window runs from "
        f"{recording.start_s:.10g} to {recording.stop_s:.10g} s."
    ]
    if isinstance(setup := metadata.get("simulation"), dict):
        values = {**setup, **setup.get("parameters", {})}
        settings = [f"{name} = {value}" for name, value in values.items() if name != "parameters"]
        text.append(f"These spikes are simulated: {', '.join(settings)}.")
    return question("How was the file read?", finding, *text, notes=assumptions)


def _listed_rows(electrodes: Columns) -> list[int]:
    keys = [-np.array(electrodes[name], float) for name in ("bursts_opened", "leader", "confirmed")]
    return np.lexsort(keys)[:_MOST_ROWS].tolist()


def _strength(summary: dict[str, Any]) -> str:
    value, low, high = (summary[f"leader_strength{end}"] for end in ("", "_low", "_high"))
    if np.isnan(value):
        return "Leader strength cannot be estimated from these episodes."
    return (
        f"Leader strength is {value:z.2f} (95% interval {low:z.2f} to {high:z.2f}); 0 is none. "
        "It is the extra share of episodes that is opened by the electrodes which stand out in 20 "
        "other episodes. It does not grow with the length of the recording."
    )


def _other_rules(electrodes: Columns) -> str:
    def named(column: str) -> str:
        labels = [
            e for e, on in zip(electrodes["electrode"], electrodes[column], strict=True) if on
        ]
        return f"{count(len(labels), 'electrode')} ({join(labels)})" if labels else "none"

    return (
        f"The score of Eckmann et al. names {named('leader')}. It counts every burst, and also "
        "names leaders in noise. The rule of Ham et al., first in over 4% of bursts whatever the "
        f"rate, names {named('major_leader')}."
    )


def _leader_table(listed: Columns) -> Table:
    rows = [row for row, confirmed in enumerate(listed["confirmed"]) if confirmed]
    rows = sorted(rows, key=lambda row: -listed["excess_share"][row])[:_MOST_LEADERS]
    of = {name: [values[row] for row in rows] for name, values in listed.items()}
    shares = zip(of["excess_share"], of["excess_low"], of["excess_high"], strict=True)
    columns = {
        "Leader": of["electrode"],
        "Extra episodes opened (95% interval)": [
            "{:z.0%} ({:z.0%}–{:z.0%})".format(*s) for s in shares
        ],
        "p": of["p_value"],
        "Leads in both halves": of["holds_in_both_halves"],
        "Leads under other burst parameters": of["holds_under_neighbours"],
    }
    return Table(columns, electrodes=of["electrode"])
