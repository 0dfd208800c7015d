"""The parameters that define a network burst, and the paper's presets."""

from __future__ import annotations

from dataclasses import dataclass

import quantities as pq

from mea_leaders.analysis.arguments import whole_number
from mea_leaders.core.units import duration_seconds
from mea_leaders.utils.errors import ParameterError

# Table 2 of Eckmann et al. (2008).
PRESETS = {"cf": "25,20,20", "df": "10,40,50", "wf": "20,20,10"}
BROAD_WINDOW_MS = 50.0


@dataclass(frozen=True, init=False)
class BurstParams:
    """The burst definition of Eckmann et al. (2008), section 2.3.2.

    Spikes that are at most ``max_gap`` apart form a run. A run holds a burst if somewhere in it
    ``min_spikes`` spikes fall within less than ``window``, and the first of those is the burst's
    onset. Times need a unit, and are kept in milliseconds as ``window_ms`` and ``max_gap_ms``.

    Parameters
    ----------
    min_spikes
        The fewest spikes, on all electrodes together, that make a burst (the paper's n_burst).
    window
        The time within which they must fall (δt_burst).
    max_gap
        The longest gap between the spikes of one run (δt_isolated).
    broad_electrodes
        An addition to the paper, for bursts that are broad but sparse: a run that fails the paper's
        test still holds a burst if so many different electrodes fire in less than 50 ms.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> import quantities as pq
    >>> str(ml.BurstParams(20, window=20 * pq.ms, max_gap=0.01 * pq.s))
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
            broad_electrodes = whole_number(broad_electrodes, "broad_electrodes", 2, 10**9)
        object.__setattr__(self, "min_spikes", whole_number(min_spikes, "min_spikes", 2, 10**9))
        object.__setattr__(self, "window_ms", _milliseconds(window, "window"))
        object.__setattr__(self, "max_gap_ms", _milliseconds(max_gap, "max_gap"))
        object.__setattr__(self, "broad_electrodes", broad_electrodes)

    @classmethod
    def parse(cls, text: str) -> BurstParams:
        """Read parameters from text.

        Parameters
        ----------
        text
            A preset (``"cf"``, ``"df"`` or ``"wf"``), or ``SPIKES,WINDOW_MS,GAP_MS[,ELECTRODES]``.

        Returns
        -------
        BurstParams
            The definition that the text gives.
        """
        try:
            numbers = [float(part) for part in PRESETS.get(text.strip().lower(), text).split(",")]
        except (ValueError, AttributeError):
            numbers = []
        counts = numbers[::3]  # the spikes and, if given, the electrodes
        if len(numbers) not in (3, 4) or not all(n.is_integer() for n in counts):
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


def _milliseconds(value: pq.Quantity, name: str) -> float:
    """A duration in milliseconds, rounded to whole nanoseconds."""
    milliseconds = round(1e3 * duration_seconds(value, f"a burst's {name}"), 6)
    if not milliseconds:
        raise ParameterError(f"a burst's {name} must be at least 1 ns, got {value}.")
    return milliseconds
