"""The layout of Neo's ``NeoMatlabIO``: ``block.segments{i}.spiketrains{j}.times``.

It is taken from our own reading of the file, because Neo's goes through SciPy (see ``mat5``).
"""

from contextlib import suppress
from datetime import datetime
from typing import Any

import quantities as pq

from mea_leaders.io.containers.variable import Struct, Variable, fields, scalar
from mea_leaders.io.containers.variables import open_variables, variable_names
from mea_leaders.io.format import Findings, Format, ReadOptions, Source
from mea_leaders.io.formats.neo.blocks import from_blocks
from mea_leaders.utils.errors import ReadError
from mea_leaders.utils.headings import parse_heading


def _recognises(source: Source) -> bool:
    if "block" in variable_names(source):
        with suppress(ReadError), open_variables(source) as variables:
            return "segments" in fields(variables["block"])
    return False


def _read(source: Source, options: ReadOptions) -> list[Findings]:
    import neo

    with open_variables(source) as variables:
        stored = fields(variables.get("block"))
        block = _annotated(neo.Block(), stored)
        for entry in _structs(stored.get("segments")):
            segment = _annotated(neo.Segment(), entry)
            trains = [_train(source, train) for train in _structs(entry.get("spiketrains"))]
            # Assigned at once: appending checks each train against all earlier ones.
            segment.spiketrains = neo.core.spiketrainlist.SpikeTrainList(trains, parent=segment)
            for event in _structs(entry.get("events")):
                labels = event["labels"].entries() if "labels" in event else None
                times = _quantity(source, event, "times")
                labels = labels if labels is not None and len(labels) == len(times) else None
                segment.events.append(_annotated(neo.Event(times, labels), event))
            for epoch in _structs(entry.get("epochs")):
                edges = [_quantity(source, epoch, name) for name in ("times", "durations")]
                segment.epochs.append(_annotated(neo.Epoch(*edges), epoch))
            with suppress(ValueError):
                segment.rec_datetime = datetime.fromisoformat(
                    str(scalar(entry.get("rec_datetime")))
                )
            block.segments.append(segment)
        return from_blocks(source, [block], options)


def _structs(variable: Variable | None) -> list[Struct]:
    value = variable.value if variable else None
    if isinstance(value, list):
        return [fields(cell) for cell in value]
    return [value] if isinstance(value, dict) else []


def _quantity(source: Source, stored: Struct, name: str) -> pq.Quantity:
    given = scalar(stored.get(f"{name}_units"))
    if (unit := parse_heading(str(given)).unit) not in ("s", "ms", "us", "ns", "min", "h"):
        raise source.error(f'gives "{given}" as {name}_units. Set it to s, ms or us.')
    if (values := stored[name].vector()) is None:
        raise source.error(f"has {name} that are not a list of numbers. Write it again.")
    return pq.Quantity(values, unit, dtype=float)


def _train(source: Source, stored: Struct) -> Any:
    import neo

    start, stop = (_quantity(source, stored, edge)[0] for edge in ("t_start", "t_stop"))
    times = _quantity(source, stored, "times")
    return _annotated(neo.SpikeTrain(times, stop, t_start=start), stored)


def _annotated(item: Any, stored: Struct) -> Any:
    """With its name, and those annotations that are one plain number or text."""
    item.name = scalar(stored.get("name")) or None
    annotations = fields(stored.get("annotations"))
    for key, variable in annotations.items():
        has_unit = key.endswith("_units") or f"{key}_units" in annotations
        if not has_unit and (value := scalar(variable)) not in (None, "Py_None"):
            item.annotations[key] = value
    return item


FORMAT = Format("neo-matlab", "Neo's MATLAB layout: a block with segments", _recognises, _read)
