"""Electrode layouts: commercial arrays, grids and layout files. Positions are in µm, with y up."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from mea_leaders.core.units import in_unit
from mea_leaders.utils.arrays import Floats
from mea_leaders.utils.cells import Numbers, Table, read_cells
from mea_leaders.utils.errors import ParameterError, ReadError, unknown_name
from mea_leaders.utils.headings import MICROMETRES_IN, find_column, parse_heading

Grid = dict[str, tuple[int, int]]
"""The x and y of each label, in units of the pitch."""
MCS_LETTERS = "ABCDEFGHJKLMNOPR"
GRID_PITCH_UM = 200
_MAX_GRID = 1_000_000
# The electrode that each amplifier channel of a 60-channel MCS system is wired to.
_MCS_WIRING = (
    "47 48 46 45 38 37 28 36 27 17 26 16 35 25 15 14 24 34 13 23 12 22 33 21 32 31 44 43 41 42 "
    "52 51 53 54 61 62 71 63 72 82 73 83 64 74 84 85 75 65 86 76 87 77 66 78 67 68 55 56 58 57"
)


@dataclass(frozen=True, eq=False)
class Layout:
    """The labels and positions of an array's electrodes, for ``layout=`` and ``mea=``.

    Parameters
    ----------
    name
        What messages and a simulation's metadata call the array.
    labels
        A unique label for each electrode.
    positions
        The x and y of each electrode, with y pointing up. Plain numbers are µm, and quantities are
        converted to µm.

    Examples
    --------
    >>> import quantities as pq
    >>> from mea_leaders import Layout
    >>> Layout("pair", ["a", "b"], [[0, 0], [0.2, 0]] * pq.mm).positions.tolist()
    [[0.0, 0.0], [200.0, 0.0]]
    """

    name: str
    labels: tuple[str, ...]
    positions: Floats

    def __post_init__(self) -> None:
        labels = tuple(str(label) for label in self.labels)
        positions = in_unit(self.positions, "um", f"positions of layout {self.name}").copy()
        if positions.shape != (len(labels), 2) or not np.isfinite(positions).all():
            raise ParameterError(
                f"layout {self.name} needs a finite x and y for each of its {len(labels)} labels, "
                f"got an array of shape {positions.shape}."
            )
        if len(set(labels)) < len(labels):
            raise ParameterError(f"layout {self.name} has a label twice. Labels must be unique.")
        positions.flags.writeable = False
        object.__setattr__(self, "labels", labels)
        object.__setattr__(self, "positions", positions)


def _mcs(columns: int, rows: int, corner: int, names: Sequence[str] = "12345678") -> Grid:
    """A Multi Channel Systems array, labelled by column and then row from the top left.

    Each of its corners lacks ``corner`` diagonals of electrodes.
    """
    return {
        f"{names[c]}{r + 1}": (c + 1, rows - r)
        for c, r in product(range(columns), range(rows))
        if min(c, columns - 1 - c) + min(r, rows - 1 - r) >= corner
    }


def _mcs_hardware() -> Grid:
    """The 60-electrode MCS array, labelled by amplifier channel from 0."""
    grid = _mcs(8, 8, 1)
    return {str(channel): grid[label] for channel, label in enumerate(_MCS_WIRING.split())}


def _axion(side: int) -> Grid:
    """A well of an Axion plate, labelled by column and then row from the bottom left."""
    return {f"{c + 1}{r + 1}": (c, r) for c, r in product(range(side), repeat=2)}


def _numbered(rows: int, columns: int) -> Grid:
    """A grid that is numbered from 1, row by row from the top left."""
    return {str(n + 1): (n % columns, rows - 1 - n // columns) for n in range(rows * columns)}


# Each array with its commonest pitch in µm.
NAMED: dict[str, tuple[Callable[[], Grid], float]] = {
    "mcs-8x8": (lambda: _mcs(8, 8, 1), 200),
    "mcs-8x8-hardware": (_mcs_hardware, 200),
    "mcs-6x10": (lambda: _mcs(6, 10, 0), 500),
    "mcs-120": (lambda: _mcs(12, 12, 3, MCS_LETTERS), 200),
    "mcs-256": (lambda: _mcs(16, 16, 1, MCS_LETTERS), 200),
    "mcs-24well": (lambda: _mcs(4, 4, 1), 300),
    "axion-6": (lambda: _axion(8), 300),
    "axion-12": (lambda: _axion(8), 200),
    "axion-24": (lambda: _axion(4), 350),
    "axion-48": (lambda: _axion(4), 350),
    "axion-96": (lambda: {k: v for k, v in _axion(3).items() if k != "32"}, 350),
    "med64": (lambda: _numbered(8, 8), 150),
}


def get_layout(layout: "str | Path | Layout") -> Layout:
    """Look up a layout by the name of an array, the size of a grid or the path of a file.

    A name such as ``mcs-8x8`` or ``axion-48`` may end in ``@PITCH_UM``. A grid is
    ``ROWSxCOLS[@PITCH_UM]``, at 200 µm by default, numbered from 1 row by row from the top left.
    A file is a CSV or xlsx table with the columns ``electrode,x_um,y_um``.
    """
    if isinstance(layout, Layout):
        return layout
    name = str(layout).strip().lower().replace("×", "x")
    array, at, pitch = name.partition("@")
    if array in NAMED:
        make, usual_pitch = NAMED[array]
        grid = make()
    elif size := re.fullmatch(r"(\d{1,9})x(\d{1,9})", array):
        rows, columns = int(size[1]), int(size[2])
        if not 0 < rows * columns <= _MAX_GRID:
            raise ParameterError(f'layout "{layout}" must have 1 to {_MAX_GRID:,} electrodes.')
        grid, usual_pitch = _numbered(rows, columns), GRID_PITCH_UM
    elif Path(layout).suffix or Path(layout).is_file():
        return _from_file(Path(layout))
    else:
        raise unknown_name("layout", layout, [*NAMED, "ROWSxCOLS@PITCH_UM", "a CSV file"])
    pitch_um = Numbers().parse(re.sub(r"\s*[uµμ]m$", "", pitch)) if at else usual_pitch
    if pitch_um is None or not 0 < pitch_um < 1e6:
        raise ParameterError(
            f'the pitch in layout "{layout}" must be a number of µm above 0, as in {array}@200.'
        )
    return Layout(name, tuple(grid), pitch_um * np.array(list(grid.values()), dtype=np.float64))


def read_positions(path: Path) -> list[tuple[str, str, float, float]]:
    """Read a layout file: each row's well (or ""), label, and x and y in µm (NaN if empty)."""
    rows = read_cells(path)
    first, columns, scales = _position_columns(path, rows)
    body = {line: ["" if c is None else cells[c] for c in columns] for line, cells in rows[first:]}
    numbers = Numbers.detect((cell for cells in body.values() for cell in cells[2:]), "")
    found: dict[tuple[str, str], tuple[str, str, float, float]] = {}
    for line, (well, label, *xy) in body.items():
        x, y = (numbers.parse(cell) if any(xy) else math.nan for cell in xy)
        if not label or x is None or y is None:
            raise ReadError(f"{path}: line {line} needs a label, an x and a y. Mend or delete it.")
        if (well, label) in found:
            raise ReadError(f'{path}: line {line} repeats electrode "{label}". Keep one row of it.')
        found[well, label] = (well, label, x * scales[0], y * scales[1])
    return list(found.values())


def _position_columns(path: Path, rows: Table) -> tuple[int, list[int | None], list[float]]:
    """The first row of data, the columns of well, label, x and y, and µm per unit of x and y."""
    for number, (_, cells) in enumerate(rows[:50]):
        headings = [parse_heading(cell) for cell in cells]
        x, y = find_column(headings, "x"), find_column(headings, "y")
        label = find_column(headings, "electrode", "unit", "label")
        # Labels without a known heading are taken from the first column.
        if x is not None and y is not None and (label is not None or min(x, y) > 0):
            scales = [MICROMETRES_IN.get(headings[c].unit or "", 1.0) for c in (x, y)]
            return number + 1, [find_column(headings, "well"), label or 0, x, y], scales
    # A file without headings has a label and two numbers in each row.
    if rows and len(rows[0][1]) == 3 and re.fullmatch(r"[-\d.,]+", "".join(rows[0][1][1:])):
        return 0, [None, 0, 1, 2], [1.0, 1.0]
    raise ReadError(f"{path}: is not a layout. It needs the columns electrode, x_um and y_um.")


def _from_file(path: Path) -> Layout:
    try:
        rows = read_positions(path)
    except ReadError as error:
        raise ParameterError(f"layout {error}") from error
    places = {
        f"{well}_{label}" if well else label: (x, y)
        for well, label, x, y in rows
        if not math.isnan(x)
    }
    if not places:
        raise ParameterError(f"layout {path}: has no electrodes. Add a row for each.")
    return Layout(str(path), tuple(places), np.array(list(places.values())))


def usual_spacing(positions: Floats) -> float:
    """The median distance to the nearest other place, among at least two distinct positions."""
    places = np.unique(positions @ [1, 1j])
    distances = np.abs(places[:: -(-len(places) // 48), None] - places)
    return float(np.median(np.partition(distances, 1, axis=1)[:, 1]))
