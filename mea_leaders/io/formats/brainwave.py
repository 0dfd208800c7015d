"""3Brain's BrainWave results, .bxr: the layout of version 2, and that of version 3."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.core import observed
from mea_leaders.io.containers.hdf5 import Node, open_hdf5, top_names
from mea_leaders.io.findings import channel_rows
from mea_leaders.io.format import Findings, Format, ReadOptions, Source
from mea_leaders.io.labels import labels_of, natural
from mea_leaders.io.tabular.dates import iso_time

_SIDE = 64
_PITCH_UM = {"arena": 42.0, "prime": 42.0, "accura": 60.0, "coreplate": 60.0, "stimulo": 81.0}


def _recognises(source: Source) -> bool:
    names = top_names(source)
    return "3BRecInfo" in names or any(re.fullmatch(r"Well_[A-Z]\d+", name) for name in names)


def _read(source: Source, options: ReadOptions) -> list[Findings]:
    with open_hdf5(source) as root:
        found = _version_2(root, options) if "3BRecInfo" in root else _version_3(root, options)
        if not found:
            raise source.no_spikes("raw voltage or field potentials", "in BrainWave (.bxr)")
        return found


def _version_2(root: Node, options: ReadOptions) -> list[Findings]:
    events = root.get("3BResults/3BChEvents")
    if events is None or "SpikeTimes" not in events:
        return []
    # Unless the list of recorded channels numbers them, a channel's number is its place in it.
    numbers = None
    for path in ("3BResults/3BInfo/MeaChs2ChIDsVector", "3BRecInfo/3BMeaStreams/Raw/Chs"):
        if (listed := root.get(path)) and {"Row", "Col"} <= set(listed.fields):
            rows, columns = listed.numbers("Row"), listed.numbers("Col")
            numbers = listed.numbers("ID") if "ID" in listed.fields else None
            break
    else:
        height, width = (
            int(root.first(f"3BRecInfo/3BMeaChip/{name}") or _SIDE) for name in ("NRows", "NCols")
        )
        root.source.check_limit("electrodes", height * width)
        rows, columns = np.add(np.divmod(np.arange(height * width), width), 1)
    found = Findings(root.source, options)
    _set_grid(found, rows, columns, "")
    numbers = np.arange(len(rows)) if numbers is None else numbers
    found.index = channel_rows(events["SpikeChIDs"].numbers(), numbers)
    frames = root.first("3BRecInfo/3BRecVars/NRecFrames")
    rate = root.first("3BRecInfo/3BRecVars/SamplingRate")
    _set_spikes(found, events, rate, (0, frames) if frames else ())
    return [found]


def _version_3(root: Node, options: ReadOptions) -> list[Findings]:
    described = root.first("ExperimentSettings") or root.first("ExperimentInfo") or "{}"
    settings = _flat(json.loads(described))
    # BrainWave 6 writes both spellings.
    rates = [settings.get(key) for key in ("FrameRate", "FrameRateHertz", "FrameRateHerz")]
    rate = next(filter(None, [root.attr("SamplingRate"), *rates]), None)
    models = [str(value) for key, value in settings.items() if key.endswith("Model")]
    model = " ".join([*models, str(root.attr("PlateModel", ""))]).lower()
    chunks = root.numbers_at("TOC").reshape(-1, 2)
    groups = _well_groups(settings)
    wells = sorted((name for name in root.names() if name.startswith("Well_")), key=natural)
    plate = wells != ["Well_A1"] or bool(re.search(r"(?<!\d)(6|24|96) ?w", model))
    if not any(f"{well}/SpikeTimes" in root for well in wells):
        return []
    results = []
    for well in wells:
        group = root[well]
        listed = group.get("SpikeChIdxs") or group.get("SpikePlateElIdxs")
        channels = listed.numbers() if listed else np.empty(0, np.int64)
        stored = group.numbers_at("StoredChIdxs")
        if not plate and not len(stored):
            stored = np.array(settings.get("StoredPlateElIdxs", []))
        known = np.union1d(stored, pd.unique(channels)).astype(np.int64)
        root.source.check_limit("electrodes", len(known))
        found = Findings(root.source, options, index=channel_rows(channels, known))
        found.metadata = {"well": well.removeprefix("Well_")} if plate else {}
        if plate or not ((known >= 0) & (known < _SIDE**2)).all():
            found.electrodes = pd.DataFrame(index=labels_of(known))
            found.note(
                "positions_unknown",
                "Electrodes are labelled by BrainWave's channel index and have no positions, since "
                "we do not know this plate's grid. Pass --layout with a file of them.",
            )
        else:
            _set_grid(found, known // _SIDE + 1, known % _SIDE + 1, model)
        _set_spikes(found, group, rate, ())
        # A chunk may end on its last frame or after it.
        stretches = observed.merged(chunks + np.array([0, 1])) - [0, 1]
        found.set_observed(stretches / found.metadata["sampling_rate_hz"])
        started = iso_time(str(settings.get("ExperimentDateTime")))
        found.add_metadata(start_time=started, group=groups.get(well.removeprefix("Well_")))
        results.append(found)
    return results


def _well_groups(settings: dict[str, Any]) -> dict[str, str]:
    """The group of each well, unless the user left its name as BrainWave gave it."""
    wells = {layer.get("WellIndex"): layer.get("Name") for layer in settings.get("Layers") or []}
    return {
        wells[index]: group["Name"]
        for group in settings.get("WellGroups") or []
        for index in group.get("WellsIndexes") or []
        if index in wells and not re.fullmatch(r"(Well Group \d+)?", group.get("Name") or "")
    }


def _flat(settings: Any) -> dict[str, Any]:
    """Nested settings by their innermost names, which change less than the nesting does."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        flat |= _flat(value) if isinstance(value, dict) else {key: value}
    return flat


def _set_grid(found: Findings, rows: NDArray[Any], columns: NDArray[Any], model: str) -> None:
    """Set electrodes labelled ``ROW_COLUMN``, from 1 at the top left."""
    found.source.check_limit("electrodes", len(rows))
    chip = next((name for name in _PITCH_UM if name in model), None)
    pitch = _PITCH_UM[chip or "arena"]
    found.note(
        "positions_source",
        f"The file gives no pitch; it is taken to be {pitch:g} µm, as on 3Brain's "
        f"{(chip or 'arena').title()} chips. Pass --layout with a file of positions if it is not.",
    )
    found.electrodes = pd.DataFrame(
        {"x_um": pitch * (columns - 1.0), "y_um": pitch * (_SIDE - rows.astype(float))},
        [f"{row}_{column}" for row, column in zip(rows.tolist(), columns.tolist(), strict=True)],
    )


def _set_spikes(found: Findings, events: Node, rate_hz: Any, window: tuple[float, ...]) -> None:
    """Set the times, the window (given in frames) and the sorted units."""
    if (found.index < 0).any():
        raise found.source.damaged("it has spikes on channels that it does not list")
    if "SpikeTimes" not in events:
        found.note("no_spikes_stored", "No spikes were detected or stored for this well.")
    found.set_samples(events.numbers_at("SpikeTimes"), rate_hz, window)
    if (units := events.get("SpikeUnits")) and units.size:
        if units.shape != found.index.shape:
            raise found.source.damaged("it does not give every spike a unit")
        found.split_units(units.numbers())


FORMAT = Format("3brain", "3Brain BrainWave results, .bxr 2.x or 3.x", _recognises, _read)
