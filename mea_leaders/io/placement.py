"""Giving electrodes their positions: from the user's layout, or from labels that leave no doubt."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from mea_leaders.core.layout import GRID_PITCH_UM, NAMED, Layout, get_layout
from mea_leaders.core.recording import POSITION_COLUMNS, Recording, with_assumption
from mea_leaders.utils.errors import ReadError

Places = Mapping[str, Sequence[float]]

_PREFIX = re.compile(r"(?i)^(electrode|elec|el|channel|chan|ch)[-_ .]?(?=[A-R]?\d)")
_GRID = re.compile(r"(\d+)x(\d+)(@.*)?")
_NO_POSITIONS = (
    "Electrodes have no positions, since their labels do not show the array. Pass --layout"
)


def _plain(label: str) -> str:
    """``ch_07`` as ``7``, and ``a04`` as ``A4``."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", _PREFIX.sub("", label)).upper()


def _sites(recording: Recording) -> list[str]:
    table = recording.electrodes
    return [str(site) for site in table.get("site", table.index)]


def place(
    path: Path, recordings: list[Recording], layout: Layout | None, format: str
) -> list[Recording]:
    """The recordings of one file with positions, where those can be known."""
    labels = {_plain(site) for recording in recordings for site in _sites(recording)} - {"REF"}
    placed = any(recording.positions is not None for recording in recordings)
    if not labels:
        return recordings
    if layout is not None:
        return _as_told(path, recordings, layout, labels, placed)
    if placed:
        return recordings
    if name := _inferred(labels, format, recordings[0].metadata.get("plate_shape")):
        note = (
            f"The labels are those of the layout {name}, which gives the positions at an assumed "
            f"pitch of {NAMED[name][1]:g} µm. Pass --layout {name}@PITCH if it differs."
        )
        places = _places(get_layout(name))
        return [with_assumption(_at(recording, places), note) for recording in recordings]
    if any("--layout" in note for note in recordings[0].metadata.get("assumptions", [])):
        return recordings  # The reader has said why there are none.
    hardware = len(labels) > 20 and labels <= {str(n) for n in range(64)} and format != "nest"
    advice = (
        " mcs-8x8-hardware if they are the channels 0 to 59 of a Multi Channel Systems amplifier."
        if hardware or format == "potter"
        else " NAME or a file of positions."
    )
    return [with_assumption(recording, _NO_POSITIONS + advice) for recording in recordings]


def _inferred(labels: set[str], format: str, plate_shape: Sequence[int] | None) -> str | None:
    def fits(name: str) -> bool:
        return labels <= NAMED[name][0]().keys()

    if format.startswith("axion"):
        name = f"axion-{math.prod(plate_shape or [0])}"
        return name if name in NAMED and fits(name) else None
    if format in ("nest", "potter"):
        return None
    # The vendor's own files hold grid labels. Elsewhere, a few numbers fit a grid by chance.
    vendor = format.startswith("mcs")
    if vendor and fits("mcs-24well") and (format == "mcs-multiwell" or len(labels) == 12):
        return "mcs-24well" if len(labels) > 4 else None
    if fits("mcs-8x8"):
        beyond_channels = max(map(int, labels)) > 64 and len(labels) >= 16
        one_well = set("".join(labels)) <= set("1234")
        return "mcs-8x8" if beyond_channels or (vendor and not one_well) else None
    if fits("mcs-6x10") and len(labels) >= 30 and any(len(label) == 3 for label in labels):
        return "mcs-6x10"
    # Rows beyond H tell these from the wells of a plate.
    if len(labels) >= 30 and max(labels)[0] > "H":
        return next((name for name in ("mcs-120", "mcs-256") if fits(name)), None)
    return None


def _places(layout: Layout) -> dict[str, Sequence[float]]:
    exact = dict(zip(layout.labels, layout.positions.tolist(), strict=True))
    return {_plain(label): xy for label, xy in exact.items()} | exact


def _lookup(recording: Recording, places: Places) -> list[Sequence[float] | None]:
    well = recording.metadata.get("well")
    return [
        next(
            (
                places[name]
                for name in (f"{well}_{label}", f"{well}_{site}", label, site, _plain(site))
                if name in places
            ),
            None,
        )
        for label, site in zip(recording.labels, _sites(recording), strict=True)
    ]


def _at(recording: Recording, places: Places) -> Recording:
    table = recording.electrodes
    rows = [xy or (np.nan, np.nan) for xy in _lookup(recording, places)]
    table[POSITION_COLUMNS] = np.array(rows, np.float64).reshape(-1, 2)
    return recording.with_electrodes(table)


def _numbering(layout: Layout, labels: set[str]) -> tuple[Places, str]:
    """A grid numbered from 1 also serves labels that count from 0, or give column and row."""
    places = _places(layout)
    grid = _GRID.fullmatch(layout.name.replace("med64", "8x8"))
    if grid is None or labels <= places.keys():
        return places, ""
    xy, columns = layout.positions.tolist(), int(grid[2])
    from_zero = {str(n): place for n, place in enumerate(xy)}
    if labels <= from_zero.keys():
        return from_zero, " Labels are taken to count from 0."
    digits = {f"{n % columns + 1}{n // columns + 1}": place for n, place in enumerate(xy)}
    if labels <= digits.keys() and len(digits) == len(xy):
        return digits, " Labels are taken as column and row, from the top left."
    return places, ""


def _as_told(
    path: Path, recordings: list[Recording], layout: Layout, labels: set[str], placed: bool
) -> list[Recording]:
    places, numbering = _numbering(layout, labels)
    missing = sorted(
        {
            site
            for recording in recordings
            for site, xy in zip(_sites(recording), _lookup(recording, places), strict=True)
            if xy is None and _plain(site) != "REF"
        }
    )
    some = ", ".join(missing[:6]) + ", ..." * (len(missing) > 6)
    if placed and missing:
        note = f"The layout {layout.name} lacks {some}, so the file's own positions are kept."
        return [with_assumption(recording, note) for recording in recordings]
    array, at, _ = layout.name.partition("@")
    built_in = array in NAMED or _GRID.fullmatch(layout.name) is not None
    # Channel numbers and grid labels overlap by half, and would give wrong positions to that half.
    if len(missing) >= len(labels) or (built_in and len(missing) > 0.1 * len(labels)):
        raise ReadError(
            f"{path}: {len(missing):,} of its {len(labels):,} electrodes are not in the layout "
            f"{layout.name} ({some}). Pass another --layout, or a file of electrode,x_um,y_um. "
            "The channel numbers 0 to 59 of a Multi Channel Systems amplifier are mcs-8x8-hardware."
        )
    note = (
        f"Positions are from the layout {layout.name}{', not from the file' * placed}.{numbering}"
    )
    if built_in and not at:
        pitch = NAMED[array][1] if array in NAMED else GRID_PITCH_UM
        note += f" Its pitch is assumed to be {pitch:g} µm; write {array}@PITCH if it differs."
    if missing:
        note += f" Electrodes that it lacks have none: {some}."
    return [with_assumption(_at(_without_position_notes(r), places), note) for r in recordings]


def _without_position_notes(recording: Recording) -> Recording:
    """What a reader said about its own positions is no longer true."""
    notes = recording.metadata.get("assumptions", [])
    kept = [note for note in notes if "--layout" not in note and not note.startswith("Positions ")]
    return recording.with_metadata(assumptions=kept)
