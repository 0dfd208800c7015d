"""The page's fields, and the command lines that they stand for.

A field is called ``FORM.OPTION``, after the option that it fills, and holds the text as typed.
"""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import quantities as pq

from mea_leaders.io.options import ReadOptions
from mea_leaders.utils.errors import ParameterError
from mea_leaders.workflows.settings import Settings

Fields = Mapping[str, str]

COMMANDS = ("report", "compare", "simulate")
_OPTIONS = {
    "read": "time-unit sampling-rate layout time-column electrode-column start stop stimuli "
    "pool-units",
    "report": "manifest bursts episode-gap exclude baseline control event endpoints figures "
    "connectivity output",
    "compare": "well bursts time-unit sampling-rate layout output",
    "simulate": "preset duration mea seed set overwrite output",
}
_FLAGS = ("pool-units", "connectivity", "overwrite")
_ARGUMENTS = {"compare": ("compare.a", "compare.b"), "simulate": ("simulate.model",)}
NAMES = {
    *(f"{form}.{option}" for form, options in _OPTIONS.items() for option in options.split()),
    *(name for names in _ARGUMENTS.values() for name in names),
}
PATHS = {"compare.a", "compare.b", "report.manifest", *(f"{name}.output" for name in COMMANDS)}


def full_path(text: str) -> Path:
    """A typed or pasted path made absolute. Windows copies a path in quotes."""
    return Path(os.path.abspath(os.path.expanduser(text.strip('"'))))  # noqa: PTH100, PTH111


def arguments(command: str, fields: Fields, paths: Sequence[Path]) -> list[str]:
    """The arguments of ``mea-leaders``. ``paths`` are the inputs of a report."""
    if command == "report":
        return [command, *map(str, paths), *_options("read", fields), *_options(command, fields)]
    given = [fields[name] for name in _ARGUMENTS[command] if fields.get(name)]
    return [command, *given, *_options(command, fields)]


def _options(form: str, fields: Fields) -> list[str]:
    words = []
    for option in _OPTIONS[form].split():
        if not (text := fields.get(f"{form}.{option}")):
            continue
        if option in _FLAGS:
            words.append(f"--{option}")
            continue
        for value in text.split() if option == "set" else [text]:
            words += [f"--{option}", value]
    return words


def read_options(fields: Fields) -> ReadOptions:
    """The options for reading files, as the command will understand them."""
    names = _OPTIONS["read"].split()
    given: dict[str, Any] = {name: fields.get(f"read.{name}") or None for name in names}
    given["pool-units"] = bool(given["pool-units"])
    for name, unit in (("sampling-rate", pq.Hz), ("start", pq.s), ("stop", pq.s)):
        if given[name]:
            given[name] = _number(given[name], name) * unit
    return ReadOptions.of({name.replace("-", "_"): value for name, value in given.items()})


def settings(fields: Fields) -> Settings:
    """The settings that decide bursts and episodes, as the command will understand them."""
    gap = fields.get("report.episode-gap") or "auto"
    excluded = (label.strip() for label in fields.get("report.exclude", "").split(","))
    return Settings(
        bursts=fields.get("report.bursts") or "auto",
        exclude=tuple(filter(None, excluded)),
        episode_gap_ms=None if gap.lower() == "auto" else _number(gap, "episode-gap"),
    )


def _number(text: str, option: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ParameterError(f'--{option} takes a number, got "{text}".') from None
