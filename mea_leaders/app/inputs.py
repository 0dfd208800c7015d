"""The files that the user chose: what each holds, and its bursts under the present settings."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from mea_leaders.analysis.bursts.automatic import Survey, pool, survey
from mea_leaders.analysis.bursts.detection import Bursts
from mea_leaders.analysis.bursts.parameters import BurstParams
from mea_leaders.core.recording import Recording
from mea_leaders.io.options import ReadOptions
from mea_leaders.io.registry import check_options, read
from mea_leaders.parallel.execute import Failure, executor
from mea_leaders.study.discovery import Study, identify
from mea_leaders.study.headers import Entry, Header, header
from mea_leaders.study.inputs import MANIFEST, find_inputs, reason_in
from mea_leaders.study.manifest import read_manifest
from mea_leaders.utils.errors import NoSpikesError, ReadError
from mea_leaders.utils.progress import Progress
from mea_leaders.workflows.exclusion import no_such_electrode, without
from mea_leaders.workflows.reporting.batch import nothing_found
from mea_leaders.workflows.reporting.one_recording import bursts_under
from mea_leaders.workflows.settings import Settings


@dataclass(frozen=True)
class Part:
    """One recording of a file, without its spikes. ``place`` is its number within the file."""

    place: int
    header: Header
    facts: dict[str, Any]
    electrodes: Recording
    """Its electrodes alone, which is enough to tell what ``--exclude`` takes from it."""
    surveys: dict[tuple[str, ...], Survey]
    """The measurements for automatic parameters, by the names that were excluded."""


def _parts(path: Path, options: ReadOptions, named: Sequence[Path]) -> list[Part] | str:
    """A worker's job: what a file holds, or why a file of a folder is passed over."""
    try:
        recordings = read(path, options)
    except NoSpikesError as error:
        if path in named:
            raise
        return reason_in(error, path)
    parts = []
    for place, recording in enumerate(recordings):
        metadata = recording.metadata
        facts = {
            "format": metadata["format"],
            "electrodes": recording.n_electrodes,
            "spikes": recording.n_spikes,
            "duration_s": recording.duration_s,
            "has_positions": recording.positions is not None,
            "assumptions": [str(sentence) for sentence in metadata.get("assumptions", [])],
        }
        identity = {key: metadata.get(key) for key in ("source", "well")}
        electrodes = Recording([], [], recording.electrodes, metadata=identity)
        surveys: dict[tuple[str, ...], Survey] = {(): survey(recording, Settings.seed)}
        parts.append(Part(place, header(recording), facts, electrodes, surveys))
    return parts


class Inputs:
    """Every recording at or under ``paths``. Only the spikes of the file last drawn are kept."""

    def __init__(self, paths: Sequence[Path], options: ReadOptions, progress: Progress) -> None:
        check_options(options)
        found = find_inputs(paths, options)
        if not found.paths:
            raise nothing_found(paths, found.passed_over)
        self.manifests = [path for path, reason in found.passed_over if reason == MANIFEST]
        self.passed_over = [f"{path.name}: {reason}" for path, reason in found.passed_over]
        self.problems: list[str] = []
        self.parts: list[Part] = []
        self._options = options
        self._kept: dict[str, list[Recording]] = {}

        outcomes = {}
        with executor() as workers:
            job = partial(_parts, options=options, named=paths)
            for index, outcome in workers.map(job, found.paths):
                outcomes[index] = outcome
                progress(len(outcomes) / len(found.paths))
        for index, path in enumerate(found.paths):
            if isinstance(outcome := outcomes[index], Failure):
                cause = outcome.message.removeprefix(f"{path}: ")
                self.problems.append(f"{path.name}: {cause}")
            elif isinstance(outcome, str):
                self.passed_over.append(f"{path.name}: {outcome}")
            else:
                self.parts += outcome

    def identified(self, manifest: Path | None) -> tuple[Study, dict[int, Entry]]:
        """The study as the report will see it, and its entries by their number in ``parts``."""
        listed = read_manifest(manifest) if manifest else None
        study = identify([part.header for part in self.parts], listed)
        numbers = {id(part.header): number for number, part in enumerate(self.parts)}
        return study, {numbers[id(entry.header)]: entry for entry in study.entries}

    def bursts(self, number: int, culture: Sequence[int], settings: Settings) -> Bursts:
        """The bursts that the report will find. ``culture`` numbers all of its recordings."""
        unmatched = set(settings.exclude)
        for part in self.parts:
            unmatched -= set(without(part.electrodes, tuple(unmatched))[1])
        if unmatched and not self.problems:
            raise no_such_electrode("no recording has an", sorted(unmatched))
        if settings.automatic:
            params = pool([self._survey(self.parts[n], settings) for n in culture])
        else:
            params = BurstParams.parse(settings.bursts)
        return bursts_under(self._recording(self.parts[number], settings), params, settings)

    def _survey(self, part: Part, settings: Settings) -> Survey:
        excluded = tuple(without(part.electrodes, settings.exclude)[1])
        if excluded not in part.surveys:
            part.surveys[excluded] = survey(self._recording(part, settings), settings.seed)
        return part.surveys[excluded]

    def _recording(self, part: Part, settings: Settings) -> Recording:
        source, kept = part.header.source, self._kept
        if source not in kept:
            self._kept = kept = {source: read(Path(source), self._options)}
        found = kept[source][part.place : part.place + 1]
        if not found or header(found[0]).fingerprint != part.header.fingerprint:
            raise ReadError(f"{source}: has changed since it was read. Choose it again.")
        return without(found[0], settings.exclude)[0]
