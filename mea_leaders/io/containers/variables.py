"""The named variables of a .mat, .npz or plain HDF5 file, in one form."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import IO, Any

import numpy as np
import numpy.lib.format as npy
from numpy.typing import NDArray

from mea_leaders.io.containers.checks import Budget, parsing
from mea_leaders.io.containers.hdf5 import Node, is_hdf5, open_hdf5, top_names
from mea_leaders.io.containers.mat5 import Mat5, is_mat5
from mea_leaders.io.containers.variable import Sparse, Struct, Variable
from mea_leaders.io.labels import as_text
from mea_leaders.io.source import Source
from mea_leaders.utils.errors import ReadError


def is_mat(source: Source) -> bool:
    return is_mat5(source) or (source.head.startswith(b"MATLAB ") and b"\0" in source.head)


def is_npz(source: Source) -> bool:
    """Whether it is a zip archive whose first member is an array."""
    name_end = 30 + int.from_bytes(source.head[26:28], "little")
    return source.head.startswith(b"PK\3\4") and source.head[:name_end].endswith(b".npy")


@contextmanager
def open_variables(source: Source) -> Iterator[Struct]:
    """The variables, whose values can be read until the block ends."""
    if is_mat5(source):
        with parsing(source, "MATLAB file"), source.plain_path.open("rb") as file:
            yield Mat5(source, file).variables()
    elif is_npz(source):
        with parsing(source, ".npz file"), zipfile.ZipFile(source.plain_path) as archive:
            yield _archive_members(archive, Budget(source))
    elif is_hdf5(source):
        with open_hdf5(source) as root:
            yield _members(root)
    elif is_mat(source):
        raise source.cut_short()
    else:
        raise source.other_format("a .mat, .npz or HDF5 file")


def variable_names(source: Source) -> frozenset[str]:
    """The names of a file's variables; none if it is damaged or of another kind."""
    return source.once(_variable_names)


def _variable_names(source: Source) -> frozenset[str]:
    if is_mat5(source) or is_npz(source):
        with suppress(ReadError), open_variables(source) as variables:
            return frozenset(variables)
    return top_names(source)


def _archive_members(archive: zipfile.ZipFile, budget: Budget) -> Struct:
    def load(name: str) -> Any:
        with archive.open(name) as file:
            return _array(read_npy(file, budget, name.removesuffix(".npy")))

    found = {}
    for name in archive.namelist():
        if name.endswith(".npy"):
            with archive.open(name) as file:
                shape, dtype = _npy_header(file)
            found[name[:-4]] = Variable(() if dtype.names else shape, partial(load, name))
    return found


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    if npy.read_magic(file) == (1, 0):
        shape, _, dtype = npy.read_array_header_1_0(file)
    else:
        shape, _, dtype = npy.read_array_header_2_0(file)
    return shape, dtype


def read_npy(file: IO[bytes], budget: Budget, name: str) -> NDArray[Any]:
    """A NumPy array, whose size is checked before it is read. A pickle is refused."""
    shape, dtype = _npy_header(file)
    if dtype.hasobject:
        raise Pickled(
            f'{budget.source.path}: "{name}" is a pickle, and we load none, since that can run '
            "code. Save plain arrays: np.savez(path, time_s=times, electrode=labels)."
        )
    budget.spend_array(math.prod(shape), max(dtype.itemsize, 1))
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


class Pickled(ReadError):
    """An array of Python objects. The rest of its file can still be read."""


def _array(values: NDArray[Any]) -> Any:
    if values.dtype.names:
        return {
            name: Variable(values[name].shape, partial(_array, values[name]))
            for name in values.dtype.names
        }
    if values.dtype.kind == "O" and values.size and isinstance(values.flat[0], np.ndarray):
        return [Variable.of(row) for row in values.flat]
    if values.dtype.kind in "SO":
        return np.array([as_text(value) for value in values.flat]).reshape(values.shape)
    return values.astype(values.dtype.newbyteorder("="), copy=False)


def _members(group: Node) -> Struct:
    # MATLAB keeps what its cells point to under "#refs#".
    return {name: _variable(group[name]) for name in group.names() if not name.startswith("#")}


def _variable(node: Node) -> Variable:
    node.spend(Variable.BYTES)
    kind = node.attr("MATLAB_class")
    if node.attr("MATLAB_empty"):
        return Variable.of(np.array([""]) if kind == "char" else np.empty(0))
    if node.attr("MATLAB_object_decode") or kind == "function_handle":
        return Variable.of(None)
    if node.is_group:
        return Variable((), partial(_group, node))
    if kind is None:
        return Variable(() if node.fields else node.shape, lambda: _array(node.read()))
    return Variable(node.shape[::-1], partial(_matlab_dataset, node, kind))


def _matlab_dataset(node: Node, kind: str) -> Any:
    """MATLAB stores its arrays transposed."""
    values = node.read()
    if kind == "cell":
        return [_variable(node.follow(reference)) for reference in values.flat]
    if kind == "char":
        return np.array(["".join(map(chr, row)).strip() for row in values.T.tolist()])
    return None if values.dtype.names else _array(values.T)


def _group(node: Node) -> Any:
    if (height := node.attr("MATLAB_sparse")) is not None:
        rows = stored.numbers() if (stored := node.get("ir")) else np.empty(0, np.int64)
        ends = node["jc"].numbers()
        entries = slice(int(ends[-1]))
        values = node.numbers_at("data")[entries]
        return Sparse((int(height), len(ends) - 1), rows[entries], ends, values)
    names = node.names()
    # In a struct array each field is a list of references, and has no class of its own.
    if node.attr("MATLAB_class") == "struct" and names and not node[names[0]].attr("MATLAB_class"):
        columns = [_matlab_dataset(node[name], "cell") for name in names]
        return [
            Variable.of(dict(zip(names, row, strict=True))) for row in zip(*columns, strict=True)
        ]
    return _members(node)
