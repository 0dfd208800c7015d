"""MEA-NAP's files: ``_spikes.mat``, the ``_spikes.npz`` of its Python version, and results.

All hold each electrode's spikes once for every detection method that was run.
"""

import re
from typing import Any

import numpy as np

from mea_leaders.core.layout import NAMED
from mea_leaders.io.containers.variable import Struct, Variable, fields, scalar
from mea_leaders.io.containers.variables import open_variables, variable_names
from mea_leaders.io.findings import concatenate_trains
from mea_leaders.io.format import Findings, Format, ReadOptions, Source
from mea_leaders.io.labels import channel_table, labels_of

_NPZ_TRAIN = re.compile(r"spike_times_(\d+)_([A-Za-z].*)")
_MOST_PLACED = 4096
_UNITS = {"s": "s", "ms": "ms", "frames": "samples"}


def _recognises(source: Source) -> bool:
    names = variable_names(source)
    if "spikeTimes" in names:
        return "spikeDetectionResult" in names or {"Params", "Info"} <= names
    return {"channels", "fs"} <= names and any(map(_NPZ_TRAIN.fullmatch, names))


def _read(source: Source, options: ReadOptions) -> list[Findings]:
    with open_variables(source) as variables:
        info = fields(variables.get("Info"))
        listed = variables.get("channels") or info.get("channels")
        channels = listed.entries() if listed else None
        if "spikeTimes" in variables:
            result = fields(variables.get("spikeDetectionResult"))
            params = fields(result.get("params") or result.get("Params") or variables.get("Params"))
            cells = variables["spikeTimes"].value
            if not isinstance(cells, list):
                raise source.damaged("spikeTimes is not a cell array")
            by_electrode = [fields(c) or ({"spikes": c} if c.size else {}) for c in cells]
            unit = _UNITS.get(scalar(params.get("unit")))
        else:
            params, unit = variables, "s"
            by_electrode = _npz_trains(variables, 0 if channels is None else len(channels))
        source.check_limit("electrodes", len(by_electrode))
        found = Findings(source, options, start_s=0.0)
        method = _method(found, by_electrode, params)
        trains = [methods.get(method, Variable.of([])).vector() for methods in by_electrode]
        vectors = [train for train in trains if train is not None]
        if len(vectors) < len(trains) or (channels is not None and len(channels) != len(trains)):
            raise source.damaged("it has not one list of times for each channel")
        names = found.numbered_labels(len(trains)) if channels is None else labels_of(channels)
        found.electrodes = channel_table(names)
        values, found.index = concatenate_trains(vectors)
        rate_hz, usual = scalar(params.get("fs")), "s" if info else None
        found.times_s = found.in_seconds(values, unit, rate_hz=rate_hz, usual=usual)
        lengths = (info.get("duration_s"), params.get("duration"), params.get("duration_s"))
        found.stop_s = next(filter(None, map(scalar, lengths)), None)
        found.add_metadata(age_days=_only(info.get("DIV")), group=_only(info.get("Grp")))
        if "coords" in variables:
            _set_positions(found, variables["coords"].value, scalar(params.get("channelLayout")))
        return [found]


def _only(variable: Variable | None) -> Any:
    """A number or a text, which may be wrapped in a cell."""
    entries = variable.entries() if variable else None
    return entries.item() if entries is not None and entries.size == 1 else None


def _set_positions(found: Findings, coords: Any, layout: object) -> None:
    """MEA-NAP's coordinates are for drawing and have no unit, so the pitch is assumed."""
    n = len(found.electrodes)
    if not isinstance(coords, np.ndarray) or coords.shape != (n, 2) or not 1 < n <= _MOST_PLACED:
        return
    distances = np.linalg.norm(coords[:, None].astype(float) - coords, axis=2)
    if not np.isfinite(distances).all() or not distances.any():
        return
    is_small_well = layout == "Axion16" or (layout is None and n == 16)
    pitch_um = NAMED["axion-48" if is_small_well else "mcs-8x8"][1]
    found.set_positions((coords * (pitch_um / distances[distances > 0].min())).round(3))
    found.note(
        "positions_source",
        f"Positions are in the arrangement of coords, at an assumed pitch of {pitch_um:g} µm. "
        "Pass --layout if it differs.",
    )


def _npz_trains(variables: Struct, n: int) -> list[Struct]:
    by_electrode: list[Struct] = [{} for _ in range(n)]
    for name, variable in variables.items():
        if match := _NPZ_TRAIN.fullmatch(name):
            by_electrode[int(match[1])][match[2]] = variable
    return by_electrode


def _method(found: Findings, by_electrode: list[Struct], params: Struct) -> str:
    """The detection method to read. Methods differ severalfold, so we never pick one ourselves."""
    wanted = found.options.time_column
    methods = sorted({method for electrode in by_electrode for method in electrode})
    if len(methods) <= 1:
        return "".join(methods)
    chosen = str(wanted or scalar(params.get("SpikesMethod"))).replace(".", "p")
    if chosen not in methods:
        raise found.source.error(
            "holds the spikes of several detection methods. "
            f"Pass --time-column with one of: {', '.join(methods)}."
        )
    why = "as --time-column says" if wanted else "as its settings say; --time-column picks another"
    sentence = f"Of the detection methods {', '.join(methods)}, {chosen} is read, {why}."
    found.note("one_of_several", sentence)
    return chosen


FORMAT = Format("mea-nap", "MEA-NAP spike or result file, .mat or .npz", _recognises, _read)
