"""3Brain's BrainWave results, .bxr: the layout of version 2, and that of version 3."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.core.recording import Recording
from mea_leaders.io.assemble import (
    Spikes,
    assemble,
    labels_of,
    natural,
    rows_of,
    split_units,
)
from mea_leaders.io.containers.checks import damaged, no_spikes
from mea_leaders.io.containers.hdf5 import Node, open_hdf5, top_names
from mea_leaders.io.format import Format, ReadOptions
from mea_leaders.io.limits import check_limit
from mea_leaders.io.source import Source
from mea_leaders.io.timebase import times_in_seconds

_SIDE = 64
_PITCH_UM = {"arena": 42.0, "prime": 42.0, "accura": 60.0, "coreplate": 60.0, "stimulo": 81.0}
_KIND = "BrainWave file"


def _recognises(source: Source) -> bool:
    names = top_names(source)
    return "3BRecInfo" in names or any(re.fullmatch(r"Well_[A-Z]\d+", name) for name in names)


def _read(source: Source, options: ReadOptions) -> list[Recording]:
    with open_hdf5(source) as root:
        found = _version_2(root, options) if "3BRecInfo" in root else _version_3(root, options)
        if not found:
            raise no_spikes(source, "raw voltage or field potentials", "in BrainWave (.bxr)")
        return [recording for spikes in found for recording in assemble(source, spikes)]


def _version_2(root: Node, options: ReadOptions) -> list[Spikes]:
    events = root.get("3BResults/3BChEvents")
    if events is None or "SpikeTimes" not in events:
        return []
    # A channel's number is its place in the list of those recorded, which may be part of the chip.
    for path in ("3BResults/3BInfo/MeaChs2ChIDsVector", "3BRecInfo/3BMeaStreams/Raw/Chs"):
        if (listed := root.get(path)) and {"Row", "Col"} <= set(listed.fields):
            rows, columns = listed.numbers("Row"), listed.numbers("Col")
            break
    else:
        height, width = (
            int(root.first(f"3BRecInfo/3BMeaChip/{name}") or _SIDE) for name in ("NRows", "NCols")
        )
        check_limit(root.source.path, "electrodes", height * width)
        rows, columns = np.add(np.divmod(np.arange(height * width), width), 1)
    notes: list[str] = []
    table = _grid(root, rows, columns, "", notes)
    index = rows_of(events["SpikeChIDs"].numbers(), np.arange(len(table)))
    frames = root.first("3BRecInfo/3BRecVars/NRecFrames")
    rate = root.first("3BRecInfo/3BRecVars/SamplingRate")
    return [_spikes(events, index, table, (0, frames) if frames else (), rate, options, notes)]


def _version_3(root: Node, options: ReadOptions) -> list[Spikes]:
    described = root.first("ExperimentSettings") or root.first("ExperimentInfo") or "{}"
    settings = _flat(json.loads(described))
    # BrainWave 6 writes both spellings.
    rates = [settings.get(key) for key in ("FrameRate", "FrameRateHertz", "FrameRateHerz")]
    rate = next(filter(None, [root.attr("SamplingRate"), *rates]), None)
    models = [str(value) for key, value in settings.items() if key.endswith("Model")]
    model = " ".join([*models, str(root.attr("PlateModel", ""))]).lower()
    window = toc.ends() if (toc := root.get("TOC")) and all(toc.shape) else ()
    wells = sorted((name for name in root.names() if name.startswith("Well_")), key=natural)
    plate = wells != ["Well_A1"] or bool(re.search(r"(?<!\d)(6|24|96) ?w", model))
    if not any(f"{well}/SpikeTimes" in root for well in wells):
        return []
    found = []
    for well in wells:
        group = root[well]
        listed = group.get("SpikeChIdxs") or group.get("SpikePlateElIdxs")
        channels = listed.numbers() if listed else np.empty(0, np.int64)
        stored = node.numbers() if (node := group.get("StoredChIdxs")) else channels[:0]
        if not plate and not len(stored):
            stored = np.array(settings.get("StoredPlateElIdxs", []))
        known = np.union1d(stored, pd.unique(channels)).astype(np.int64)
        check_limit(root.source.path, "electrodes", len(known))
        notes: list[str] = []
        if plate or not ((known >= 0) & (known < _SIDE**2)).all():
            table = pd.DataFrame(index=labels_of(known))
            notes.append(
                "Electrodes are labelled by BrainWave's channel index and have no positions, since "
                "we do not know this plate's grid. Pass --layout with a file of them."
            )
        else:
            table = _grid(root, known // _SIDE + 1, known % _SIDE + 1, model, notes)
        spikes = _spikes(group, rows_of(channels, known), table, window, rate, options, notes)
        spikes.metadata = {"well": well.removeprefix("Well_")} if plate else {}
        found.append(spikes)
    return found


def _flat(settings: Any) -> dict[str, Any]:
    """Nested settings by their innermost names, which change less than the nesting does."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        flat |= _flat(value) if isinstance(value, dict) else {key: value}
    return flat


def _grid(
    root: Node, rows: NDArray[Any], columns: NDArray[Any], model: str, notes: list[str]
) -> pd.DataFrame:
    """Electrodes labelled ``ROW_COLUMN``, from 1 at the top left."""
    check_limit(root.source.path, "electrodes", len(rows))
    chip = next((name for name in _PITCH_UM if name in model), None)
    pitch = _PITCH_UM[chip or "arena"]
    notes.append(
        f"The file gives no pitch; it is taken to be {pitch:g} µm, as on 3Brain's "
        f"{(chip or 'arena').title()} chips. Pass --layout with a file of positions if it is not."
    )
    return pd.DataFrame(
        {"x_um": pitch * (columns - 1.0), "y_um": pitch * (_SIDE - rows.astype(float))},
        [f"{row}_{column}" for row, column in zip(rows.tolist(), columns.tolist(), strict=True)],
    )


def _spikes(
    events: Node,
    index: NDArray[np.intp],
    table: pd.DataFrame,
    window: tuple[float, ...],
    rate: float | None,
    options: ReadOptions,
    notes: list[str],
) -> Spikes:
    source = events.source
    if (index < 0).any():
        raise damaged(source, _KIND, "it has spikes on channels that it does not list")
    frames = stored.numbers() if (stored := events.get("SpikeTimes")) else np.empty(0)
    if stored is None:
        notes.append("No spikes were detected or stored for this well.")
    times, assumed = times_in_seconds(source, frames, "samples", options, rate_hz=rate)
    spikes = Spikes(times, index, table, notes=notes + assumed)
    if window:
        edges, _ = times_in_seconds(source, window, "samples", options, rate_hz=rate)
        spikes.start_s, spikes.stop_s = edges.tolist()
    if (units := events.get("SpikeUnits")) and sum(units.shape):
        if units.shape != index.shape:
            raise damaged(source, _KIND, "it does not give every spike a unit")
        split_units(spikes, units.numbers())
    return spikes


FORMAT = Format("3brain", "3Brain BrainWave results, .bxr 2.x or 3.x", _recognises, _read)
