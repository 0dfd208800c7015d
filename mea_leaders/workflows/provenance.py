"""What ``run.json`` says of a run, in the same shape for every command."""

from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from mea_leaders.io.options import ReadOptions
from mea_leaders.study.inputs import input_files
from mea_leaders.utils.errors import MeaLeadersError
from mea_leaders.utils.files import sha256_of
from mea_leaders.workflows.settings import Settings

Digests = tuple[tuple[str, str | None], ...]


def digests_of(path: Path, options: ReadOptions) -> Digests:
    """The path and SHA-256 of each file that reading ``path`` depends on."""
    try:
        return tuple((str(file), sha256_of(file)) for file in input_files(path, options))
    except (OSError, MeaLeadersError):
        return ((str(path), None),)  # Reading it will fail too, and say why.


def run_record(
    settings: Settings,
    options: ReadOptions,
    inputs: Iterable[Digests],
    warnings: Iterable[str],
    **own: Any,
) -> dict[str, Any]:
    """``own`` are the options that only this command has."""
    reading = {
        name: value if isinstance(value, int | float | None) else str(getattr(value, "name", value))
        for name, value in vars(options).items()
    }
    files = dict(pair for digests in inputs for pair in digests)
    return {
        "seed": int(settings.seed),
        "parameters": {**asdict(settings), "seed": int(settings.seed), **reading, **own},
        "inputs": [{"source": source, "sha256": digest} for source, digest in files.items()],
        "warnings": list(warnings),
    }
