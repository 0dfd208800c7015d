"""Validation and sorting of what a ``Recording`` is made from."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from mea_leaders.core import observed
from mea_leaders.core.units import in_unit, unit_of
from mea_leaders.utils.arrays import Floats, Index, Mask
from mea_leaders.utils.errors import ParameterError

POSITION_COLUMNS = ["x_um", "y_um"]


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Forbid writing to the array, and return it."""
    array.flags.writeable = False
    return array


_NO_COLUMNS = pd.Index([])


def electrode_table(electrodes: pd.DataFrame | Iterable[object]) -> pd.DataFrame:
    """Make a new table, indexed by unique text labels, whose positions are floats in µm."""
    if isinstance(electrodes, pd.DataFrame):
        has_column = "electrode" in electrodes
        table = electrodes.set_index("electrode") if has_column else electrodes.copy()
        table.index = _labels(table.index.tolist())
        table.columns = pd.Index([str(column) for column in table.columns.tolist()])
    else:
        table = pd.DataFrame(index=_labels(electrodes), columns=_NO_COLUMNS)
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


def _labels(names: Iterable[object]) -> pd.Index:
    return pd.Index([str(name) for name in names], name="electrode")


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


def checked_intervals(times: Floats, start_s: Any, stop_s: Any, intervals: Any) -> Floats:
    """The observed intervals in seconds, cut to the window. They must hold every spike."""
    if intervals is None:
        return read_only(np.array([checked_window(times, start_s, stop_s)]))
    pairs = observed.merged(intervals)
    if not len(pairs):
        raise ParameterError("intervals is empty, so nothing was observed. Give at least one.")
    start, stop = checked_window(
        times,
        pairs[0, 0] if start_s is None else start_s,
        pairs[-1, 1] if stop_s is None else stop_s,
    )
    pairs = np.clip(pairs[(pairs[:, 1] >= start) & (pairs[:, 0] <= stop)], start, stop)
    if not len(pairs):
        raise ParameterError(f"none of the intervals lies between {start:g} and {stop:g} s.")
    inside = np.searchsorted(times, pairs[:, 1], side="right") - np.searchsorted(times, pairs[:, 0])
    if outside := len(times) - int(inside.sum()):
        raise ParameterError(
            f"{outside:,} of {len(times):,} spikes lie outside the observed intervals. "
            "Remove those spikes, or correct the intervals."
        )
    return read_only(pairs)


def stimulus_table(stimuli: Any) -> pd.DataFrame | None:
    """Make a new table of ``time_s`` and ``electrode``, in the order of time. None if empty."""
    if stimuli is None:
        return None
    columns = stimuli if isinstance(stimuli, pd.DataFrame | Mapping) else {"time_s": stimuli}
    if "time_s" not in columns:
        raise ParameterError("stimuli must be times, or a table with the column time_s.")
    times = in_unit(columns["time_s"], "s", "stimulus times").ravel()
    if not np.isfinite(times).all():
        raise ParameterError("some stimulus times are NaN or infinite. Remove or correct them.")
    given: Any = columns.get("electrode")
    named = list(given) if np.ndim(given) else [given] * len(times)
    if len(named) != len(times):
        raise ParameterError(f"got {len(named)} electrodes for {len(times)} stimuli.")
    # pandas makes floats of a column of whole numbers that has an empty cell.
    named = [int(e) if isinstance(e, float) and e.is_integer() else e for e in named]
    labels = [None if pd.isna(label) else str(label) or None for label in named]
    table = pd.DataFrame({"time_s": times, "electrode": pd.Series(labels, dtype=object)})
    return table.sort_values("time_s", kind="stable", ignore_index=True) if len(table) else None


def _one_number(value: Any, unit: str, name: str) -> float:
    converted = in_unit(value, unit, name)
    if converted.size != 1:
        raise ParameterError(f"{name} must be one number, got {value}.")
    return float(converted.item())
