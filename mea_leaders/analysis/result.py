"""The base class of the result of an analysis of one recording."""

from collections.abc import Sequence
from typing import Any, ClassVar

from numpy.typing import NDArray

from mea_leaders.core.column import Column


class Result:
    """What every analysis of one recording gives the report.

    A subclass declares its columns, and a column's value is the attribute of the same name. Where
    the attributes have other names, it overrides ``_summary_values``, or ``summary`` itself.
    A value that cannot be estimated is NaN, and ``notes`` says why.
    """

    SUMMARY_COLUMNS: ClassVar[tuple[Column, ...]] = ()
    """The declarations of the columns that ``summary`` fills."""
    ELECTRODE_COLUMNS: ClassVar[tuple[Column, ...]] = ()
    """The declarations of the columns that ``electrode_columns`` fills."""

    notes: tuple[str, ...]

    def summary(self) -> dict[str, Any]:
        """Its columns of ``recordings.csv``. The keys are the same for every recording."""
        names = [column.name for column in self.SUMMARY_COLUMNS]
        return dict(zip(names, self._summary_values(), strict=True))

    def electrode_columns(self) -> dict[str, NDArray[Any]]:
        """Its columns of ``electrodes.csv``, in the order of the recording's electrode table."""
        return {column.name: getattr(self, column.name) for column in self.ELECTRODE_COLUMNS}

    def describe(self) -> str:
        """The finding, in a sentence or two."""
        raise NotImplementedError

    def _summary_values(self) -> Sequence[Any]:
        """The value of each of ``SUMMARY_COLUMNS``, in their order."""
        return [getattr(self, column.name) for column in self.SUMMARY_COLUMNS]
