"""Convert a series of recordings to leaders that can be compared, culture by culture."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from mea_leaders.analysis.arguments import AnalysisInput, recording_of
from mea_leaders.analysis.bursts.automatic import choose_burst_params
from mea_leaders.analysis.bursts.detection import find_bursts
from mea_leaders.analysis.bursts.parameters import BurstParams
from mea_leaders.analysis.leaders.leadership import Leaders, as_leaders
from mea_leaders.analysis.result import Result
from mea_leaders.core.recording import Recording, as_recording
from mea_leaders.utils.errors import ParameterError


def comparable_leaders(
    series: Iterable[AnalysisInput], params: BurstParams | str = "auto", seed: int = 0
) -> list[Leaders]:
    """The leaders of each recording, with one set of parameters for the bursts still to be found.

    By default that set is the one on which the already detected bursts agree. If there is none,
    one is chosen for all the recordings.
    """
    items = [_from_neo(item) for item in series]
    if params == "auto" and any(isinstance(item, Recording) for item in items):
        used = {as_leaders(item).bursts.params for item in items if not isinstance(item, Recording)}
        recordings = [recording_of(item) for item in items]
        params = used.pop() if len(used) == 1 else choose_burst_params(recordings, seed=seed)
    return [
        as_leaders(find_bursts(item, params, seed=seed) if isinstance(item, Recording) else item)
        for item in items
    ]


def with_cultures(series: Any, cultures: Sequence[str] | None) -> list[tuple[Any, str]]:
    """Each recording in the ``series`` of ``leader_lifetimes``, with the name of its culture."""
    if isinstance(series, Mapping):
        if cultures is not None:
            raise ParameterError("a dict names its cultures itself: leave cultures out.")
        return [(item, str(name)) for name, own in series.items() for item in _as_list(own)]
    items = _as_list(series)
    if cultures is None:
        cultures = [_culture_of(recording_of(item).metadata) for item in items]
    if isinstance(cultures, str) or len(cultures) != len(items):
        raise ParameterError(f"cultures needs a name for each of {len(items)} recordings.")
    return list(zip(items, map(str, cultures), strict=True))


def _culture_of(metadata: Mapping[str, Any]) -> str:
    """The culture's name, followed by the well unless the name holds it already."""
    culture, well = (str(metadata.get(key) or "") for key in ("culture", "well"))
    name = culture if well in culture else f"{culture} {well}".strip()
    return name or "culture"


def _as_list(series: Any) -> list[Any]:
    series = getattr(series, "segments", series)
    items = list(series) if isinstance(series, Iterable) and not isinstance(series, str) else None
    # A neo.SpikeTrain is an array, and a list of them is one recording.
    if not items or any(isinstance(item, np.ndarray) for item in items):
        raise ParameterError(
            "lifetimes take a list of recordings made at different times. "
            "To follow leaders through one long recording, cut it with cut_epochs."
        )
    return [_from_neo(item) for item in items]


def _from_neo(data: AnalysisInput) -> Result | Recording:
    """A Neo object as a ``Recording``, and anything else as it is."""
    return data if isinstance(data, Result) else as_recording(data)
