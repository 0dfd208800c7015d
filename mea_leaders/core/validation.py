"""Validation and sorting of what a ``Recording`` is made from."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from mea_leaders.core.units import in_unit, unit_of
from mea_leaders.utils.arrays import Floats, Index, Mask
from mea_leaders.utils.errors import ParameterError

POSITION_COLUMNS = ["x_um", "y_um"]


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Forbid writing to the array, and return it."""
    array.flags.writeable = False
    return array


def electrode_table(electrodes: pd.DataFrame | Iterable[object]) -> pd.DataFrame:
    """Make a new table, indexed by unique text labels, whose positions are floats in µm."""
    if isinstance(electrodes, pd.DataFrame):
        has_column = "electrode" in electrodes
        table = electrodes.set_index("electrode") if has_column else electrodes.copy()
    else:
        table = pd.DataFrame(index=list(electrodes))
    table.index = pd.Index([str(label) for label in table.index.tolist()], name="electrode")
    table.columns = pd.Index([str(column) for column in table.columns])
    if table.index.has_duplicates:
        label = table.index[table.index.duplicated()][0]
        raise ParameterError(f'two electrodes are labelled "{label}". Labels must be unique.')
    if ("x_um" in table) != ("y_um" in table):
        raise ParameterError("electrode positions need both columns, x_um and y_um.")
    for column in POSITION_COLUMNS:
        if column in table and table[column].dtype != np.float64:
            # One by one, because the column's name gives the unit of a plain number among others.
            cells = [np.nan if cell is pd.NA else cell for cell in table[column]]
            table[column] = np.array([_one_number(cell, "um", column) for cell in cells])
    return table


def checked_metadata(metadata: Mapping[str, Any]) -> dict[str, Any]:
    """Copy the metadata, with an age that has a unit converted to days."""
    checked = copy.deepcopy(dict(metadata))
    if unit_of(checked.get("age_days")):
        checked["age_days"] = _one_number(checked["age_days"], "day", "age_days")
    return checked


def checked_spikes(
    times: ArrayLike, electrode_index: ArrayLike, n_electrodes: int
) -> tuple[Floats, Index]:
    """Check that each spike has a finite time and an electrode, and give the times in seconds."""
    times_s, index = in_unit(times, "s", "spike times"), np.asarray(electrode_index)
    if times_s.ndim != 1 or times_s.shape != index.shape:
        raise ParameterError(
            "times and electrode_index need one entry per spike, "
            f"but have shapes {times_s.shape} and {index.shape}."
        )
    if bad := len(times_s) - np.count_nonzero(np.isfinite(times_s)):
        raise ParameterError(
            f"{bad:,} of {len(times_s):,} spike times are NaN or infinite. Remove or correct them."
        )
    is_whole = index.dtype.kind in "iu"
    if index.size and not (is_whole and index.min() >= 0 and index.max() < n_electrodes):
        raise ParameterError(
            f"electrode_index must hold whole numbers from 0 to {n_electrodes - 1}: "
            "rows of the electrode table, not labels."
        )
    return times_s, index.astype(np.int32, copy=False)


def sorted_spikes(times: Floats, index: Index) -> tuple[Floats, Index]:
    """Sort spikes by time and then by electrode, into new read-only arrays."""
    descents = np.count_nonzero(times[1:] < times[:-1])
    if descents:
        # The stable sort merges sorted runs, and wins only where those are few.
        order = np.argsort(times, kind="stable" if descents < 128 else "quicksort")
        times, index = times[order], index[order]
        del order
    else:
        times, index = times.copy(), index.copy()
    tied = times[1:] == times[:-1]
    if (tied & (index[1:] < index[:-1])).any():
        _order_ties(tied, index)
    return read_only(times), read_only(index)


def _order_ties(tied: Mask, index: Index) -> None:
    """Sort ``index`` in place within each stretch of equal times.

    One sort does all stretches: a key has the stretch's number in its high bits, and the electrode
    in its low 31.
    """
    equals_previous = np.concatenate([[False], tied, [False]])
    in_stretch = equals_previous[:-1] | equals_previous[1:]
    key = np.cumsum(~equals_previous[:-1][in_stretch], dtype=np.int64)
    key <<= 31
    key |= index[in_stretch]
    key.sort(kind="stable")
    key &= 2**31 - 1
    index[in_stretch] = key


def checked_window(times: Floats, start_s: Any, stop_s: Any) -> tuple[float, float]:
    """The observed window in seconds. An end that is None lies at the first or last spike."""
    edges = {"start_s": start_s, "stop_s": stop_s}
    given = {name: _one_number(edge, "s", name) for name, edge in edges.items() if edge is not None}
    known = times if len(times) else [*given.values()] or [0.0]
    first, last = float(known[0]), float(known[-1])
    start, stop = given.get("start_s", first), given.get("stop_s", last)
    if not -np.inf < start <= stop < np.inf:
        raise ParameterError(f"the observed window cannot run from {start:g} to {stop:g} s.")
    if first < start or last > stop:
        raise ParameterError(
            f"spikes run from {first:.9g} to {last:.9g} s, "
            f"outside the observed window of {start:.9g} to {stop:.9g} s."
        )
    return start, stop


def _one_number(value: Any, unit: str, name: str) -> float:
    converted = in_unit(value, unit, name)
    if converted.size != 1:
        raise ParameterError(f"{name} must be one number, got {value}.")
    return float(converted.item())
