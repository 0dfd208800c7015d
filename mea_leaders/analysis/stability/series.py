"""Recordings of one culture at several times: when each was made, and who led in it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import quantities as pq
from numpy.typing import NDArray

from mea_leaders.analysis.arguments import AnalysisInput, recording_of
from mea_leaders.analysis.bursts.automatic import choose_burst_params
from mea_leaders.analysis.bursts.detection import Bursts, find_bursts
from mea_leaders.analysis.bursts.parameters import BurstParams
from mea_leaders.analysis.leaders.leadership import Leaders, as_leaders
from mea_leaders.core import clocks
from mea_leaders.core.recording import Recording, RecordingLike, as_recording
from mea_leaders.core.units import duration_seconds
from mea_leaders.utils.arrays import Floats, Mask
from mea_leaders.utils.errors import ParameterError

_MOST_EPOCHS = 10_000
LEADER_COLUMNS = ["bursts_led", "leader", "p_value", "confirmed", "bursts_opened"]
LEADER_COLUMNS += ["expected_share", "excess_share"]


class Epoch(NamedTuple):
    """One recording of a culture. ``table`` is ``Leaders.table``, or its columns as lists with the
    labels under ``electrode``. ``hours`` may count from any moment that suits the culture."""

    culture: str
    hours: float
    table: pd.DataFrame | Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class History:
    """One culture's epochs in order of time, as (epoch, electrode) arrays.

    An electrode that a recording leaves out was silent in it.
    """

    culture: str
    hours: Floats
    labels: NDArray[np.object_]
    led: Floats
    leader: Mask
    p_value: Floats
    confirmed: Mask
    opened: Floats
    expected: Floats
    excess: Floats
    tested: Floats
    """Per epoch, the bursts on which leadership was tested: 0 if it could not be."""


def histories(epochs: Iterable[Epoch]) -> tuple[list[History], list[str]]:
    """A history per culture, and notes on the epochs that have no place in one."""
    cultures: dict[str, dict[float, _Columns]] = {}
    untimed = repeated = 0
    for culture, hours, table in epochs:
        if hours is None or not math.isfinite(hours):
            untimed += 1
            continue
        known, columns = cultures.setdefault(str(culture), {}), _columns(table)
        repeated += hours in known
        if hours not in known or columns.tested > known[hours].tested:
            known[hours] = columns
    notes = []
    if untimed:
        notes.append(f"Recordings with neither an age nor a start time are left out ({untimed}).")
    if repeated:
        notes.append(
            "Where a culture has several recordings at one time, the one with most bursts is used "
            f"({repeated} left out). Start times would tell them apart."
        )
    return [_history(name, cultures[name]) for name in sorted(cultures)], notes


class _Columns(NamedTuple):
    labels: list[str]
    values: Floats
    tested: float


def _columns(table: pd.DataFrame | Mapping[str, Any]) -> _Columns:
    if not (isinstance(table, Mapping) and "electrode" in table):
        table = pd.DataFrame(table)
    if missing := [name for name in LEADER_COLUMNS if name not in table]:
        raise ParameterError(f"a table of leaders lacks {', '.join(missing)}: see Leaders.table.")
    labels = table["electrode"] if "electrode" in table else pd.DataFrame(table).index
    values = np.array([np.asarray(table[name], dtype=float) for name in LEADER_COLUMNS])
    testable = np.isfinite(values[LEADER_COLUMNS.index("p_value")]).any()
    tested = round(np.nansum(values[LEADER_COLUMNS.index("bursts_opened")])) if testable else 0
    return _Columns([str(label) for label in np.asarray(labels, dtype=object)], values, tested)


def _history(culture: str, epochs: dict[float, _Columns]) -> History:
    hours = sorted(epochs)
    labels = sorted({label for epoch in epochs.values() for label in epoch.labels})
    place = {label: number for number, label in enumerate(labels)}
    values = np.full((len(LEADER_COLUMNS), len(hours), len(labels)), np.nan)
    for row, time in enumerate(hours):
        values[:, row, [place[label] for label in epochs[time].labels]] = epochs[time].values
    # Readers differ in whether they list electrodes that never fire, so those do not count.
    ever = (values > 0).any(axis=(0, 1))
    led, leader, _, confirmed, opened, expected, excess = np.nan_to_num(values[:, :, ever])
    return History(
        culture,
        np.array(hours, dtype=float),
        np.array(labels, dtype=object)[ever],
        led,
        leader > 0,
        values[LEADER_COLUMNS.index("p_value")][:, ever],
        confirmed > 0,
        opened,
        expected,
        excess,
        np.array([epochs[time].tested for time in hours], dtype=float),
    )


def converted(data: AnalysisInput) -> Leaders | Bursts | Recording:
    """A Neo object as a ``Recording``, and anything else as it is."""
    return data if isinstance(data, Leaders | Bursts) else as_recording(data)


def comparable_leaders(
    series: Iterable[AnalysisInput], params: BurstParams | str = "auto", seed: int = 0
) -> list[Leaders]:
    """The leaders of each. Those whose bursts are still to be found share one set of parameters:
    by default that of the others if they agree on one, and otherwise one chosen for all."""
    items = [converted(item) for item in series]
    done = [as_leaders(item) for item in items if not isinstance(item, Recording)]
    if params == "auto" and len(done) < len(items):
        if len({leaders.bursts.params for leaders in done}) == 1:
            params = done[0].bursts.params
        else:
            params = choose_burst_params([recording_of(item) for item in items], seed=seed)
    found = [find_bursts(i, params, seed=seed) if isinstance(i, Recording) else i for i in items]
    return [as_leaders(item) for item in found]


class _When(NamedTuple):
    age_days: float | None
    start_time: str | None


def hours_of(metadata: Sequence[Mapping[str, Any]]) -> tuple[Floats, bool]:
    """The times of one culture's recordings, NaN where there is none, and whether their start
    times were set aside for contradicting their ages.

    The ``epoch_start_s`` of ``cut_epochs`` serves where it tells more recordings apart.
    """
    entries = []
    for own in metadata:
        age, start = _number(own.get("age_days")), _moment(own.get("start_time"))
        entries.append(
            _When(None if math.isnan(age) else age, start.isoformat() if start else None)
        )
    dated = np.array(clocks.hours(entries), dtype=float)
    cuts = np.array([_number(own.get("epoch_start_s")) for own in metadata]) / 3600
    best = max(dated, cuts, key=lambda clock: len(set(clock[np.isfinite(clock)])))
    return best, clocks.clocks_disagree(entries)


def _moment(value: Any) -> datetime | None:
    if pd.isna(value) or value == "":
        return None
    try:
        return datetime.fromisoformat(str(value))
    except ValueError:
        raise ParameterError(
            f'cannot read the start_time "{value}". Write it as 2024-03-18T14:30.'
        ) from None


def _number(value: Any) -> float:
    try:
        return math.nan if pd.isna(value) or value == "" else float(value)
    except (TypeError, ValueError):
        raise ParameterError(f'an age must be a number of days, got "{value}".') from None


def cut_epochs(recording: RecordingLike, length: pq.Quantity) -> list[Recording]:
    """Cut one long recording into consecutive epochs, ready for ``leader_lifetimes``.

    The epochs keep the recording's clock and share its memory. Each has its own ``start_time`` and
    ``age_days``, where the recording has them, and ``epoch_start_s``. A remainder of less than half
    an epoch is added to the last one, so no spike is lost.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> import quantities as pq
    >>> [e.duration_s for e in cut_epochs(ml.simulators.planted(duration=130 * pq.s), 60 * pq.s)]
    [60.0, 70.0]
    """
    whole, length_s = as_recording(recording), duration_seconds(length, "length")
    if whole.duration_s / length_s > _MOST_EPOCHS:
        raise ParameterError(
            f"epochs of {length_s:g} s would cut {whole.duration_s:g} s into more than "
            f"{_MOST_EPOCHS:,} parts. Each should hold dozens of bursts: make them longer."
        )
    metadata, n = whole.metadata, max(1, int(whole.duration_s / length_s + 0.5))
    began, age = _moment(metadata.get("start_time")), _number(metadata.get("age_days"))
    edges = np.append(whole.start_s + length_s * np.arange(n), whole.stop_s)
    epochs = []
    for number in range(n):
        timing: dict[str, Any] = {"epoch_start_s": float(edges[number])}
        if began is not None:
            timing["start_time"] = (began + timedelta(seconds=number * length_s)).isoformat()
        if math.isfinite(age):
            timing["age_days"] = age + number * length_s / 86_400
        part = whole.between(edges[number] * pq.s, edges[number + 1] * pq.s) if n > 1 else whole
        epochs.append(part.with_metadata(**timing))
    return epochs
