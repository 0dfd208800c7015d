"""Saving what the user types into the table of recordings as a manifest.

Only stated cells are written, so that all else is still inferred, and follows from the edits.
"""

import csv
import io
import os
import re
from collections.abc import Iterable
from itertools import count
from pathlib import Path
from typing import Any

from mea_leaders.io.labels import well_key
from mea_leaders.study.headers import Entry
from mea_leaders.study.manifest import CLEAR, VERSION, read_manifest
from mea_leaders.study.manifest_paths import path_cell
from mea_leaders.utils.errors import ReadError
from mea_leaders.utils.files import atomic_path
from mea_leaders.utils.spreadsheet import as_text

COLUMNS = {
    "culture": "Culture",
    "age_days": "Age (days)",
    "group": "Group",
    "condition": "Condition",
    "compound": "Compound",
    "dose": "Dose",
    "dose_unit": "Unit",
}
"""The columns that can be edited, with their headings."""
_STEM = "manifest-from-app"


def is_ours(path: Path) -> bool:
    """Whether the app wrote this manifest. No other is ever changed."""
    return path.stem.startswith(_STEM) and path.suffix == ".csv"


def latest(folder: Path) -> Path | None:
    """The manifest that the app saved last in a result folder."""
    return max(folder.glob(f"{_STEM}*.csv"), key=os.path.getmtime, default=None)


def edit(base: Path | None, folder: Path, entries: Iterable[Entry], column: str, text: str) -> Path:
    """Set a column of these recordings on top of the manifest ``base``, and give the saved file.

    A value that a manifest cannot hold raises ``ReadError``, and nothing is changed.
    """
    rows: dict[tuple[str, str | None], dict[str, Any]] = {}

    def row_of(source: str | Path, well: str | None) -> dict[str, Any]:
        key = os.path.realpath(source), well_key(well)
        return rows.setdefault(key, {"path": str(source), "well": well or ""})

    for row in read_manifest(base).rows if base else ():
        row_of(row.path, row.well).update(row.values)
    for entry in entries:
        source = entry.header.source
        is_listed = (os.path.realpath(source), well_key(entry.well)) in rows
        row_of(source, entry.well if is_listed else entry.header.well)[column] = text or None

    path = base if base and is_ours(base) else _free_name(folder)
    with atomic_path(path) as partial:
        partial.write_bytes(_as_csv(list(rows.values()), path.parent))
        try:
            read_manifest(partial)
        except ReadError as error:
            cause = re.sub(rf"^{re.escape(str(partial))}, lines? [^:]*: ", "", str(error))
            raise ReadError(f"Not saved: {cause}") from None
    return path


def _free_name(folder: Path) -> Path:
    paths = (folder / f"{_STEM}{f'-{n}' * (n > 1)}.csv" for n in count(1))
    return next(path for path in paths if not path.exists())


def _as_csv(rows: list[dict[str, Any]], folder: Path) -> bytes:
    names = dict.fromkeys(["path", "well", *COLUMNS, *(name for row in rows for name in row)])
    text = io.StringIO(newline="")
    writer = csv.DictWriter(text, [*names, "manifest_version"])
    writer.writeheader()
    for row in rows:
        cells = row | {"path": path_cell(row["path"], folder), "manifest_version": VERSION}
        writer.writerow({name: CLEAR if v is None else as_text(v) for name, v in cells.items()})
    return text.getvalue().encode("utf-8-sig", "backslashreplace")
