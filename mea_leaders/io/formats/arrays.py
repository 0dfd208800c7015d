"""A lab's own .mat, .npz or HDF5 file: an entry per spike, or an array per electrode."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.core.note import Note
from mea_leaders.io.containers.hdf5 import is_hdf5
from mea_leaders.io.containers.matrices import long_columns, padded_trains, what_it_looks_like
from mea_leaders.io.containers.variable import Struct, Variable, fields, scalar
from mea_leaders.io.containers.variables import Pickled, is_mat, is_npz, open_variables
from mea_leaders.io.findings import concatenate_trains
from mea_leaders.io.format import Findings, Format, ReadOptions, Source
from mea_leaders.io.labels import channel_table, labels_of, natural
from mea_leaders.utils.errors import ReadError
from mea_leaders.utils.headings import (
    MICROMETRES_IN,
    NAMES,
    TIME_UNITS,
    Heading,
    find_column,
    parse_heading,
)

_TRAIN_NAMES = ("spiketrains", "spiketrain", "trains", "spikes", "spk", "spks")
_RATE_NAMES = ("fs", "samplingrate", "samplerate", "samplingfrequency", "samplingfreq", "srate")
_MAX_DEPTH = 3
# A matrix of more numbers than this is read only if it is named, or has a name for times.
_MAX_UNASKED = 50_000_000


@dataclass
class _Candidate(Findings):
    """The spikes in one variable, whose ``values`` are not yet converted to seconds."""

    name: str = ""
    values: NDArray[Any] = field(default_factory=lambda: np.empty(0))
    units: NDArray[Any] | None = None
    long: bool = False
    """Whether the variables beside it have an entry for each spike, and not for each electrode."""


class _Workspace:
    """A file's variables by dotted name, and the search for spikes among them."""

    def __init__(self, source: Source, variables: Struct, options: ReadOptions) -> None:
        self.source, self.options = source, options
        self.pickled: list[Pickled] = []
        self.all: Struct = {}
        self._add(variables, "")

    def _add(self, members: Struct, prefix: str) -> None:
        for name, variable in members.items():
            try:
                inner = fields(variable) if prefix.count(".") < _MAX_DEPTH else {}
            except Pickled as error:
                self.pickled.append(error)
                continue
            self.all[prefix + name] = variable
            self._add(inner, f"{prefix}{name}.")

    def named(self, name: str, option: str) -> str:
        """The variable that an option names. ``NAME:2`` is the second column of a matrix."""
        base, _, column = name.partition(":")
        wanted = base.strip("/").replace("/", ".").lower()
        near = [n for n in self.all if n.lower() == wanted or n.lower().endswith(f".{wanted}")]
        if base not in self.all and len(near) != 1:
            raise self.refusal(f'has no variable "{base}", which {option} names')
        base = base if base in self.all else near[0]
        if not column:
            return base
        matrix = self.all[base].value
        if not isinstance(matrix, np.ndarray) or matrix.ndim != 2:
            raise self.refusal(f'"{base}" is not a matrix, so it has no column {column}')
        columns = matrix if len(matrix) < matrix.shape[1] else matrix.T
        if not column.isdecimal() or not 1 <= int(column) <= len(columns):
            raise self.refusal(f'"{base}" has columns 1 to {len(columns)}, and no column {column}')
        self.all[name] = Variable.of(columns[int(column) - 1])
        return name

    def beside(self, name: str, length: int, *roles: str) -> tuple[str, NDArray[Any]] | None:
        """The best-named variable for these roles with ``length`` entries, near ``name``."""
        parent = name.rpartition(".")[0]
        names = sorted(set(self.all) - {name}, key=lambda n: (n.rpartition(".")[0] != parent, n))
        while best := _best(names, *roles):
            entries = self.all[best].entries()
            if entries is not None and len(entries) == length:
                return best, entries
            names.remove(best)
        return None

    def labels(self, name: str, length: int) -> NDArray[Any] | None:
        """What names the electrodes, with an entry for each spike or for each train."""
        if (wanted := self.options.electrode_column) is None:
            found = self.beside(name, length, "electrode", "unit", "label")
            if found is None or (found[1].dtype.kind == "f" and (found[1] % 1 > 0).any()):
                return None
            return found[1]
        entries = self.all[self.named(wanted, "--electrode-column")].entries()
        if entries is None or len(entries) != length:
            raise self.refusal(f'"{wanted}" does not have the {length:,} entries of "{name}"')
        return entries

    def setting(self, *names: str) -> Any:
        """The single value of a variable with one of these names."""
        for name, variable in self.all.items():
            if re.sub(r"[\W_]|hz$", "", _last(name).lower()) in names and variable.size <= 32:
                return scalar(variable)
        return None

    def refusal(self, cause: str) -> ReadError:
        """An error that lists the file's variables, and the options that name them."""
        listed = [f"{name} ({'×'.join(map(str, v.shape)) or 1})" for name, v in self.all.items()]
        return self.source.error(
            f"{cause}. Its variables are: {', '.join(listed[:12]) or 'none'}"
            f"{', ...' * (len(listed) > 12)}. If it has spike times, pass --time-column NAME and "
            "--electrode-column NAME (NAME:2 is a matrix's second column)."
        )


def _last(name: str) -> str:
    return name.rpartition(".")[2]


def _best(names: Sequence[str], *roles: str) -> str | None:
    """The name that best fits the first of these roles that any name fits."""
    headings = [parse_heading(_last(name)) for name in names]
    # A variable is often named in the plural, where a column would not be.
    singular = [Heading(heading.name.removesuffix("s"), heading.unit) for heading in headings]
    found = find_column(headings + singular, *roles)
    return None if found is None else names[found % len(names)]


def _read(source: Source, options: ReadOptions) -> list[Findings]:
    with open_variables(source) as variables:
        space = _Workspace(source, variables, options)
        found = _search(space)
        if found.values.dtype.kind not in "iuf":
            raise space.refusal(f'"{found.name}" does not hold numbers')
        _set_times(space, found)
        _set_positions(space, found)
        if found.units is not None:
            found.split_units(found.units)
        if duration := space.setting("durations"):
            found.start_s, found.stop_s = 0.0, float(duration)
        return [found]


def _search(space: _Workspace) -> _Candidate:
    """The spikes in the variable that the user named, that is best named, or that alone fits."""
    if wanted := space.options.time_column:
        name = space.named(wanted, "--time-column")
        if found := _interpret(space, name, sure=True):
            return found
        raise _no_spikes_error(space, [name])
    names = list(space.all)
    called = {name: parse_heading(_last(name)).name for name in names}
    # A name that says "spike" comes before a bare "time", which may be the axis of a signal.
    ranked = sorted([*NAMES["time"], *_TRAIN_NAMES], key=lambda name: "spike" not in name)
    likely = [name for wanted in ranked for name in names if called[name] == wanted]
    for name in likely:
        if found := _interpret(space, name, sure=True):
            if len(twins := [n for n in likely if _last(n) == _last(name)]) > 1:
                examples = " and ".join(twins[:2])
                raise space.refusal(f"holds several sets of spikes, such as {examples}")
            if rivals := [n for n in likely if n not in (name, found.name)]:
                sentence = f'The times are those in "{found.name}", not {", ".join(rivals[:6])}.'
                found.note("one_of_several", f"{sentence} Pass --time-column for another.")
            return found
    if found := _variable_per_electrode(
        space, "", {n: v for n, v in space.all.items() if "." not in n}, False
    ):
        return found
    others = [n for n in names if n not in likely and space.all[n].size <= _MAX_UNASKED]
    candidates = [found for name in others if (found := _interpret(space, name, sure=False))]
    if len(candidates) > 1:
        listed = " and ".join(f'"{found.name}"' for found in candidates[:4])
        raise space.refusal(f"cannot tell which of {listed} holds the spikes")
    if not candidates:
        raise _no_spikes_error(space, names)
    (found,) = candidates
    sentence = f'The spikes are taken to be those in "{found.name}".'
    found.notes.insert(0, Note("columns_assumed", sentence))
    return found


def _no_spikes_error(space: _Workspace, names: list[str]) -> ReadError:
    if space.pickled:
        return space.pickled[0]
    for name in sorted(names, key=lambda name: -space.all[name].size)[:3]:
        variable = space.all[name]
        value = variable.value if variable.size <= _MAX_UNASKED else np.empty(0)
        if looks := "raw voltage" if variable.size > _MAX_UNASKED else what_it_looks_like(value):
            return space.refusal(
                f'"{name}" looks like {looks}, not spike times. Export the times of detected spikes'
            )
    if any(space.all[name].size <= 1 and space.all[name].value is None for name in names):
        return space.refusal(
            "holds MATLAB objects, such as tables or strings, which only MATLAB can read. "
            "Save plain arrays, or use writetable"
        )
    return space.refusal("cannot tell which variables hold the spike times and their electrodes")


def _interpret(space: _Workspace, name: str, sure: bool) -> _Candidate | None:
    """The spikes in a variable. Unless its name makes us ``sure``, trains must be in order."""
    value = space.all[name].value
    if isinstance(value, dict):
        members = [f"{name}.{member}" for member in value]
        if sure and (inner := _best(members, "time")) and inner in space.all:
            return _interpret(space, inner, sure)
        return _variable_per_electrode(space, name, value, sure)
    if isinstance(value, list):
        return _cells(space, name, value, sure)
    if not isinstance(value, np.ndarray):
        return None
    if space.all[name].is_vector:
        labels = space.labels(name, value.size) if sure else None
        return None if labels is None else _long(space, name, value.ravel(), labels)
    if value.ndim != 2 or value.dtype.kind not in "iuf":
        return None
    if columns := long_columns(value):
        times, labels, which = columns
        found = _long(space, name, times, labels)
        sentence = f'Column {which} of "{name}" is taken as times, the other as electrodes.'
    elif (trains := padded_trains(value)) is not None:
        found = _trains(space, name, trains, None)
        sentence = f'"{name}" is taken as {len(trains)} trains, padded to the same length.'
    else:
        return None
    found.notes.insert(0, Note("columns_assumed", sentence))
    return found


def _long(space: _Workspace, name: str, times: NDArray[Any], labels: NDArray[Any]) -> _Candidate:
    """Spikes from a time and a label for each."""
    index, distinct = pd.factorize(labels)
    if unlabelled := np.count_nonzero(index < 0):
        raise space.source.error(f"{unlabelled:,} spikes have NaN for an electrode. Remove them.")
    space.source.check_limit("electrodes", len(distinct))
    names = labels_of(distinct)
    found = _Candidate(space.source, space.options, index=index, name=name, values=times, long=True)
    if wells := space.beside(name, len(times), "well"):
        well_index, well_names = pd.factorize(wells[1], use_na_sentinel=False)
        found.index, pairs = pd.factorize(well_index * len(names) + index)
        well, row = np.divmod(pairs, len(names))
        found.electrodes = pd.DataFrame({"well": labels_of(well_names[well])}, np.take(names, row))
    else:
        found.electrodes = channel_table(names)
    found.sort_electrodes()
    if units := space.beside(name, len(times), "unit"):
        found.units = units[1]
    return found


def _trains(
    space: _Workspace, name: str, trains: list[NDArray[Any]], names: list[str] | None
) -> _Candidate:
    """Spikes from an array of times for each electrode."""
    space.source.check_limit("electrodes", len(trains))
    found = _Candidate(space.source, space.options, name=name)
    if names is None:
        labels = space.labels(name, len(trains))
        names = found.numbered_labels(len(trains)) if labels is None else labels_of(labels)
    found.electrodes = channel_table(names)
    found.values, found.index = concatenate_trains(trains)
    if padding := np.count_nonzero(missing := np.isnan(found.values)):
        found.note("left_out", f"{padding:,} NaN entries are taken as padding, and left out.")
        found.values, found.index = found.values[~missing], found.index[~missing]
    return found


def _vectors(members: Sequence[Variable], sure: bool) -> list[NDArray[Any]] | None:
    """The members as spike trains, or None if they cannot be that."""
    trains = [vector for member in members if (vector := member.vector()) is not None]
    if not trains or len(trains) < len(members):
        return None
    in_order = not any((train[1:] < train[:-1]).any() for train in trains)
    if not sure:
        return trains if in_order and len(trains) > 1 and max(map(len, trains)) > 1 else None
    # Times may be shuffled, but then they must not be padded with zeros or look like a signal.
    odd = (what_it_looks_like(train) or (train[:-1].any() and not train[-1]) for train in trains)
    return trains if in_order or not any(odd) else None


def _variable_per_electrode(
    space: _Workspace, name: str, members: Struct, sure: bool
) -> _Candidate | None:
    """A variable or field per electrode, which has a number in its name."""
    chosen = {n: v for n, v in members.items() if re.search(r"\d", n) and v.is_vector}
    names = sorted(chosen, key=natural)
    if (trains := _vectors([chosen[n] for n in names], sure)) is None:
        return None
    found = _trains(space, name or names[0], trains, names)
    if others := [n for n in members if n not in chosen]:
        sentence = f"These variables are not taken as electrodes: {', '.join(others[:12])}."
        found.notes.insert(0, Note("left_out", sentence))
    return found


def _cells(space: _Workspace, name: str, cells: list[Variable], sure: bool) -> _Candidate | None:
    """A cell per electrode, or a struct array with a field for the times."""
    structs = [fields(cell) for cell in cells]
    if not structs or not all(structs):
        trains = _vectors(cells, sure)
        return None if trains is None else _trains(space, name, trains, None)
    keys = [key for key in structs[0] if all(key in members for members in structs)]
    train_keys = (key for key in keys if parse_heading(key).name in _TRAIN_NAMES)
    time = _best(keys, "time") or next(train_keys, None)
    if time is None or (trains := _vectors([s[time] for s in structs], True)) is None:
        return None
    wanted = space.options.electrode_column
    label = wanted if wanted in keys else _best(keys, "electrode", "unit", "label")
    labels = Variable.of([s[label] for s in structs]).entries() if label else None
    if labels is None:
        return _trains(space, f"{name}.{time}", trains, None)
    # Several entries on one electrode are its sorted units, or else its single spikes.
    found = _long(space, f"{name}.{time}", labels, labels)
    found.values, entry = concatenate_trains(trains)
    found.index = found.index[entry]
    found.units = entry + 1 if max(map(len, trains)) > 1 else None
    return found


def _set_times(space: _Workspace, found: _Candidate) -> None:
    """Convert the times by the unit in their name, or by a variable for the unit or the rate."""
    stated = parse_heading(_last(found.name)).unit
    if stated not in TIME_UNITS:
        stated = parse_heading(str(space.setting("timeunit", "timeunits", "unit", "units"))).unit
    stated = stated if stated in TIME_UNITS else None
    rate = space.setting(*_RATE_NAMES)
    rate = float(rate) if isinstance(rate, int | float) else None
    earlier_notes = len(found.notes)
    found.times_s = found.in_seconds(found.values, stated, what=f'"{found.name}"', rate_hz=rate)
    if rate and not stated and len(found.notes) == earlier_notes and len(found.values):
        found.note(
            "time_unit_assumed",
            f"The times are whole numbers, and are taken as samples at the file's {rate:g} Hz. "
            "Pass --time-unit if they are not.",
        )


def _set_positions(space: _Workspace, found: _Candidate) -> None:
    """Positions from ``x`` and ``y``, given for each spike or for each train."""
    length = len(found.index) if found.long else len(found.electrodes)
    x, y = (space.beside(found.name, length, axis) for axis in "xy")
    if x is None or y is None or not {x[1].dtype.kind, y[1].dtype.kind} <= set("iuf"):
        return
    for column, (name, values) in {"x_um": x, "y_um": y}.items():
        unit = parse_heading(_last(name)).unit
        if unit not in MICROMETRES_IN:
            sentence = f'"{x[0]}" and "{y[0]}" are taken as positions in µm.'
            found.note("position_unit_assumed", sentence)
        if found.long:
            values = pd.Series(values).groupby(found.index).first().to_numpy()
        micrometres = values * MICROMETRES_IN.get(unit or "", 1.0)
        found.electrodes = found.electrodes.assign(**{column: micrometres})


MAT = Format("mat", "MATLAB .mat, v7.3 too, long or with an array per electrode", is_mat, _read)
NPZ = Format("npz", "NumPy .npz, long or with an array per electrode", is_npz, _read)
HDF5 = Format("hdf5", "Any other HDF5 file, long or with an array per electrode", is_hdf5, _read)
