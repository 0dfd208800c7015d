"""The declaration of a column in a table of results."""

import math
from collections.abc import Iterable
from typing import NamedTuple

SHARE = (0.0, 1.0)
NOT_NEGATIVE = (0.0, math.inf)


class Column(NamedTuple):
    """One column, declared once beside the analysis that fills it.

    The tables, the workbook, the pages, the comparisons and the manual's column reference all
    take what they say about a column from here.

    Parameters
    ----------
    name
        Its heading in the CSV file, which never changes once it is released.
    label
        A few words for a page or an axis, without the unit.
    meaning
        What it holds, in a sentence.
    unit
        Such as ``"ms"``; empty for counts, shares and text.
    range
        The lowest and the highest value that it can take, if it has such limits.
    """

    name: str
    label: str
    meaning: str
    unit: str = ""
    range: tuple[float, float] | None = None

    @property
    def title(self) -> str:
        """The label with its unit, such as ``Burst duration (ms)``."""
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def with_interval(self, low: str, high: str) -> tuple["Column", "Column", "Column"]:
        """This column, and two with the given names for the ends of its 95% interval."""
        ends = [
            self._replace(
                name=name,
                label=f"{self.label}, {end} end",
                meaning=f"The {end} end of the 95% interval of `{self.name}`.",
            )
            for name, end in ((low, "lower"), (high, "upper"))
        ]
        return self, ends[0], ends[1]


def by_name(columns: Iterable[Column]) -> dict[str, Column]:
    """The columns of one table by their names, of which none may be declared twice."""
    declared: dict[str, Column] = {}
    for column in columns:
        if column.name in declared:
            raise ValueError(f'the column "{column.name}" is declared twice. Rename one of them.')
        declared[column.name] = column
    return declared
