"""How much we are willing to read. Past a limit a file is refused before it fills the memory."""

from typing import Literal

from mea_leaders.utils.errors import ReadError

Limit = Literal[
    "spikes", "electrodes", "wells", "line bytes", "cells in a row", "decompressed bytes"
]

LIMITS: dict[Limit, int] = {
    "spikes": 500_000_000,
    "electrodes": 1_000_000,
    "wells": 10_000,
    "line bytes": 16 * 2**20,
    "cells in a row": 1_000_000,
    "decompressed bytes": 32 * 2**30,
}
# Spike times shrink about tenfold at best, and gzip can reach a thousandfold on one repeated byte.
# The ratio is what refuses such a file quickly; small files may be mostly padding.
MAX_EXPANSION = 250
EXPANSION_FREE_BYTES = 64 * 2**20


def check_limit(path: object, what: Limit, count: int) -> None:
    """Refuse ``path`` if ``count`` is too many. Call it on a declared size, before allocating."""
    if count > LIMITS[what]:
        raise ReadError(
            f"{path}: has at least {count:,} {what}, and the limit is {LIMITS[what]:,}. "
            "If the file is not damaged, split it into smaller ones."
        )


def check_expansion(path: object, packed_bytes: int, unpacked_bytes: int) -> None:
    """Refuse compressed data that grows too large, or grows as no recording does."""
    check_limit(path, "decompressed bytes", unpacked_bytes)
    if unpacked_bytes > max(EXPANSION_FREE_BYTES, MAX_EXPANSION * packed_bytes):
        raise ReadError(
            f"{path}: its {packed_bytes:,} bytes decompress to at least {unpacked_bytes:,}, and "
            f"the limit is {MAX_EXPANSION} times the size. If it is a recording, unpack it first."
        )
