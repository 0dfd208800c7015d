"""What a study keeps of each recording."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mea_leaders.report.tables import Columns, Piece


@dataclass(frozen=True)
class Record:
    """Plain JSON values. The long tables and the page are files in the result folder."""

    row: dict[str, Any]
    """Its row of ``recordings.csv``."""
    answer: str
    warnings: dict[str, str]
    """The kind of each warning, by its sentence."""
    leaders: Columns
    """The columns of its leaders' table that comparisons between recordings need."""
    epochs: list[tuple[float, Columns]]
    """The same for each epoch, after the hours from the recording's start."""
    pooled: dict[str, Columns]
    """The tables that are pooled over a group."""
    tables: dict[str, tuple[str, list[str], int]]
    """For each long table, such as ``bursts``: its file, its columns, its length."""
    page: str
    common: dict[str, Any]
    """The values of its row that differ under the study's common definition of a burst."""
    routed: bool
    """Whether its electrodes are a selection, so that any others were not observed."""
    origins: list[tuple[float, float, float]]
    """The x, y and radius of each confirmed origin, in µm."""
    thumbnail: str
    """A small raster as a ``data:`` address, if pages are made."""
    endpoints: dict[str, Any] = field(default_factory=dict)
    """Its measures in ``endpoints.csv``, if they were asked for."""

    @property
    def comparable(self) -> dict[str, Any]:
        """Its row as it is compared with those of other cultures."""
        return self.row | self.common

    @property
    def name(self) -> str:
        return str(self.row["recording"])

    @property
    def group(self) -> str:
        return str(self.row["group"] or "all")

    def piece(self, table: str, files: Mapping[str, Path]) -> Piece:
        """Read its part of a long table, given where each file of the result folder is."""
        path, names, _ = self.tables[table]
        return Piece(names, *json.loads(files[path].read_bytes()))
