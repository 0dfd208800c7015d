"""The log or map that labs keep beside a plate's recordings, with each well's treatment."""

import os
import re
import time
from functools import lru_cache
from pathlib import Path
from typing import Any

from mea_leaders.core.doses import unit_in_heading
from mea_leaders.core.note import Note
from mea_leaders.core.recording import Recording, with_assumption
from mea_leaders.io.labels import treatment_metadata
from mea_leaders.utils.cells import read_cells
from mea_leaders.utils.errors import ReadError
from mea_leaders.utils.headings import NAMES, find_column, parse_heading

_LOG_NAME = re.compile(
    r"(?i)(?!\.|~\$)(.*?)[-_ ]?(exp(eriment)?|plate)[-_ ]?(log|map).*\.(csv|tsv|txt|xlsx)(\.gz)?"
)
_ROLES = ("well", "group", "dose", "amount", "amount_unit", "plate")


def is_named_as_log(name: str) -> bool:
    return _LOG_NAME.match(name) is not None


def candidates(path: Path) -> list[Path]:
    """The files beside a recording that are named as plate logs."""
    try:
        changed_ns = path.parent.stat().st_mtime_ns
        # Each of a folder's thousands of files asks. A folder that changed just now may change
        # again within one tick of its clock, so that listing is not used again.
        moment = time.time_ns() if time.time_ns() - changed_ns < 10**8 else 0
        names = _logs_in(path.parent.absolute(), (changed_ns, moment))
    except OSError:
        return []
    found = [path.with_name(name) for name in names if name != path.name]
    return [log for log in found if log.is_file()]


@lru_cache(maxsize=16)
def _logs_in(folder: Path, _version: object) -> list[str]:
    return sorted(filter(is_named_as_log, os.listdir(folder)))  # noqa: PTH208 - Paths are slow


def apply(path: Path, recordings: list[Recording]) -> list[Recording]:
    """Give the wells of a plate that have no group the treatment in its log."""
    if not any("well" in recording.metadata for recording in recordings) or not candidates(path):
        return recordings
    wells = [_well(str(recording.metadata.get("well", ""))) for recording in recordings]
    plate = str(recordings[0].metadata.get("plate", ""))
    treatments: dict[str, list[dict[str, Any]]] = {}
    used, notes = [], []
    for log in candidates(path):
        try:
            rows = _rows_for(log, path, plate)
        except ReadError:
            sentence = f"{log.name} cannot be read as a plate log, and was not used."
            notes.append(Note("left_out", sentence))
            continue
        for row in rows:
            cells = (row.get(role, "") for role in ("group", "dose", "units"))
            amounts = {role: row.get(role, "") for role in ("amount", "amount_unit")}
            treatment = treatment_metadata(*cells, **amounts)
            treatments.setdefault(_well(row["well"]), []).append(treatment)
        if rows:
            used.append(log.name)
            if len(plates := {row.get("plate", "") for row in rows}) == 1:
                plate = plate or plates.pop()
    if used:
        sentence = f"Treatments are from {', '.join(used)}, where the file itself gives none."
        notes.append(Note("groups_source", sentence))
    unclear = [w for w, each in treatments.items() if any(t != each[0] for t in each)]
    if unclear:
        sentence = f"Wells with two treatments in the log were given none: {', '.join(unclear)}."
        notes.append(Note("groups_ambiguous", sentence))
    if not notes:
        return recordings
    mapped = []
    for recording, well in zip(recordings, wells, strict=True):
        metadata = {"plate": plate} if plate and "plate" not in recording.metadata else {}
        if well in treatments and well not in unclear and "group" not in recording.metadata:
            metadata |= treatments[well][0]
        mapped.append(with_assumption(recording.with_metadata(**metadata), *notes))
    return mapped


def _well(name: str) -> str:
    """``B03`` is ``B3``, and so is ``B3 baseline`` in a table of several recordings."""
    return re.sub(r"(?<=[A-Z])0", "", name.upper().partition(" ")[0])


def _listed_wells(table: list[list[str]]) -> list[dict[str, str]]:
    """The rows of a table with a row per well, by their columns' roles."""
    for at, header in enumerate(table[:20]):  # noqa: B007
        headings = [parse_heading(cell) for cell in header]
        roles = {role: find_column(headings, role) for role in _ROLES}
        if roles["well"] is not None and roles["group"] is not None:
            break
    else:
        return []
    names = [heading.name for heading in headings]
    for role in ("units", "project", "experimentdate", *NAMES["age"]):
        roles[role] = names.index(role) if role in names else None
    if roles["amount_unit"] is None and "unit" in names:
        roles["amount_unit"] = names.index("unit")
    unit = roles["amount"] is not None and unit_in_heading(header[roles["amount"]])
    shared = {"amount_unit": unit} if unit else {}
    return [
        shared | {role: cells[column] for role, column in roles.items() if column is not None}
        for cells in table[at + 1 :]
    ]


def _drawn_wells(table: list[list[str]]) -> list[dict[str, str]]:
    """The same for a single map that is laid out like the plate, with a treatment in each cell."""
    numbers = next((cells for cells in table[:20] if cells[1:3] == ["1", "2"]), [])
    rows = [cells for cells in table if re.fullmatch("[A-P]", cells[0])]
    if len({cells[0] for cells in rows}) < len(rows):
        return []
    return [
        {"well": cells[0] + number, "group": cell}
        for cells in rows
        for number, cell in zip(numbers[1:], cells[1:], strict=False)
        if number.isdecimal()
    ]


def _rows_for(log: Path, recording: Path, plate: str) -> list[dict[str, str]]:
    """The rows of a log that are about this recording's plate."""
    table = [cells for _, cells in read_cells(log)]
    if not (rows := _listed_wells(table) or _drawn_wells(table)):
        raise ReadError(f"{log}: has no columns for the well and its treatment.")
    match = _LOG_NAME.match(log.name)
    prefix = match[1] if match else ""
    if prefix and _mentions(recording.name, prefix) and len({r.get("plate") for r in rows}) == 1:
        pass
    elif any(row.get("plate") for row in rows):
        rows = [r for r in rows if _mentions(f"{recording.name} {plate}", r["plate"])]
    elif prefix:
        return []
    # A log may cover several experiments or days; those that the name mentions are meant.
    for role, form in (("project", "{}"), ("experimentdate", "{}"), ("div", "DIV{}")):
        named = [r for r in rows if r.get(role) and _mentions(recording.name, form.format(r[role]))]
        rows = named or rows
    return rows


def _mentions(name: str, words: str) -> bool:
    pattern = rf"(?<![^\W_]){re.escape(words)}(?![^\W_])"
    return bool(words) and re.search(pattern, name, re.IGNORECASE) is not None
