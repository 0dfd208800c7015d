"""Checks on what a binary file declares, made before anything of that size is allocated."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mea_leaders.io.source import Source
from mea_leaders.utils.errors import MeaLeadersError


class Budget:
    """The memory that reading one file has taken, so that many small arrays count as one."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._file_bytes = source.plain_path.stat().st_size
        self._spent = 0

    def spend(self, n_bytes: int) -> None:
        """Refuse data that is far larger than the file that claims to hold it."""
        self._spent += n_bytes
        self.source.check_expansion(self._file_bytes, self._spent)

    def check_chunk(self, n_bytes: int) -> None:
        """Refuse an oversized piece of memory that is given back at once, and so not counted."""
        self.source.check_expansion(self._file_bytes, n_bytes)

    def spend_array(self, size: int, item_bytes: int) -> None:
        self.source.check_limit("spikes", size)
        self.spend(size * item_bytes)


@contextmanager
def parsing(source: Source, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a ``ReadError``.

    h5py, zipfile and Neo have no error of their own for one: they raise almost any kind.
    """
    try:
        with np.errstate(all="ignore"):
            yield
    except (MeaLeadersError, MemoryError):
        raise
    except Exception as error:
        raise source.damaged(f"{type(error).__name__}: {str(error)[:200]}", kind) from error


def index_from_counts(source: Source, counts: NDArray[Any], spikes: int) -> NDArray[np.int32]:
    """Each spike's electrode, for spikes stored one electrode after another."""
    source.check_limit("electrodes", len(counts))
    if not ((counts >= 0) & (counts <= spikes) & (counts == np.floor(counts))).all():
        raise source.damaged("it has impossible spike counts")
    counts = counts.astype(np.int64)
    if counts.sum() != spikes:
        raise source.damaged(f"it counts {counts.sum():,} spikes but holds {spikes:,} times")
    return np.repeat(np.arange(len(counts), dtype=np.int32), counts)
