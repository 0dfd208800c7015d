"""One side of a comparison: its recordings, which are read again for each pass if they are many."""

import os
import tomllib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from mea_leaders.core.recording import POSITION_COLUMNS, Recording, RecordingLike, as_recording
from mea_leaders.io.labels import well_key
from mea_leaders.io.options import ReadOptions
from mea_leaders.io.registry import read
from mea_leaders.simulators.setup import check_version
from mea_leaders.study.discovery import identify
from mea_leaders.study.headers import Header, header
from mea_leaders.study.inputs import find_inputs
from mea_leaders.utils.errors import MeaLeadersError, NoSpikesError, ParameterError
from mea_leaders.utils.words import join
from mea_leaders.workflows.exclusion import without
from mea_leaders.workflows.reporting.batch import nothing_found, nothing_read, study_warnings
from mea_leaders.workflows.simulate import simulation_status

SideLike: TypeAlias = "RecordingLike | str | os.PathLike[str] | Iterable[Any]"

_MOST_KEPT_SPIKES = 4_000_000
_MOST_ASSUMPTIONS = 6


class Member(NamedTuple):
    """A recording of a side: which of its inputs holds it, and at which place."""

    input: int
    place: int
    name: str
    culture: str
    well: str | None
    duration_s: float
    electrodes: int
    spikes: int
    simulated: bool
    network: bool
    age_days: float | None


def is_setup(data: object) -> bool:
    return isinstance(data, str | os.PathLike) and Path(data).suffix.lower() == ".toml"


def model_of_setup(path: Path) -> tuple[str, int | None]:
    """The model that a set-up file names, and its seed. The model itself checks the rest."""
    try:
        stored = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError):
        stored = {}
    check_version(path, stored)
    seed = stored.get("seed", 0)
    return str(stored.get("model", "lif")), seed if isinstance(seed, int) else None


@dataclass
class Sources:
    """``gather`` reads everything once. After that, ``recordings`` gives the members in turn."""

    letter: str
    options: ReadOptions
    exclude: tuple[str, ...]
    well: str | None
    declared_model: bool
    inputs: list[Path | Recording] = field(default_factory=list)
    members: list[Member] = field(default_factory=list)
    array: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The positions, NaN if unknown, of the member with the most electrodes."""
    format: str | None = None
    excluded: set[str] = field(default_factory=set)
    has_wells: bool = False
    problems: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    _kept: dict[int, list[Recording]] = field(default_factory=dict)
    _assumed: dict[str, None] = field(default_factory=dict)

    @property
    def assumptions(self) -> list[str]:
        """What was assumed in reading. Of a folder's many, those on the unit of time come first."""
        said = sorted(map(str, self._assumed), key=lambda text: "times are" not in text.lower())
        more = f"`mea-leaders info` lists {len(said) - _MOST_ASSUMPTIONS:,} more assumptions."
        return said[:_MOST_ASSUMPTIONS] + [more] * (len(said) > _MOST_ASSUMPTIONS)

    @property
    def duration_s(self) -> float:
        return float(np.median([member.duration_s for member in self.members]))

    def find(self, data: SideLike) -> None:
        for item in _items(data):
            if isinstance(item, Recording):
                self.inputs.append(item)
                continue
            found = find_inputs([item], self.options)
            if not found.paths:
                raise nothing_found([item], found.passed_over)
            self.inputs += found.paths

    def gather(self) -> None:
        headers: dict[int, Header] = {}
        held = 0
        for number, item in enumerate(self.inputs):
            try:
                recordings = self._read(number)
            except MeaLeadersError as error:
                if len(self.inputs) == 1:
                    raise
                if isinstance(error, NoSpikesError):
                    self.warnings.append(f"Passed over {error}")
                else:
                    self.problems[str(item)] = str(error)
                continue
            spikes = sum(recording.n_spikes for recording in recordings)
            if held + spikes <= _MOST_KEPT_SPIKES or len(self.inputs) == 1:
                self._kept[number], held = recordings, held + spikes
            for place, recording in enumerate(recordings):
                if isinstance(item, Path):
                    headers[len(self.members)] = header(recording)
                self._enter(number, place, recording)
        if not self.members and (self.problems or self.warnings):
            raise nothing_read([*self.problems.values(), *self.warnings])
        if not self.members:
            raise ParameterError(
                f"{join([str(item) for item in self.inputs], most=3)}: has no well {self.well}. "
                "`mea-leaders info FILE` lists a plate's wells."
            )
        if len(headers) > 1:
            self._identify(headers)

    @property
    def firing_wells(self) -> set[str | None]:
        return {member.well for member in self.members if member.spikes}

    def leave_out_unused(self, elsewhere: set[str | None]) -> None:
        """A well that never fires holds no culture. One that fires ``elsewhere`` fell silent."""
        used = self.firing_wells | elsewhere | {None}
        kept = [member for member in self.members if member.well in used]
        if kept and (unused := len(self.members) - len(kept)):
            self.members = kept
            self.warnings.append(f"Wells without a spike on either side are left out ({unused}).")

    def recordings(self) -> Iterator[tuple[Member, Recording]]:
        number = -1
        held: list[Recording] = []
        for member in self.members:
            if member.input != number:
                number, held = member.input, []  # The last file goes before the next is read.
                held = self._kept.get(number) or self._read(number)
            yield member, held[member.place]

    def _read(self, number: int) -> list[Recording]:
        item, chosen = self.inputs[number], []
        found = [item] if isinstance(item, Recording) else read(item, self.options)
        for recording in found:
            well = recording.metadata.get("well")
            self.has_wells |= well is not None
            if None in (well, self.well) or well_key(str(well)) == well_key(str(self.well)):
                self._assumed |= dict.fromkeys(recording.metadata.get("assumptions", ()))
                kept, matched = without(recording, self.exclude)
                self.excluded.update(matched)
                chosen.append(kept)
        return chosen

    def _enter(self, number: int, place: int, recording: Recording) -> None:
        metadata, n = recording.metadata, recording.n_electrodes
        name = f"recording {len(self.members) + 1}"
        # Recordings that do not name their culture are never taken for the other side's.
        culture = str(metadata.get("culture") or f"{name} of {self.letter}")
        origin = simulation_status(metadata, self.declared_model)
        facts = (
            name,
            culture,
            metadata.get("well"),
            recording.duration_s,
            n,
            recording.n_spikes,
            *origin,
        )
        age = metadata.get("age_days")
        self.members.append(
            Member(number, place, *facts, age if isinstance(age, int | float) else None)
        )
        if n > len(self.array):
            self.array = recording.electrodes.reindex(columns=POSITION_COLUMNS)
            self.format = metadata.get("format")
        if stopped := metadata.get("stopped_early"):
            self.warnings.append(stopped)

    def _identify(self, headers: dict[int, Header]) -> None:
        study = identify(headers.values())
        entries = {id(entry.header): entry for entry in study.entries}
        self.warnings += study_warnings(study)
        named = []
        for number, member in enumerate(self.members):
            if number not in headers:
                named.append(member)
            elif entry := entries.get(id(headers[number])):
                named.append(
                    member._replace(name=entry.name, culture=entry.culture, age_days=entry.age_days)
                )
        self.members = named


def _items(data: Any) -> list[Path | Recording]:
    if isinstance(data, str | os.PathLike):
        return [Path(data).expanduser()]
    if isinstance(data, Iterator):
        data = list(data)
    if isinstance(data, list | tuple):
        if not data:
            raise ParameterError("a side of the comparison is an empty list. Give it a recording.")
        # A neo.SpikeTrain is an array, and a list of them is one recording.
        if not any(isinstance(item, np.ndarray) for item in data):
            return [each for item in data for each in _items(item)]
    return [as_recording(data)]
