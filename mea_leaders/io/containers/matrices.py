"""Tell from a bare matrix's numbers whether it holds spikes, and how they are arranged."""

from collections.abc import Sequence
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.io.containers.variable import Sparse
from mea_leaders.io.limits import LIMITS

_MOST_MARKED, _LEAST_SAMPLES = 0.05, 2000


def long_columns(matrix: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any], int] | None:
    """The times, the electrodes and the times' column from 1, if there is a row per spike."""
    columns = matrix.T if matrix.shape[1] == 2 else matrix
    if len(columns) != 2:
        return None
    labels_first, labels_second = (_could_be_labels(column) for column in columns)
    if labels_first == labels_second:
        return None
    times, labels = columns[::-1] if labels_first else columns
    # Two trains, the shorter padded with zeros, would pass for this too.
    if (times < 0).any() or (labels[-1] == 0 and _unpadded(labels) is not None and labels.any()):
        return None
    return times, labels, 1 + labels_first


def _could_be_labels(column: NDArray[Any]) -> bool:
    whole = bool(((column >= 0) & (column == np.floor(column))).all())
    return whole and 2 * len(pd.unique(column)) <= len(column)


def padded_trains(matrix: NDArray[Any]) -> list[NDArray[Any]] | None:
    """The trains of a matrix with one in each row or column, filled up with NaN or zeros."""
    found = []
    for lines in (matrix.T, matrix):
        trains: list[Any] = list(takewhile(lambda train: train is not None, map(_unpadded, lines)))
        if len(trains) == len(lines):
            found.append(trains)
    return found[0] if len(found) == 1 and any(map(len, found[0])) else None


def _unpadded(line: NDArray[Any]) -> NDArray[Any] | None:
    """A row or column without the zeros and NaN at its end; None unless it ascends from 0 on."""
    filled = np.flatnonzero((line != 0) & (line == line))
    train = line[: filled[-1] + 1 if len(filled) else 0]
    return train if (train[1:] > train[:-1]).all() and (train >= 0).all() else None


def first_columns(matrices: Sequence[Any]) -> list[NDArray[Any]] | None:
    """The times in a matrix for each electrode, whose other columns hold such as amplitudes."""
    if not all(isinstance(m, np.ndarray) and m.dtype.kind in "iuf" for m in matrices):
        return None
    filled = [matrix for matrix in matrices if matrix.size]
    if len({matrix.shape[1:] for matrix in filled}) != 1 or filled[0].ndim != 2:
        return None
    ascends = np.all([(matrix[1:] > matrix[:-1]).all(axis=0) for matrix in filled], axis=0)
    # Whole numbers beside the times may be electrodes, and a second column of times a burst's end.
    if not ascends[0] or ascends[1:].any() or any(map(_could_be_labels, np.vstack(filled).T[:3])):
        return None
    return [matrix[:, 0] if matrix.size else np.empty(0) for matrix in matrices]


def raster_trains(value: Any) -> tuple[list[NDArray[Any]], int] | None:
    """The samples of each electrode's spikes, from 0, and how many samples there are, if this is a
    long matrix that is empty but for a mark at each spike. Counts above 1 are no such marks."""
    if isinstance(value, Sparse):
        rows, marks = value.rows, value.values
        columns = np.repeat(np.arange(value.shape[1]), np.diff(value.ends).astype(np.int64))
    elif isinstance(value, np.ndarray) and value.ndim == 2 and value.dtype.kind in "biuf":
        if np.count_nonzero(value) > _MOST_MARKED * value.size:
            return None
        rows, columns = np.nonzero(value)
        marks = value[rows, columns]
    else:
        return None
    n_samples, n_electrodes = max(value.shape), min(value.shape)
    are_counts = (marks > 1).any() and (marks == 1).any() and not (marks % 1).any()
    if are_counts or n_samples < _LEAST_SAMPLES or n_electrodes > LIMITS["electrodes"]:
        return None
    samples, index = (rows, columns) if value.shape[0] == n_samples else (columns, rows)
    ends = np.cumsum(np.bincount(index.astype(np.int64), minlength=n_electrodes))
    return np.split(samples[np.argsort(index, kind="stable")], ends[:-1]), n_samples


def what_it_looks_like(value: Any) -> str | None:
    """``binned counts`` or ``raw voltage`` if a variable's value looks like that, else None."""
    if isinstance(value, list) and value:
        value = value[0].value
    if isinstance(value, Sparse):
        return "binned counts"
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "biuf" or value.size < 100:
        return None
    whole = bool((value == np.floor(value.astype(np.float64))).all())
    if whole and value.min() == 0 and 2 * np.count_nonzero(value <= 5) > value.size:
        return "binned counts"
    lines = np.moveaxis(value, int(np.argmax(value.shape)), 0).reshape(max(value.shape), -1)
    both_signs = np.minimum((lines < 0).mean(axis=0), (lines > 0).mean(axis=0)) > 0.1
    # Unsigned voltage keeps crossing its own mean, which a list of times or indexes does not.
    has_offset = value.dtype == np.uint16 and bool((lines[1:] < lines[:-1]).mean() > 0.1)
    return "raw voltage" if both_signs.mean() > 0.5 or has_offset else None
