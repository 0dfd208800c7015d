"""From the labels in a table to wells, electrodes and sorted units."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.io.assemble import electrode_table, natural
from mea_leaders.io.tabular.body import MISSING

PLATE_LABEL = re.compile(r"([A-Pa-p])0?([1-9]\d?)_(\d\d)")
_AS_FLOAT = re.compile(r"\d{1,9}[.,]0*|\d([.,]\d+)?[eE]\+\d\d?")
_UNIT_NAME = re.compile(r"(?i)^ch_(\w+)_unit_(\d+)$")
_NOT_A_LABEL = re.compile(r"(?i)#(N/A|[A-Z/0]+[!?])|nan|(grand )?total|sum|mean|average")
_AT_ONCE = 2**16


def whole_labels(labels: Sequence[str]) -> list[str]:
    """``12.0`` and ``1.2e+01`` as ``12``, if all labels are whole numbers. ``1E2`` is a name."""
    whole = []
    for label in labels:
        if _AS_FLOAT.fullmatch(label) and (value := float(label.replace(",", "."))).is_integer():
            whole.append(str(int(value)))
        elif label.isdecimal():
            whole.append(label)
        else:
            return list(labels)
    return whole


def one_spelling(values: Sequence[str]) -> list[str]:
    """Values that differ only in case, each as the first of them is written."""
    first = {value.casefold(): value for value in reversed(values)}
    return [first[value.casefold()] for value in values]


def not_labels(labels: Sequence[str]) -> set[str]:
    """Those that are a spreadsheet's errors and totals, missing numbers, or measurements."""
    fractions = {x for x in labels if re.fullmatch(r"-?\d+[.,]\d*[1-9]\d{2,}", x)}
    if len(fractions) > max(50, len(labels) / 2):
        return fractions
    numbered = all(label.isdecimal() or label in MISSING for label in labels)
    return {x for x in labels if _NOT_A_LABEL.fullmatch(x) or (numbered and x in MISSING)}


def label_table(labels: Sequence[str], channel_names: bool = False) -> pd.DataFrame:
    """A row for each label: ``A1_34`` is ``34`` in well ``A1``, and ``ch_12A_unit_0`` is ``12``."""
    parts = [match for label in labels if (match := PLATE_LABEL.fullmatch(label))]
    if parts and len(parts) == len(labels):
        wells = [match[1].upper() + match[2] for match in parts]
        return pd.DataFrame({"well": wells}, index=[match[3] for match in parts])
    if channel_names or any(_UNIT_NAME.fullmatch(label) for label in labels):
        labels = [_UNIT_NAME.sub(lambda m: f"ch_{m[1].upper()}_unit_{m[2]}", x) for x in labels]
        distinct = list(dict.fromkeys(labels))
        return electrode_table(distinct).iloc[pd.Index(distinct).get_indexer(labels)]
    return pd.DataFrame(index=list(labels))


def with_units(table: pd.DataFrame, units: Sequence[str]) -> pd.DataFrame:
    """The table with sorted units labelled apart, if any electrode has more than one."""
    places = list(zip(table.get("well", [""] * len(table)), table.index, strict=True))
    if len(set(zip(places, units, strict=True))) == len(set(places)):
        return table
    labels = [
        site if unit in ("", "0") else f"{site}_unit_{unit}"
        for site, unit in zip(table.index, units, strict=True)
    ]
    return table.assign(site=table.index).set_axis(labels)


def merged(table: pd.DataFrame, index: NDArray[np.int32]) -> tuple[pd.DataFrame, NDArray[np.int32]]:
    """One row per electrode of a well, in natural order, and ``index`` renumbered in place."""
    places = list(zip(table.get("well", [""] * len(table)), table.index, strict=True))
    first = {place: row for row, place in reversed(list(enumerate(places)))}
    order = sorted(first, key=lambda place: (natural(place[0]), natural(place[1])))
    new_row = {place: row for row, place in enumerate(order)}
    moved = np.array([new_row[place] for place in places], np.int32)
    for start in range(0, len(index), _AT_ONCE):
        index[start : start + _AT_ONCE] = moved.take(index[start : start + _AT_ONCE])
    return table.iloc[[first[place] for place in order]], index
