"""Axion spike lists: settings in the first two columns, spikes beside them, wells at the end."""

import re
from dataclasses import replace
from itertools import product
from string import ascii_uppercase

import numpy as np
import pandas as pd

from mea_leaders.core.layout import NAMED
from mea_leaders.io.format import Findings, ReadOptions
from mea_leaders.io.formats.axion.settings import key_of, section_s, set_metadata
from mea_leaders.io.labels import PLATE_LABEL, label_table, treatment_metadata, wells_and_labels
from mea_leaders.io.tabular.body import ParsedRows, read_long, refuse_labels
from mea_leaders.io.tabular.header import Table, find_table
from mea_leaders.io.tabular.shape import BINNED, BURST_LIST, is_burst_list
from mea_leaders.io.tabular.sheet import Sheet, text_format
from mea_leaders.utils.cells import Row
from mea_leaders.utils.headings import find_column

# Rows and columns of wells, and the side of each well's grid of electrodes.
_PLATES = {6: (2, 3, 8), 12: (3, 4, 8), 24: (4, 6, 4), 48: (6, 8, 4), 96: (8, 12, 3)}
_IN_WORDS = {"ninetysix": 96, "fortyeight": 48, "twentyfour": 24, "twelve": 12, "sixwell": 6}
_OTHER_EXPORT = "is an Axion export without spike times. Export the spike list instead."
_SETTINGS = {"investigator", "platetype", "maestrosettings", "axisversion", "originalfiletime"}


def _settings_column(rows: list[Row]) -> int | None:
    """The column with the names of the settings: the first, unless the columns were moved."""
    if any(key_of(row.cells[0]) in _SETTINGS for row in rows):
        return 0
    # Elsewhere one such name is not enough, since it may be the heading of an ordinary table.
    named = [c for row in rows for c, cell in enumerate(row.cells[:6]) if key_of(cell) in _SETTINGS]
    return named[0] if len(named) > 1 and len(set(named)) == 1 else None


def _fits(sheet: Sheet, options: ReadOptions) -> bool:
    rows = sheet.sample[:60]
    if rows and key_of(rows[0].cells[0]) == "axisspikefile":
        return True  # So that it is refused as what it is, and not read as a plain table.
    if _settings_column(rows) is not None:
        return any(
            key_of(cell) in ("times", "intervalstarts") for row in rows for cell in row.cells
        )
    # With the settings deleted, it is known by its headings and its labels.
    return len(rows) > 1 and (
        {"times", "electrode", "amplitudemv"} == {*map(key_of, rows[0].cells)} - {""}
        and any(PLATE_LABEL.fullmatch(cell) for cell in rows[1].cells)
    )


def other_export(sheet: Sheet) -> str | None:
    """What this is, if it is one of Axion's exports that hold no spike times."""
    keys = {key_of(cell) for row in sheet.sample[:60] for cell in row.cells[:12]}
    if "intervalstarts" in keys:
        return BINNED
    if keys & {"axisspikefile", "wellaverages"} and not keys >= {"times", "electrode"}:
        return _OTHER_EXPORT
    if not keys & _SETTINGS:
        return None
    if is_burst_list(find_table(sheet, ReadOptions())):
        return BURST_LIST
    if not {"times", "electrode"} <= keys:
        return _OTHER_EXPORT
    return None


def _read(sheet: Sheet, options: ReadOptions) -> list[Findings]:
    if reason := other_export(sheet):
        raise sheet.not_spikes(reason)
    table = find_table(sheet, ReadOptions())
    time, label = (find_column(table.headings, role) for role in ("time", "electrode"))
    if time is None or label is None:
        raise sheet.error("has no columns Time (s) and Electrode. Export the spike list again.")
    parsed = _spike_rows(table, time, label)
    found = Findings(sheet.source, options, index=parsed.index)
    found.times_s = found.in_seconds(parsed.values, table.unit(time) or "s")
    found.notes += parsed.notes
    found.electrodes = label_table([key[0] for key in parsed.keys])
    names = _settings_column(sheet.sample[:60]) or 0
    values = names + 1 if names < time else names - 1
    settings = {key_of(row.cell(names)): row.cell(values) for row in reversed(sheet.sample[:200])}
    _set_wells(found, {key_of(row.cell(names)): row for row in parsed.footer})
    set_metadata(found, settings, as_written=False)
    _set_plate(found, settings.get("platetype", ""))
    found.sort_electrodes()
    if section := section_s(settings):
        _set_window(found, *section)
    # Newer exports, whose heading has a space, always end in a block of wells.
    unfinished = "Amplitude (mV)" in table.header and not parsed.footer and sheet.open_end
    if unfinished and any(note.kind == "window_not_filled" for note in found.notes):
        raise sheet.damaged(sheet.lines, "comes before the recording's end and Well Information")
    return [found]


def _spike_rows(table: Table, time: int, label: int) -> ParsedRows:
    spikes = [row for row in table.data if PLATE_LABEL.fullmatch(row.cell(label))]
    body = replace(table, data=spikes).body(time)
    parsed = read_long(table.sheet, body, time, [label], footer="well information")
    odd = {key[0] for key in parsed.keys if not PLATE_LABEL.fullmatch(key[0])}
    refuse_labels(table.sheet, body, label, odd, "an electrode such as A1_11")
    return parsed


def _set_wells(found: Findings, rows: dict[str, Row]) -> None:
    """Set the wells and their groups from the block Well Information, given its rows by name."""
    inactive = []
    for column, well in enumerate(rows["well"].cells if "well" in rows else []):
        if not re.fullmatch(r"[A-Pa-p][1-9]\d?", well):
            continue
        active, control, treatment, dose = (
            rows[name].cell(column) if name in rows else ""
            for name in ("active", "control", "treatment", "concentration")
        )
        marked = {"group": "control"} if control.lower() == "true" else {}
        found.wells[well.upper()] = marked | treatment_metadata(treatment, dose)
        if active.lower() == "false":
            inactive.append(well)
    if inactive:
        sentence = f"Wells marked inactive in the file are kept: {', '.join(inactive)}."
        found.note("inactive_wells", sentence)


def _plates(plate_type: str, wells: set[str], labels: set[str], all_listed: bool) -> list[int]:
    """The sizes of plate that this can be."""
    fitting = [
        size
        for size, (rows, columns, side) in _PLATES.items()
        if all(well[0] in ascii_uppercase[:rows] and int(well[1:]) <= columns for well in wells)
        and all(1 <= int(digit) <= side for label in labels for digit in label)
    ]
    stated = [int(number) for number in re.findall(r"\d{1,3}", plate_type)]
    stated += [size for word, size in _IN_WORDS.items() if word in key_of(plate_type)][:1]
    if plate_type:
        return [size for size in stated if size in fitting][:1]
    return [size for size in fitting if size == len(wells)] if all_listed else fitting


def _set_plate(found: Findings, plate_type: str) -> None:
    """Add the plate's silent wells and electrodes, and the positions, if its type can be told."""
    fired = wells_and_labels(found.electrodes)
    known = {*found.wells, *(well for well, _ in fired)}
    plates = _plates(plate_type, known, set(found.electrodes.index), bool(found.wells))
    if len(plates) == 1:
        rows, columns, _ = _PLATES[plates[0]]
        found.add_metadata(plate_shape=[rows, columns])
        names = product(ascii_uppercase[:rows], range(1, columns + 1))
        found.wells = {f"{row}{column}": {} for row, column in names} | found.wells
    found.wells |= {well: {} for well in sorted(known - set(found.wells))}
    if len({(_PLATES[size][2], NAMED[f"axion-{size}"][1]) for size in plates}) != 1:
        found.note(
            "positions_unknown",
            "The plate's type is not one that we know, or cannot be told, so electrodes have no "
            "positions. Pass --layout axion-6, -12, -24, -48 or -96, or a file.",
        )
        return
    name = f"axion-{plates[0]}"
    grid, pitch = NAMED[name]
    # The electrodes that fired keep their rows; sorting merges them with those added here.
    wells, labels = zip(*fired, *product(found.wells, grid()), strict=True)
    found.electrodes = pd.DataFrame({"well": list(wells)}, index=list(labels))
    digits = np.array([[int(digit) for digit in label] for label in labels])
    found.set_positions(pitch * (digits - 1.0))
    found.note(
        "positions_source",
        f"Positions are those of Axion's {' or '.join(map(str, plates))}-well plate, at an assumed "
        f"pitch of {pitch:g} µm. Pass --layout {name}@PITCH if it differs.",
    )


def _set_window(found: Findings, start: float, stop: float) -> None:
    """Take the section that was run as the window, at each end only if spikes come near it."""
    times = found.times_s
    first, last = (float(times.min()), float(times.max())) if len(times) else (start, stop)
    # The section is written in whole seconds.
    near = 1 + max(0.05 * (stop - start), 50 * (last - first) / max(len(times), 1))
    if first < start - 1 or last > stop + 1 or first - start > near or stop - last > near:
        found.note(
            "window_not_filled",
            f"The file says that it covers {start:g} to {stop:g} s, but its spikes run from "
            f"{first:g} to {last:g} s, which is taken as the window. It may have been cut short.",
        )
        start, stop = (start if first - start <= near else first), last
    found.start_s, found.stop_s = min(start, first), max(stop, last)


FORMAT = text_format("axion", "Axion spike list, for plates of 6 to 96 wells", _fits, _read)
