"""Choose the variable that holds the spikes, and add what the others say of them."""

import shlex
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from mea_leaders.core.neo_bridge import names_stimuli
from mea_leaders.core.note import Note
from mea_leaders.io.containers.hdf5 import is_hdf5
from mea_leaders.io.containers.matrices import raster_trains, what_it_looks_like
from mea_leaders.io.containers.variables import is_mat, is_npz, open_variables
from mea_leaders.io.format import Findings, Format, ReadOptions, Source
from mea_leaders.io.formats.arrays.arrangements import (
    Candidate,
    interpret,
    variable_per_electrode,
)
from mea_leaders.io.formats.arrays.workspace import (
    TRAIN_NAMES,
    Workspace,
    could_be_labels,
    last_part,
    words_in,
)
from mea_leaders.io.source import RAW_HOW_TO
from mea_leaders.utils.errors import NoSpikesError, ReadError
from mea_leaders.utils.headings import MICROMETRES_IN, NAMES, TIME_UNITS, parse_heading

# A matrix of more numbers than this is read only if it is named, or has a name for times.
_MAX_UNASKED = 50_000_000
_POSITION_WORDS = {"xy", "pos", "epos", "position", "positions", "coords", "location", "locations"}
_SPIKE_WORDS = {"spike", "spikes"}
_DERIVED_WORDS = {"burst", "bursts", "isi", "isis", "ibi", "ibis"}
_BIN_NAMES = [f"{n}{u}" for n in ("bin", "binsize", "binwidth", "dt") for u in ("", "s", "ms")]
# Positions that span less than this are steps of a grid or millimetres, and not µm.
_SMALLEST_ARRAY_UM = 20


def _read(source: Source, options: ReadOptions) -> list[Findings]:
    with open_variables(source) as variables:
        space = Workspace(source, variables, options)
        found = _search(space)
        if found.values.dtype.kind not in "iuf":
            raise space.refusal(f'"{found.name}" does not hold numbers')
        _set_times(space, found)
        _set_positions(space, found)
        _warn_of_stimuli(space, found)
        if found.units is not None:
            found.split_units(found.units)
        if duration := space.setting("durations"):
            found.start_s, found.stop_s = 0.0, float(duration)
        if not found.has_several_recordings:
            return [found]
        recordings = [well.rpartition(" ")[2] for well in found.electrodes["well"]]
        return [part for _, part in found.split(recordings)]


def _naming(times: str, labels: str | None = None) -> str:
    """The options that name these variables."""
    options = ["--time-column", times, *(["--electrode-column", labels] if labels else [])]
    return shlex.join(options)


def _search(space: Workspace) -> Candidate:
    """The spikes in the variable that the user named, that is best named, or that alone fits."""
    if wanted := space.options.time_column:
        name = space.named(wanted, "--time-column")
        if found := interpret(space, name, sure=True):
            return found
        raise _no_spikes_error(space, [name])
    names = list(space.all)
    called = {name: parse_heading(last_part(name)).name for name in names}
    # A name that says "spike" comes before a bare "time", which may be the axis of a signal.
    ranked = sorted([*NAMES["time"], *TRAIN_NAMES], key=lambda name: "spike" not in name)
    likely = [name for wanted in ranked for name in names if called[name] == wanted]
    for name in likely:
        if found := interpret(space, name, sure=True):
            if len(twins := [n for n in likely if last_part(n) == last_part(name)]) > 1:
                cause = f"holds several sets of spikes, such as {' and '.join(twins[:2])}"
                raise space.refusal(cause, _naming(name))
            if rivals := [n for n in likely if n not in (name, found.name)]:
                sentence = f'The times are those in "{found.name}", not {", ".join(rivals[:6])}.'
                found.note("one_of_several", f"{sentence} Pass --time-column for another.")
            return found
    outermost = {name: variable for name, variable in space.all.items() if "." not in name}
    if found := variable_per_electrode(space, "", outermost, False):
        return found
    space.add_all_fields()
    others = [n for n, v in space.all.items() if n not in likely and v.size <= _MAX_UNASKED]
    others = [name for name in others if not _is_derived(name)]
    candidates = {found.name: found for n in others if (found := interpret(space, n, sure=False))}
    if len(candidates) > 1:
        listed = " and ".join(f'"{name}"' for name in list(candidates)[:4])
        cause = f"cannot tell which of {listed} holds the spikes"
        raise space.refusal(cause, _naming(next(iter(candidates))))
    if not candidates:
        raise _no_spikes_error(space, names)
    (found,) = candidates.values()
    return found.assume(f'The spikes are taken to be those in "{found.name}".')


def _is_derived(name: str) -> bool:
    """Whether a variable is named for bursts or intervals, which can look just like spikes."""
    return bool(words_in(name) & _DERIVED_WORDS) and not words_in(name) & _SPIKE_WORDS


def _no_spikes_error(space: Workspace, names: list[str]) -> ReadError:
    """What these variables seem to hold instead, or the options with which one can be read."""
    if space.pickled:
        return space.pickled[0]
    unknown = "cannot tell which variables hold the spike times and their electrodes"
    if options := next(_working_options(space), None):
        return space.refusal(unknown, options)
    for name in sorted(names, key=lambda name: -space.all[name].size)[:3]:
        variable = space.all[name]
        value = variable.value if variable.size <= _MAX_UNASKED else np.empty(0)
        if looks := "raw voltage" if variable.size > _MAX_UNASKED else what_it_looks_like(value):
            remedy = f"Export the times of detected spikes. {RAW_HOW_TO * (looks == 'raw voltage')}"
            if raster_trains(value):
                remedy += "If it has a line for each sample, pass --sampling-rate HZ."
            cause = f'"{name}" looks like {looks}, not spike times.'
            return space.source.not_spikes(f"{cause} {space.contents()} {remedy.strip()}")
    if any(space.all[name].size <= 1 and space.all[name].value is None for name in names):
        return space.refusal(
            "holds MATLAB objects, such as tables or strings, which only MATLAB can read. "
            "Save plain arrays, or use writetable"
        )
    error = space.refusal(unknown)
    named = (n for n in space.all if words_in(n) & {*_SPIKE_WORDS, "times"} and not _is_derived(n))
    if space.options.time_column or any(named):
        return error
    return NoSpikesError(str(error))


def _working_options(space: Workspace) -> Iterator[str]:
    """Options under which some variable gives spikes, found by trying them."""
    space.add_all_fields()
    small = {name: v for name, v in space.all.items() if 1 < v.size <= _MAX_UNASKED}
    small = {name: variable for name, variable in small.items() if not _is_derived(name)}
    vectors = {
        n: entries for n, v in small.items() if v.is_vector and (entries := v.entries()) is not None
    }
    for name, variable in small.items():
        if ":" not in name and not variable.is_vector and min(variable.shape) <= 6:
            columns = [c for c in space.columns(name) if isinstance(c, np.ndarray)]
            vectors |= {f"{name}:{number}": column for number, column in enumerate(columns, 1)}
    repeating = {n: v for n, v in vectors.items() if 2 * len(pd.unique(v)) <= len(v)}
    labels = [n for n, v in repeating.items() if could_be_labels(v) and len(pd.unique(v)) > 1]
    labels.sort(key=lambda name: -len(pd.unique(vectors[name])))
    pairs: list[tuple[str, str | None]] = [
        (name, label)
        for name, times in vectors.items()
        if name not in repeating and times.dtype.kind in "iuf" and (times >= 0).all()
        for label in labels
        if len(vectors[label]) == len(times) and _could_be_spikes(times, vectors[label])
    ]
    pairs += [(n, None) for n, v in small.items() if n not in vectors and isinstance(v.value, list)]
    asked = space.options
    for times_name, label_name in pairs:
        space.options = replace(asked, electrode_column=label_name)
        with suppress(ReadError):
            if interpret(space, space.named(times_name, "--time-column"), sure=True):
                yield _naming(times_name, label_name)


def _could_be_spikes(times: np.ndarray, labels: np.ndarray) -> bool:
    """Whether each label's times ascend, and not in the equal steps of a clock."""
    steps = pd.Series(times.astype(np.float64)).groupby(labels).diff().dropna()
    return bool((steps >= 0).all()) and not np.allclose(np.diff(times), times[1] - times[0])


def _set_times(space: Workspace, found: Candidate) -> None:
    """Convert the times by the unit in their name, or by a variable for the unit or the rate."""
    stated = found.unit or parse_heading(last_part(found.name)).unit
    if stated not in TIME_UNITS:
        stated = parse_heading(str(space.setting("timeunit", "timeunits", "unit", "units"))).unit
    stated = stated if stated in TIME_UNITS else None
    rate, what, earlier_notes = space.rate_hz(), f'"{found.name}"', len(found.notes)
    if rate and found.unit == "samples" and _may_be_binned(space, found, rate):
        if space.options.sampling_rate is None:
            raise space.source.error(
                f"gives a duration or a width of bins that does not fit samples at {rate:g} Hz, so "
                f"the lines of {what} may be bins. For that many lines a second, pass "
                "--sampling-rate HZ."
            )
        rate = None
    found.times_s = found.in_seconds(found.values, stated, what=what, rate_hz=rate)
    if found.length:
        found.start_s = 0.0
        found.stop_s = float(found.in_seconds(np.array([found.length]), stated, rate_hz=rate)[0])
    if rate and not stated and len(found.notes) == earlier_notes and len(found.values):
        found.note(
            "time_unit_assumed",
            f"The times are whole numbers, and are taken as samples at the file's {rate:g} Hz. "
            "Pass --time-unit if they are not.",
        )


def _may_be_binned(space: Workspace, found: Candidate, rate_hz: float) -> bool:
    """Whether the file contradicts a raster with a line for each sample at this rate."""
    duration_s, width = space.setting("durations"), space.setting(*_BIN_NAMES)
    if isinstance(duration_s, int | float):
        return not np.isclose((found.length or 0) / rate_hz, duration_s, rtol=0.5)
    # The width may be in seconds or in milliseconds.
    return isinstance(width, int | float) and not np.isclose(width * rate_hz, [1, 1000]).any()


def _warn_of_stimuli(space: Workspace, found: Candidate) -> None:
    """A lab's own list of stimuli may be in any unit and on any clock, so it is only named."""
    timed = (n for n in space.near(found.name) if words_in(n) & {"time", "times", "onsets"})
    name = next((n for n in timed if names_stimuli(n) and space.all[n].size > 1), None)
    if name and space.options.stimuli is None:
        sentence = (
            f'"{name}" may hold the times of stimuli, and is not read. If the culture was '
            "stimulated, pass them in seconds with --stimuli FILE."
        )
        found.notes.append(Note("left_out", sentence, severity="warning"))


def _set_positions(space: Workspace, found: Candidate) -> None:
    """Positions from ``x`` and ``y`` or from one matrix, given for each spike or each train."""
    length = len(found.index) if found.long else len(found.electrodes)
    x, y = (space.beside(found.name, length, axis) for axis in "xy")
    if x is None or y is None:
        x, y = _position_matrix(space, found.name, length)
    if x is None or y is None or not {x[1].dtype.kind, y[1].dtype.kind} <= set("iuf"):
        return
    for column, (name, values) in {"x_um": x, "y_um": y}.items():
        unit = parse_heading(last_part(name)).unit
        if unit not in MICROMETRES_IN:
            names = " and ".join(f'"{name}"' for name in dict.fromkeys([x[0], y[0]]))
            found.note("position_unit_assumed", f"The positions in {names} are taken to be in µm.")
        if found.long:
            values = pd.Series(values).groupby(found.index).first().to_numpy()
        micrometres = values * MICROMETRES_IN.get(unit or "", 1.0)
        found.electrodes = found.electrodes.assign(**{column: micrometres})


def _position_matrix(
    space: Workspace, name: str, length: int
) -> list[tuple[str, np.ndarray] | None]:
    for other in space.near(name):
        if words_in(other) & _POSITION_WORDS and space.all[other].shape in (
            (length, 2),
            (2, length),
        ):
            columns = space.columns(other)
            if all(isinstance(c, np.ndarray) and c.dtype.kind in "iuf" for c in columns):
                span = max(np.ptp(np.nan_to_num(column)) for column in columns)
                if span >= _SMALLEST_ARRAY_UM or parse_heading(last_part(other)).unit:
                    return [(other, column) for column in columns]
    return [None, None]


MAT = Format("mat", "MATLAB .mat, v7.3 too, long or with an array per electrode", is_mat, _read)
NPZ = Format("npz", "NumPy .npz, long or with an array per electrode", is_npz, _read)
HDF5 = Format("hdf5", "Any other HDF5 file, long or with an array per electrode", is_hdf5, _read)
