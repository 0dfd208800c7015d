"""Convert an analysis's argument to a ``Recording``, without finding bursts or leaders."""

from typing import Any, TypeAlias

from mea_leaders.analysis.result import Result
from mea_leaders.core.recording import Recording, RecordingLike, as_recording

AnalysisInput: TypeAlias = "Result | RecordingLike"
"""A recording, Neo spike trains, or the bursts or leaders that were found in them."""


def recording_of(data: AnalysisInput) -> Recording:
    """The recording in which these bursts or leaders were found, or the argument as a recording."""
    found: Any = getattr(data, "bursts", data)
    return as_recording(getattr(found, "recording", found))
