"""Recordings that a study holds twice: as a copy, through a link, or in two formats."""

import os
from collections import Counter, defaultdict
from collections.abc import Sequence

from mea_leaders.study.headers import Header

# Fewer spikes can coincide by chance, or be one artefact seen in every well.
_FEWEST_SPIKES = 5
_FEWEST_ROUNDED = 16


def find_duplicates(headers: Sequence[Header]) -> dict[int, int]:
    """For each header that repeats an earlier one, its place and the place of that one."""
    repeats: dict[int, int] = {}
    by_count: dict[int, list[int]] = defaultdict(list)
    by_file: dict[tuple[object, ...], int] = {}
    real = {source: os.path.realpath(source) for source in {h.source for h in headers}}
    parts = _parts(headers)
    for place, head in enumerate(headers):
        same_file = real[head.source], parts[place], head.fingerprint
        original = by_file.setdefault(same_file, place)
        if original == place and head.spikes >= _FEWEST_SPIKES:
            alike = (n for n in by_count[head.spikes] if _same_spikes(headers[n], head))
            original = next(alike, place)
        if original == place:
            by_count[head.spikes].append(place)
        else:
            repeats[place] = repeats.get(original, original)
    return repeats | _quiet_wells(headers, repeats)


def _parts(headers: Sequence[Header]) -> list[tuple[str | None, int]]:
    """What tells each recording from the others in its file: its well, and its turn in that."""
    turns: Counter[tuple[str, str | None]] = Counter()
    parts = []
    for head in headers:
        parts.append((head.well, turns[head.source, head.well]))
        turns[head.source, head.well] += 1
    return parts


def _same_spikes(a: Header, b: Header) -> bool:
    if a.source == b.source:
        return False
    if a.fingerprint == b.fingerprint:
        return True
    if a.spikes < _FEWEST_ROUNDED or len(a.landmarks) != len(b.landmarks):
        return False
    moved = same_label = 0
    for (time, label), (other_time, other_label) in zip(a.landmarks, b.landmarks, strict=True):
        # As far as rounding to milliseconds, or single precision, can move a time.
        if abs(time - other_time) > 0.51e-3 + 1e-7 * abs(time):
            return False
        moved += abs(time - other_time) > 1e-9
        same_label += label == other_label
    # Exact times under another fingerprint are on other electrodes, as in a shuffled control.
    return moved > 0 and 2 * same_label >= len(a.landmarks)


def _quiet_wells(headers: Sequence[Header], repeats: dict[int, int]) -> dict[int, int]:
    """If every active well or segment of a file repeats one other file, its quiet ones do too."""
    copied_from: dict[str, set[str | None]] = defaultdict(set)
    for place, head in enumerate(headers):
        if head.spikes >= _FEWEST_SPIKES:
            copied_from[head.source].add(
                headers[repeats[place]].source if place in repeats else None
            )
    parts = _parts(headers)
    kept = {(h.source, parts[n], h.spikes): n for n, h in enumerate(headers) if n not in repeats}
    quiet = {}
    for place, head in enumerate(headers):
        if place not in repeats and len(copied_from[head.source]) == 1:
            (source,) = copied_from[head.source]
            if source and (source, parts[place], head.spikes) in kept:
                quiet[place] = kept[source, parts[place], head.spikes]
    return quiet
