"""Electrode positions, from the user's layout or from labels that identify the array."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from mea_leaders.core.layout import GRID_PITCH_UM, NAMED, Layout, get_layout
from mea_leaders.core.note import Note
from mea_leaders.core.recording import POSITION_COLUMNS, Recording, with_assumption
from mea_leaders.io.review import was_converted
from mea_leaders.utils.errors import ReadError

Places = Mapping[str, Sequence[float]]

_PREFIX = re.compile(r"(?i)^(electrode|elec|el|channel|chan|ch)[-_ .]?(?=[A-R]?\d)")
_GRID = re.compile(r"(\d+)x(\d+)(@.*)?")
# The kinds of note about positions, which a layout from the user makes untrue.
_POSITION_NOTES = ("positions_source", "positions_unknown", "positions_unreadable")


def _plain(label: str) -> str:
    """A label without prefix and leading zeros: ``ch_07`` as ``7``, and ``a04`` as ``A4``."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", _PREFIX.sub("", label)).upper()


def _sites(recording: Recording) -> list[str]:
    """The label of each row's electrode, which sorted units share."""
    table = recording._electrodes  # The public one is a copy, which a plate makes costly.
    return [str(site) for site in table.get("site", table.index).tolist()]


def place(
    path: Path, recordings: list[Recording], layout: Layout | None, format: str
) -> list[Recording]:
    """The recordings of one file with positions, where those can be known."""
    labels = {_plain(site) for recording in recordings for site in _sites(recording)} - {"REF"}
    if not labels:
        return recordings
    if layout is not None:
        return _with_layout(path, recordings, layout, labels)
    first = recordings[0]
    if any(recording.positions is not None for recording in recordings):
        return recordings
    name, note = _inference(labels, format, first.metadata.get("plate_shape"))
    if name is not None:
        places = _places(get_layout(name))
        recordings = [_with_positions(r, places) for r in recordings]
    elif was_converted(first) or any(n.kind == "positions_unknown" for n in _position_notes(first)):
        return recordings  # A note says already why there are none.
    return [with_assumption(recording, note) for recording in recordings]


def _with_positions(recording: Recording, places: Places) -> Recording:
    table = recording.electrodes
    rows = [xy or (np.nan, np.nan) for xy in _lookup(recording, places)]
    table[POSITION_COLUMNS] = np.array(rows, np.float64).reshape(-1, 2)
    return recording.with_electrodes(table)


def _position_notes(recording: Recording) -> list[Note]:
    sentences = recording.metadata.get("assumptions", [])
    return [note for note in sentences if isinstance(note, Note) and note.kind in _POSITION_NOTES]


def _inference(
    labels: set[str], format: str, plate_shape: Sequence[int] | None
) -> tuple[str | None, Note]:
    """The name of the layout that these labels identify, if any, and the note that says so."""
    if name := _identified_layout(labels, format, plate_shape):
        return name, Note(
            "positions_source",
            f"The labels are those of the layout {name}, which gives the positions at an assumed "
            f"pitch of {NAMED[name][1]:g} µm. Pass --layout {name}@PITCH if it differs.",
        )
    hardware = len(labels) > 20 and labels <= {str(n) for n in range(64)} and format != "nest"
    advice = (
        "mcs-8x8-hardware if they are the channels 0 to 59 of a Multi Channel Systems amplifier."
        if hardware or format == "potter"
        else "NAME or a file of positions."
    )
    cause = "Electrodes have no positions, since their labels do not show the array."
    return None, Note("positions_unknown", f"{cause} Pass --layout {advice}")


def _identified_layout(
    labels: set[str], format: str, plate_shape: Sequence[int] | None
) -> str | None:
    def fits(name: str) -> bool:
        return labels <= NAMED[name][0]().keys()

    if format.startswith("axion"):
        name = f"axion-{math.prod(plate_shape or [0])}"
        return name if name in NAMED and fits(name) else None
    if format == "med64":
        return "med64" if fits("med64") else None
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
    """A layout's positions by label, both as it spells them and in their plain form."""
    exact = dict(zip(layout.labels, layout.positions.tolist(), strict=True))
    return {_plain(label): xy for label, xy in exact.items()} | exact


def _lookup(recording: Recording, places: Places) -> list[Sequence[float] | None]:
    """Each electrode's position, under the most specific of its names that has one."""
    well, positions = recording.metadata.get("well"), []
    for label, site in zip(recording.labels, _sites(recording), strict=True):
        names = (f"{well}_{label}", f"{well}_{site}", label, site, _plain(site))
        positions.append(next((places[name] for name in names if name in places), None))
    return positions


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


def _with_layout(
    path: Path, recordings: list[Recording], layout: Layout, labels: set[str]
) -> list[Recording]:
    """The recordings with the positions of the layout that the user named."""
    placed = any(recording.positions is not None for recording in recordings)
    places, numbering = _numbering(layout, labels)
    unplaced: set[str] = set()
    for recording in recordings:
        pairs = zip(_sites(recording), _lookup(recording, places), strict=True)
        unplaced.update(site for site, xy in pairs if xy is None and _plain(site) != "REF")
    missing = sorted(unplaced)
    some = ", ".join(missing[:6]) + ", ..." * (len(missing) > 6)
    if placed and missing:
        note = f"The layout {layout.name} lacks {some}, so the file's own positions are kept."
        return [with_assumption(r, Note("layout_not_used", note)) for r in recordings]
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
    recordings = [_without_position_notes(recording, labels) for recording in recordings]
    recordings = [_with_positions(r, places) for r in recordings]
    return [with_assumption(r, Note("positions_source", note)) for r in recordings]


def _without_position_notes(recording: Recording, labels: set[str]) -> Recording:
    """The recording without what was said about the positions that are being replaced."""
    metadata = recording.metadata
    # A stored recording holds plain sentences, so the one that its labels gave is made again.
    _, inferred = _inference(labels, str(metadata.get("format")), metadata.get("plate_shape"))
    outdated = [inferred, *_position_notes(recording)]
    kept = [note for note in metadata.get("assumptions", []) if note not in outdated]
    return recording.with_metadata(assumptions=kept)
