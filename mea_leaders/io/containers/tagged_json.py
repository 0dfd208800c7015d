"""Metadata and electrode tables as strict JSON from which the same objects come back.

What JSON has no type for is written ``{"$": kind, "value": ...}``. Decoding builds only the kinds
listed here: it never imports, unpickles or evaluates anything.
"""

import base64
import datetime as dt
import json
import math
from collections.abc import Callable, Mapping
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import pandas as pd
import quantities as pq

from mea_leaders.core.note import Note

_TAG = "$"


def dumps(value: Any, lost: list[Note]) -> str:
    """The JSON text. A value of another kind is stored as text, with a sentence in ``lost``."""
    return json.dumps(_encode(value, lost), allow_nan=False, separators=(",", ":"))


def loads(text: str | bytes) -> Any:
    """Raises ``ValueError`` for text that ``dumps`` did not write."""
    try:
        return json.loads(text, object_hook=_decode)
    except (TypeError, LookupError, AttributeError, OverflowError, RecursionError) as error:
        raise ValueError(f"{type(error).__name__}: {error}") from error


def _encode(value: Any, lost: list[Note]) -> Any:
    if value is None or type(value) in (str, int, bool):
        return value
    if type(value) is float:
        return value if math.isfinite(value) else {_TAG: "float", "value": repr(value)}
    if isinstance(value, list):
        return [_encode(item, lost) for item in value]
    if isinstance(value, Mapping) and all(isinstance(k, str) and k != _TAG for k in value):
        return {key: _encode(item, lost) for key, item in value.items()}
    if tagged := _tagged(value):
        return {_TAG: tagged[0], "value": _encode(tagged[1], lost)}
    if isinstance(value, str | int | float):  # A subclass, such as a note or an enumeration.
        return json.loads(json.dumps(value))
    lost.append(Note("not_stored", f"A value of type {type(value).__name__} is stored as text."))
    return str(value)


def _tagged(value: Any) -> tuple[str, Any] | None:
    """The kind and the simpler form of a value. Subclasses come before their bases."""
    match value:
        case pq.Quantity():
            return "quantity", _quantity_parts(value)
        case np.ndarray():
            return "array", _array_parts(value)
        case np.generic():
            return "scalar", _array_parts(np.asarray(value))
        case pd.DataFrame():
            columns = [[name, _column(column)] for name, column in value.items()]
            return "table", {"index": value.index.tolist(), "columns": columns}
        case pd.Categorical():
            return "categorical", [value.codes, _column(value.categories), value.ordered]
        case pd.api.extensions.ExtensionArray():
            return "column", [str(value.dtype), list(value)]
        case _ if value is pd.NA or value is pd.NaT:
            return "missing", "NA" if value is pd.NA else "NaT"
        case pd.Timestamp():
            return "timestamp", value.isoformat()
        case dt.datetime():
            return "datetime", value.isoformat()
        case dt.date() | dt.time():
            return "date" if isinstance(value, dt.date) else "time", value.isoformat()
        case dt.timedelta():
            return "timedelta", [value.days, value.seconds, value.microseconds]
        case Mapping():
            return "dict", [list(pair) for pair in value.items()]
        case tuple():
            return "tuple", list(value)
        case set() | frozenset():
            return "set" if isinstance(value, set) else "frozenset", sorted(value, key=repr)
        case bytes():
            return "bytes", base64.b64encode(value).decode()
        case complex():
            return "complex", [value.real, value.imag]
        case PurePath():
            return "path", str(value)
    return None


def _column(column: pd.Series | pd.Index) -> Any:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def _array_parts(array: np.ndarray) -> list[Any]:
    readable = array.dtype.kind in "biuO" or (array.dtype.kind == "f" and array.itemsize <= 8)
    values = array.ravel().tolist() if readable or array.dtype.hasobject else array.tobytes()
    return [np.lib.format.dtype_to_descr(array.dtype), list(array.shape), values]


def _array(parts: list[Any]) -> np.ndarray:
    description, shape, values = parts
    dtype = np.lib.format.descr_to_dtype(description)
    if isinstance(values, bytes):
        return np.frombuffer(values, dtype).reshape(shape).copy()
    # A list of values under a wide type could ask for far more memory than the file holds.
    if dtype.itemsize > 1024:
        raise ValueError(f"an array of {dtype} cannot be given as a list")
    return np.fromiter(values, dtype, len(values)).reshape(shape)


def _quantity_parts(value: pq.Quantity) -> list[Any]:
    if any(getattr(pq, unit.name, None) is not unit for unit in value.dimensionality):
        value = value.simplified
    return [value.magnitude, {unit.name: float(n) for unit, n in value.dimensionality.items()}]


def _quantity(parts: list[Any]) -> pq.Quantity:
    # Units are looked up one by one, because quantities evaluates a unit given as text.
    units = pq.dimensionless
    for name, power in parts[1].items():
        if not isinstance(unit := getattr(pq, name, None), pq.UnitQuantity):
            raise ValueError(f'unknown unit "{name}"')
        units = units * unit ** (int(power) if power == int(power) else power)
    return pq.Quantity(parts[0], units.dimensionality)


def _table(parts: dict[str, Any]) -> pd.DataFrame:
    index = pd.Index(parts["index"])
    columns = [pd.Series(values, index, values.dtype, name) for name, values in parts["columns"]]
    return pd.concat(columns, axis=1) if columns else pd.DataFrame(index=index)


_DECODERS: dict[str, Callable[[Any], Any]] = {
    "float": float,
    "quantity": _quantity,
    "array": _array,
    "scalar": lambda parts: _array(parts)[()],
    "table": _table,
    "categorical": lambda p: pd.Categorical.from_codes(p[0], pd.Index(p[1], p[1].dtype), p[2]),
    "column": lambda parts: pd.Series(parts[1], dtype=parts[0]).array,
    "missing": {"NA": pd.NA, "NaT": pd.NaT}.__getitem__,
    "timestamp": pd.Timestamp,
    "datetime": dt.datetime.fromisoformat,
    "date": dt.date.fromisoformat,
    "time": dt.time.fromisoformat,
    "timedelta": lambda parts: dt.timedelta(*parts),
    "dict": dict,
    "tuple": tuple,
    "set": set,
    "frozenset": frozenset,
    "bytes": base64.b64decode,
    "complex": lambda parts: complex(*parts),
    "path": Path,
}


def _decode(entry: dict[str, Any]) -> Any:
    return _DECODERS[entry[_TAG]](entry["value"]) if _TAG in entry else entry
