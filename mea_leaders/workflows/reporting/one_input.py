"""The two jobs that a worker does on one input. It reads the file itself and sends back no spikes.

First every input is surveyed, since names and shared burst parameters depend on the whole study.
Then each is analysed.
"""

import json
import pickle
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from mea_leaders.analysis.bursts.automatic import survey
from mea_leaders.analysis.bursts.parameters import BurstParams
from mea_leaders.analysis.screens.published import endpoint_rows
from mea_leaders.core.recording import Recording
from mea_leaders.io.options import ReadOptions
from mea_leaders.io.registry import read
from mea_leaders.study.headers import Entry, Header, header
from mea_leaders.study.inputs import reason_in
from mea_leaders.utils.errors import MeaLeadersError, NoSpikesError, ReadError
from mea_leaders.workflows.cache import JobOutput, cache_key
from mea_leaders.workflows.exclusion import without
from mea_leaders.workflows.provenance import Digests
from mea_leaders.workflows.reporting.one_recording import Outputs, report_recording
from mea_leaders.workflows.settings import Settings

_MOST_KEPT_SPIKES = 5_000_000


@dataclass(frozen=True, eq=False)
class Input:
    """``source`` is the path as the user gave it, and ``path`` one that any worker can open."""

    source: str
    path: Path
    digests: Digests
    options: ReadOptions
    exclude: tuple[str, ...]
    is_named: bool = True
    """Whether the user named it, and not only its folder."""


@dataclass(frozen=True)
class SurveyJob:
    input: Input
    seed: int | None
    """None where the burst parameters are given, and nothing need be measured."""


@dataclass(frozen=True)
class AnalysisJob:
    input: Input
    wanted: tuple[tuple[int, Entry, BurstParams], ...]
    """Each recording to analyse, by its place in the file."""
    settings: Settings
    outputs: Outputs
    among_files: bool = False
    """Whether the study has other files, which advice about this one must leave alone."""


class _Read(NamedTuple):
    recording: Recording
    """Without its excluded electrodes."""
    excluded: list[str]
    """The names in ``exclude`` that it had."""
    header: Header


_last: dict[str, list[_Read]] = {}
"""The input that this process read last. A study of one file then never leaves memory."""


@contextmanager
def kept_reads(*, on_disk: bool = False) -> Iterator[Path | None]:
    """A private folder in which the survey leaves what it read, so that no file is parsed twice."""
    try:
        with TemporaryDirectory(prefix="mea-leaders-", ignore_cleanup_errors=True) as folder:
            yield Path(folder) if on_disk else None
    finally:
        _last.clear()


def survey_input(job: SurveyJob, keep_in: Path | None = None) -> JobOutput:
    """What each recording is or, for a file of a folder that holds no spikes, the reason."""
    try:
        recordings = _recordings(job.input)
    except NoSpikesError as error:
        if job.input.is_named:
            raise
        return JobOutput(json.dumps(reason_in(error, job.input.source)), {})
    spikes = sum(one.recording.n_spikes for one in recordings)
    if keep_in is not None and spikes <= _MOST_KEPT_SPIKES:
        # If the disk is full, the file is read again.
        with suppress(OSError, pickle.PicklingError):
            (keep_in / cache_key(job.input)).write_bytes(pickle.dumps(recordings))
    found = [
        {
            "header": vars(head),
            "survey": None if job.seed is None else vars(survey(recording, job.seed)),
            "excluded": excluded,
        }
        for recording, excluded, head in recordings
    ]
    return JobOutput(json.dumps(found), {})


def analyse_input(job: AnalysisJob, kept_in: Path | None) -> JobOutput:
    recordings = None
    if kept_in is not None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            recordings = pickle.loads((kept_in / cache_key(job.input)).read_bytes())
    recordings = recordings or _recordings(job.input)
    _last.clear()
    endpoints = _endpoints(recordings, job.settings.endpoints)
    records = []
    files: dict[str, bytes] = {}
    for place, entry, params in job.wanted:
        found = recordings[place : place + 1]
        if not found or found[0].header.fingerprint != entry.header.fingerprint:
            raise ReadError(f"{job.input.source}: changed while it was analysed. Run again.")
        recording = found[0].recording.with_metadata(among_files=job.among_files)
        record, written = report_recording(recording, entry, params, job.settings, job.outputs)
        records.append(vars(record) | {"endpoints": endpoints[place]})
        files |= written
    return JobOutput(json.dumps(records), files)


def _endpoints(recordings: list[_Read], definitions: str | None) -> list[dict[str, float]]:
    """They need the whole plate, whose first and last spike set the EPA's clock."""
    wells = [one.recording for one in recordings]
    return endpoint_rows(wells, definitions) if definitions else [{} for _ in wells]


def _recordings(item: Input) -> list[_Read]:
    key = cache_key(item)
    if (found := _last.get(key)) is None:
        _last.clear()
        try:
            recordings = read(item.path, item.options)
        except MeaLeadersError as error:
            raise type(error)(str(error).replace(str(item.path), item.source)) from None
        kept = (without(r.with_metadata(source=item.source), item.exclude) for r in recordings)
        found = _last[key] = [_Read(r, excluded, header(r)) for r, excluded in kept]
    return found
