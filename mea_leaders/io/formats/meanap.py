"""MEA-NAP's spike files: ``_spikes.mat``, and the ``_spikes.npz`` of its Python version.

Both hold each electrode's spikes once for every detection method that was run.
"""

import re

from mea_leaders.core.recording import Recording
from mea_leaders.io.assemble import (
    Spikes,
    assemble,
    electrode_table,
    joined,
    labels_of,
    numbered,
)
from mea_leaders.io.containers.checks import damaged
from mea_leaders.io.containers.variable import Struct, Variable, fields, scalar
from mea_leaders.io.containers.variables import open_variables, variable_names
from mea_leaders.io.format import Format, ReadOptions
from mea_leaders.io.limits import check_limit
from mea_leaders.io.source import Source
from mea_leaders.io.timebase import times_in_seconds

_KIND = "MEA-NAP file"
_NPZ_TRAIN = re.compile(r"spike_times_(\d+)_([A-Za-z].*)")
_UNITS = {"s": "s", "ms": "ms", "frames": "samples"}


def _recognises(source: Source) -> bool:
    names = variable_names(source)
    return {"spikeTimes", "spikeDetectionResult"} <= names or (
        {"channels", "fs"} <= names and any(map(_NPZ_TRAIN.fullmatch, names))
    )


def _read(source: Source, options: ReadOptions) -> list[Recording]:
    with open_variables(source) as variables:
        channels = variables["channels"].entries() if "channels" in variables else None
        if "spikeTimes" in variables:
            result = fields(variables.get("spikeDetectionResult"))
            params = fields(result.get("params") or result.get("Params"))
            cells = variables["spikeTimes"].value
            if not isinstance(cells, list):
                raise damaged(source, _KIND, "spikeTimes is not a cell array")
            found = [fields(cell) or ({"spikes": cell} if cell.size else {}) for cell in cells]
            unit = _UNITS.get(scalar(params.get("unit")))
        else:
            params, unit = variables, "s"
            found = _npz_trains(variables, 0 if channels is None else len(channels))
        check_limit(source.path, "electrodes", len(found))
        method, notes = _method(source, found, options.time_column, params)
        trains = [methods.get(method, Variable.of([])).vector() for methods in found]
        vectors = [train for train in trains if train is not None]
        if len(vectors) < len(found) or (channels is not None and len(channels) != len(found)):
            raise damaged(source, _KIND, "it has not one list of times for each channel")
        values, index = joined(vectors)
        rate = scalar(params.get("fs"))
        times, assumed = times_in_seconds(
            source, values, unit, options, rate_hz=rate, electrode_index=index
        )
        names = numbered(len(found), notes) if channels is None else labels_of(channels)
        duration = scalar(params.get("duration") or params.get("duration_s"))
        table = electrode_table(names)
        return assemble(source, Spikes(times, index, table, 0.0, duration, notes=notes + assumed))


def _npz_trains(variables: Struct, n: int) -> list[Struct]:
    found: list[Struct] = [{} for _ in range(n)]
    for name, variable in variables.items():
        if match := _NPZ_TRAIN.fullmatch(name):
            found[int(match[1])][match[2]] = variable
    return found


def _method(
    source: Source, found: list[Struct], wanted: str | None, params: Struct
) -> tuple[str, list[str]]:
    """Methods differ severalfold in what they detect, so none is picked for the user."""
    methods = sorted({method for electrode in found for method in electrode})
    if len(methods) <= 1:
        return "".join(methods), []
    chosen = str(wanted or scalar(params.get("SpikesMethod"))).replace(".", "p")
    if chosen not in methods:
        raise source.error(
            "holds the spikes of several detection methods. "
            f"Pass --time-column with one of: {', '.join(methods)}."
        )
    why = "as --time-column says" if wanted else "as its settings say; --time-column picks another"
    return chosen, [f"Of the detection methods {', '.join(methods)}, {chosen} is read, {why}."]


FORMAT = Format("mea-nap", "MEA-NAP spike file, .mat or .npz", _recognises, _read)
