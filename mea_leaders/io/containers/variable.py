"""A variable of a MATLAB, NumPy or plain HDF5 file, which is read when its value is asked for."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

Struct: TypeAlias = dict[str, "Variable"]


@dataclass(frozen=True)
class Sparse:
    """The entries of a MATLAB sparse matrix."""

    shape: tuple[int, ...]
    rows: NDArray[Any]
    """The row of each entry, from 0."""
    ends: NDArray[Any]
    """For each column, how many entries lie before it; and last, how many there are."""
    values: NDArray[Any]


@dataclass
class Variable:
    """A shape, and a function that reads the value."""

    BYTES: ClassVar[int] = 512
    """About what one costs in memory, however empty."""

    shape: tuple[int, ...]
    _load: Callable[[], Any]

    @classmethod
    def of(cls, value: Any) -> Variable:
        return cls(getattr(value, "shape", ()), lambda: value)

    @cached_property
    def value(self) -> Any:
        """An array of numbers or text, a ``Sparse``, a ``Struct``, or a list of variables for a
        cell or struct array. None for anything else, such as a MATLAB table."""
        return self._load()

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_vector(self) -> bool:
        return self.size <= max(self.shape, default=1)

    def vector(self) -> NDArray[Any] | None:
        """The numbers, if it is one row or column of them."""
        value = self.value if self.is_vector else None
        if isinstance(value, np.ndarray) and value.dtype.kind in "iuf":
            return value.ravel()
        return np.empty(0) if isinstance(value, list) and not value else None

    def entries(self) -> NDArray[Any] | None:
        """The numbers or texts, if it is an array of them or a cell array with one in each cell."""
        if isinstance(value := self.value, list):
            cells = [cell.value for cell in value]
            single = all(isinstance(cell, np.ndarray) and cell.size == 1 for cell in cells)
            return np.array([cell.item() for cell in cells]) if single else None
        return value.ravel() if isinstance(value, np.ndarray) else None


def fields(variable: Variable | None) -> Struct:
    """The members of a struct; none for anything else."""
    value = variable.value if variable is not None and variable.size <= 1 else None
    return value if isinstance(value, dict) else {}


def scalar(variable: Variable | None) -> Any:
    """A single number or text; None for anything else."""
    value = variable.value if variable is not None else None
    return value.item() if isinstance(value, np.ndarray) and value.size == 1 else None
