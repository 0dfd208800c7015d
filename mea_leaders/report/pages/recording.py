"""The sections of a recording's page that are about its leaders, spikes and electrodes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mea_leaders.analysis.leaders.leadership import Leaders
from mea_leaders.core.recording import Recording
from mea_leaders.plot.leaders import charts
from mea_leaders.report.columns import titles
from mea_leaders.report.pages.page import Section, Table, shown
from mea_leaders.report.pages.raster import raster_data
from mea_leaders.report.tables import Columns
from mea_leaders.utils.words import count, join

_MOST_ROWS = 5000
_SHARED = (
    "All recordings of a culture share one definition of a burst, so a report on this recording "
    "alone can give other numbers."
)
_LISTED = """electrode confirmed p_value bursts_opened excess_share leader score bursts_led
major_leader spikes rate_hz quiet_spikes flag"""
_HEADINGS = titles("electrodes", _LISTED.split())


def facts(summary: dict[str, Any]) -> dict[str, Any]:
    """The figures under the page's answer, from its row of ``recordings.csv``."""
    names = ("electrodes", "spikes", "duration_s", "episodes", "bursts", "confirmed_leaders")
    return {title: summary[name] for name, title in titles("recordings", names).items()}


def main_sections(
    leaders: Leaders, electrodes: Columns, warnings: Sequence[str], shared: bool
) -> list[Section]:
    """``electrodes`` is its part of ``electrodes.csv``; ``shared`` is said of the parameters."""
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
        caption += f" These are the {len(rows):,} that open most bursts; electrodes.csv has all."
    table = Table(
        {heading: listed[name] for name, heading in _HEADINGS.items()},
        caption,
        electrodes=listed["electrode"],
        marked=listed["confirmed"],
    )
    return [
        Section(
            "Leaders",
            [_three_answers(electrodes)] if len(leaders.bursts) else [],
            warnings,
            charts=charts(leaders),
            tables=_leader_table(listed),
        ),
        Section("Bursts", [leaders.bursts.describe()], notes=[_SHARED] * shared, raster=raster),
        Section("Electrodes", tables=[table]),
    ]


def source_section(recording: Recording) -> Section:
    """Where the spikes came from, and every assumption made in reading them."""
    metadata = recording.metadata
    text = [
        f"Read from {metadata.get('source')} as {metadata.get('format')}. The observed window runs "
        f"from {recording.start_s:.10g} to {recording.stop_s:.10g} s."
    ]
    if isinstance(setup := metadata.get("simulation"), dict):
        values = {**setup, **setup.get("parameters", {})}
        settings = [f"{name} = {value}" for name, value in values.items() if name != "parameters"]
        text.append(f"These spikes are simulated: {', '.join(settings)}.")
    return Section("Source", text, notes=metadata.get("assumptions", []))


def _listed_rows(electrodes: Columns) -> list[int]:
    keys = [-np.array(electrodes[name], float) for name in ("bursts_opened", "leader", "confirmed")]
    return np.lexsort(keys)[:_MOST_ROWS].tolist()


def _three_answers(electrodes: Columns) -> str:
    def named(column: str) -> str:
        labels = [
            e for e, on in zip(electrodes["electrode"], electrodes[column], strict=True) if on
        ]
        return f"{count(len(labels), 'electrode')} ({join(labels)})" if labels else "none"

    return (
        f"The calibrated test confirms {named('confirmed')}; the chance that it names any false "
        f"leader is at most 5%. The paper's rule, which also names leaders in noise, gives "
        f"{named('leader')}. Ham's rule, first in over 4% of bursts whatever the rate, gives "
        f"{named('major_leader')}."
    )


def _leader_table(listed: Columns) -> list[Table]:
    rows = [row for row, held in enumerate(listed["holds_in_both_halves"]) if held is not None]
    if not rows:
        return []
    rows.sort(key=lambda row: (not listed["confirmed"][row], -listed["excess_share"][row]))
    of = {name: [values[row] for row in rows] for name, values in listed.items()}
    limits = zip(of["excess_low"], of["excess_high"], strict=True)
    columns = {
        "leader": of["electrode"],
        "confirmed": of["confirmed"],
        "p": of["p_value"],
        "excess share of bursts (%)": [round(100 * share, 1) for share in of["excess_share"]],
        "95% interval (%)": [f"{100 * low:z.1f} to {100 * high:z.1f}" for low, high in limits],
        "paper's rule": of["leader"],
        "holds in both halves": of["holds_in_both_halves"],
        "holds under neighbouring parameters": of["holds_under_neighbours"],
    }
    return [Table(columns, electrodes=of["electrode"], marked=of["confirmed"])]
