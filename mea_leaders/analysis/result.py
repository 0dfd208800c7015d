"""The base class of the result of an analysis of one recording."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from numpy.typing import NDArray

from mea_leaders.core.column import Column
from mea_leaders.core.note import Note
from mea_leaders.utils.display import Displayed


class Result(Displayed):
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

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.describe()}>"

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


def as_notes(sentences: Mapping[str, str]) -> tuple[Note, ...]:
    """A result's ``notes``, from each note's sentence by its kind."""
    return tuple(Note(kind, sentence) for kind, sentence in sentences.items())
