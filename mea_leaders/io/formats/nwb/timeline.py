"""What an NWB file says of time besides its spikes: when it was observed, and its stimuli."""

import numpy as np

from mea_leaders.core import observed
from mea_leaders.core.neo_bridge import names_ends, names_stimuli
from mea_leaders.core.note import Note
from mea_leaders.io.containers.hdf5 import Node
from mea_leaders.io.findings import Findings
from mea_leaders.io.labels import labels_of
from mea_leaders.io.timing import to_seconds
from mea_leaders.utils.arrays import Floats
from mea_leaders.utils.headings import find_column, parse_heading

_MOST_SAMPLES = 100_000_000


def column_of(table: Node, name: str, n: int) -> list[str]:
    """A column with one value a row, as text; empty if there is none."""
    column = table.get(name)
    plain = column and column.shape == (n,) and f"{name}_index" not in table
    return labels_of(column.read()) if column and plain else []


def set_timeline(found: Findings, root: Node, units: Node) -> None:
    """Set the observed time and the stimuli."""
    _set_observed(found, root, units)
    invalid = _spans(found, root.get("intervals/invalid_times"))
    found.invalid = np.concatenate([found.invalid, invalid])
    for name, table in (root.members("intervals") | root.members("events")).items():
        if name not in ("epochs", "invalid_times"):
            _add_table(found, name, table)
    for name, series in root.members("stimulus/presentation").items():
        if "data" in series:
            found.add_stimuli(_onsets(found, name, series))
        else:
            _add_table(found, f"stimulus {name}", series)


def _in_seconds(found: Findings, values: Floats) -> Floats:
    """Where the spikes were not in seconds, as NWB demands, other times need not be either."""
    is_overruled = any(note.kind == "time_unit_overruled" for note in found.notes)
    if is_overruled and values.max(initial=0) > 10 * found.times_s.max():
        unit, rate_hz = found.options.time_unit, found.options.sampling_rate
        return (
            values / rate_hz if rate_hz and unit in (None, "s") else to_seconds(values, str(unit))
        )
    return values


def _spans(found: Findings, table: Node | None) -> Floats:
    """The rows of start and stop in a table of intervals, or in ``obs_intervals``."""
    if table is None:
        return np.empty((0, 2))
    if table.is_group:
        spans = np.column_stack([table[edge].numbers() for edge in ("start_time", "stop_time")])
    else:
        spans = table.numbers().reshape(-1, 2)
    is_sound = np.isfinite(spans).all(axis=1) & (spans[:, 0] <= spans[:, 1])
    return _in_seconds(found, spans[is_sound].astype(np.float64))


def _set_observed(found: Findings, root: Node, units: Node) -> None:
    if len(spans := _spans(found, units.get("obs_intervals"))):
        found.set_observed(spans)
        found.invalid, found.pauses = found.pauses, found.pauses[:0]
        each_s = np.diff(spans).sum() / max(len(found.electrodes), 1)
        if each_s < 0.99 * (any_s := np.diff(observed.merged(spans)).sum()):
            sentence = (
                f"Units were observed at different times, on average for {each_s:g} of "
                f"{any_s:g} s. Each counts as silent for the rest, so its rate is too low. Pass "
                "--start and --stop for a time in which all were observed."
            )
            found.notes.append(Note("different_windows", sentence, severity="warning"))
    elif len(spans := _spans(found, root.get("intervals/epochs"))):
        found.set_observed(spans)
        edges = f"{found.start_s:g} to {found.stop_s:g} s"
        found.note("window_assumed", f"The window is taken to span the file's epochs, {edges}.")


def _add_table(found: Findings, name: str, table: Node) -> None:
    """The rows of a table as events. In one of trials, a column may give each one's stimulus."""
    names = table.names()
    timed = [c for c in names if c.endswith(("time", "times", "onset")) and not names_ends(c)]
    choices = [*filter(names_stimuli, timed), "start_time", "timestamp"]
    if (column := next((c for c in choices if c in names), None)) is None:
        return
    values = table[column].read().ravel()
    if values.dtype.kind not in "iuf":
        return
    times = _in_seconds(found, np.where(np.isfinite(values), values, -np.inf))
    headings = [parse_heading(c.removeprefix("stim_").removeprefix("stimulated_")) for c in names]
    cells = []
    for role in ("electrode", "well"):
        place = find_column(headings, role)
        # A column that points to rows of the electrodes table holds no labels.
        is_label = place is not None and table[names[place]].attr("table") is None
        cells.append(column_of(table, names[place or 0], len(times)) if is_label else [])
    by_target: dict[tuple[str, str], list[float]] = {}
    for time, electrode, well in zip(times, *(c or [""] * len(times) for c in cells), strict=True):
        by_target.setdefault((electrode, well), []).append(time)
    title = f"{name} {column}" if names_stimuli(column) else name
    for (electrode, well), own in by_target.items():
        found.add_events(title, own, electrode or None, well or None)


def _onsets(found: Findings, name: str, series: Node) -> Floats:
    """The times in a series that lists stimuli, or at which one that samples them switches on."""
    data, stamps, start = series["data"], series.get("timestamps"), series.get("starting_time")
    if len(data.shape) > 2 or data.size > _MOST_SAMPLES or not (stamps or start):
        found.note("left_out", f'The stimulus "{name}" is not read. Give its times with --stimuli.')
        return np.empty(0)
    values = data.read()
    if values.dtype.kind not in "biuf" or not values.size:
        values = np.ones(len(values))
    if series.attr("neurodata_type") == "IntervalSeries":
        values = values > 0
    level = np.nan_to_num(np.abs(values.astype(np.float64))).reshape(
        len(values), -1 if len(values) else 1
    )
    level = level.max(axis=1, initial=0)
    times = stamps.numbers().astype(np.float64) if stamps else np.arange(len(level), dtype=float)
    if not stamps and start:
        times = times / float(start.attr("rate")) + float(start.read())
    if stamps and level.all() and (len(times) < 2 or np.median(np.diff(times)) > 0.002):
        return _in_seconds(found, times)
    is_on = level > 0.2 * level.max(initial=0)
    return _in_seconds(found, times[is_on & ~np.append(False, is_on[:-1])])
