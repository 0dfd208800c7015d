"""The interface of a reader: from a ``Source`` and ``ReadOptions`` to ``Findings``."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from mea_leaders.core.recording import Recording
from mea_leaders.io.findings import Findings
from mea_leaders.io.options import ReadOptions
from mea_leaders.io.source import Source

__all__ = ["Findings", "Format", "ReadOptions", "Source"]


@dataclass(frozen=True)
class Format:
    """One kind of spike file.

    Attributes
    ----------
    name, description
        What ``--format`` calls it, and a line for lists of formats.
    recognises
        Whether a file or folder is of this kind, judged by its content.
    read
        Returns or yields the ``Findings`` of each array, plate or segment, or else finished
        recordings. It raises ``source.error(...)`` for what it cannot read.
    """

    name: str
    description: str
    recognises: Callable[[Source], bool]
    read: Callable[[Source, ReadOptions], Iterable[Findings | Recording]]
