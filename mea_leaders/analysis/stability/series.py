"""Series of recordings (epochs) of one culture: their times, and their leaders as arrays."""

import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import quantities as pq
from numpy.typing import NDArray

from mea_leaders.core import clocks
from mea_leaders.core.note import Note
from mea_leaders.core.observed import clipped
from mea_leaders.core.recording import Recording, RecordingLike, as_recording
from mea_leaders.core.units import duration_seconds, seconds
from mea_leaders.utils.arrays import Floats, Mask
from mea_leaders.utils.errors import ParameterError

_MOST_EPOCHS, _DAY_S = 10_000, 86_400
LEADER_COLUMNS = ["bursts_led", "leader", "p_value", "confirmed", "bursts_opened"]
LEADER_COLUMNS += ["expected_share", "excess_share"]


class Epoch(NamedTuple):
    """The leaders of one recording of a culture."""

    culture: str
    hours: float
    """Its time, counted from any moment that is the same for the whole culture. NaN if unknown."""
    table: pd.DataFrame | Mapping[str, Any]
    """The ``LEADER_COLUMNS`` of ``Leaders.table``, and the labels as the column ``electrode``."""
    routed: bool = False
    """Whether its electrodes are a selection, so that any others were not observed."""


class History(NamedTuple):
    """One culture's ``LEADER_COLUMNS`` as (epoch, electrode) arrays, in order of time.

    An electrode that a recording leaves out was silent in it. Where recordings are selections from
    a larger array, the history has only the electrodes that all of them observed.
    """

    culture: str
    hours: Floats
    tested: Floats
    """Per epoch, the bursts on which leadership was tested: 0 if it could not be."""
    labels: NDArray[np.object_]
    led: Floats
    leader: Mask
    p_value: Floats
    confirmed: Mask
    opened: Floats
    expected: Floats
    excess: Floats


def histories_of(epochs: Iterable[Epoch]) -> tuple[list[History], list[Note]]:
    """A history per culture, and notes on the epochs that are left out."""
    cultures: dict[str, dict[float, Any]] = {}
    selections: dict[str, list[set[str]]] = {}
    untimed = repeated = 0
    for culture, hours, table, routed in epochs:
        if routed:
            selections.setdefault(str(culture), []).append(set(map(str, table["electrode"])))
        if not math.isfinite(hours):
            untimed += 1
            continue
        tables = cultures.setdefault(str(culture), {})
        repeated += hours in tables
        if hours not in tables or _bursts_tested(table) > _bursts_tested(tables[hours]):
            tables[hours] = table
    notes = []
    if untimed:
        sentence = f"Recordings with neither an age nor a start time are left out ({untimed})."
        notes.append(Note("untimed_recordings", sentence, recordings=untimed))
    if repeated:
        sentence = (
            "Where a culture has several recordings at one time, the one with most bursts is used "
            f"({repeated} left out). Start times would tell them apart."
        )
        notes.append(Note("simultaneous_recordings", sentence, recordings=repeated))
    observed = {name: set.intersection(*each) for name, each in selections.items()}
    if any(len(observed[name]) < max(map(len, each)) for name, each in selections.items()):
        sentence = (
            "The recordings of a culture are routed to different electrodes. Only the electrodes "
            "that all of them observed are followed."
        )
        notes.append(Note("different_selections", sentence))
    return [_history(name, cultures[name], observed.get(name)) for name in sorted(cultures)], notes


def _bursts_tested(table: Any) -> int:
    p_value, opened = np.array([table["p_value"], table["bursts_opened"]], dtype=float)
    return round(np.nansum(opened)) if np.isfinite(p_value).any() else 0


def _history(culture: str, tables: Mapping[float, Any], observed: set[str] | None) -> History:
    hours = np.array(sorted(tables), dtype=float)
    tested = np.array([_bursts_tested(tables[time]) for time in hours], dtype=float)
    listed = [np.asarray(tables[time]["electrode"], dtype=str) for time in hours]
    labels = np.unique(np.concatenate(listed))
    values = np.full((len(LEADER_COLUMNS), len(hours), len(labels)), np.nan)
    for row, time in enumerate(hours):
        columns = np.array([tables[time][name] for name in LEADER_COLUMNS], dtype=float)
        values[:, row, np.searchsorted(labels, listed[row])] = columns
    # Readers differ in whether they list electrodes that never fire, so those do not count.
    fired = (values > 0).any(axis=(0, 1))
    if observed is not None:
        fired &= np.isin(labels, list(observed))
    led, leader, p_value, confirmed, *shares = values[:, :, fired]
    arrays = np.nan_to_num(led), leader > 0, p_value, confirmed > 0, *np.nan_to_num(shares)
    return History(culture, hours, tested, labels[fired].astype(object), *arrays)


def hours_of(metadata: Sequence[Mapping[str, Any]]) -> tuple[Floats, bool]:
    """The times of one culture's recordings in hours, from their metadata.

    The ``epoch_start_s`` of ``cut_epochs`` serves where it tells more recordings apart than their
    ages and start times do.

    Returns
    -------
    hours : numpy.ndarray
        NaN where a recording has no time.
    contradictory : bool
        Whether the start times contradict the ages, and were therefore not used.
    """
    entries: list[Any] = []
    for own in metadata:
        age, start = _time(own, "age_days", _DAY_S), _start_time(own)
        entries.append(SimpleNamespace(age_days=age, start_time=start and start.isoformat()))
    by_date = np.array(clocks.hours(entries), dtype=float)
    by_epoch = np.array([_time(own, "epoch_start_s", 1) for own in metadata], dtype=float) / 3600
    finest = max(by_date, by_epoch, key=lambda hours: len(set(hours[np.isfinite(hours)])))
    return finest, clocks.clocks_disagree(entries)


def _start_time(metadata: Mapping[str, Any]) -> datetime | None:
    value: Any = metadata.get("start_time")
    try:
        return None if pd.isna(value) or value == "" else datetime.fromisoformat(str(value))
    except ValueError:
        raise ParameterError(
            f'cannot read the start_time "{value}". Write it as 2024-03-18T14:30.'
        ) from None


def _time(metadata: Mapping[str, Any], key: str, unit_s: float) -> float | None:
    """A time in the unit that its key names, which is ``unit_s`` seconds. None if it is missing."""
    value: Any = metadata.get(key)
    if isinstance(value, pq.Quantity):
        return seconds(value, key) / unit_s
    if isinstance(value, timedelta | np.timedelta64):
        return pd.Timedelta(value).total_seconds() / unit_s
    try:
        number = math.nan if pd.isna(value) or value == "" else float(value)
    except (TypeError, ValueError):
        raise ParameterError(f'{key} must be a number, got "{value}".') from None
    return number if math.isfinite(number) else None


def cut_epochs(recording: RecordingLike, length: pq.Quantity) -> list[Recording]:
    """Cut one long recording into consecutive epochs, ready for ``leader_lifetimes``.

    Parameters
    ----------
    recording
        A recording, or Neo spike trains.
    length
        The length of an epoch, with its unit. A remainder of less than half an epoch is added to
        the last one, so no spike is lost.

    Returns
    -------
    list of Recording
        The epochs, which keep the recording's clock and share its memory. Each has
        ``epoch_start_s`` in its metadata, and its own ``start_time`` and ``age_days`` where the
        recording has them.

    References
    ----------
    Eckmann, Jacobi, Marom, Moses and Zbinden (2008), New Journal of Physics 10, 015011,
    section 2.3.1.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> import quantities as pq
    >>> recording = ml.simulators.planted(duration=130 * pq.s)
    >>> [epoch.duration_s for epoch in ml.cut_epochs(recording, 1 * pq.min)]
    [60.0, 70.0]
    """
    whole, length_s = as_recording(recording), duration_seconds(length, "length")
    whole_s = whole.stop_s - whole.start_s
    if whole_s / length_s > _MOST_EPOCHS:
        raise ParameterError(
            f"epochs of {length_s:g} s would cut {whole_s:g} s into more than "
            f"{_MOST_EPOCHS:,} parts. Each should hold dozens of bursts: make them longer."
        )
    began, age = _start_time(whole.metadata), _time(whole.metadata, "age_days", _DAY_S)
    n = max(1, int(whole_s / length_s + 0.5))
    edges = np.append(whole.start_s + length_s * np.arange(n), whole.stop_s)
    epochs = []
    for number in range(n):
        if n > 1 and not len(clipped(whole.intervals, edges[number], edges[number + 1])):
            continue
        timing: dict[str, Any] = {"epoch_start_s": float(edges[number])}
        if began is not None:
            timing["start_time"] = (began + timedelta(seconds=number * length_s)).isoformat()
        if age is not None:
            timing["age_days"] = age + number * length_s / _DAY_S
        part = whole.between(edges[number] * pq.s, edges[number + 1] * pq.s) if n > 1 else whole
        epochs.append(part.with_metadata(**timing))
    return epochs
