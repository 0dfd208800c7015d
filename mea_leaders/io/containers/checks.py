"""Checks on what a binary file declares, made before anything of that size is allocated."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mea_leaders.io.limits import check_expansion, check_limit
from mea_leaders.io.source import Source
from mea_leaders.utils.errors import MeaLeadersError, ParameterError, ReadError


class Budget:
    """What has been taken out of one file, so that many small arrays count as one large one."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._file_bytes = source.plain_path.stat().st_size
        self._spent = 0

    def spend(self, n_bytes: int) -> None:
        """Refuse data that is far larger than the file that claims to hold it."""
        self._spent += n_bytes
        check_expansion(self.source.path, self._file_bytes, self._spent)

    def check_chunk(self, n_bytes: int) -> None:
        """The same for memory that is given back at once."""
        check_expansion(self.source.path, self._file_bytes, n_bytes)

    def spend_array(self, size: int, item_bytes: int) -> None:
        check_limit(self.source.path, "spikes", size)
        self.spend(size * item_bytes)


def cut_short(source: Source, kind: str) -> ReadError:
    return source.error(f"this {kind} is cut short. Copy or export it again.")


def damaged(source: Source, kind: str, cause: object) -> ReadError:
    return source.error(f"this {kind} is damaged or cut short ({cause}). Copy or export it again.")


def other_kind(source: Source, kind: str) -> ReadError:
    """The error for a format that the user named, and that the file plainly does not have."""
    return source.error(f"is not {kind}. Leave out --format, and it is recognised by content.")


def no_spikes(source: Source, what: str, where: str) -> ReadError:
    """The error for a file of signals. ``where`` names a program that detects spikes in it."""
    return source.error(
        f"holds {what} but no spike times. Detect spikes {where}, and read the result."
    )


@contextmanager
def parsing(source: Source, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a ``ReadError``.

    h5py, zipfile and Neo have no error of their own for one: they raise almost any kind.
    """
    try:
        with np.errstate(all="ignore"):
            yield
    except ParameterError as error:
        raise source.error(str(error)) from error
    except MeaLeadersError:
        raise
    except MemoryError as error:
        raise source.error("does not fit in memory. If it is not damaged, split it.") from error
    except Exception as error:
        if isinstance(error, EOFError) or "truncated" in str(error):
            raise cut_short(source, kind) from error
        raise damaged(source, kind, f"{type(error).__name__}: {str(error)[:200]}") from error


def index_from_counts(source: Source, counts: NDArray[Any], spikes: int) -> NDArray[np.int32]:
    """Each spike's electrode, for spikes stored one electrode after another."""
    check_limit(source.path, "electrodes", len(counts))
    if not ((counts >= 0) & (counts <= spikes) & (counts == np.floor(counts))).all():
        raise source.error("has impossible spike counts, so it is damaged. Export it again.")
    counts = counts.astype(np.int64)
    if counts.sum() != spikes:
        raise source.error(
            f"counts {counts.sum():,} spikes but holds {spikes:,} times, so it is damaged. "
            "Export it again."
        )
    return np.repeat(np.arange(len(counts), dtype=np.int32), counts)
