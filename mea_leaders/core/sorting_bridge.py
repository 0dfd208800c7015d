"""Conversion of a SpikeInterface sorting to the plain parts of a recording.

SpikeInterface is never imported: its objects are known by their methods.
"""

from typing import Any

import numpy as np
import pandas as pd

from mea_leaders.core.note import Note
from mea_leaders.utils.errors import ParameterError


def is_sorting(data: Any) -> bool:
    """Whether this is a sorting, or a ``SortingAnalyzer`` with its sorting."""
    return hasattr(getattr(data, "sorting", data), "get_unit_spike_train")


def take_apart(data: Any) -> tuple[dict[str, Any], list[Note]]:
    """Convert a sorting to the arguments of ``Recording.from_trains``, and what was assumed."""
    sorting = getattr(data, "sorting", data)
    if (segments := sorting.get_num_segments()) != 1:
        raise ParameterError(
            f"the sorting has {segments} segments, and each is a recording of its own. "
            "Pass one, as from spikeinterface.select_segment_sorting(sorting, 0)."
        )
    units, rate_hz = list(sorting.get_unit_ids()), float(sorting.get_sampling_frequency())
    _refuse_wells(sorting)
    trains = [sorting.get_unit_spike_train(unit) / rate_hz for unit in units]
    # The sorting has no public way to give the recording that was registered with it.
    signal = data if data is not sorting else getattr(sorting, "_recording", None)
    table = pd.DataFrame(index=units)
    if (xy := _positions(data, sorting, signal)) is not None:
        table = table.assign(x_um=xy[:, 0], y_um=xy[:, 1])
    arguments = {"trains": trains, "electrodes": table, "metadata": {"sampling_rate_hz": rate_hz}}
    if signal is not None:
        return arguments | {"start_s": 0.0, "stop_s": signal.get_num_samples(0) / rate_hz}, []
    sentence = (
        "The sorting has no recording, so it is taken to run from its first spike to its last. "
        "Call sorting.register_recording() to give it its length."
    )
    return arguments, [Note("window_assumed", sentence)]


def _refuse_wells(sorting: Any) -> None:
    for name in sorting.get_property_keys():
        if "well" in name.lower() and len(set(sorting.get_property(name).tolist())) > 1:
            raise ParameterError(
                "the sorting holds several wells, which must not be analysed as one network. "
                f'Pass each of sorting.split_by("{name}").'
            )


def _positions(data: Any, sorting: Any, signal: Any) -> np.ndarray | None:
    """Those computed for the units or, where the units are channels, those of the channels."""
    if data is not sorting and data.has_extension("unit_locations"):
        return np.asarray(data.get_extension("unit_locations").get_data(), dtype=np.float64)
    for name in ("location", "unit_locations"):
        if np.ndim(located := sorting.get_property(name)) == 2:
            return np.asarray(located, dtype=np.float64)
    # Units numbered from 0 may match the channels by chance, unless there is one for each.
    is_by_channel = signal is not None and list(signal.channel_ids) == list(sorting.get_unit_ids())
    if is_by_channel and data is sorting and signal.has_channel_location():
        return np.asarray(signal.get_channel_locations(), dtype=np.float64)
    return None
