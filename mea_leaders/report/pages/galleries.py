"""Small rasters that lead to their recordings: laid out as a plate, or in a row."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from mea_leaders.plot.chart.model import Chart, Heatmap
from mea_leaders.plot.groups import plate_chart, well_place
from mea_leaders.plot.spikes.raster import THUMBNAIL_S
from mea_leaders.report.columns import titles
from mea_leaders.report.pages.page import Gallery, Link, Section, Tile, drawn
from mea_leaders.report.record import Record
from mea_leaders.utils.words import count, without_shared_ends

Plate = dict[tuple[int, int], Record]
"""One recording of a plate, by each well's row and column."""

_MEASURES = titles(
    "recordings", ["array_rate_hz", "episode_rate_per_min", "confirmed_leaders", "leader_strength"]
)
_CAPTION = (
    f"Each picture is {THUMBNAIL_S:g} s of spikes, with a row per electrode, and opens its "
    "recording. Vertical stripes are bursts. A star marks a confirmed leader."
)


def plates_of(records: Iterable[Record]) -> dict[str, Plate]:
    """Each recording of a plate by its title, in order of time."""
    # The wells of a plate may come in one file or in a file each. Those of one condition stay
    # together, so that a well without a baseline does not fill its gap among the baselines.
    batches: dict[tuple[Any, ...], list[Plate]] = {}
    for record in records:
        row = record.row
        if place := well_place(row["well"] or ""):
            day = row["plate"] or "", row["age_days"] or 0, row["start_time"] or ""
            _put({place: record}, batches.setdefault((day, row["condition"]), []))
    plates: dict[tuple[Any, ...], list[Plate]] = {}
    for (day, _), own in batches.items():
        for batch in own:
            _put(batch, plates.setdefault(day, []))
    titled: dict[str, Plate] = {}
    for (name, age, start), wells in ((day, own) for day in sorted(plates) for own in plates[day]):
        conditions = {record.row["condition"] for record in wells.values()}
        condition = conditions.pop() if len(conditions) == 1 else None
        name = name if name.casefold().startswith("plate") else f"Plate {name}".strip()
        parts = name, f"day {age:g}" if age else start, condition
        title = ", ".join(filter(None, parts))
        if len(wells) > 1:
            titled[f"{title} ({len(titled) + 1})" if title in titled else title] = wells
    return titled


def _put(wells: Plate, plates: list[Plate]) -> None:
    """Add the wells to the first plate that has none of them, or else to a new one."""
    if all(plate.keys() & wells for plate in plates):
        plates.append({})
    next(plate for plate in plates if not plate.keys() & wells).update(wells)


def plate_section(title: str, plate: Plate, every: Iterable[Plate], root: str = "") -> Section:
    """The plate's small rasters and its heat maps, on colour scales that suit ``every`` plate."""
    rows = [record.row for wells in every for record in wells.values()]
    tiles = [_tile(r, _well_label(r), root, place) for place, r in sorted(plate.items())]
    gallery = Gallery(title, _CAPTION, tiles, 1 + max(column for _, column in plate))
    charts = []
    for measure, label in _MEASURES.items():
        top = max((row[measure] for row in rows if row[measure] == row[measure]), default=1)
        values = {record.row["well"]: record.row[measure] for record in plate.values()}
        charts.append(_linked(plate_chart(values, label, limits=(0, top)), plate, root))
    return Section("", gallery=gallery, charts=drawn(charts))


def recordings_gallery(records: Sequence[Record], root: str = "") -> Gallery:
    """The recordings in rows, under their shortened names."""
    names = without_shared_ends([record.name for record in records])
    tiles = [_tile(record, name, root) for record, name in zip(records, names, strict=True)]
    columns = min(max(3, round((2 * len(tiles)) ** 0.5)), 6)
    return Gallery("The recordings", _CAPTION, tiles, columns)


def _well_label(record: Record) -> str:
    """The dose comes before the compound, since a long label is cut at its end."""
    row = record.row
    if row["dose"] is None or not row["compound"]:
        return " ".join(filter(None, [row["well"], row["group"]]))
    return f"{row['well']} {row['dose']:g} {row['dose_unit'] or ''} {row['compound']}"


def _tile(record: Record, label: str, root: str, place: tuple[int, int] | None = None) -> Tile:
    row = record.row
    leaders = count(row["confirmed_leaders"], "confirmed leader")
    hint = f"{label}: {count(row['episodes'], 'episode')}, {leaders}"
    link = Link(label, root + record.page)
    return Tile(link, record.thumbnail, hint, row["confirmed_leaders"] > 0, place)


def _linked(chart: Chart, plate: Plate, root: str) -> Chart:
    if not chart.layers:
        return chart
    cells = cast(Heatmap, chart.layers[0])
    links = np.full(np.shape(cells.values), "", dtype=object)
    for place, record in plate.items():
        links[place] = root + record.page
    return replace(chart, layers=[replace(cells, links=links.tolist())])
