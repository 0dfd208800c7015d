"""Stimuli: the table that ``--stimuli`` names, which well each is for, and the note on them."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mea_leaders.core.note import Note
from mea_leaders.core.recording import Recording
from mea_leaders.core.wells import parse_label
from mea_leaders.io.labels import well_key, well_keys, whole_labels
from mea_leaders.io.source import is_named
from mea_leaders.io.timing import to_seconds
from mea_leaders.utils.cells import Numbers, read_cells
from mea_leaders.utils.errors import ParameterError, ReadError
from mea_leaders.utils.headings import TIME_UNITS, Heading, find_column, parse_heading
from mea_leaders.utils.words import count, join

Stimuli = Mapping[tuple[str | None, str | None], Sequence[float]]
"""Times in seconds by well and electrode, either of which may be None."""

_COMMENT = re.compile(r"%|```|#(?!N/A|[A-Z/0]+[!?])")
_ONSET_WORDS = ("stim", "onset", "start", "time", "pulse")
_FILE_NAMES = ("file", "filename", "path", "recording")


def stimuli_of_well(stimuli: Stimuli, well: object) -> dict[str, Any] | None:
    """Those of a file's stimuli that are for this well, as ``Recording`` takes them."""
    if not stimuli:
        return None
    own = well_keys(str(well))
    rows: dict[tuple[float, str | None], None] = {}
    for (named, electrode), times in stimuli.items():
        if well is not None and (part := parse_label(electrode or "")) and part.is_plain:
            named, electrode = part.well, part.label
        if named is None or well is None or well_key(named) in own:
            rows |= dict.fromkeys((time, electrode) for time in times)
    return {"time_s": [time for time, _ in rows], "electrode": [label for _, label in rows]}


def read_stimuli(path: Path, recording: Path | None = None) -> Stimuli:
    """The stimuli in a table. If it has a column of files, those for ``recording``."""
    try:
        rows = [row for row in read_cells(path) if not _COMMENT.match(row[1][0])]
    except ReadError as error:
        raise ParameterError(f"--stimuli {error}") from error
    first, unit, columns = _columns(path, [cells for _, cells in rows])
    lines = [line for line, _ in rows[first:]]
    times, labels, wells, files = (
        ["" if column is None else cells[column] for _, cells in rows[first:]] for column in columns
    )
    numbers = Numbers.detect(times, "")
    whole = dict(zip(filter(None, labels), whole_labels([*filter(None, labels)]), strict=True))
    stimuli: dict[tuple[str | None, str | None], list[float]] = {}
    for line, cell, label, well, file in zip(lines, times, labels, wells, files, strict=True):
        if (time := numbers.parse(cell)) is None:
            raise ParameterError(
                f'--stimuli {path}: line {line} has "{cell}" where a time should be. Mend it.'
            )
        if not file or recording is None or is_named(recording, file):
            time_s = float(to_seconds(np.array(time), unit))
            stimuli.setdefault((well or None, whole.get(label)), []).append(time_s)
    return stimuli


def _columns(path: Path, rows: list[list[str]]) -> tuple[int, str, list[int | None]]:
    """The first row of data, the unit, and the columns of time, electrode, well and file."""
    for first, cells in enumerate(rows[:50]):
        if any(Numbers(mark).parse(cell) is not None for cell in cells for mark in ".,"):
            headings = _headings(rows[:first])
            if (time := _time_column(headings)) is not None:
                break
            if not first and len(cells) <= 2:
                return 0, "s", [0, 1 if len(cells) == 2 else None, None, None]
    else:
        raise ParameterError(
            f"--stimuli {path}: holds no times of stimuli. It needs a column time_s, and may have "
            "the columns electrode, well and file."
        )
    if (unit := headings[time].unit or "s") not in TIME_UNITS or unit == "samples":
        raise ParameterError(f"--stimuli {path}: gives its times in {unit}. Give seconds.")
    file = next((c for c, heading in enumerate(headings) if heading.name in _FILE_NAMES), None)
    plain = [
        Heading(h.name.removeprefix("stimulated").removeprefix("stim"), None) for h in headings
    ]
    return first, unit, [time, find_column(plain, "electrode"), find_column(plain, "well"), file]


def _headings(above: list[list[str]]) -> list[Heading]:
    """The headings in the last of these rows, or in the one before if the last holds units."""
    headings = [parse_heading(cell) for cell in above[-1]] if above else []
    if len(above) > 1 and all(h.name == "" or (h.name == "time" and h.unit) for h in headings):
        named = [parse_heading(cell) for cell in above[-2]]
        if _time_column(named) is not None:
            return [Heading(a.name, a.unit or b.unit) for a, b in zip(named, headings, strict=True)]
    return headings


def _time_column(headings: Sequence[Heading]) -> int | None:
    if (column := find_column(headings, "time")) is not None:
        return column
    onsets = [c for c, h in enumerate(headings) if any(word in h.name for word in _ONSET_WORDS)]
    # Of "stimulus" and "onset_s", the first only counts the rows.
    timed = [c for c in onsets if headings[c].unit or headings[c].name.endswith(("time", "onset"))]
    return timed[0] if timed else onsets[0] if len(onsets) == 1 else None


def stimulus_notes(recording: Recording) -> list[Note]:
    """A warning that says how the recording was stimulated, if it was."""
    if (stimuli := recording._stimuli) is None:  # The public view makes a table even of none.
        return []
    times, labels = np.unique(stimuli["time_s"]), stimuli["electrode"].dropna().unique().tolist()
    number = count(len(times), "stimulus", "stimuli")
    if not ((times >= recording.start_s - 1) & (times <= recording.stop_s)).any():
        sentence = (
            f"The {number}, from {times[0]:g} to {times[-1]:g} s, all lie outside this recording, "
            f"which runs from {recording.start_s:g} to {recording.stop_s:g} s. Check their unit."
        )
        return [Note("stimuli_outside", sentence, severity="warning")]
    where = f" on electrode{'s' * (len(labels) > 1)} {join(labels, most=4)}" * bool(labels)
    if well := recording.metadata.get("well"):
        where += f" {'of' if labels else 'in'} well {well}"
    steps = np.diff(times)
    if not len(steps):
        when = f"at {times[0]:g} s"
    elif len(steps) > 1 and np.ptp(steps) <= 0.01 * steps.mean():
        when = f"every {steps.mean():.3g} s from {times[0]:g} s"
    else:
        when = f"from {times[0]:g} to {times[-1]:g} s"
    sentence = f"The culture was stimulated: {number}{where}, {when}."
    return [Note("stimulated", sentence, severity="warning", stimuli=len(times), electrodes=labels)]
