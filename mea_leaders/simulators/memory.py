"""Refusing a simulation that cannot fit, before any of it is allocated."""

import os
from contextlib import suppress
from pathlib import Path

from mea_leaders.utils.errors import ParameterError

_ASSUMED_BYTES = 16 * 2**30
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def usable_bytes() -> int:
    """Half of the machine's memory, or of its container's. The rest is left to other programs."""
    total = _ASSUMED_BYTES
    with suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for name in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # the file reads "max" where there is no limit
            total = min(total, int(Path(name).read_text(encoding="ascii")))
    return total // 2


def require_memory(needed_bytes: float, what: str, remedy: str) -> None:
    """Raise ``ParameterError`` unless ``what`` fits."""
    usable = usable_bytes()
    if needed_bytes > usable:
        raise ParameterError(
            f"{what} would need {needed_bytes / 1e9:,.1f} GB of memory, and this machine can spare "
            f"{usable / 1e9:,.1f} GB. {remedy}"
        )
