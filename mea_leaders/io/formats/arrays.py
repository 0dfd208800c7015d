"""Spikes in a lab's own .mat, .npz or HDF5 file: long, or an array per electrode."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.core.recording import Recording
from mea_leaders.io.assemble import (
    Spikes,
    assemble,
    electrode_table,
    joined,
    labels_of,
    natural,
    numbered,
    split_units,
)
from mea_leaders.io.containers.hdf5 import is_hdf5
from mea_leaders.io.containers.matrices import long_columns, padded_trains, what_it_looks_like
from mea_leaders.io.containers.variable import Struct, Variable, fields, scalar
from mea_leaders.io.containers.variables import Pickled, is_mat, is_npz, open_variables
from mea_leaders.io.format import Format, ReadOptions
from mea_leaders.io.limits import check_limit
from mea_leaders.io.source import Source
from mea_leaders.io.timebase import times_in_seconds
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
class _Found:
    """Spikes whose unit of time is not yet settled."""

    name: str
    values: NDArray[Any]
    index: NDArray[np.integer]
    table: pd.DataFrame
    units: NDArray[Any] | None = None
    long: bool = False


class _Workspace:
    """A file's variables by dotted name, and the search for spikes among them."""

    def __init__(self, source: Source, variables: Struct, options: ReadOptions) -> None:
        self.source, self.options = source, options
        self.notes: list[str] = []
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
        listed = [f"{name} ({'×'.join(map(str, v.shape)) or 1})" for name, v in self.all.items()]
        return self.source.error(
            f"{cause}. Its variables are: {', '.join(listed[:12]) or 'none'}"
            f"{', ...' * (len(listed) > 12)}. If it has spike times, pass --time-column NAME and "
            "--electrode-column NAME (NAME:2 is a matrix's second column)."
        )


def _last(name: str) -> str:
    return name.rpartition(".")[2]


def _best(names: Sequence[str], *roles: str) -> str | None:
    headings = [parse_heading(_last(name)) for name in names]
    # A variable is often named in the plural, where a column would not be.
    singular = [Heading(heading.name.removesuffix("s"), heading.unit) for heading in headings]
    found = find_column(headings + singular, *roles)
    return None if found is None else names[found % len(names)]


def _read(source: Source, options: ReadOptions) -> list[Recording]:
    with open_variables(source) as variables:
        space = _Workspace(source, variables, options)
        found = _search(space)
        if found.values.dtype.kind not in "iuf":
            raise space.refusal(f'"{found.name}" does not hold numbers')
        spikes = Spikes(_seconds(space, found), found.index, found.table, notes=space.notes)
        _place(space, found)
        if found.units is not None:
            split_units(spikes, found.units)
        if duration := space.setting("durations"):
            spikes.start_s, spikes.stop_s = 0.0, float(duration)
        return assemble(source, spikes)


def _search(space: _Workspace) -> _Found:
    if wanted := space.options.time_column:
        name = space.named(wanted, "--time-column")
        if found := _interpret(space, name, sure=True):
            return found
        raise _nothing(space, [name])
    names = list(space.all)
    called = {name: parse_heading(_last(name)).name for name in names}
    # A name that says "spike" comes before a bare "time", which may be the axis of a signal.
    ranked = sorted([*NAMES["time"], *_TRAIN_NAMES], key=lambda name: "spike" not in name)
    likely = sorted(
        (n for n in names if called[n] in ranked), key=lambda n: ranked.index(called[n])
    )
    for name in likely:
        if found := _interpret(space, name, sure=True):
            if len(twins := [n for n in likely if _last(n) == _last(name)]) > 1:
                raise space.refusal(
                    f"holds several sets of spikes, such as {' and '.join(twins[:2])}"
                )
            if rivals := [n for n in likely if n not in (name, found.name)]:
                space.notes.append(
                    f'The times are those in "{found.name}", not {", ".join(rivals[:6])}. '
                    "Pass --time-column for another."
                )
            return found
    if found := _one_each(space, "", {n: v for n, v in space.all.items() if "." not in n}, False):
        return found
    others = [n for n in names if n not in likely and space.all[n].size <= _MAX_UNASKED]
    notes, candidates = space.notes, []
    for name in others:
        space.notes = []
        if found := _interpret(space, name, sure=False):
            candidates.append((found, space.notes))
    if len(candidates) > 1:
        listed = " and ".join(f'"{found.name}"' for found, _ in candidates[:4])
        raise space.refusal(f"cannot tell which of {listed} holds the spikes")
    if not candidates:
        raise _nothing(space, names)
    found, own = candidates[0]
    space.notes = [*notes, f'The spikes are taken to be those in "{found.name}".', *own]
    return found


def _nothing(space: _Workspace, names: list[str]) -> ReadError:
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


def _interpret(space: _Workspace, name: str, sure: bool) -> _Found | None:
    """The spikes in a variable. Unless its name makes us ``sure``, trains must be in order."""
    value = space.all[name].value
    if isinstance(value, dict):
        members = [f"{name}.{member}" for member in value]
        if sure and (inner := _best(members, "time")) and inner in space.all:
            return _interpret(space, inner, sure)
        return _one_each(space, name, value, sure)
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
        space.notes.append(
            f'Column {which} of "{name}" is taken as times, the other as electrodes.'
        )
        return _long(space, name, times, labels)
    if (trains := padded_trains(value)) is None:
        return None
    space.notes.append(f'"{name}" is taken as {len(trains)} trains, padded to the same length.')
    return _trains(space, name, trains, None)


def _long(space: _Workspace, name: str, times: NDArray[Any], labels: NDArray[Any]) -> _Found:
    index, distinct = pd.factorize(labels)
    if (index < 0).any():
        raise space.source.error(
            f"{np.count_nonzero(index < 0):,} spikes have NaN for an electrode. Remove them."
        )
    check_limit(space.source.path, "electrodes", len(distinct))
    names = labels_of(distinct)
    if wells := space.beside(name, len(times), "well"):
        well_index, well_names = pd.factorize(wells[1], use_na_sentinel=False)
        index, pairs = pd.factorize(well_index * len(names) + index)
        rows = pd.DataFrame(
            {"well": labels_of(well_names[pairs // len(names)])},
            [names[row] for row in pairs % len(names)],
        )
    else:
        rows = electrode_table(names)
    order = sorted(range(len(rows)), key=lambda row: natural(rows.index[row]))
    units = space.beside(name, len(times), "unit")
    index = np.argsort(order)[index]
    return _Found(name, times, index, rows.iloc[order].copy(), units[1] if units else None, True)


def _trains(
    space: _Workspace, name: str, trains: list[NDArray[Any]], names: list[str] | None
) -> _Found:
    check_limit(space.source.path, "electrodes", len(trains))
    if names is None:
        labels = space.labels(name, len(trains))
        names = numbered(len(trains), space.notes) if labels is None else labels_of(labels)
    values, index = joined(trains)
    if padding := np.count_nonzero(missing := np.isnan(values)):
        space.notes.append(f"{padding:,} NaN entries are taken as padding, and left out.")
        values, index = values[~missing], index[~missing]
    return _Found(name, values, index, electrode_table(names))


def _vectors(members: Sequence[Variable], sure: bool) -> list[NDArray[Any]] | None:
    trains = [vector for member in members if (vector := member.vector()) is not None]
    if not trains or len(trains) < len(members):
        return None
    in_order = not any((train[1:] < train[:-1]).any() for train in trains)
    if not sure:
        return trains if in_order and len(trains) > 1 and max(map(len, trains)) > 1 else None
    # Times may be shuffled, but then they must not be padded with zeros or look like a signal.
    odd = (what_it_looks_like(train) or (train[:-1].any() and not train[-1]) for train in trains)
    return trains if in_order or not any(odd) else None


def _one_each(space: _Workspace, name: str, members: Struct, sure: bool) -> _Found | None:
    """A variable or field per electrode, which has a number in its name."""
    chosen = {n: v for n, v in members.items() if re.search(r"\d", n) and v.is_vector}
    names = sorted(chosen, key=natural)
    if (trains := _vectors([chosen[n] for n in names], sure)) is None:
        return None
    if others := [n for n in members if n not in chosen]:
        space.notes.append(
            f"These variables are not taken as electrodes: {', '.join(others[:12])}."
        )
    return _trains(space, name or names[0], trains, names)


def _cells(space: _Workspace, name: str, cells: list[Variable], sure: bool) -> _Found | None:
    """A cell per electrode, or a struct array with a field for the times."""
    structs = [fields(cell) for cell in cells]
    if not structs or not all(structs):
        trains = _vectors(cells, sure)
        return None if trains is None else _trains(space, name, trains, None)
    keys = [key for key in structs[0] if all(key in members for members in structs)]
    spiky = (key for key in keys if parse_heading(key).name in _TRAIN_NAMES)
    time = _best(keys, "time") or next(spiky, None)
    if time is None or (trains := _vectors([s[time] for s in structs], True)) is None:
        return None
    wanted = space.options.electrode_column
    label = wanted if wanted in keys else _best(keys, "electrode", "unit", "label")
    labels = Variable.of([s[label] for s in structs]).entries() if label else None
    if labels is None:
        return _trains(space, f"{name}.{time}", trains, None)
    # Several entries on one electrode are its sorted units, or else its single spikes.
    values, entry = joined(trains)
    rows = _long(space, f"{name}.{time}", labels, labels)
    units = entry + 1 if max(map(len, trains)) > 1 else None
    return _Found(rows.name, values, rows.index[entry], rows.table, units, True)


def _seconds(space: _Workspace, found: _Found) -> NDArray[np.float64]:
    stated = parse_heading(_last(found.name)).unit
    if stated not in TIME_UNITS:
        stated = parse_heading(str(space.setting("timeunit", "timeunits", "unit", "units"))).unit
    stated = stated if stated in TIME_UNITS else None
    rate = space.setting(*_RATE_NAMES)
    rate = float(rate) if isinstance(rate, int | float) else None
    times, notes = times_in_seconds(
        space.source,
        found.values,
        stated,
        space.options,
        what=f'"{found.name}"',
        rate_hz=rate,
        electrode_index=found.index,
    )
    if rate and not stated and not notes and len(times):
        notes = [
            f"The times are whole numbers, and are taken as samples at the file's {rate:g} Hz. "
            "Pass --time-unit if they are not."
        ]
    space.notes.extend(notes)
    return times


def _place(space: _Workspace, found: _Found) -> None:
    """Positions from ``x`` and ``y``, given for each spike or for each train."""
    length = len(found.index) if found.long else len(found.table)
    x, y = (space.beside(found.name, length, axis) for axis in "xy")
    if x is None or y is None or not {x[1].dtype.kind, y[1].dtype.kind} <= set("iuf"):
        return
    for column, (name, values) in {"x_um": x, "y_um": y}.items():
        unit = parse_heading(_last(name)).unit
        if unit not in MICROMETRES_IN:
            space.notes.append(f'"{x[0]}" and "{y[0]}" are taken as positions in µm.')
        if found.long:
            values = pd.Series(values).groupby(found.index).first().to_numpy()
        found.table[column] = values * MICROMETRES_IN.get(unit or "", 1.0)


MAT = Format("mat", "MATLAB .mat, v7.3 too, long or with an array per electrode", is_mat, _read)
NPZ = Format("npz", "NumPy .npz, long or with an array per electrode", is_npz, _read)
HDF5 = Format("hdf5", "Any other HDF5 file, long or with an array per electrode", is_hdf5, _read)
