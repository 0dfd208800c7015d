"""``--exclude``, as every command understands it."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from mea_leaders.core.recording import Recording, with_assumption
from mea_leaders.core.wells import parse_label
from mea_leaders.io.labels import well_key, well_keys
from mea_leaders.io.source import is_named
from mea_leaders.utils.errors import ParameterError
from mea_leaders.utils.words import join


def labels_of(exclude: Iterable[str]) -> tuple[str, ...]:
    """Each once, from one label or several."""
    return tuple(dict.fromkeys(map(str, [exclude] if isinstance(exclude, str) else exclude)))


def without(recording: Recording, names: tuple[str, ...]) -> tuple[Recording, list[str]]:
    """Drop electrodes, and say which names matched. ``34`` is that electrode of every well,
    ``A1_34`` that of one, and ``day7.h5:34`` that of one file. A sorted unit also goes with its
    electrode."""
    if not names:
        return recording, []
    metadata, table = recording.metadata, recording.electrodes
    labels = {name: _labels_meant(name, metadata) for name in names}
    dropped, matched = [], set()
    for label, site in zip(table.index, table.get("site", table.index), strict=True):
        if hits := {name for name in names if labels[name] & {label, str(site)}}:
            dropped.append(label)
            matched |= hits
    if dropped:
        recording = with_assumption(recording.exclude(dropped), f"Excluded: {join(dropped)}.")
    return recording, sorted(matched)


def _labels_meant(name: str, metadata: Mapping[str, Any]) -> set[str]:
    """The labels that a name can mean in this recording, by its file and its well."""
    file, _, rest = name.rpartition(":")
    is_here = file and is_named(Path(str(metadata.get("source", ""))), file)
    labels = {name, rest} if is_here else {name}
    if well := str(metadata.get("well") or ""):
        for label in list(labels):
            labels.add(label.removeprefix(f"{well}_"))
            if (part := parse_label(label)) and well_key(part.well) in well_keys(well):
                labels.add(part.label)
    return labels


def no_such_electrode(lacking: str, names: Sequence[str]) -> ParameterError:
    """``lacking`` begins the sentence, as in "no recording has an"."""
    return ParameterError(
        f"--exclude: {lacking} electrode {join(names)}. "
        "`mea-leaders info FILE` lists a file's labels."
    )


def unmatched_exclusions(names: Iterable[str]) -> list[str]:
    """For a run in which some input failed, and may have had them."""
    return [f"--exclude {name} matches nothing in the inputs that could be read." for name in names]
