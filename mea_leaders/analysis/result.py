"""The base class of the result of an analysis of one recording."""

from typing import Any, ClassVar

from numpy.typing import NDArray

from mea_leaders.core.column import Column


class Result:
    """What every analysis of one recording gives the report.

    A value that cannot be estimated is NaN, and ``notes`` says why.
    """

    SUMMARY_COLUMNS: ClassVar[tuple[Column, ...]] = ()
    """The declarations of the columns that ``summary`` fills."""
    ELECTRODE_COLUMNS: ClassVar[tuple[Column, ...]] = ()
    """The declarations of the columns that ``electrode_columns`` fills."""

    notes: tuple[str, ...]

    def summary(self) -> dict[str, Any]:
        """Its columns of ``recordings.csv``. The keys are the same for every recording."""
        return {}

    def electrode_columns(self) -> dict[str, NDArray[Any]]:
        """Its columns of ``electrodes.csv``, in the order of the recording's electrode table."""
        return {}

    def describe(self) -> str:
        """The finding, in a sentence or two."""
        raise NotImplementedError
