"""Our own HDF5 layout, which loses nothing. ``docs/binary-formats.md`` describes it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mea_leaders.core.note import Note
from mea_leaders.core.recording import Recording
from mea_leaders.io.containers import tagged_json as tagged
from mea_leaders.io.containers.hdf5 import open_hdf5, top_names
from mea_leaders.io.format import Format, ReadOptions, Source
from mea_leaders.io.limits import most_unpacked_bytes

VERSION = 2
VERSION_KEY = "mea_leaders_version"
DESCRIPTION_KEY = "mea_leaders"
_CHUNK = 2**17


def describe(recording: Recording, lost: list[Note]) -> str:
    """Everything but the spikes, as JSON. NWB and NIX files carry it too."""
    description = {
        "version": _version_for(recording),
        "start_s": recording.start_s,
        "stop_s": recording.stop_s,
        "electrodes": recording.electrodes,
        "metadata": dict(recording.metadata),
    }
    if _version_for(recording) > 1:
        description["intervals"] = recording.intervals.tolist()
        description["stimuli"] = recording.stimuli.to_dict("list")
    return tagged.dumps(description, lost)


def _version_for(recording: Recording) -> int:
    """Version 2 adds gaps and stimuli. Without them, a file stays one that every release opens."""
    return 2 if len(recording.intervals) > 1 or len(recording.stimuli) else 1


def described(source: Source, description: str) -> dict[str, Any]:
    """The arguments of ``Recording``, other than the spikes, from what ``describe`` wrote."""
    try:
        entries = tagged.loads(description)
        _check_version(source, entries["version"])
        source.check_limit("electrodes", len(entries["electrodes"]))
        added = ("intervals", "stimuli") if entries["version"] > 1 else ()
        return {
            key: entries[key] for key in ("electrodes", "start_s", "stop_s", "metadata", *added)
        }
    except (ValueError, LookupError, TypeError) as error:
        raise source.damaged(f"its description cannot be read: {error}") from error


def storable(label: str) -> str:
    """A label as other programs see it. HDF5 text is UTF-8 and ends at the first NUL."""
    return label.encode("utf-8", "backslashreplace").decode().replace("\0", "\\0").strip() or "?"


def well_names(recordings: Sequence[Recording]) -> list[str]:
    """The recordings' wells if those tell them apart, and otherwise numbers from 1."""
    wells = [str(recording.metadata.get("well") or "") for recording in recordings]
    if all(wells) and len(set(wells)) == len(wells):
        return wells
    return [str(number + 1) for number in range(len(wells))]


def _check_version(source: Source, version: object) -> None:
    if not isinstance(version, int) or not 1 <= version <= VERSION:
        raise source.error(
            f"is in version {version} of the mea-leaders layout, and this release reads up to "
            f"version {VERSION}. Upgrade with: pip install --upgrade mea-leaders"
        )


def write(recordings: Sequence[Recording], path: Path) -> list[Note]:
    """Write the recordings, and return a note for each value that could be kept only as text."""
    lost: list[Note] = []
    groups: list[dict[str, NDArray[Any]]] = [
        {
            "times_s": recording.times,
            "electrode_index": recording.electrode_index,
            "description": np.array([describe(recording, lost).encode()]),
        }
        for recording in recordings
    ]
    version = max(map(_version_for, recordings))
    _write_groups(groups, path, version, compress=True)
    # Strictly regular spikes can shrink so far that reading would refuse to unpack them.
    unpacked = sum(values.nbytes for group in groups for values in group.values())
    if unpacked > most_unpacked_bytes(path.stat().st_size):
        _write_groups(groups, path, version, compress=False)
    return lost


def _write_groups(
    groups: list[dict[str, NDArray[Any]]], path: Path, version: int, compress: bool
) -> None:
    import h5py

    with h5py.File(path, "w", locking=False) as file:
        file.attrs[VERSION_KEY] = version
        for number, group in enumerate(groups):
            for name, values in group.items():
                storage: dict[str, Any] = {}
                if len(values):
                    storage = {"chunks": (min(len(values), _CHUNK),), "fletcher32": True}
                if len(values) and compress:
                    storage |= {"compression": 3, "shuffle": values.dtype.kind != "S"}
                # Without a time stamp, the same recordings give the same bytes.
                file.create_dataset(
                    f"recordings/{number}/{name}", data=values, track_times=False, **storage
                )


def _read(source: Source, options: ReadOptions) -> list[Recording]:
    with open_hdf5(source) as root:
        _check_version(source, root.attr(VERSION_KEY))
        count = len(root["recordings"].names())
        groups = [root[f"recordings/{n}"] for n in range(max(count, 1))]
        source.check_limit("spikes", sum(group["times_s"].size for group in groups))
        return [
            Recording(
                group["times_s"].numbers(),
                group["electrode_index"].numbers(),
                **described(source, "".join(group["description"].texts())),
            )
            for group in groups
        ]


FORMAT = Format(
    "mea-leaders",
    "The HDF5 layout that this package writes",
    lambda source: f"@{VERSION_KEY}" in top_names(source),
    _read,
)
