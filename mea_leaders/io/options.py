"""The options for reading a file."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import quantities as pq

from mea_leaders.core.layout import Layout
from mea_leaders.core.units import seconds
from mea_leaders.utils.errors import ParameterError, unknown_name
from mea_leaders.utils.headings import parse_heading

EVENTS = "events"
_MOST_KILOHERTZ = 100


@dataclass(frozen=True)
class ReadOptions:
    """What the user says where a file does not. These are the keywords of ``load``."""

    format: str | None = None
    layout: str | Path | Layout | None = None
    time_unit: str | None = None
    sampling_rate: float | None = None
    """In Hz, for times that are sample numbers."""
    time_column: str | None = None
    """The column, or the variable of a ``.mat`` or ``.npz`` file, that holds the times."""
    electrode_column: str | None = None
    pool_units: bool = False
    """Merge the sorted units that share a ``site`` in the electrode table."""
    start: pq.Quantity | None = None
    stop: pq.Quantity | None = None
    """With ``start``, the part of each recording to keep, on its own clock."""
    stimuli: str | Path | None = None
    """A table of stimuli, or ``EVENTS`` if all the events in a file are stimuli."""

    def __post_init__(self) -> None:
        if self.time_unit is not None:
            unit = parse_heading(str(self.time_unit)).unit
            factor = re.match(r"\s*\d*[.,]?\d+(e\S+)?", str(self.time_unit))  # as in 0.1 * pq.ms
            if unit not in ("s", "ms", "us") or (factor and factor[0].strip() not in ("1", "1.0")):
                raise unknown_name("time unit", self.time_unit, ["s", "ms", "us"])
            object.__setattr__(self, "time_unit", unit)
        if self.sampling_rate is not None:
            object.__setattr__(self, "sampling_rate", _hertz(self.sampling_rate))
        for name in ("time_column", "electrode_column"):
            if (column := getattr(self, name)) is not None:
                object.__setattr__(self, name, str(column))
        for name in ("start", "stop"):
            if (edge := getattr(self, name)) is not None:
                object.__setattr__(self, name, seconds(edge, name) * pq.s)
        start_s, stop_s = self.window_s
        if start_s >= stop_s:
            raise ParameterError(f"--stop must be after --start, got {start_s:g} to {stop_s:g} s.")
        if not isinstance(self.stimuli, str | os.PathLike | None):
            raise ParameterError("stimuli must name a file. For times, use Recording.with_stimuli.")
        if self.stimuli not in (None, EVENTS):
            object.__setattr__(self, "stimuli", Path(str(self.stimuli)).expanduser().absolute())

    @property
    def window_s(self) -> tuple[float, float]:
        """``start`` and ``stop`` in seconds, infinite where they are not given."""
        start_s = -math.inf if self.start is None else float(self.start)
        return start_s, math.inf if self.stop is None else float(self.stop)

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "ReadOptions":
        """Options from keyword arguments. An unknown one is refused, with the nearest name."""
        names = [item.name for item in fields(cls)]
        for name in keywords.keys() - names:
            raise unknown_name("option", name, names)
        return cls(**keywords)


def _hertz(rate: Any) -> float:
    """A sampling rate as a number of Hz, checked."""
    try:
        hertz = float(rate.rescale("Hz") if isinstance(rate, pq.Quantity) else rate)
    except (TypeError, ValueError):
        hertz = math.nan
    if not 0 < hertz < math.inf:
        raise ParameterError(f"the sampling rate must be a number of Hz above 0, got {rate}.")
    if hertz <= _MOST_KILOHERTZ:
        raise ParameterError(
            f"a sampling rate of {hertz:g} Hz cannot time spikes. If you mean {hertz:g} kHz, "
            f"give {1000 * hertz:g}."
        )
    return hertz
