"""The log that labs keep beside a plate's recordings: a row per well, with its treatment."""

import os
import re
from pathlib import Path

from mea_leaders.io.findings import Findings
from mea_leaders.io.labels import group_name
from mea_leaders.utils.cells import read_cells
from mea_leaders.utils.errors import ReadError
from mea_leaders.utils.headings import NAMES, find_column, parse_heading

_LOG_NAME = re.compile(
    r"(?i)(?!\.|~\$)(.*?)[-_ ]?(exp(eriment)?|plate)[-_ ]?(log|map).*\.(csv|tsv|txt|xlsx)(\.gz)?"
)


def candidates(path: Path) -> list[Path]:
    """The files beside a recording that are named as plate logs."""
    try:
        names = sorted(os.listdir(path.parent))  # noqa: PTH208 - thousands of Paths are slow
    except OSError:
        return []
    found = [path.with_name(name) for name in names if name != path.name and _LOG_NAME.match(name)]
    return [log for log in found if log.is_file()]


def apply(found: Findings) -> None:
    """Give wells that have no group the one in this plate's log."""
    path, wells, metadata = found.source.path, found.wells, found.metadata
    groups: dict[str, set[str]] = {}
    used = []
    for log in candidates(path):
        try:
            rows = _rows_for(log, path, metadata.get("plate", ""))
        except ReadError:
            found.note("left_out", f"{log.name} cannot be read as a plate log, and was not used.")
            continue
        for row in rows:
            well = re.sub(r"(?<=[A-Z])0", "", row["well"].upper())
            name = group_name(row["group"], row.get("dose", ""), row.get("units", ""))
            groups.setdefault(well, set()).add(name)
        if rows:
            used.append(log.name)
            if len(plates := {row.get("plate", "") for row in rows}) == 1 and any(plates):
                metadata.setdefault("plate", plates.pop())
    if not used:
        return
    sentence = f"Treatments are from {', '.join(used)}, where the file itself gives none."
    found.note("groups_source", sentence)
    for well, names in groups.items():
        if len(names) == 1 and any(names) and well in wells:
            wells[well].setdefault("group", min(names))
    if unclear := [well for well, names in groups.items() if len(names) > 1]:
        sentence = f"Wells with two treatments in the log were given none: {', '.join(unclear)}."
        found.note("groups_ambiguous", sentence)


def _rows_for(log: Path, recording: Path, plate: str) -> list[dict[str, str]]:
    """The rows of a log that are about this recording's plate."""
    table = [cells for _, cells in read_cells(log)]
    for at, header in enumerate(table[:20]):  # noqa: B007
        headings = [parse_heading(cell) for cell in header]
        roles = {role: find_column(headings, role) for role in ("well", "group", "dose", "plate")}
        if roles["well"] is not None and roles["group"] is not None:
            break
    else:
        raise ReadError(f"{log}: has no columns for the well and its treatment.")
    for role in ("units", "project", "experimentdate", *NAMES["age"]):
        roles[role] = next((c for c, heading in enumerate(headings) if heading.name == role), None)
    rows = [
        {role: cells[column] for role, column in roles.items() if column is not None}
        for cells in table[at + 1 :]
    ]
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
