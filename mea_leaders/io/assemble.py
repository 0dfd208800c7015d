"""From a reader's arrays to recordings: the window, the wells and the labels of sorted units."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.core.controls import is_control
from mea_leaders.core.recording import Recording
from mea_leaders.io.limits import check_limit
from mea_leaders.io.source import Source
from mea_leaders.utils.errors import ParameterError

_CHANNEL = re.compile(
    r"(?i:(?:ad)?ch(?:an(?:nel)?)?[_ ]?|(?=sig|spk|dsp))(?P<site>(?:[A-R]|(?i:sig|spk|dsp))?\d+)"
    r"(?:(?P<array>[A-Z]?)_unit_(?P<number>\d+)|(?P<letter>[a-zU]))?"
)
_PLATE_NAME = re.compile(r"([A-P]\d{1,2})_(\d+)")

_NOTHING = ("", "na", "nan", "n/a", "none", "no compound")


@dataclass
class Spikes:
    """What a reader found. A ``well`` column in ``electrodes`` makes it a plate."""

    times_s: NDArray[np.float64]
    index: NDArray[np.integer]
    electrodes: pd.DataFrame
    start_s: float | None = None
    stop_s: float | None = None
    metadata: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    wells: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """The wells that the file lists, silent ones too, with the metadata of each."""


def joined(trains: Sequence[NDArray[Any]]) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
    """The times of all trains, and for each the number of its train."""
    index = np.repeat(np.arange(len(trains), dtype=np.int32), [len(train) for train in trains])
    return np.concatenate([np.empty(0), *trains], dtype=np.float64), index


def assemble(source: Source, spikes: Spikes) -> list[Recording]:
    """One recording, or one per well, all with the same window."""
    times, index, table = spikes.times_s, spikes.index, spikes.electrodes
    check_limit(source.path, "spikes", len(times))
    check_limit(source.path, "electrodes", len(table))
    if len(index) != len(times):
        raise source.error(
            f"has {len(times):,} spike times but {len(index):,} channel numbers, so it is damaged. "
            "Export it again."
        )
    start, stop, notes = _window(spikes)
    shared = {**spikes.metadata, "assumptions": list(dict.fromkeys(spikes.notes + notes))}
    try:
        if "well" not in table:
            return [Recording(times, index, table, start_s=start, stop_s=stop, metadata=shared)]
        wells = list(dict.fromkeys([*spikes.wells, *sorted(set(table["well"]), key=natural)]))
        check_limit(source.path, "wells", len(wells))
        well_of = pd.Index(wells).get_indexer(table["well"]).astype(np.uint16)
        table = table.drop(columns="well")
        row_in_well = np.empty(len(table), dtype=np.int32)
        recordings = []
        for well, rows, mine in zip(
            wells, _groups(well_of, len(wells)), _groups(well_of[index], len(wells)), strict=True
        ):
            row_in_well[rows] = np.arange(len(rows))
            own = times[mine], row_in_well[index[mine]], table.iloc[rows]
            metadata = {**shared, "well": well, **spikes.wells.get(well, {})}
            recordings.append(Recording(*own, start_s=start, stop_s=stop, metadata=metadata))
        return recordings
    except ParameterError as error:
        raise source.error(str(error)) from error


def _groups(keys: NDArray[np.uint16], n: int) -> list[NDArray[np.intp]]:
    """Where each of the keys 0 to n - 1 stands."""
    ends = np.cumsum(np.bincount(keys, minlength=n))
    return np.split(np.argsort(keys, kind="stable"), ends)[:n]


def _window(spikes: Spikes) -> tuple[float | None, float | None, list[str]]:
    times, start, stop = spikes.times_s, spikes.start_s, spikes.stop_s
    if not len(times):
        return start, stop, []
    first, last = float(times.min()), float(times.max())
    whose = "the plate's" if "well" in spikes.electrodes else "the"
    if start is None:
        return first, last, [
            f"The file gives no observed window; it is taken to run from {whose} first spike to "
            f"{whose} last, {first:g} to {last:g} s."
        ]  # fmt: skip
    notes = []
    if stop is None:
        stop = max(start, last)
        notes.append(f"The file gives no end; it is taken to be {whose} last spike, at {stop:g} s.")
    if first < start or last > stop:
        outside = np.count_nonzero((times < start) | (times > stop))
        notes.append(
            f"{outside:,} spikes lie outside the file's window of {start:g} to {stop:g} s. They "
            f"are kept, and the window runs from {min(start, first):g} to {max(stop, last):g} s."
        )
    return min(start, first), max(stop, last), notes


def natural(label: str) -> list[tuple[int, str]]:
    """A sort key under which ``A2`` comes before ``A10``."""
    parts = re.split(r"(\d+)", label)
    parts[1::2] = [digits.lstrip("0") for digits in parts[1::2]]
    return [(len(part) if n % 2 else 0, part) for n, part in enumerate(parts)]


def electrode_table(names: Sequence[str]) -> pd.DataFrame:
    """A table from channel names, with a ``well`` or a ``site`` column where they tell of one.

    ``A1_34`` is ``34`` in well ``A1``, ``ch_12A_unit_0`` is ``12``, and ``adch_17a`` is ``17a`` at
    site ``17``. Names that would not stay distinct are kept as they are.
    """
    parts = [match.groups() for name in names if (match := _PLATE_NAME.fullmatch(name))]
    if parts and len(parts) == len(names):
        return pd.DataFrame({"well": [well for well, _ in parts]}, [label for _, label in parts])
    found = [_CHANNEL.fullmatch(name) for name in names]
    two_arrays = len({match["array"] for match in found if match and match["array"]}) > 1
    labels, sites = list(names), list(names)
    for row, match in enumerate(found):
        if match:
            sites[row] = match["site"] + ((match["array"] or "") if two_arrays else "")
            number = int(match["number"] or 0)
            labels[row] = sites[row] + (f"_unit_{number}" if number else match["letter"] or "")
    if len(set(labels)) < len(labels):
        labels = list(names)
    return pd.DataFrame({"site": sites} if sites != labels else {}, index=labels)


def split_units(spikes: Spikes, units: NDArray[Any]) -> None:
    """Give each sorted unit its own row, where ``units`` tells several apart on an electrode."""
    codes, names = pd.factorize(units, sort=True, use_na_sentinel=False)
    width = max(len(names), 1)
    keys = spikes.index.astype(np.int64) * width + codes
    table = spikes.electrodes
    silent = np.flatnonzero(np.bincount(spikes.index, minlength=len(table)) == 0)
    pairs = np.union1d(pd.unique(keys), silent * width)
    if len(pairs) == len(table):
        return
    rows, unit = np.divmod(pairs, width)
    shared = np.bincount(rows)[rows] > 1
    sites, suffixes = table.index[rows], labels_of(names[unit])
    labels = [
        f"{site}_unit_{suffix}" if several else site
        for site, suffix, several in zip(sites, suffixes, shared, strict=True)
    ]
    spikes.electrodes = table.iloc[rows].assign(site=sites).set_axis(labels)
    spikes.index = np.searchsorted(pairs, keys)


def labels_of(values: NDArray[Any]) -> list[str]:
    """Values as labels. MATLAB keeps whole numbers as floats, and 12.0 is electrode 12."""
    return [
        str(int(value)) if isinstance(value, float) and value.is_integer() else text(value)
        for value in values.ravel().tolist()
    ]


def numbered(n: int, notes: list[str]) -> list[str]:
    notes.append("The file names no electrodes, so they are numbered from 1.")
    return [str(number + 1) for number in range(n)]


def rows_of(channels: NDArray[Any], known: NDArray[Any]) -> NDArray[np.intp]:
    """For each spike's channel its place among the distinct ``known``, or -1."""
    return pd.Index(known.astype(np.int64)).get_indexer(channels.astype(np.int64))


def as_segments(parts: Mapping[str, list[Recording]]) -> list[Recording]:
    """The recordings of a file's parts, each with the part's name if there are several."""
    return [
        recording.with_metadata(segment=name) if len(parts) > 1 else recording
        for name, recordings in parts.items()
        for recording in recordings
    ]


def group_name(treatment: str, dose: str = "", unit: str = "") -> str:
    """What a well was treated with, and how much of it."""
    treatment, dose, unit = ("" if t.lower() in _NOTHING else t for t in (treatment, dose, unit))
    dose = re.sub(r"\.0+$", "", dose)
    # A compound at dose 0 is that compound's control, so there the dose must show.
    untreated = not treatment or is_control(treatment)
    if not dose or dose == treatment or (dose == "0" and untreated):
        return treatment
    return " ".join(filter(None, (treatment, dose, unit)))


def text(value: object) -> str:
    """A stored string without its padding. Programs that predate UTF-8 wrote Latin-1."""
    if not isinstance(value, bytes):
        return str(value).strip()
    try:
        return value.partition(b"\0")[0].decode().strip()
    except UnicodeDecodeError:
        return value.partition(b"\0")[0].decode("latin-1").strip()
