"""Make recordings from what a reader found: settle the time observed, and split a plate."""

import re
from collections.abc import Iterable

import numpy as np

from mea_leaders.core import observed, wells
from mea_leaders.core.layout import get_layout
from mea_leaders.core.neo_bridge import events_left_out
from mea_leaders.core.recording import Recording
from mea_leaders.io.findings import Findings
from mea_leaders.io.labels import labels_of
from mea_leaders.io.stimuli import stimuli_of_well
from mea_leaders.utils.arrays import Floats
from mea_leaders.utils.words import count, join

_STIMULUS_LABEL = re.compile(r"(?i)stim(ulus|uli|ulation)?s?([_ ]?(times?|onsets?|events?|\d))?")
_IN_NO_WELL = re.compile(r"(?i)(ref|gnd|ground|analog|digital|trig|sync|event|marker)[\w ]*")
# A detector may place a spike this far outside the stretch of signal that was stored.
_EDGE_S = 0.1


def assemble(results: Iterable[Findings | Recording]) -> list[Recording]:
    """A recording for each well and segment. One that the reader built itself stays as it is."""
    segments: dict[str, list[Recording]] = {}
    # A reader that yields must finish first, so that it closes its file whatever happens here.
    for result in list(results):
        if isinstance(result, Recording):
            segments.setdefault("", []).append(result)
        else:
            segments.setdefault(result.segment, []).extend(_recordings(result))
    return [
        recording.with_metadata(segment=name) if len(segments) > 1 else recording
        for name, recordings in segments.items()
        for recording in recordings
    ]


def _recordings(found: Findings) -> list[Recording]:
    """One recording, or one per well, all with the same observed time."""
    source, n_spikes = found.source, len(found.times_s)
    source.check_limit("spikes", n_spikes)
    source.check_limit("electrodes", len(found.electrodes))
    if len(found.index) != n_spikes:
        raise source.damaged(f"{n_spikes:,} spike times, {len(found.index):,} channel numbers")
    _take_out_stimuli(found)
    _settle_wells(found)
    if len(found.times_s):
        _settle_window(found)
    intervals = _observed_intervals(found)
    if found.events:
        found.notes.append(events_left_out(found.events))
    found.metadata["assumptions"] = list(dict.fromkeys(found.notes))
    if "well" not in found.electrodes:
        return [_recording(found, intervals)]
    names = found.electrodes["well"].tolist()
    found.electrodes = found.electrodes.drop(columns="well")
    return [
        _recording(part, intervals, **{"well": well, **found.wells.get(well, {})})
        for well, part in found.split(names, listed=found.wells)
    ]


def _recording(found: Findings, intervals: Floats | None, /, **metadata: object) -> Recording:
    metadata = found.metadata | metadata
    window = {"start_s": found.start_s, "stop_s": found.stop_s} if intervals is None else {}
    return Recording(
        found.times_s,
        found.index,
        found.electrodes,
        **window,
        intervals=intervals,
        stimuli=stimuli_of_well(found.stimuli, metadata.get("well")),
        metadata=metadata,
    )


def _take_out_stimuli(found: Findings) -> None:
    """A train called ``Stim`` is no electrode, and would lead every burst if it were kept."""
    labels = found.electrodes.index.tolist()
    is_stimulus = np.array([bool(_STIMULUS_LABEL.fullmatch(str(x))) for x in labels], dtype=bool)
    for row in np.flatnonzero(is_stimulus):
        well = found.electrodes["well"].iloc[row] if "well" in found.electrodes else None
        found.add_stimuli(found.times_s[found.index == row], well=well)
        found.note("stimuli_source", f'"{labels[row]}" is taken as stimuli, not as an electrode.')
    if is_stimulus.any():
        found.drop_electrodes(is_stimulus)


def _settle_wells(found: Findings) -> None:
    """Find the wells that the reader has not, and refuse labels that may hide some."""
    labels = [str(label) for label in found.electrodes.index.tolist()]
    if "well" in found.electrodes:
        names = found.electrodes["well"].tolist()
        is_settled = all(isinstance(name, str) for name in names) and len(set(names)) > 1
        if is_settled and not wells.parse_label(labels[0]):
            return
    else:
        is_other = np.array([bool(_IN_NO_WELL.fullmatch(label)) for label in labels], dtype=bool)
        kept = [label for label, other in zip(labels, is_other, strict=True) if not other]
        if is_other.any() and wells.plate_table(kept) is not None:
            named = join([label for label in labels if label not in kept], most=4)
            spikes = count(found.drop_electrodes(is_other), "spike")
            found.note("left_out", f"Channels in no well are left out, with {spikes}: {named}.")
            labels = kept
    table = found.electrodes
    others = [name for name in table if name not in ("site", "x_um", "y_um")]
    columns = {str(name): labels_of(table[name].to_numpy()) for name in others}
    in_columns = wells.wells_in_columns(columns, labels)
    sites = wells.plate_table(labels_of(table["site"].to_numpy())) if "site" in table else None
    if sites is not None:
        table = table.assign(site=sites.index, well=sites["well"].to_numpy())
        in_columns = in_columns or table["well"].tolist()
    if (plate := wells.plate_table(labels)) is not None:
        table = table.drop(columns="well", errors="ignore").set_axis(plate.index)
        table = table.assign(
            **{name: plate[name].to_numpy() for name in plate if name not in table}
        )
    elif in_columns is None and (doubt := wells.doubt(labels)):
        layout = found.options.layout
        if layout is None or not set(labels) <= set(get_layout(layout).labels):
            raise found.source.error(
                f"{doubt}, and wells must not be analysed as one network. Label electrodes as in "
                "A1_11, or add a column well. If they are one array, pass --layout with a file "
                "that has the position of every label."
            )
    found.electrodes = wells.with_wells(table, in_columns)


def _settle_window(found: Findings) -> None:
    """Fill in an end that the file does not give, and widen the window to hold every spike."""
    times, start, stop = found.times_s, found.start_s, found.stop_s
    first, last = float(times.min()), float(times.max())
    whose = "the plate's" if "well" in found.electrodes else "the"
    asked_start, asked_stop = found.options.window_s
    if start is None and _may_be_silent(times, first - asked_start):
        start = asked_start
    if (stop is None or found.start_s is None) and _may_be_silent(times, asked_stop - last):
        start, stop = first if start is None else start, asked_stop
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


def _may_be_silent(times: Floats, length_s: float) -> bool:
    """Whether a recording could hold so long a silence, by which ``--start`` or ``--stop`` would
    lengthen it. A file that is plainly shorter than they say must keep its rates."""
    if not 0 <= length_s < np.inf:
        return False
    longest_s = np.diff(np.sort(times)).max(initial=0)
    return bool(length_s <= max(0.05 * np.ptp(times), 3 * longest_s))


def _observed_intervals(found: Findings) -> Floats | None:
    """The window less its pauses and invalid times, whose spikes go. None if it has neither."""
    if found.start_s is None or found.stop_s is None or not len(found.pauses) + len(found.invalid):
        return None
    window = np.array([[found.start_s, found.stop_s]])
    intervals = observed.without(window, [*_empty_pauses(found), *found.invalid])
    if not len(intervals):
        raise found.source.error(
            "marks all of its time as invalid. Check that it is the right file."
        )
    is_kept = observed.is_within(intervals, found.times_s)
    found.times_s, found.index = found.times_s[is_kept], found.index[is_kept]
    if len(gaps := observed.without(window, intervals)):
        listed = join([f"{start:g} to {stop:g} s" for start, stop in gaps], most=3)
        spikes = f", with {count(int((~is_kept).sum()), 'spike')}" * (not is_kept.all())
        found.note(
            "gaps", f"Time that was not recorded or is invalid is left out{spikes}: {listed}."
        )
    return intervals


def _empty_pauses(found: Findings) -> list[tuple[float, float]]:
    """The pauses that hold no spike. Spikes can be stored where the signal is not."""
    times, empty = np.sort(found.times_s), []
    for start, stop in found.pauses:
        edge = min(_EDGE_S, (stop - start) / 4)
        low, high = np.searchsorted(times, [start + edge, stop - edge])
        if low == high:
            before, after = times[max(low - 1, 0) : low], times[high : high + 1]
            empty.append((max([start, *before]), min([stop, *after])))
    if filled := len(found.pauses) - len(empty):
        sentence = f"Pauses in the file that hold spikes count as observed: {filled:,}."
        found.note("pauses_with_spikes", sentence)
    return empty
