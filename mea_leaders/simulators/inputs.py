"""Reading and checking the tables of numbers that a user gives a model."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mea_leaders.core.units import unit_of
from mea_leaders.utils.errors import ParameterError


def read_numbers(path: str | Path, widths: tuple[int, ...], expected: str) -> NDArray[np.float64]:
    """The rows of a text file of numbers, apart from a header line and ``#`` comments.

    Commas, semicolons, tabs or spaces part the columns, of which there must be one of ``widths``.
    """
    try:
        lines = Path(path).read_text(encoding="utf-8-sig").splitlines()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or "not UTF-8 text"
        raise ParameterError(f"{path}: cannot be read ({reason}). {expected}") from None
    rows: list[list[float]] = []
    header_allowed = True
    for number, line in enumerate(lines, 1):
        text = line.partition("#")[0].strip()
        if not text:
            continue
        is_header = header_allowed and not re.search(r"(?<!\w)\d", text)
        header_allowed = False
        if is_header:
            continue
        try:
            row = [float(cell) for cell in re.split(r"\s*[,;]\s*|\s+", text)]
        except ValueError:
            row = []
        if len(row) not in ((len(rows[0]),) if rows else widths):
            raise ParameterError(f'{path}: line {number} is "{text[:60]}". {expected}')
        rows.append(row)
    if not rows:
        raise ParameterError(f"{path}: has no rows of numbers. {expected}")
    return np.array(rows)


def whole_numbers(values: Any, name: str, largest: int) -> NDArray[np.int64]:
    """``values`` as integers, which must lie from 0 to ``largest``."""
    if unit_of(values):
        raise ParameterError(f"{name} must be whole numbers without a unit.")
    try:
        numbers = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise ParameterError(f"{name} must be an array of whole numbers.") from None
    wrong = ~((numbers >= 0) & (numbers <= largest) & (numbers == np.floor(numbers)))
    if wrong.any():
        raise ParameterError(
            f"{name} must be whole numbers from 0 to {largest:,}, got {numbers[wrong][0]:g}."
        )
    return numbers.astype(np.int64)
