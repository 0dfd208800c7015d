"""Finished work, kept as JSON in the result folder under a hash of all that decided it."""

import hashlib
import json
from contextlib import suppress
from typing import Any, NamedTuple

from mea_leaders import __version__
from mea_leaders.io.own_files import PRIVATE
from mea_leaders.report.folder import ResultFolder
from mea_leaders.utils.files import sha256_of


class JobOutput(NamedTuple):
    """What a worker sends back: a value as JSON, and files by their path in the result folder."""

    value: str
    files: dict[str, bytes]


def cache_key(*decided_by: Any) -> str:
    """A hash of the product's version and of the ``repr`` of these."""
    return hashlib.sha256(ascii((__version__, decided_by)).encode()).hexdigest()[:32]


def write_cache(folder: ResultFolder, key: str, done: JobOutput) -> None:
    """Store finished work. The record goes last, and vouches for the rest."""
    for name, content in done.files.items():
        folder.write(name, content)
    digests = {name: hashlib.sha256(content).hexdigest() for name, content in done.files.items()}
    body = f"{json.dumps(digests)}\n{done.value}"
    folder.write(_record(key), f'"{hashlib.sha256(body.encode()).hexdigest()}"\n{body}')


def read_cache(folder: ResultFolder, key: str) -> Any:
    """The value of earlier work, or None unless it and all its files are still as written."""
    with suppress(OSError, ValueError):
        seal, body = (folder.path / _record(key)).read_bytes().split(b"\n", 1)
        if json.loads(seal) != hashlib.sha256(body).hexdigest():
            return None
        digests, value = map(json.loads, body.split(b"\n", 1))
        if all(sha256_of(folder.path / name) == digest for name, digest in digests.items()):
            for name in (*digests, _record(key)):
                folder.keep(name)
            return value
    return None


def _record(key: str) -> str:
    return f"{PRIVATE}/{key}.jsonl"
