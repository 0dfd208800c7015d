"""What a study needs to know about a recording without holding its spikes."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mea_leaders.core.doses import parse_dose
from mea_leaders.core.recording import Recording
from mea_leaders.io.tabular.dates import iso_time

# Two recordings that differ in one of these are of different cultures, whatever their names say.
ORIGIN_KEYS = ("plate", "DIV0", "species", "strain", "genotype", "region", "simulated_network")
_TEXT_KEYS = ("culture", "group", "condition", "compound", "dose_unit", "format", *ORIGIN_KEYS)
_HASHED_SPIKES = 256
_LANDMARKS = 16


@dataclass(frozen=True)
class Header:
    """Plain JSON values only. ``fingerprint`` is the same for the same spikes in any format.

    ``landmarks`` are the times and labels of a few spikes at fixed ranks, which still match when a
    format has rounded the times.
    """

    source: str
    well: str | None = None
    metadata: dict[str, Any] = field(default_factory=dict, hash=False)
    fingerprint: str = ""
    spikes: int = 0
    has_positions: bool = False
    landmarks: list[list[Any]] = field(default_factory=list, hash=False)


@dataclass(frozen=True)
class Entry:
    """One recording of a study. ``name`` and ``culture`` are any text, so no file's name.

    ``well`` is the header's, unless the file has none and its name or the manifest gives one.
    """

    header: Header
    name: str
    culture: str
    age_days: float | None = None
    start_time: str | None = None
    group: str | None = None
    condition: str | None = None
    plate: str | None = None
    well: str | None = None
    notes: tuple[str, ...] = ()
    compound: str | None = None
    dose: float | None = None
    dose_unit: str | None = None


def header(recording: Recording) -> Header:
    """The header of a recording that was read from a file."""
    # The public view is a deep copy, which for a simulation's truth costs more than all the rest.
    metadata = recording._metadata
    ranks = _ranks(recording, _LANDMARKS)
    labels = recording.labels.take(recording.electrode_index[ranks]).tolist()
    return Header(
        source=str(metadata.get("source", "")),
        well=_text(metadata.get("well")),
        metadata=_facts(metadata),
        fingerprint=_fingerprint(recording),
        spikes=recording.n_spikes,
        has_positions=recording.positions is not None,
        landmarks=[list(p) for p in zip(recording.times[ranks].tolist(), labels, strict=True)],
    )


def _ranks(recording: Recording, most: int) -> np.ndarray:
    n = recording.n_spikes
    return np.linspace(0, n - 1, min(n, most)).astype(np.intp)


def _fingerprint(recording: Recording) -> str:
    """A hash blind to labels, silent electrodes, the order of rows and the last bits of times."""
    times, ranks = recording.times, _ranks(recording, _HASHED_SPIKES)
    # The odd offset keeps the edges of the 10 µs bins off the grid of any sampling rate.
    ticks = np.floor(np.append(times[ranks], times.sum()) * 1e5 + 0.371) + 0.0
    # Simultaneous spikes stand in the order of the electrode table, which formats do not share.
    before, after = times[ranks - 1], times[(ranks + 1) % max(len(times), 1)]
    alone = ranks[(before != times[ranks]) & (after != times[ranks])]
    seen: dict[int, int] = {}
    pattern = [seen.setdefault(e, len(seen)) for e in recording.electrode_index[alone].tolist()]
    return _digest(ticks.astype("<f8").tobytes() + str((len(times), pattern)).encode())


def _digest(data: bytes) -> str:
    return hashlib.blake2b(data, digest_size=12).hexdigest()


def _facts(metadata: Mapping[str, Any]) -> dict[str, Any]:
    facts: dict[str, Any] = {key: _text(metadata.get(key)) for key in _TEXT_KEYS}
    facts["segment"] = _text(metadata.get("segment") or metadata.get("name"))
    facts["start_time"] = iso_time(_text(metadata.get("start_time")) or "")
    try:
        age = float(metadata.get("age_days", math.nan))
    except (TypeError, ValueError):
        age = math.nan
    facts["age_days"] = age if 0 <= age < math.inf else None
    if dose := parse_dose(_text(metadata.get("dose")) or ""):
        facts["dose"], facts["dose_unit"] = dose[0], dose[1] or facts["dose_unit"]
    shape = metadata.get("plate_shape")
    if isinstance(shape, list | tuple | np.ndarray) and len(shape) == 2:
        facts["plate_shape"] = (
            [int(n) for n in shape] if "".join(map(str, shape)).isdigit() else None
        )
    if isinstance(simulation := metadata.get("simulation"), Mapping):
        facts |= _simulated(simulation)
    return {key: value for key, value in facts.items() if value is not None}


def _simulated(setup: Mapping[str, Any]) -> dict[str, str]:
    """The seed of the network and, for a culture followed over days, all that defines it."""
    given = setup.get("parameters")
    parameters = dict(given) if isinstance(given, Mapping) else {}
    followed = parameters.get("culture_seed") not in (None, "none")
    seed = parameters["culture_seed"] if followed else setup.get("seed")
    facts = {"simulated_network": f"{setup.get('model')}, seed {seed}"}
    if followed and parameters.pop("age_days", None) not in (None, "none"):
        defining = json.dumps([setup.get("mea"), parameters], sort_keys=True, default=str)
        facts["simulated_culture"] = _digest(defining.encode())
    return facts


def _text(value: object) -> str | None:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return None
    return str(value).strip() or None
