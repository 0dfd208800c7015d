"""What ``run.json`` says of a run, in the same shape for every command."""

from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import quantities as pq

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
    reading = {name: _plain(value) for name, value in vars(options).items()}
    files = dict(pair for digests in inputs for pair in digests)
    return {
        "seed": int(settings.seed),
        "parameters": {**asdict(settings), "seed": int(settings.seed), **reading, **own},
        "inputs": [{"source": source, "sha256": digest} for source, digest in files.items()],
        "warnings": list(warnings),
    }


def _plain(option: Any) -> Any:
    """A reading option as JSON holds it: a time in seconds, and a file or layout by its name."""
    if isinstance(option, pq.Quantity):
        return float(option)
    return (
        option if isinstance(option, int | float | None) else str(getattr(option, "name", option))
    )
