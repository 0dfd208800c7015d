"""Numbers and lists as they stand in a sentence."""

import re
from collections.abc import Sequence


def count(number: int, noun: str, plural: str | None = None) -> str:
    """``1 burst``, ``1,200 bursts``."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def join(names: Sequence[str], *, most: int = 12) -> str:
    """``a, b and c``; past ``most`` names, ``a, b and 5 more``."""
    shown = list(names) if len(names) <= most else [*names[:most], f"{len(names) - most:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def rough(value: float) -> str:
    """``4,977``, ``89``, ``0.37``: a whole number, or two figures below 10."""
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def span(seconds: float) -> str:
    """A length of time to about two figures, in the unit that suits it."""
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60), ("s", 1)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{seconds * 1e3:.0f} ms"


def without_shared_ends(names: Sequence[str]) -> list[str]:
    """``exp_7_baseline_TXT`` and ``exp_7_drug_TXT`` become ``baseline`` and ``drug``."""
    parts = [re.split(r"(?<=[_ -])|(?=[_ -])", name) for name in names]
    for end in (0, -1):
        while min(map(len, parts), default=0) > 1 and len({own[end] for own in parts}) == 1 < len(
            names
        ):
            parts = [own[1:] if end == 0 else own[:-1] for own in parts]
    return ["".join(own) for own in parts]


def first_sentence(text: str) -> tuple[str, str]:
    """A text's first sentence, and the rest."""
    first, *rest = re.split(r"(?<=\.) (?=[A-Z0-9])", text, maxsplit=1)
    return first, "".join(rest)
