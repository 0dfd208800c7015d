"""Conversion and checks of the arguments that the analyses share."""

from numbers import Integral
from typing import Any, TypeAlias, cast

from mea_leaders.analysis.result import Result
from mea_leaders.core.recording import Recording, RecordingLike, as_recording
from mea_leaders.core.sorting_bridge import is_sorting
from mea_leaders.utils.errors import ParameterError

AnalysisInput: TypeAlias = "Result | RecordingLike"
"""A recording, Neo spike trains, or the bursts or leaders that were found in them."""


def recording_of(data: AnalysisInput) -> Recording:
    """The recording in which these bursts or leaders were found, or the argument as a recording."""
    if is_sorting(data):  # An analyzer's ``recording`` is its voltage.
        return as_recording(cast(RecordingLike, data))
    found: Any = getattr(data, "bursts", data)
    return as_recording(getattr(found, "recording", found))


def whole_number(value: Any, name: str, least: int, most: int | None = None) -> int:
    """The argument called ``name`` as an ``int``, if it is a whole number within the limits."""
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not is_whole or value < least or (most is not None and value > most):
        limits = f"{least} or more" if most is None else f"from {least} to {most:,}"
        raise ParameterError(f"{name} must be a whole number, {limits}; got {value!r}.")
    return int(value)
