"""Tables with a row per spike, and the wells, units, positions and treatments in their columns."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np
import pandas as pd

from mea_leaders.core import wells
from mea_leaders.core.doses import unit_in_heading
from mea_leaders.io import labels
from mea_leaders.io.format import Findings, ReadOptions
from mea_leaders.io.tabular.body import MISSING, read_long, refuse_labels
from mea_leaders.io.tabular.shape import Shape
from mea_leaders.io.tabular.sheet import shown
from mea_leaders.io.timing import restart_doubts
from mea_leaders.utils.cells import Numbers
from mea_leaders.utils.headings import MICROMETRES_IN, find_column, parse_heading

# Columns that describe a recording. Where one electrode has two values, there are two recordings.
_DETAILS = ("plate", "culture", "recording", "age", "group", "dose", "condition")
_AMOUNTS = ("amount", "amount_unit")
_AXION_FIELDS = ["electroderow", "electrodecolumn"]
_CLOCK_TIME = re.compile(r".*\d:\d\d.*")
_MOVING = "Electrodes have more than one position in the table, so the positions were left out."
_TOTAL = re.compile(r"(?i)(grand )?total|sum|mean|average")
_NOT_A_LABEL = re.compile(rf"{_TOTAL.pattern}|#(N/A|[A-Z/0]+[!?])|nan|-?inf(inity)?")


def read(shape: Shape, options: ReadOptions, usual_unit: str | None = None) -> Iterator[Findings]:
    """Read a table of the shape ``long``, which may hold several recordings."""
    table, sheet = shape.table, shape.table.sheet
    found = Findings(sheet.source, options, notes=list(shape.notes))
    if table.data and all(_CLOCK_TIME.fullmatch(row.cell(shape.time)) for row in table.data[:3]):
        raise sheet.error(
            f"{table.describe(shape.time)} holds dates or times of day, such as "
            f"{shown(table.data[0].cell(shape.time))}, and those are not read. Add a column time_s "
            "of the seconds since the recording began, and pass --time-column time_s."
        )
    roles = _roles(shape, found)
    named_wells, possible_wells = _well_columns(shape)
    needed = [*shape.labels, *named_wells]
    columns = list(dict.fromkeys([*needed, *possible_wells, *roles.values()]))
    body = table.body(shape.time)
    parsed = read_long(sheet, body, shape.time, columns, len(needed))
    cells = {column: [key[n] for key in parsed.keys] for n, column in enumerate(columns)}
    if len(shape.labels) == 1:
        refuse_labels(sheet, body, columns[0], _not_labels(cells[columns[0]]), "an electrode")
    for column in columns:
        totals = set(filter(_TOTAL.fullmatch, set(cells[column])))
        refuse_labels(sheet, body, column, totals, "a spike")
    found.index = parsed.index
    _set_electrodes(found, shape, roles, cells, named_wells or possible_wells)
    if "x" in roles:
        _set_positions(found, shape, {roles[axis]: cells[roles[axis]] for axis in "xy"})
    if sheet.encoding != "utf-8" and not all(text.isascii() for key in parsed.keys for text in key):
        sentence = f"The file is not UTF-8; its text is read in the code page {sheet.encoding}."
        found.note("encoding_assumed", sentence)
    found.notes += parsed.notes + restart_doubts(parsed.values, parsed.index)
    unit, what = table.unit(shape.time), table.describe(shape.time)
    found.times_s = found.in_seconds(parsed.values, unit, what=what, usual=usual_unit)

    # The details travel as columns of the electrode table until each recording has been split off.
    details = {role: _one_spelling(cells[roles[role]]) for role in _DETAILS if role in roles}
    found.electrodes = found.electrodes.assign(**details)
    varying = [r for r in details if labels.varies_within_electrode(found.electrodes, details[r])]
    if varying:
        named = " and ".join(table.describe(roles[role]) for role in varying)
        sentence = f"The table holds several recordings, told apart by {named} and named as wells."
        found.note("named_as_wells", sentence)
    amounts = {role: cells[roles[role]] for role in _AMOUNTS if role in roles}
    if "amount" in roles and (dose_unit := unit_in_heading(table.header[roles["amount"]])):
        amounts.setdefault("amount_unit", [dose_unit] * len(found.electrodes))
    found.electrodes = found.electrodes.assign(**amounts)
    for part in _named_parts(found, varying) if varying else [found]:
        _move_details_to_metadata(part, [*details, *amounts], table.numbers)
        part.sort_electrodes()
        yield part


def _one_spelling(values: Sequence[str]) -> list[str]:
    """Values that differ only in case or a full stop, each as one of them is written."""
    spelling: dict[str, str] = {}
    for value in sorted(dict.fromkeys(values), key=len):
        spelling.setdefault(value.casefold().rstrip("."), value)
    return [spelling[value.casefold().rstrip(".")] for value in values]


def _not_labels(cells: Sequence[str]) -> set[str]:
    """The cells that are a spreadsheet's errors and totals, missing numbers, or measurements."""
    fractions = {x for x in cells if re.fullmatch(r"-?\d+[.,]\d*[1-9]\d{2,}", x)}
    if len(fractions) > max(50, len(cells) / 2):
        return fractions
    numbered = all(cell.isdecimal() or cell in MISSING for cell in cells)
    # Among plain numbers, "about 12" is a slip and not another electrode beside 12.
    worded = [x for x in set(cells) if not x.isdecimal()]
    if len(worded) == 1 and " " in worded[0] and worded[0].split()[-1] in cells:
        return set(worded)
    return {x for x in cells if _NOT_A_LABEL.fullmatch(x) or (numbered and x in MISSING)}


def _roles(shape: Shape, found: Findings) -> dict[str, int]:
    """The columns, besides time and label, that say something about a spike's electrode."""
    table = shape.table
    roles = {}
    for role in ("unit", "x", "y", *_DETAILS, *_AMOUNTS):
        column = find_column(table.headings, role)
        taken = [shape.time] if role in ("x", "y") else [shape.time, *shape.labels]
        if column is not None and column not in taken:
            roles[role] = column
    if "x" in roles and "y" in roles:
        place = [*shape.labels, *chain(*_well_columns(shape))]
        place += [column for role, column in roles.items() if role not in ("x", "y")]
        seen = {tuple(map(row.cell, (*place, roles["x"], roles["y"]))) for row in table.data}
        # Positions of single spikes would make every row an electrode.
        if len(seen) <= 1.5 * len({key[:-2] for key in seen}):
            return roles
        found.note("positions_ambiguous", _MOVING)
    return {role: column for role, column in roles.items() if role not in ("x", "y")}


def _well_columns(shape: Shape) -> tuple[list[int], list[int]]:
    """The columns whose headings say that they hold wells, and else those that may hold them."""
    table, taken = shape.table, (shape.time, *shape.labels)
    named = [column for column in wells.well_columns(table.header) if column not in taken]
    if named and (not table.data or any(row.cell(named[0]) for row in table.data)):
        return named, []
    grid = [find_column(table.headings, role) for role in ("row", "column")]
    described = {find_column(table.headings, role) for role in ("unit", *_DETAILS)}
    like_wells = [
        column
        for column in range(min(table.width, 50))
        if column not in described and all(wells.is_well(row.cell(column)) for row in table.data)
    ]
    return [], [c for c in (*grid, *like_wells) if c is not None and c not in taken and table.data]


def _set_electrodes(
    found: Findings,
    shape: Shape,
    roles: dict[str, int],
    cells: dict[int, list[str]],
    well_columns: list[int],
) -> None:
    """A row for each distinct combination of cells, so an electrode may have several."""
    parts = [labels.whole_labels(cells[column]) for column in shape.labels]
    header = dict(enumerate(shape.table.header))
    joint = "_"
    fields = [parse_heading(header.get(column, "")).name for column in shape.labels]
    if well_columns and fields == _AXION_FIELDS:  # Axion's labels give the column, then the row.
        parts, joint = parts[::-1], ""
    names = [joint.join(texts) for texts in zip(*parts, strict=True)]
    beside = {
        header.get(c, str(c)): _one_spelling(labels.whole_labels(cells[c])) for c in well_columns
    }
    table = wells.with_wells(labels.label_table(names), wells.wells_in_columns(beside, names))
    if "unit" in roles:
        table = labels.with_units(table, labels.whole_labels(cells[roles["unit"]]))
    found.electrodes = table


def _set_positions(found: Findings, shape: Shape, cells: dict[int, list[str]]) -> None:
    """Positions from the cells of the x and y columns, unless an electrode has more than one."""
    xs, ys = cells.values()
    numbers = Numbers.detect([*xs, *ys], shape.table.sheet.delimiter)
    if numbers.in_doubt:
        numbers = shape.table.numbers
    units = [shape.table.headings[column].unit or "" for column in cells]
    xy = np.array([[numbers.parse(text) for text in axis] for axis in (xs, ys)], np.float64).T
    xy *= [MICROMETRES_IN.get(unit, 1.0) for unit in units]
    unread = np.isnan(xy).any(axis=1)
    xy[unread] = np.nan
    if any(xs[row] or ys[row] for row in np.flatnonzero(unread)):
        found.note("positions_unreadable", "Positions that are not numbers were left out.")
    electrode, _ = pd.factorize(pd.Series(labels.wells_and_labels(found.electrodes)))
    by_electrode = pd.DataFrame(xy).groupby(electrode)
    if (by_electrode.nunique() > 1).any(axis=None):
        found.note("positions_ambiguous", _MOVING)
        return
    # A position may stand in only one of an electrode's rows.
    found.set_positions(by_electrode.transform("first").to_numpy())
    if not any(units):
        sentence = "The positions have no unit in their headings, and are taken as µm."
        found.note("position_unit_assumed", sentence)


def _named_parts(found: Findings, details: list[str]) -> Iterator[Findings]:
    """The findings for each combination of these details, whose name is added to each well's."""
    names = [" ".join(values) for values in found.electrodes[details].to_numpy()]
    for name, part in found.split(names):
        if "well" in part.electrodes:
            named = [f"{well} {name}".strip() for well in part.electrodes["well"]]
            part.electrodes = part.electrodes.assign(well=named)
        else:
            part.metadata["well"] = name.strip() or "unnamed"
        yield part


def _move_details_to_metadata(found: Findings, details: list[str], numbers: Numbers) -> None:
    """Make metadata of what all the rows of a well agree on."""
    if not details:
        return
    well_of = np.array([well for well, _ in labels.wells_and_labels(found.electrodes)])
    by_well = found.electrodes[details].groupby(well_of)
    for well, rows in sorted(by_well, key=lambda group: labels.natural(group[0])):
        agreed = {role: rows[role].iloc[0] for role in details if rows[role].nunique() == 1}
        entries = {role: agreed.get(role) for role in ("plate", "culture", "condition")}
        metadata = found.wells.setdefault(str(well), {}) if well else found.metadata
        metadata |= {key: value for key, value in entries.items() if value}
        treatment, dose = agreed.get("group", ""), agreed.get("dose", "")
        amounts = {role: agreed.get(role, "") for role in _AMOUNTS}
        metadata |= labels.treatment_metadata(treatment, dose, **amounts)
        age = numbers.parse(agreed.get("age", "").lower().removeprefix("div").strip())
        if age is not None:
            metadata["age_days"] = age
    found.electrodes = found.electrodes.drop(columns=details)
