"""What every model shares: checked parameters, presets, and TOML set-ups.

A model's parameters are a frozen dataclass derived from ``Parameters``. A name ends in its unit
(``_ms``, ``_um``), so that a set-up file and ``--set`` need plain numbers only.
"""

import math
import tomllib
import types
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields
from functools import cache
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Generic, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
import quantities as pq
import tomli_w

from mea_leaders.core.layout import Layout
from mea_leaders.core.units import duration_seconds, in_unit, unit_of
from mea_leaders.utils.errors import ParameterError, unknown_name

SETUP_VERSION = 1
_TOP_LEVEL = ("format_version", "model", "preset", "duration_s", "seed", "mea", "parameters")
# The unit that each ending of a parameter's name stands for.
_UNITS = {
    "ms": "ms", "s": "s", "h": "h", "days": "day", "hz": "Hz", "um": "um", "mm": "mm",
    "mv": "mV", "pa": "pA", "pf": "pF", "ns": "nS",
}  # fmt: skip

_type_hints: Callable[[type], dict[str, Any]] = cache(get_type_hints)


def parameter(
    default: Any,
    meaning: str,
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
    choices: tuple[str, ...] = (),
) -> Any:
    """A field of a ``Parameters`` class, with its meaning and its range."""
    limits = _limits(above, at_least, at_most)
    return field(
        default=default, metadata={"meaning": meaning, "range": limits, "choices": choices}
    )


def checked(
    name: str,
    value: Any,
    kind: type = float,
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
) -> Any:
    """A function's argument, converted and checked as a field of ``Parameters`` would be."""
    number = converted(name, value, kind)
    check_range(name, number, {"range": _limits(above, at_least, at_most)})
    return number


def _limits(above: float | None, at_least: float | None, at_most: float | None) -> dict[str, float]:
    limits = {"above": above, "at least": at_least, "at most": at_most}
    return {word: limit for word, limit in limits.items() if limit is not None}


@dataclass(frozen=True)
class Parameters:
    """Converts each field to its annotated type, text included, and checks its range.

    Fields are ``bool``, ``int``, ``float``, ``str``, a ``tuple[..., ...]`` of one of them, or any
    of these ``| None``. Override ``__post_init__`` to add checks that span several fields.
    """

    def __post_init__(self) -> None:
        hints = _type_hints(type(self))
        for item in fields(self):
            value = converted(item.name, getattr(self, item.name), hints[item.name])
            for part in value if isinstance(value, tuple) else [value]:
                check_range(item.name, part, item.metadata)
            object.__setattr__(self, item.name, value)


P = TypeVar("P", bound=Parameters)


@dataclass(frozen=True)
class Setup(Generic[P]):
    """Everything that decides a simulation's spikes."""

    model: str
    parameters: P
    preset: str | None = None
    duration_s: float | None = None
    seed: int = 0
    mea: str | Layout | None = None

    def as_dict(self) -> dict[str, Any]:
        """The content of the set-up file, and of a recording's ``simulation`` metadata."""
        values = {
            name: list(value) if isinstance(value, tuple) else "none" if value is None else value
            for name, value in asdict(self.parameters).items()
        }
        mea = self.mea.name if isinstance(self.mea, Layout) else self.mea
        entries = (SETUP_VERSION, self.model, self.preset, self.duration_s, self.seed, mea, values)
        return {k: v for k, v in zip(_TOP_LEVEL, entries, strict=True) if v is not None}

    def to_toml(self) -> str:
        return tomli_w.dumps(self.as_dict())


@dataclass(frozen=True)
class Model(Generic[P]):
    """A model's name, its parameters, and its presets as departures from their defaults."""

    name: str
    parameters: type[P]
    presets: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    default_duration_s: float | None = None

    def setup(
        self,
        *,
        preset: str | None = None,
        config: str | Path | None = None,
        duration: pq.Quantity | None = None,
        seed: int | None = None,
        mea: str | Layout | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> Setup[P]:
        """Defaults, then the preset, then the set-up file, then the arguments: the last wins."""
        stored = {} if config is None else self._read(Path(config))
        preset = preset or stored.get("preset")
        if preset is not None and preset not in self.presets:
            raise unknown_name(f"{self.name} preset", preset, self.presets)
        values = dict(self.presets[preset]) if preset else {}
        values |= {**stored.get("parameters", {}), **(settings or {})}
        names = [item.name for item in fields(self.parameters)]
        for name in values.keys() - names:
            raise unknown_name(f"{self.name} parameter", name, names)
        if duration is None and "duration_s" in stored:
            duration = converted("duration_s", stored["duration_s"], float) * pq.s
        length = self.default_duration_s
        if duration is not None:
            length = duration_seconds(duration, "duration")
        seed = stored.get("seed", 0) if seed is None else seed
        seed = checked("seed", seed, int, at_least=0, at_most=2**63 - 1)
        mea = stored.get("mea") if mea is None else mea
        return Setup(self.name, self.parameters(**values), preset, length, seed, mea)

    def _read(self, path: Path) -> dict[str, Any]:
        try:
            stored = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        except OSError as error:
            raise ParameterError(f"{path}: cannot be opened ({error.strerror}).") from None
        except ValueError as error:
            raise ParameterError(f"{path}: is not a UTF-8 TOML file ({error}).") from None
        check_version(path, stored)
        for key in stored.keys() - _TOP_LEVEL:
            error_text = unknown_name("key", key, _TOP_LEVEL)
            raise ParameterError(f"{path}: {error_text} Model parameters go under [parameters].")
        for key, kind in {"preset": str, "mea": str, "parameters": dict}.items():
            if not isinstance(stored.get(key, kind()), kind):
                raise ParameterError(f"{path}: {key} cannot be {stored[key]!r}.")
        if stored.get("model", self.name) != self.name:
            raise ParameterError(f"{path}: is a set-up for {stored['model']}, not for {self.name}.")
        return stored


def check_version(path: Path, stored: Mapping[str, Any]) -> None:
    if stored.get("format_version", SETUP_VERSION) != SETUP_VERSION:
        raise ParameterError(
            f"{path}: has format_version {stored['format_version']!r}, and this release reads "
            f"{SETUP_VERSION}. Upgrade mea-leaders."
        )


def as_list(values: Any) -> list[Any]:
    """The items of a list or array, each with its own unit, or a single value in a list."""
    is_many = isinstance(values, list | tuple) or np.ndim(values) > 0
    return list(values) if is_many else [values]


def converted(name: str, value: Any, kind: Any) -> Any:
    """Convert text, a number or a quantity to the type ``kind``, in the unit that ends ``name``."""
    if isinstance(kind, types.UnionType):
        if value is None or (isinstance(value, str) and value.strip().lower() == "none"):
            return None
        kind = get_args(kind)[0]
    if get_origin(kind) is tuple:
        if isinstance(value, str):
            value = [part for part in value.strip("[]() ").split(",") if part.strip()]
        parts = as_list(value)
        return tuple(converted(name, part, get_args(kind)[0]) for part in parts)
    if unit_of(value):
        value = _in_own_unit(name, value)
    if kind is str and isinstance(value, str | Path | Integral):
        return str(value).strip()
    if kind is bool and str(value).strip().lower() in ("true", "false"):
        return str(value).strip().lower() == "true"
    if kind in (int, float) and isinstance(value, str | Real) and not isinstance(value, bool):
        try:
            number = float(value)
        except ValueError:
            number = math.nan
        if kind is int and str(value).strip().isdecimal():
            return int(str(value))  # exact, where a float would round a large seed
        if math.isfinite(number) and (kind is float or number.is_integer()):
            return kind(number)
    wanted = {bool: "true or false", int: "a whole number", float: "a finite number", str: "text"}
    raise ParameterError(f"{name} must be {wanted[kind]}, got {value!r}.")


def _in_own_unit(name: str, value: Any) -> float:
    stem, _, ending = name.rpartition("_")
    if ending not in _UNITS or stem.endswith("_per") or np.ndim(value):
        raise ParameterError(f"{name} takes a plain number, got {value}.")
    return float(in_unit(value, _UNITS[ending], name))


def check_range(name: str, value: Any, rules: Mapping[str, Any]) -> None:
    if value is None:
        return
    if rules.get("choices") and value not in rules["choices"]:
        raise unknown_name(name, value, rules["choices"])
    limits = rules.get("range", {})
    if limits and not (
        value > limits.get("above", -math.inf)
        and limits.get("at least", -math.inf) <= value <= limits.get("at most", math.inf)
    ):
        allowed = " and ".join(f"{word} {limit:,}" for word, limit in limits.items())
        raise ParameterError(f"{name} must be {allowed}, got {value:,}.")
