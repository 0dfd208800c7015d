"""Limits on the size of a file, past which it is refused before it fills the memory."""

from typing import Literal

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


def most_unpacked_bytes(packed_bytes: int) -> int:
    """The most that compressed spikes of this size can be expected to grow to."""
    return max(EXPANSION_FREE_BYTES, MAX_EXPANSION * packed_bytes)
