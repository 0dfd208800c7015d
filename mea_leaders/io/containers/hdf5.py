"""Reading HDF5 without leaving the file and without trusting the sizes that it declares."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mea_leaders.io.containers.checks import Budget, parsing
from mea_leaders.io.labels import as_text
from mea_leaders.io.source import Source
from mea_leaders.utils.errors import ReadError

if TYPE_CHECKING:
    import h5py

SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MAX_LINK_DEPTH = 16


class Node:
    """An HDF5 group or dataset.

    Every step to another one is checked, since h5py would follow a link to any file on the machine.
    """

    def __init__(self, budget: Budget, item: h5py.Group | h5py.Dataset) -> None:
        self.source = budget.source
        self._budget = budget
        self._item = item

    @property
    def name(self) -> str:
        """The last part of its path."""
        return str(self._item.name).rpartition("/")[2]

    @property
    def is_group(self) -> bool:
        return not hasattr(type(self._item), "shape")

    @property
    def shape(self) -> tuple[int, ...]:
        return getattr(self._item, "shape", None) or ()

    @property
    def size(self) -> int:
        """How many values or rows an array holds; 0 for a group or a single value."""
        return math.prod(self.shape or [0])

    @property
    def fields(self) -> tuple[str, ...]:
        """The columns of a compound dataset."""
        return () if self.is_group else self._item.dtype.names or ()

    def names(self) -> list[str]:
        """A group's members; none for a dataset."""
        return [name for name in self._item if isinstance(name, str)] if self.is_group else []

    def members(self, path: str) -> dict[str, Node]:
        """The members of the group at ``path`` by name; none if it is absent."""
        group = self.get(path)
        return {name: group[name] for name in group.names()} if group else {}

    def get(self, path: str, _depth: int = 0) -> Node | None:
        """The group or dataset at ``path``, or None if it is absent."""
        import h5py

        node: Node | None = Node(self._budget, self._item.file) if path.startswith("/") else self
        for name in filter(None, path.encode().split(b"/")):
            # Low-level calls, since a folder of small files spends much of its time here.
            if node is None or not node.is_group or not (links := node._item.id.links).exists(name):
                return None
            kind = links.get_info(name).type
            if kind == h5py.h5l.TYPE_HARD:
                opened = h5py.h5o.open(node._item.id, name)
                is_group = isinstance(opened, h5py.h5g.GroupID)
                item = h5py.Group(opened) if is_group else h5py.Dataset(opened, readonly=True)
                node = Node(self._budget, item)
            elif kind == h5py.h5l.TYPE_SOFT and _depth < _MAX_LINK_DEPTH:
                node = node.get(links.get_val(name).decode(), _depth + 1)
            else:
                raise self._outside(path)
        return node

    def __contains__(self, path: str) -> bool:
        return self.get(path) is not None

    def __getitem__(self, path: str) -> Node:
        if (node := self.get(path)) is None:
            raise self.source.error(
                f'has no "{self._item.name.rstrip("/")}/{path}", which a file of its kind needs. '
                "It is incomplete or of a version that we do not know: export it again."
            )
        return node

    def follow(self, reference: h5py.Reference) -> Node:
        """The object that a reference names, which is always in the same file."""
        return Node(self._budget, self._item.file[reference])

    def spend(self, n_bytes: int) -> None:
        """Count memory that is made from this file and is not a dataset."""
        self._budget.spend(n_bytes)

    def attr(self, name: str, default: Any = None) -> Any:
        """An attribute, with text decoded and a single value taken out of its array."""
        value = self._item.attrs.get(name, default)
        if isinstance(value, np.ndarray | np.generic) and value.size == 1:
            value = value.item()
        return as_text(value) if isinstance(value, bytes) else value

    def read(self, field: str | None = None) -> NDArray[Any]:
        """A whole dataset, or one column of a compound one."""
        self._check(math.prod(self.shape))
        if self._item.shape is None:
            return np.empty(0)
        return np.asarray(self._item.fields(field)[()] if field else self._item[()])

    def ends(self) -> tuple[float, float]:
        """The first and last numbers of a dataset, which may be too long to read."""
        self._check(2)
        return float(self._item[(0,) * len(self.shape)]), float(self._item[(-1,) * len(self.shape)])

    def first(self, path: str) -> Any:
        """The first value of a member, with text decoded; None if it is absent or empty."""
        values = node.read().ravel()[:1].tolist() if (node := self.get(path)) else []
        return next(
            (as_text(value) if isinstance(value, bytes) else value for value in values), None
        )

    def numbers(self, field: str | None = None) -> NDArray[Any]:
        """A numeric dataset or column, flattened."""
        values = self.read(field)
        if values.dtype.kind not in "iuf":
            raise self.source.damaged(f'"{self._item.name}" does not hold numbers')
        return values.ravel()

    def numbers_at(self, path: str) -> NDArray[Any]:
        """The numbers of a member; none if it is absent."""
        return node.numbers() if (node := self.get(path)) else np.empty(0, np.int64)

    def texts(self, field: str | None = None) -> list[str]:
        return [as_text(value) for value in self.read(field).ravel().tolist()]

    def check_all(self) -> None:
        """Check everything below, before the file is handed to a library that would not."""
        import h5py

        names: list[bytes] = []
        self._item.id.links.visit(names.append)
        for name in names:
            kind = self._item.id.links.get_info(name).type
            if kind not in (h5py.h5l.TYPE_HARD, h5py.h5l.TYPE_SOFT):
                raise self._outside(as_text(name))
            if kind == h5py.h5l.TYPE_HARD and isinstance(item := self._item[name], h5py.Dataset):
                Node(self._budget, item)._check(math.prod(item.shape or ()))

    def _check(self, size: int) -> None:
        if self.is_group:
            raise self.source.damaged(f'"{self._item.name}" is not a dataset')
        if self._item.is_virtual or self._item.external:
            raise self._outside(self._item.name)
        # A chunk is unpacked whole, however little of it is wanted.
        item_bytes = self._item.dtype.itemsize
        self._budget.check_chunk(math.prod(self._item.chunks or ()) * item_bytes)
        self._budget.spend_array(size, item_bytes)

    def _outside(self, name: str) -> Exception:
        return self.source.error(
            f'"{name}" is a link to data stored elsewhere, and we follow none. '
            "Save a copy that holds all its data (h5repack --merge), and read that."
        )


def is_hdf5(source: Source) -> bool:
    # The signature may follow a user block of 512, 1024, ... bytes, as it does in MATLAB's files.
    return any(source.head.startswith(SIGNATURE, at) for at in (0, *(2**n for n in range(9, 16))))


@contextmanager
def open_hdf5(source: Source) -> Iterator[Node]:
    """The root of the file. What the HDF5 library cannot read becomes a ``ReadError``."""
    if not is_hdf5(source):
        raise source.other_format("an HDF5 file")
    with parsing(source, "HDF5 file"), _opened(source) as file:
        yield Node(Budget(source), file)


def _opened(source: Source) -> h5py.File:
    import h5py

    try:
        # Without locks, so that files on network drives and those open in a viewer can be read.
        return h5py.File(source.plain_path, "r", locking=False)
    except OSError:
        # If the caller has the file open too, HDF5 wants it opened the same way.
        return h5py.File(source.plain_path, "r")


def top_names(source: Source) -> frozenset[str]:
    """The root's members, and its attributes as ``@name``; empty unless it is sound HDF5."""
    return source.once(_top_names)


def _top_names(source: Source) -> frozenset[str]:
    if is_hdf5(source):
        # The reader of plain HDF5 comes last, and says what is wrong with a damaged file.
        with suppress(ReadError), open_hdf5(source) as root:
            return frozenset([*root.names(), *(f"@{name}" for name in root._item.attrs)])
    return frozenset()
