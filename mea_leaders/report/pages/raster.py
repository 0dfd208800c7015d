"""A recording's spikes, packed for the page's zooming raster (``templates/raster.js``)."""

import base64
import zlib
from typing import Any

import numpy as np

from mea_leaders.analysis.bursts.detection import Bursts, from_rest, grouping, spans, trigger_labels
from mea_leaders.analysis.bursts.episodes import episode_spans
from mea_leaders.analysis.leaders.leadership import Leaders
from mea_leaders.core.layout import usual_spacing
from mea_leaders.plot.spikes.raster import CLASSES
from mea_leaders.utils.arrays import Floats

_MOST_SPIKES, _STRETCHES = 1_000_000, 10
_FINEST_TICK_S = 1e-5
_ARRAY_STEPS = 999


def raster_data(result: Leaders | Bursts) -> dict[str, Any]:
    """Times are seconds from the start of the window. A large recording gives even stretches."""
    bursts = result.bursts if isinstance(result, Leaders) else result
    recording = bursts.recording
    times, found, origin = recording.times, spans(bursts), recording.start_s
    length, firsts = recording.n_spikes, np.zeros(1, dtype=np.int64)
    if length > _MOST_SPIKES:
        length = _MOST_SPIKES // _STRETCHES
        firsts = np.linspace(0, recording.n_spikes - length, _STRETCHES).astype(np.int64)
    rows = (firsts[:, None] + np.arange(length)).ravel()

    tick = max(_FINEST_TICK_S, (recording.stop_s - origin) / 4e9)
    steps = np.diff(np.rint((times[rows] - origin) / tick).astype(np.int64), prepend=0)
    who = recording.electrode_index[rows].astype(np.int64) << 2 | bursts.spike_classes[rows]
    # Byte by byte across the spikes, so that the mostly empty high bytes compress to nothing.
    planes = np.column_stack([steps, who]).astype("<u4").view(np.uint8).T.tobytes()

    numbers = np.flatnonzero(
        np.searchsorted(rows, found.first) < np.searchsorted(rows, found.first, "right")
    )
    marks = [found.first[numbers], found.onset[numbers], found.stop[numbers] - 1]
    start, onset, end = (np.round(times[mark] - origin, 6).tolist() for mark in marks)
    left_out = np.column_stack([times[firsts[:-1] + length - 1], times[firsts[1:]]]) - origin
    grouped = grouping(bursts)
    first, stop = episode_spans(bursts)

    def relative(seconds: Floats) -> list[Any]:
        return list(np.round(seconds - origin, 6).tolist())

    return {
        "episodes": {
            "start": relative(times[first]),
            "end": relative(times[stop - 1]),
            "evoked": grouped.evoked[grouped.opens].astype(int).tolist(),
        },
        "stimuli": relative(np.sort(recording.stimuli["time_s"].to_numpy(dtype=float))),
        "gaps": relative(recording.intervals.ravel()[1:-1].reshape(-1, 2)),
        "spikes": base64.b64encode(zlib.compress(planes, 1)).decode(),
        "tick": tick,
        "origin": origin,
        "duration": max(recording.stop_s - origin, 1e-3),
        "leftOut": left_out.tolist(),
        "labels": recording.labels.tolist(),
        "confirmed": result.confirmed if isinstance(result, Leaders) else [],
        "array": _array(recording.positions),
        "classes": [[int(kind), *look] for kind, look in CLASSES.items()],
        "total": len(bursts),
        "bursts": {
            "number": (numbers + 1).tolist(),
            "start": start,
            "onset": onset,
            "end": end,
            "episode": np.cumsum(grouped.opens)[numbers].tolist(),
            "trigger": trigger_labels(bursts)[numbers].tolist(),
            "fromRest": from_rest(bursts)[numbers].astype(int).tolist(),
        },
    }


def _array(positions: Floats | None) -> dict[str, Any] | None:
    """The electrodes' places as small whole numbers, with -1 for a place that is not known."""
    if positions is None:
        return None
    known = positions[np.isfinite(positions).all(axis=1)]
    if not len(known) or not (extent := np.ptp(known, axis=0)).any():
        return None
    scale = _ARRAY_STEPS / extent.max()
    places = np.rint((positions - known.min(axis=0)) * scale)
    x, y = np.where(np.isfinite(places).all(axis=1), places.T, -1).astype(int).tolist()
    size = (extent * scale).tolist()
    return {"x": x, "y": y, "size": size, "spacing": usual_spacing(known) * scale}
