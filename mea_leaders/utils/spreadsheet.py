"""Text from users' files must stay text in a spreadsheet, which runs a cell like =1+1."""

import re
from typing import Any

# Apostrophes that are there already count too, so that the escape can be undone.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|[\s\ufeff\u200b]*[=+\-@\uff1d\uff0b\uff0d\uff20])")
_HARMLESS = re.compile(r"-|[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def as_text(value: Any) -> Any:
    """A CSV cell: text that could run as a formula gets an apostrophe before it.

    All else stays as it is, numbers and labels such as ``-5`` too.
    """
    return f"'{value}" if isinstance(value, str) and _could_run(value) else value


def from_text(cell: str) -> str:
    """The inverse of ``as_text``."""
    return cell[1:] if cell.startswith("'") and _could_run(cell[1:]) else cell


def _could_run(text: str) -> bool:
    return bool(_FORMULA.match(text)) and not _HARMLESS.fullmatch(text)
