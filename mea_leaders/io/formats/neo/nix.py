"""NIX files in Neo's mapping: a segment per recording, a spike train per electrode."""

from collections.abc import Sequence
from datetime import datetime
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from mea_leaders.core.note import Note
from mea_leaders.core.recording import POSITION_COLUMNS, Recording
from mea_leaders.io.containers.hdf5 import open_hdf5, top_names
from mea_leaders.io.format import Findings, Format, ReadOptions, Source
from mea_leaders.io.formats import native
from mea_leaders.io.formats.neo.blocks import from_blocks, neo_errors


def write(recordings: Sequence[Recording], path: Path) -> list[Note]:
    """Write the recordings, and return a note for each value that could be kept only as text."""
    import neo

    lost: list[Note] = []
    block = neo.Block(description="Written by mea-leaders.")
    for well, recording in zip(native.well_names(recordings), recordings, strict=True):
        segment = recording.to_neo()
        # NIX holds only plain values. The rest travels in the description.
        segment.name, segment.description = native.storable(well), None
        segment.annotations = _plain(segment.annotations)
        segment.annotations[native.DESCRIPTION_KEY] = native.describe(recording, lost)
        for train in segment.spiketrains:
            train.name = native.storable(train.name)
            train.annotations = _plain(train.annotations)
        block.segments.append(segment)
    with neo.io.NixIO(str(path), "ow") as output:
        output.write_block(block)
    return lost


def _plain(annotations: dict[str, Any]) -> dict[str, Any]:
    """What other programs are shown: the entries whose meaning is fixed."""
    shown = ("well", "plate", "group", "culture", "age_days", "start_time", "site")
    return {
        key: value if isinstance(value, float) else native.storable(str(value))
        for key, value in annotations.items()
        if key in (*shown, *POSITION_COLUMNS) and value is not None
    }


def _recognises(source: Source) -> bool:
    return {"@format", "data", "metadata"} <= top_names(source)


def _read(source: Source, options: ReadOptions) -> list[Recording] | list[Findings]:
    if find_spec("nixio") is None:
        raise source.error(
            'reading NIX needs nixio. Install it with: pip install "mea-leaders[nix]"'
        )
    with open_hdf5(source) as root:
        root.check_all()
    with neo_errors(source, "NIX file"):
        import neo

        with neo.io.NixIO(str(source.plain_path), "ro") as file:
            blocks = file.read_all_blocks()
            written = datetime.fromtimestamp(file.nix_file.created_at)
        segments = [segment for block in blocks for segment in block.segments]
        for segment in segments:
            # Of a segment without a time, Neo reports when its entry was written.
            if segment.rec_datetime and segment.rec_datetime >= written:
                segment.rec_datetime = None
        ours = [r for segment in segments if (r := _as_written(source, segment)) is not None]
        if ours and len(ours) == len(segments):
            return ours
        return from_blocks(source, blocks, options)


def _as_written(source: Source, segment: Any) -> Recording | None:
    """The recording of a segment that we wrote, unless its trains have been changed since."""
    if (description := segment.annotations.pop(native.DESCRIPTION_KEY, None)) is None:
        return None
    entries = native.described(source, description)
    window = [entries["start_s"], entries["stop_s"]]
    trains = list(segment.spiketrains)
    same = [train.name for train in trains] == [*map(native.storable, entries["electrodes"].index)]
    if same and all(np.array_equal([t.t_start, t.t_stop], window) for t in trains):
        source.check_limit("spikes", sum(map(len, trains)))
        return Recording.from_trains(trains, **entries)
    return None


FORMAT = Format("nix", "NIX, in Neo's mapping (needs nixio)", _recognises, _read)
