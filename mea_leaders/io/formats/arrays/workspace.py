"""The variables of a lab's own file by dotted name, and the search among them by role."""

import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mea_leaders.core.wells import plate_table, position_name, well_columns
from mea_leaders.io.containers.matrices import long_columns
from mea_leaders.io.containers.variable import Struct, Variable, fields, scalar
from mea_leaders.io.containers.variables import Pickled
from mea_leaders.io.format import ReadOptions, Source
from mea_leaders.io.labels import labels_of
from mea_leaders.utils.errors import ReadError
from mea_leaders.utils.headings import Heading, find_column, parse_heading

TRAIN_NAMES = ("spiketrains", "spiketrain", "trains", "spikes", "spk", "spks")
_MAX_DEPTH = 3
_MOST_LISTED = 20
_RATE_NAMES = ("fs", "samplingrate", "samplerate", "samplingfrequency", "samplingfreq", "srate")
_LABEL_WORDS = {"chan", "channel", "channels", "ch", "electrode", "electrodes", "elec"}


class Workspace:
    """A file's variables. The field of a struct array is a variable with a cell for each entry."""

    def __init__(self, source: Source, variables: Struct, options: ReadOptions) -> None:
        self.source, self.options = source, options
        self.pickled: list[Pickled] = []
        self.all: Struct = {}
        self.add(variables, "")

    def add(self, members: Struct, prefix: str) -> None:
        """Add variables, and the members of those that are single structs."""
        for name, variable in members.items():
            try:
                inner = fields(variable) if prefix.count(".") < _MAX_DEPTH else {}
            except Pickled as error:
                self.pickled.append(error)
                continue
            self.all[prefix + name] = variable
            self.add(inner, f"{prefix}{name}.")

    def add_fields(self, name: str) -> list[str]:
        """Add the fields of a struct array, which takes reading it. Gives their names.

        Where each entry is a whole well or recording, the entries are added instead, as ``data.1``
        and so on, since their times must not be taken for those of one electrode each.
        """
        variable = self.all[name]
        cells = variable.value if isinstance(variable.value, list) else []
        if len(cells) > 1 and any(map(is_whole_recording, cells[:_MOST_LISTED])):
            self.add({str(number): cell for number, cell in enumerate(cells, 1)}, f"{name}.")
            return []
        if not cells or not fields(cells[0]):
            return []
        structs = [fields(cell) for cell in cells]
        keys = [key for key in structs[0] if all(key in members for members in structs)]
        shape = variable.shape or (len(cells),)
        for key in keys:
            self.all[f"{name}.{key}"] = Variable(shape, partial(list, [s[key] for s in structs]))
        return [f"{name}.{key}" for key in keys]

    def add_all_fields(self) -> None:
        """Add the fields of every struct array, so that they can be named and listed."""
        for name, variable in list(self.all.items()):
            if variable.size <= 1_000_000 and name.count(".") < _MAX_DEPTH:
                self.add_fields(name)

    def named(self, name: str, option: str) -> str:
        """The variable that an option names. ``NAME:2`` is the second column of a matrix."""
        base, _, column = name.partition(":")
        if base not in self.all:
            self.add_all_fields()
        wanted = base.strip("/").replace("/", ".").lower()
        near = [n for n in self.all if n.lower() == wanted or n.lower().endswith(f".{wanted}")]
        if base not in self.all and len(near) != 1:
            raise self.refusal(f'has no variable "{base}", which {option} names')
        base = base if base in self.all else near[0]
        if not column:
            return base
        columns = self.columns(base)
        if not columns:
            raise self.refusal(f'"{base}" is not a matrix, so it has no column {column}')
        if not column.isdecimal() or not 1 <= int(column) <= len(columns):
            raise self.refusal(f'"{base}" has columns 1 to {len(columns)}, and no column {column}')
        self.all[name] = Variable.of(columns[int(column) - 1])
        return name

    def columns(self, name: str) -> list[Any]:
        """The lines along the longer side of a matrix of numbers or cells; none for the rest."""
        variable = self.all[name]
        if len(variable.shape) != 2 or not isinstance(matrix := variable.value, np.ndarray | list):
            return []
        height, width = variable.shape
        if isinstance(matrix, np.ndarray):
            return list(matrix if height < width else matrix.T) if matrix.ndim == 2 else []
        if height < width:
            return [matrix[row::height] for row in range(height)]
        return [matrix[column * height : (column + 1) * height] for column in range(width)]

    def near(self, name: str) -> list[str]:
        """The other variables, first those in the same struct."""
        parent = name.rpartition(".")[0]
        return sorted(set(self.all) - {name}, key=lambda n: (n.rpartition(".")[0] != parent, n))

    def entries(self, name: str, length: int) -> NDArray[Any] | None:
        """A variable's numbers or texts, if it has this many."""
        entries = self.all[name].entries()
        return entries if entries is not None and len(entries) == length else None

    def beside(self, name: str, length: int, *roles: str) -> tuple[str, NDArray[Any]] | None:
        """The best-named variable for these roles with ``length`` entries, near ``name``."""
        names = self.near(name)
        while best := best_named(names, *roles):
            if (entries := self.entries(best, length)) is not None:
                return best, entries
            names.remove(best)
        return None

    def labels(self, name: str, length: int) -> NDArray[Any] | None:
        """What names the electrodes, with an entry for each spike or for each train."""
        if (wanted := self.options.electrode_column) is not None:
            if (entries := self.entries(self.named(wanted, "--electrode-column"), length)) is None:
                raise self.refusal(f'"{wanted}" does not have the {length:,} entries of "{name}"')
            return entries
        if found := self.beside(name, length, "electrode", "unit", "label"):
            return found[1] if could_be_labels(found[1]) else None
        column, row = (self.beside(name, length, role) for role in ("column", "row"))
        if column and row and words_in(row[0]) & _LABEL_WORDS:
            # Axion's labels give the column, then the row, each as one digit.
            joint = "_" * (max(map(len, labels_of(np.append(column[1], row[1]))), default=1) > 1)
            pairs = zip(labels_of(column[1]), labels_of(row[1]), strict=True)
            return np.array([joint.join(pair) for pair in pairs])
        # A name such as chan_num_sorted will do, if it is the only one of its kind.
        loose = [self.entries(n, length) for n in self.near(name) if words_in(n) & _LABEL_WORDS]
        fitting = [entries for entries in loose if entries is not None and could_be_labels(entries)]
        return fitting[0] if len(fitting) == 1 else self._plate_labels(name, length)

    def _plate_labels(self, name: str, length: int) -> NDArray[Any] | None:
        """Texts such as A1_11, which are labels whatever their variable is called."""
        for other in self.near(name):
            texts = self.entries(other, length) if length in self.all[other].shape else None
            if texts is None or texts.dtype.kind != "U":
                continue
            if plate_table(labels_of(np.unique(texts))) is not None:
                return texts
        return None

    def wells(self, name: str, length: int) -> NDArray[Any] | None:
        """The well of each spike or train, from a variable for it or for its row and column."""
        names = [n for n in self.near(name) if words_in(n) & {"well", "wells", "plate"}]
        columns = {n: c for n in names if (c := self.entries(n, length)) is not None}
        values = list(columns.values())
        chosen = [values[c] for c in well_columns([last_part(n) for n in columns])]
        if len(chosen) == 2:
            return np.array(list(map(position_name, *map(labels_of, chosen))))
        found = self.beside(name, length, "well")
        return chosen[0] if chosen else found[1] if found else None

    def setting(self, *names: str) -> Any:
        """The single value of a variable with one of these names."""
        for name, variable in self.all.items():
            if re.sub(r"[\W_]|hz$", "", last_part(name).lower()) in names and variable.size <= 32:
                return scalar(variable)
        return None

    def rate_hz(self) -> float | None:
        """The sampling rate. A bare ``rate`` may be that of firing, unless it is far too high."""
        if isinstance(rate := self.setting(*_RATE_NAMES), int | float):
            return float(rate)
        rate = self.setting("rate", "sr", "freq", "frequency")
        return float(rate) if isinstance(rate, int | float) and rate >= 1000 else None

    def contents(self) -> str:
        """A sentence that lists the variables with their sizes."""
        self.add_all_fields()
        listed = [f"{name} ({'×'.join(map(str, v.shape)) or 1})" for name, v in self.all.items()]
        more = ", ..." * (len(listed) > _MOST_LISTED)
        return f"Its variables are: {', '.join(listed[:_MOST_LISTED]) or 'none'}{more}."

    def refusal(self, cause: str, options: str = "") -> ReadError:
        """An error that lists the file's variables. ``options`` would read one set of spikes."""
        remedy = (
            "If it has spike times, pass --time-column NAME and --electrode-column NAME (NAME:2 "
            "is a matrix's second column)."
        )
        remedy = f"To read one that could be spike times, pass {options}." if options else remedy
        return self.source.error(f"{cause}. {self.contents()} {remedy}")


def last_part(name: str) -> str:
    """A variable's own name, without those of the structs that hold it."""
    return name.rpartition(".")[2]


def words_in(name: str) -> set[str]:
    """The words of a variable's own name, such as ``xy_raw`` or ``chanNum``, in lower case."""
    return {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+", last_part(name))}


def could_be_labels(entries: NDArray[Any]) -> bool:
    """Whether these are texts or whole numbers."""
    return entries.dtype.kind != "f" or not (entries % 1 > 0).any()


def time_field(names: Sequence[str]) -> str | None:
    """The field of a struct whose name says that it holds spike times."""
    called = (name for name in names if parse_heading(last_part(name)).name in TRAIN_NAMES)
    return best_named(names, "time") or next(called, None)


def is_whole_recording(entry: Variable) -> bool:
    """Whether an entry of a cell or struct array holds the spikes of several electrodes."""
    if members := fields(entry):
        if (time := time_field(list(members))) is None:
            return False
        entry, label = members[time], best_named(list(members), "electrode")
        labels = members[label].entries() if label and members[label].size == entry.size else None
        if labels is not None and len(np.unique(labels)) > 1:
            return True
    if isinstance(value := entry.value, list):
        return sum(cell.size > 1 for cell in value) > 1
    is_matrix = isinstance(value, np.ndarray) and value.ndim == 2 and not entry.is_vector
    return is_matrix and value.dtype.kind in "iuf" and long_columns(value) is not None


def best_named(names: Sequence[str], *roles: str) -> str | None:
    """The name that best fits the first of these roles that any name fits."""
    headings = [parse_heading(last_part(name)) for name in names]
    # A variable is often named in the plural, where a column would not be.
    singular = [Heading(heading.name.removesuffix("s"), heading.unit) for heading in headings]
    found = find_column(headings + singular, *roles)
    return None if found is None else names[found % len(names)]
