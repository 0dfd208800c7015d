"""Find the wells of a plate, in electrode labels and in columns. Every reader relies on this.

Two wells are separate networks, so merging them gives wrong bursts and leaders. Where labels may be
those of several wells and could be something else, the file is refused.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import pandas as pd

from mea_leaders.utils.errors import ParameterError
from mea_leaders.utils.headings import NAMES, find_column, parse_heading
from mea_leaders.utils.words import join

_GAP = r"[-_ .:/,#|]"
_POSITION = r"(?P<row>[A-P])0?(?P<column>2[0-4]|1\d|[1-9])(?!\d)"
_WELL = rf"(?:(?:well{_GAP}*)?{_POSITION}|(?P<word>well|w){_GAP}*(?P<number>\d{{1,3}}|[A-P])(?!\d))"
_WORD = rf"(?:electrode|elec|el|e|channel|chan|ch|c){_GAP}*"
_UNIT = rf"(?P<unit>{_GAP}?[a-z]|{_GAP}*(?:unit|cluster|u){_GAP}*\w{{1,3}}|{_GAP}\d{{1,2}})?"
_SITE = r"(?P<site>\d{1,5})"
_PREFIX = rf"(?P<prefix>.*?{_GAP})??"
_WELL_FIRST = re.compile(
    rf"{_PREFIX}{_WELL}(?:{_GAP}*(?P<named>{_WORD})|{_GAP}+){_SITE}{_UNIT}", re.IGNORECASE
)
_WELL_LAST = re.compile(
    rf"(?P<prefix>)(?P<named>{_WORD})?{_SITE}{_GAP}+{_WELL}{_UNIT}", re.IGNORECASE
)
_WELL_ALONE = re.compile(_WELL, re.IGNORECASE)
# Spellings that are as likely to be something else: A111, and a well beside anything at all.
_DOUBTFUL = (
    re.compile(r"([A-H](?:0?[1-9]|1[0-2]))([1-8][1-8])[a-z]?"),
    re.compile(rf"(?:.*{_GAP})?(well{_GAP}*[A-P]?\d+){_GAP}+(.+)", re.IGNORECASE),
    re.compile(rf"([A-H](?:0?[1-9]|1[0-2])){_GAP}+(?!unit|u\d|cluster)(.*\d.*)", re.IGNORECASE),
)
# More rows than this under one name are the electrodes of a well, and not the units of a site.
_MOST_UNITS = 5


class PlateLabel(NamedTuple):
    """``A01_34a`` is the label ``34a`` at the site ``34`` of the well ``A1``."""

    well: str
    label: str
    site: str
    is_plain: bool
    """Whether it cannot be read as a sorted unit, as ``E5_2`` of an electrode ``E5`` can."""
    prefix: str


@lru_cache(maxsize=4096)
def parse_label(text: str) -> PlateLabel | None:
    """The parts of a label that names a well and an electrode, in any usual spelling."""
    match = len(text) <= 80 and (_WELL_FIRST.fullmatch(text) or _WELL_LAST.fullmatch(text))
    if not match:
        return None
    site = match["site"]
    is_plain = len(site) > 1 or bool(match["named"] or match["unit"]) or "well" in text.lower()
    unit = re.sub(r"(?i)^_unit_0$", "", match["unit"] or "")
    return PlateLabel(_well_name(match), site + unit, site, is_plain, match["prefix"] or "")


def _well_name(match: re.Match[str]) -> str:
    if match["row"]:
        return match["row"].upper() + match["column"]
    return match["word"].lower() + match["number"]


def is_well(text: str) -> bool:
    """Whether a text is the name of a well, such as ``B3``, ``Well b03`` or ``well002``."""
    return _WELL_ALONE.fullmatch(text) is not None


def position_name(row: object, column: object) -> str:
    """The well in a row, given as a letter or from 1, and a column."""
    is_counted = str(row).isdecimal() and 1 <= int(str(row)) <= 26
    letter = chr(ord("A") + int(str(row)) - 1) if is_counted else str(row).upper()
    return f"{letter}{'_' * letter.isdecimal()}{column}"


def plate_table(labels: Sequence[str]) -> pd.DataFrame | None:
    """An electrode table with a ``well`` column, if all these labels are plainly a plate's."""
    parts = []
    for label in labels:
        if (part := parse_label(label)) is None:
            return None
        parts.append(part)
    sites = {(part.well, part.site) for part in parts}
    crowded = max(Counter(well for well, _ in sites).values(), default=0) > _MOST_UNITS
    if _beyond_plates(parts):
        is_plate = all(int(part.site) > 10 for part in parts)
    else:
        is_plate = crowded or 2 * sum(part.is_plain for part in parts) > len(parts)
    if not is_plate:
        return None
    wells = [part.well for part in parts]
    if len({part.prefix.lower() for part in parts}) > 1:  # Several plates, or several days.
        wells = [f"{part.well} {part.prefix.strip('-_ .:/')}".strip() for part in parts]
    table = pd.DataFrame({"well": wells}, index=[part.label for part in parts])
    if any(part.site != part.label for part in parts):
        table["site"] = [part.site for part in parts]
    return table


def refuse_plate(electrodes: pd.DataFrame) -> None:
    """Refuse the electrodes of several wells, as in a recording that no reader has split."""
    table = electrodes if "well" in electrodes else plate_table(electrodes.index.tolist())
    wells = [] if table is None else table["well"].dropna().unique()
    if len(wells) > 1:
        raise ParameterError(
            f"the recording holds the wells {join(list(map(str, wells)), most=4)}, which must not "
            "be analysed as one network. Pass one well at a time, as from recording.select(labels)."
        )


def _beyond_plates(parts: Sequence[PlateLabel]) -> bool:
    """Whether some "wells" lie outside a 96-well plate, as the electrodes of large arrays do."""
    return any(re.fullmatch(r"[I-P]\d+|[A-H](1[3-9]|2\d)", part.well) for part in parts)


def doubt(labels: Sequence[str]) -> str | None:
    """Why labels that ``plate_table`` did not take may still be those of several wells."""
    if not any(re.search(r"(?i)well|[a-pw]\d", label) for label in labels[:50]):
        return None
    parsed = {label: parse_label(label) for label in labels}
    parts = [part for part in parsed.values() if part]
    odd = [label for label, part in parsed.items() if not part]
    if _beyond_plates(parts):
        return None
    if len({part.well for part in parts if part.is_plain}) > 1 and 0 < len(odd) <= 4 * len(parts):
        return f"its labels name several wells, but {join(odd, most=4)} cannot be placed in one"
    for pattern in _DOUBTFUL:
        matches = [match for label in labels if (match := pattern.fullmatch(label))]
        wells = list({match[1]: match[0] for match in matches}.values())
        recur = len({match[2] for match in matches}) < len(matches)
        if len(wells) > 1 and recur and len(matches) >= 0.9 * len(labels):
            return f"labels such as {wells[0]} and {wells[1]} may be those of different wells"
    return None


def well_columns(names: Sequence[str]) -> tuple[int, ...]:
    """The column whose name says that it holds wells, or the two with a well's row and column."""
    headings = [parse_heading(name) for name in names]
    if (column := find_column(headings, "well")) is not None:
        return (column,)
    row, column = find_column(headings, "well row"), find_column(headings, "well column")
    if row is not None and column is not None:
        return row, column
    others = [c for c, heading in enumerate(headings) if re.fullmatch(_OTHER_NAME, heading.name)]
    return tuple(others[:1])


_OTHER_NAME = rf"(plate|mea|source|spike|unit|electrode|channel)({'|'.join(NAMES['well'])})"


def wells_in_columns(
    columns: Mapping[str, Sequence[str]], labels: Sequence[str]
) -> list[str] | None:
    """The well of each of these electrodes, from the columns that stand beside their labels.

    A column is taken by its name. Failing that, one that holds such as ``A1`` is, or a row and a
    column, if electrodes recur under its values or each value has a well's worth of them.
    """
    names, values = list(columns), list(columns.values())
    if named := [values[column] for column in well_columns(names)]:
        return list(named[0] if len(named) == 1 else map(position_name, *named))
    candidates = [list(cells) for cells in values if all(map(is_well, set(cells)))]
    headings = [parse_heading(name) for name in names]
    row, column = find_column(headings, "row"), find_column(headings, "column")
    if row is not None and column is not None:
        candidates.append(list(map(position_name, values[row], values[column])))
    for wells in candidates:
        electrodes, n_wells = len(set(zip(wells, labels, strict=True))), len(set(wells))
        if n_wells > 1 and (electrodes > len(set(labels)) or electrodes > _MOST_UNITS * n_wells):
            return wells
    return None


def with_wells(table: pd.DataFrame, wells: Sequence[str] | None) -> pd.DataFrame:
    """The table with the wells of a column. Wells that its labels gave are never merged by it."""
    if wells is None or not len(table):
        return table
    if "well" in table and len(set(zip(table["well"], wells, strict=True))) > len(set(wells)):
        several = len(set(wells)) > 1
        wells = [f"{a} {b}" if several else a for a, b in zip(table["well"], wells, strict=True)]
    return table.assign(well=list(wells))
