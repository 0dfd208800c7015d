"""The ways in which labs arrange spikes in a variable, and the spikes in each."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.core.note import Note
from mea_leaders.core.wells import is_well, position_name, with_wells
from mea_leaders.io.containers import matrices
from mea_leaders.io.containers.variable import Sparse, Struct, Variable, fields, scalar
from mea_leaders.io.findings import Findings, concatenate_trains
from mea_leaders.io.formats.arrays.workspace import (
    Workspace,
    best_named,
    could_be_labels,
    is_whole_recording,
    last_part,
    time_field,
)
from mea_leaders.io.labels import (
    channel_table,
    labels_of,
    natural,
    wells_and_labels,
    with_unit_suffixes,
)
from mea_leaders.io.timing import restart_doubts

# Where an electrode occurs under two values of such a variable, there are two recordings.
_DETAILS = ("plate", "culture", "recording", "age", "condition")
# The arrays whose electrodes do not lie in a square.
_OBLONG_ARRAYS = ({6, 10},)


@dataclass
class Candidate(Findings):
    """The spikes in one variable, whose ``values`` are not yet converted to seconds."""

    name: str = ""
    values: NDArray[Any] = field(default_factory=lambda: np.empty(0))
    units: NDArray[Any] | None = None
    long: bool = False
    """Whether the variables beside it have an entry for each spike, and not for each electrode."""
    unit: str | None = None
    """The unit of ``values``, where their arrangement gives it."""
    length: float | None = None
    """The length of the recording in that unit, likewise."""
    has_several_recordings: bool = False
    """Whether the last word of each well's name is that of a recording, with its own window."""

    def assume(self, sentence: str) -> "Candidate":
        """Say first of all how the variable was understood."""
        self.notes.insert(0, Note("columns_assumed", sentence))
        return self


def interpret(space: Workspace, name: str, sure: bool) -> Candidate | None:
    """The spikes in a variable. Unless its name makes us ``sure``, trains must be in order."""
    value = space.all[name].value
    if isinstance(value, dict):
        members = [f"{name}.{member}" for member in value]
        if sure and (inner := best_named(members, "time")) and inner in space.all:
            return interpret(space, inner, sure)
        return variable_per_electrode(space, name, value, sure)
    if isinstance(value, list):
        return _cells(space, name, value, sure)
    if isinstance(value, Sparse):
        return _raster(space, name, [value]) if min(value.shape) > 1 else None
    if not isinstance(value, np.ndarray):
        return None
    if space.all[name].is_vector:
        labels = space.labels(name, value.size) if sure else None
        return None if labels is None else _long(space, name, value.ravel(), labels)
    if value.ndim != 2 or value.dtype.kind not in "biuf":
        return None
    if (found := _raster(space, name, [value])) or value.dtype.kind == "b":
        return found
    if columns := matrices.long_columns(value):
        times, labels, which = columns
        sentence = f'Column {which} of "{name}" is taken as times, the other as electrodes.'
        return _long(space, name, times, labels).assume(sentence)
    if (trains := matrices.padded_trains(value)) is not None:
        sentence = f'"{name}" is taken as {len(trains)} trains, padded to the same length.'
        return _trains(space, name, trains, None).assume(sentence)
    return None


def _long(space: Workspace, name: str, times: NDArray[Any], labels: NDArray[Any]) -> Candidate:
    """Spikes from a time and a label for each."""
    index, distinct = pd.factorize(labels)
    if unlabelled := np.count_nonzero(index < 0):
        raise space.source.error(f"{unlabelled:,} spikes have NaN for an electrode. Remove them.")
    space.source.check_limit("electrodes", len(distinct))
    names = labels_of(distinct)
    found = Candidate(space.source, space.options, index=index, name=name, values=times, long=True)
    found.electrodes = channel_table(names)
    if (wells := _parts(space, found, index)) is not None:
        well_index, well_names = pd.factorize(wells, use_na_sentinel=False)
        found.index, pairs = pd.factorize(well_index * len(names) + index)
        well, row = np.divmod(pairs, len(names))
        found.electrodes = with_wells(found.electrodes.iloc[row], labels_of(well_names[well]))
    found.sort_electrodes()
    if units := space.beside(name, len(times), "unit"):
        found.units = units[1]
    else:
        found.notes += restart_doubts(times, found.index)
    return found


def _parts(space: Workspace, found: Candidate, index: NDArray[Any]) -> NDArray[Any] | None:
    """The well of each spike or train, with its recording as a last word if there are several.

    ``index`` tells the electrodes apart.
    """
    wells = space.wells(found.name, len(index))
    details = {role: d for role in _DETAILS if (d := space.beside(found.name, len(index), role))}
    if not details:
        return wells
    keys = pd.DataFrame({"electrode": index, "well": 0 if wells is None else wells})
    columns = []
    for role, (name, values) in details.items():
        if keys.assign(value=values).duplicated().sum() < keys.duplicated().sum():
            prefix = "DIV" * (role == "age" and values.dtype.kind != "U")
            columns.append([prefix + text.replace(" ", "_") for text in labels_of(values)])
            sentence = f'The file holds several recordings, told apart by "{name}"'
            found.note("named_as_wells", f"{sentence} and named as wells.")
    if not columns:
        return wells
    found.has_several_recordings = True
    names = ["_".join(texts) for texts in zip(*columns, strict=True)]
    if wells is not None:
        names = [f"{well} {name}" for well, name in zip(labels_of(wells), names, strict=True)]
    return np.array(names)


def _trains(
    space: Workspace, name: str, trains: list[NDArray[Any]], names: list[str] | None
) -> Candidate:
    """Spikes from an array of times for each electrode, or for each sorted unit."""
    space.source.check_limit("electrodes", len(trains))
    found = Candidate(space.source, space.options, name=name)
    if names is None:
        labels = space.labels(name, len(trains))
        names = found.numbered_labels(len(trains)) if labels is None else labels_of(labels)
    found.values, found.index = concatenate_trains(trains)
    if len(set(names)) < len(names) and all(len(train) == 1 for train in trains):
        return _long(space, name, found.values, np.array(names))
    wells = _parts(space, found, pd.factorize(np.array(names))[0])
    table = with_wells(channel_table(names), None if wells is None else labels_of(wells))
    found.electrodes = _with_units_apart(space, table)
    if padding := np.count_nonzero(missing := np.isnan(found.values)):
        found.note("left_out", f"{padding:,} NaN entries are taken as padding, and left out.")
        found.values, found.index = found.values[~missing], found.index[~missing]
    return found


def _with_units_apart(space: Workspace, table: pd.DataFrame) -> pd.DataFrame:
    """Several trains with one label are the sorted units of that electrode, numbered from 1."""
    keys = wells_and_labels(table)
    trains_of = Counter(keys)
    if len(trains_of) == len(keys):
        return table
    if len(trains_of) >= 4 and keys == list(trains_of) * (len(keys) // len(trains_of)):
        raise space.source.error(
            f"lists the same {len(trains_of)} electrodes {len(keys) // len(trains_of)} times over, "
            "as the wells of a plate would, and wells must not be analysed as one network. Add a "
            "variable well with each train's well, or label the trains as in A1_11."
        )
    seen: Counter[tuple[str, str]] = Counter()
    numbers = []
    for key in keys:
        seen[key] += 1
        numbers.append(str(seen[key]))
    return with_unit_suffixes(table, numbers, [trains_of[key] > 1 for key in keys])


def _vectors(members: Sequence[Variable], sure: bool) -> list[NDArray[Any]] | None:
    """The members as spike trains, or None if they cannot be that."""
    trains = [vector for member in members if (vector := member.vector()) is not None]
    if not trains or len(trains) < len(members):
        return None
    in_order = not any((train[1:] < train[:-1]).any() for train in trains)
    if not sure:
        return trains if in_order and len(trains) > 1 and max(map(len, trains)) > 1 else None
    # Times may be shuffled, but then they must not be padded with zeros or look like a signal.
    odd = (matrices.what_it_looks_like(t) or (t[:-1].any() and not t[-1]) for t in trains)
    return trains if in_order or not any(odd) else None


def variable_per_electrode(
    space: Workspace, name: str, members: Struct, sure: bool
) -> Candidate | None:
    """A variable or field per electrode, which has a number in its name."""
    numbered = {n: _times_in(v) for n, v in members.items() if re.search(r"\d", n)}
    chosen = {n: v for n, v in numbered.items() if v.is_vector}
    names = sorted(chosen, key=natural)
    if (trains := _vectors([chosen[n] for n in names], sure)) is None:
        return None
    found = _trains(space, name or names[0], trains, names)
    if others := [n for n in members if n not in chosen]:
        sentence = f"These variables are not taken as electrodes: {', '.join(others[:12])}."
        found.notes.insert(0, Note("left_out", sentence))
    return found


def _times_in(member: Variable) -> Variable:
    """The times in an electrode's own struct, as in ``ch12.times``, or else the member itself."""
    inner = fields(member)
    time = time_field(list(inner))
    return inner[time] if time and not is_whole_recording(member) else member


def _raster(space: Workspace, name: str, parts: Sequence[Any]) -> Candidate | None:
    """Matrices with a line for each sample, and a mark at each spike."""
    rasters = [raster for part in parts if (raster := matrices.raster_trains(part))]
    has_rate = space.rate_hz() or space.options.sampling_rate
    # Without a rate, a full matrix of zeros and ones is more likely one of bins.
    if len(rasters) < len(parts) or not (has_rate or isinstance(parts[0], Sparse)):
        return None
    found = _trains(space, name, [train for trains, _ in rasters for train in trains], None)
    found.unit, found.length = "samples", max(length for _, length in rasters)
    return found.assume(f'"{name}" is taken as a raster, with a mark at the sample of each spike.')


def _cells(space: Workspace, name: str, cells: list[Variable], sure: bool) -> Candidate | None:
    """A cell per electrode, a table of cells, or a struct array with a field for the times."""
    if members := space.add_fields(name):
        time = time_field(members)
        return None if time is None else interpret(space, time, True)
    if cells and all(isinstance(cell.value, Sparse) for cell in cells):
        return _raster(space, name, [cell.value for cell in cells])
    if found := _cell_table(space, name, cells) or _asdf(space, name, cells):
        return found
    if (trains := _vectors(cells, sure)) is not None:
        return _trains(space, name, trains, _grid_labels(space, name))
    if sure and (trains := matrices.first_columns([cell.value for cell in cells])):
        found = _trains(space, name, trains, _grid_labels(space, name))
        return found.assume(f'The first column in each cell of "{name}" is taken as its times.')
    return None


def _grid_labels(space: Workspace, name: str) -> list[str] | None:
    """Labels for a cell array of wells × electrodes, which must not be read as one long list."""
    shape = space.all[name].shape
    if space.all[name].is_vector:
        return None
    if len(shape) == 4:  # As Axion's loader gives it: well row, well column, column and row.
        places = np.unravel_index(np.arange(np.prod(shape)), shape, order="F")
        return [f"{position_name(a, b)}_{c}{r}" for a, b, c, r in np.transpose(places) + 1]
    is_array = len(shape) == 2 and (shape[0] == shape[1] or set(shape) in _OBLONG_ARRAYS)
    if is_array or space.labels(name, space.all[name].size) is not None:
        return None
    raise space.refusal(
        f'"{name}" has {"×".join(map(str, shape))} trains, which may be those of several wells or '
        "trials, and those must not be analysed as one network",
        f"--time-column {name}:1" * (len(shape) == 2),
    )


def _cell_table(space: Workspace, name: str, cells: list[Variable]) -> Candidate | None:
    """A matrix of cells with a label or heading for each column, or else for each row."""
    shape = space.all[name].shape
    if len(shape) != 2 or min(shape) < 2:
        return None
    height = shape[0]
    columns = [cells[start : start + height] for start in range(0, len(cells), height)]
    for lines in (columns, [cells[row::height] for row in range(height)]):
        heads = [scalar(line[0]) for line in lines]
        if not all(isinstance(head, str) and head for head in heads):
            continue
        if (time := best_named(heads, "time")) and len(set(heads)) == len(heads):
            table = {head: Variable.of(line[1:]) for head, line in zip(heads, lines, strict=True)}
            space.add(table, f"{name}.")
            return interpret(space, f"{name}.{time}", True)
        filled = [[cell for cell in line[1:] if cell.size and scalar(cell) != ""] for line in lines]
        # Two lists for one electrode are times and amplitudes, or the times of two recordings.
        if any(len(line) > 1 and max(cell.size for cell in line) > 1 for line in filled):
            continue
        vectors = [[cell.vector() for cell in line] for line in filled]
        if not any(vector is None for line in vectors for vector in line):
            trains = [np.concatenate([np.empty(0), *line]) for line in vectors]  # type: ignore[list-item]
            return _trains(space, name, trains, heads)
    return _trains_beside_labels(space, name)


def _trains_beside_labels(space: Workspace, name: str) -> Candidate | None:
    """A matrix of cells with a column of trains, after one of labels and perhaps one of wells."""
    columns = space.columns(name)
    leading = []
    for column in columns[:2]:
        if (entries := Variable.of(column).entries()) is None or not could_be_labels(entries):
            break
        leading.append(labels_of(entries))
    trains = {n: t for n, column in enumerate(columns, 1) if (t := _vectors(column, False))}
    if not leading or not trains:
        return None
    names = leading[0]
    if len(leading) == 2 and len(set(names)) < len(names) and all(map(is_well, names)):
        names = [f"{well}_{label}" for well, label in zip(*leading, strict=True)]
    if len(trains) > 1:
        options = f"--time-column {name}:{min(trains)} --electrode-column {name}:1"
        raise space.refusal(f'"{name}" has {len(trains)} lists of times for each label', options)
    return _trains(space, name, trains[min(trains)], names)


def _asdf(space: Workspace, name: str, cells: list[Variable]) -> Candidate | None:
    """ASDF, whose times are bins. Their width in ms and their number follow the trains as two
    more cells or, in its second version, stand beside a field called ``raster``."""
    sizes = cells[-1].vector() if len(cells) > 2 else None
    if sizes is not None and len(sizes) == 2 and sizes[0] == len(cells) - 2:
        cells, bin_ms, bins = cells[:-2], scalar(cells[-2]), sizes[1]
    elif last_part(name).lower() == "raster":
        bin_ms, bins = space.setting("binsize"), space.setting("nbins")
    else:
        return None
    if not isinstance(bin_ms, int | float) or bin_ms <= 0 or not (trains := _vectors(cells, True)):
        return None
    found = _trains(space, name, [train * float(bin_ms) for train in trains], None)
    found.unit, found.length = "ms", float(bins) * bin_ms if bins else None
    return found.assume(f'"{name}" is taken as ASDF, in bins of {bin_ms:g} ms.')
