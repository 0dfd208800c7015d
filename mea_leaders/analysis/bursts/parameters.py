"""The numbers that define a burst."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Integral

import quantities as pq

from mea_leaders.core.units import duration_seconds
from mea_leaders.utils.errors import ParameterError

# Table 2 of Eckmann et al. (2008).
PRESETS = {"cf": "25,20,20", "df": "10,40,50", "wf": "20,20,10"}
BROAD_WINDOW_MS = 50.0


@dataclass(frozen=True, init=False)
class BurstParams:
    """The burst definition of Eckmann et al. (2008), section 2.3.2.

    Spikes at most ``max_gap`` apart (the paper's δt_isolated) form a run. A run holds a burst from
    the first spike on that starts ``min_spikes`` spikes (n_burst) in less than ``window``
    (δt_burst).

    ``broad_electrodes`` is our optional addition, for bursts that are broad but thin: a run that
    fails the paper's test still holds a burst, from the first spike on after which so many
    different electrodes fire in less than 50 ms.

    Examples
    --------
    >>> import quantities as pq
    >>> str(BurstParams(20, window=20 * pq.ms, max_gap=0.01 * pq.s))
    '20,20,10'
    """

    min_spikes: int
    window_ms: float
    max_gap_ms: float
    broad_electrodes: int | None

    def __init__(
        self,
        min_spikes: int,
        window: pq.Quantity,
        max_gap: pq.Quantity,
        broad_electrodes: int | None = None,
    ) -> None:
        if broad_electrodes is not None:
            broad_electrodes = _count(broad_electrodes, "broad_electrodes")
        values = {
            "min_spikes": _count(min_spikes, "min_spikes"),
            "window_ms": _milliseconds(window, "window"),
            "max_gap_ms": _milliseconds(max_gap, "max_gap"),
            "broad_electrodes": broad_electrodes,
        }
        for name, value in values.items():
            object.__setattr__(self, name, value)

    @classmethod
    def parse(cls, text: str) -> BurstParams:
        """From a preset's name, or from ``SPIKES,WINDOW_MS,GAP_MS[,ELECTRODES]``."""
        try:
            numbers = [float(part) for part in PRESETS.get(text.strip().lower(), text).split(",")]
        except (ValueError, AttributeError):
            numbers = []
        counts = numbers[::3]
        if len(numbers) not in (3, 4) or not all(math.isfinite(n) and n % 1 == 0 for n in counts):
            raise ParameterError(
                f'cannot read the burst parameters "{text}". Give auto, cf, df, wf, '
                "or SPIKES,WINDOW_MS,GAP_MS such as 20,20,10."
            )
        return cls(int(counts[0]), numbers[1] * pq.ms, numbers[2] * pq.ms, *map(int, counts[1:]))

    def describe(self) -> str:
        """The definition in words."""
        broad = f" or {self.broad_electrodes} different electrodes within {BROAD_WINDOW_MS:g} ms,"
        return (
            f"at least {self.min_spikes} spikes within {self.window_ms:g} ms,"
            f"{broad if self.broad_electrodes else ''} "
            f"in a run of spikes with no gap above {self.max_gap_ms:g} ms"
        )

    def __str__(self) -> str:
        """The form that ``parse`` and ``--bursts`` read."""
        electrodes = f",{self.broad_electrodes}" if self.broad_electrodes else ""
        return f"{self.min_spikes},{self.window_ms:.15g},{self.max_gap_ms:.15g}{electrodes}"


def _count(value: int, name: str) -> int:
    if not isinstance(value, Integral) or not 2 <= value <= 10**9:
        raise ParameterError(
            f"a burst's {name} must be a whole number from 2 to 1,000,000,000, got {value}."
        )
    return int(value)


def _milliseconds(value: pq.Quantity, name: str) -> float:
    whole_nanoseconds = round(1e3 * duration_seconds(value, f"a burst's {name}"), 6)
    if not whole_nanoseconds:
        raise ParameterError(f"a burst's {name} must be at least 1 ns, got {value}.")
    return whole_nanoseconds
