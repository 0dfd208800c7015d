"""The cache of finished work, from which a later run into the same folder resumes.

Each entry is a JSON file in the result folder, named by a hash of everything that decided it.
"""

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import fields, is_dataclass
from typing import Any, NamedTuple

import numpy as np

from mea_leaders import __version__
from mea_leaders.io.own_files import PRIVATE
from mea_leaders.report.folder import ResultFolder


class JobOutput(NamedTuple):
    """What a worker sends back: a value as JSON, and files by their path in the result folder."""

    value: str
    files: dict[str, bytes]


def cache_key(*decided_by: Any) -> str:
    """A hash of the product's version and of the whole content of the arguments.

    They may be JSON values, dataclasses, arrays and paths. Any other type is a ``TypeError``.
    """
    content = json.dumps([__version__, decided_by], default=_content_of)
    return _sha256(content.encode())[:32]


def write_cache(folder: ResultFolder, key: str, done: JobOutput) -> None:
    """Store finished work: first its files, and then the entry, which lists their hashes."""
    for name, content in done.files.items():
        folder.write(name, content)
    digests = {name: _sha256(content) for name, content in done.files.items()}
    body = f"{json.dumps(digests)}\n{done.value}"
    folder.write(f"{PRIVATE}/{key}.jsonl", f'"{_sha256(body.encode())}"\n{body}')


def read_cache(folder: ResultFolder, key: str) -> Any:
    """The value of earlier work, or None if its entry or one of its files is missing or changed."""
    entry = f"{PRIVATE}/{key}.jsonl"
    with suppress(OSError, ValueError):
        path = folder.find(entry)
        checksum, body = path.read_bytes().split(b"\n", 1)
        if json.loads(checksum) == _sha256(body):
            digests, value = map(json.loads, body.split(b"\n", 1))
            files = {name: folder.find(name, digest) for name, digest in digests.items()}
            folder.reuse({**files, entry: path})
            return value
    return None


def _content_of(value: Any) -> Any:
    """A value that JSON cannot hold, as one that it can. A ``repr`` would abbreviate arrays."""
    if is_dataclass(value):
        return [type(value).__name__, [getattr(value, field.name) for field in fields(value)]]
    if isinstance(value, np.ndarray | np.generic):
        return np.asarray(value).tolist()  # A quantity would give itself again.
    return os.fspath(value)


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
