"""Make recordings from what a reader found: settle the window, and split a plate into wells."""

from collections.abc import Iterable, Mapping

import numpy as np

from mea_leaders.core.recording import Recording
from mea_leaders.io.findings import Findings


def assemble(results: Iterable[Findings | Recording]) -> list[Recording]:
    """A recording for each well and segment. One that the reader built itself stays as it is."""
    segments: dict[str, list[Recording]] = {}
    # A reader that yields must finish first, so that it closes its file whatever happens here.
    for result in list(results):
        if isinstance(result, Recording):
            segments.setdefault("", []).append(result)
        else:
            segments.setdefault(result.segment, []).extend(_recordings(result))
    return named_segments(segments)


def named_segments(segments: Mapping[str, list[Recording]]) -> list[Recording]:
    """The recordings of all segments, each with its segment's name if there are several."""
    return [
        recording.with_metadata(segment=name) if len(segments) > 1 else recording
        for name, recordings in segments.items()
        for recording in recordings
    ]


def _recordings(found: Findings) -> list[Recording]:
    """One recording, or one per well, all with the same window."""
    source, n_spikes = found.source, len(found.times_s)
    source.check_limit("spikes", n_spikes)
    source.check_limit("electrodes", len(found.electrodes))
    if len(found.index) != n_spikes:
        raise source.damaged(f"{n_spikes:,} spike times, {len(found.index):,} channel numbers")
    if n_spikes:
        _settle_window(found)
    found.metadata["assumptions"] = list(dict.fromkeys(found.notes))
    if "well" not in found.electrodes:
        return [_recording(found)]
    wells = found.electrodes["well"].tolist()
    found.electrodes = found.electrodes.drop(columns="well")
    return [
        _recording(part, **{"well": well, **found.wells.get(well, {})})
        for well, part in found.split(wells, listed=found.wells)
    ]


def _recording(found: Findings, /, **metadata: object) -> Recording:
    window = {"start_s": found.start_s, "stop_s": found.stop_s}
    metadata = found.metadata | metadata
    return Recording(found.times_s, found.index, found.electrodes, **window, metadata=metadata)


def _settle_window(found: Findings) -> None:
    """Fill in an end that the file does not give, and widen the window to hold every spike."""
    times, start, stop = found.times_s, found.start_s, found.stop_s
    first, last = float(times.min()), float(times.max())
    whose = "the plate's" if "well" in found.electrodes else "the"
    if start is None:
        start, stop = first, last
        found.note(
            "window_assumed",
            f"The file gives no observed window; it is taken to run from {whose} first spike to "
            f"{whose} last, {first:g} to {last:g} s.",
        )
    if stop is None:
        stop = max(start, last)
        sentence = f"The file gives no end; it is taken to be {whose} last spike, at {stop:g} s."
        found.note("window_assumed", sentence)
    found.start_s, found.stop_s = min(start, first), max(stop, last)
    if first < start or last > stop:
        outside = np.count_nonzero((times < start) | (times > stop))
        found.note(
            "window_widened",
            f"{outside:,} spikes lie outside the file's window of {start:g} to {stop:g} s. They "
            f"are kept, and the window runs from {found.start_s:g} to {found.stop_s:g} s.",
        )
