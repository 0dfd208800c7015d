"""The tags of a .spk file: the plate's barcode, each well's treatment, and stimuli."""

import math
from collections.abc import Mapping
from typing import Any

from mea_leaders.core.wells import position_name
from mea_leaders.io.findings import Findings
from mea_leaders.io.formats.axion.cursor import Cursor
from mea_leaders.io.labels import treatment_metadata

_WELL, _STIMULUS, _ELECTRODE_GROUPS, _WAVEFORM, _LED_GROUPS, _KEY_VALUE = 1, 5, 6, 7, 9, 11
_PREFIXES = {0: "", 3: "m", 6: "µ", 9: "n", 12: "p", -3: "k"}

Tags = Mapping[bytes, range]
"""Where each tag lies in the file, by its identifier."""
Target = tuple[str | None, str | None]
"""The well and the electrode that a stimulus is given to, as far as they are known."""


def read_tags(found: Findings, cursor: Cursor, tags: Tags) -> dict[str, dict[str, Any]]:
    """Set the plate's barcode and the stimuli, and return the metadata of each tagged well."""
    wells = {}
    stimuli: dict[tuple[bytes, bytes, int], list[float]] = {}
    for tag in tags.values():
        kind = _open(cursor, tag)
        if kind == _KEY_VALUE:
            key, value = cursor.string(), cursor.string()
            if key.lower() == "barcode":
                found.add_metadata(plate=value)
        elif kind == _WELL:
            column, row, flags = cursor.fields("2B2xB")
            marked = {"group": "control"} if flags & 2 else {}
            wells[position_name(row, column)] = marked | _treatment(cursor, tag.stop)
        elif kind == _STIMULUS:
            rate_hz, sample, version = cursor.fields("dq8xH")
            if not 0 < rate_hz < math.inf:
                raise cursor.source.damaged("a stimulus has no sampling rate")
            protocol = cursor.fields("2x16s16sH") if version == 0 else (b"", b"", 0)
            stimuli.setdefault(protocol, []).append(sample / rate_hz)
    for protocol, times in stimuli.items():
        for well, electrode in _targets(cursor, tags, *protocol) or [(None, None)]:
            found.add_stimuli(times, electrode, well)
    return wells


def _open(cursor: Cursor, tag: range) -> int:
    """A tag's kind, with the cursor at its content."""
    cursor.at = tag.start
    return int(cursor.fields("H34x")[0])


def _treatment(cursor: Cursor, end: int) -> dict[str, Any]:
    # Older releases end the tag before the treatment, or before its dose.
    if end - cursor.at < 11:
        return {}
    cursor.at += 3
    treatment, _comment = cursor.string(), cursor.string()
    if end - cursor.at >= 13:
        (amount, exponent), unit = cursor.fields("db"), cursor.string()
        if 0 < amount < math.inf:
            exponent = exponent if exponent in _PREFIXES else 0
            dose = f"{amount * 10.0**exponent:g}"
            return treatment_metadata(treatment, dose, _PREFIXES[exponent] + unit)
    return treatment_metadata(treatment)


def _targets(
    cursor: Cursor, tags: Tags, waveform: bytes, groups: bytes, block: int
) -> list[Target]:
    """Where a block of a waveform is applied: to the groups that it names, or else to all."""
    by_group = _groups(cursor, tags[groups]) if groups in tags else {}
    named = _groups_of_block(cursor, tags[waveform], block) if waveform in tags else []
    return [target for group in named or by_group for target in by_group.get(group, [])]


def _groups_of_block(cursor: Cursor, tag: range, wanted: int) -> list[int]:
    kind, (version, blocks) = _open(cursor, tag), cursor.fields("2H")
    for _ in range(blocks if (kind, version) == (_WAVEFORM, 0) else 0):
        block, *groups = cursor.fields("H18x2H")
        cursor.string()
        if block == wanted:
            return [group for group in groups if group]
    return []


def _groups(cursor: Cursor, tag: range) -> dict[int, list[Target]]:
    """The electrodes of each group or, for light, its wells."""
    kind, (version,) = _open(cursor, tag), cursor.fields("H2x")
    groups: dict[int, list[Target]] = {}
    while kind in (_ELECTRODE_GROUPS, _LED_GROUPS) and version == 0 and tag.stop - cursor.at >= 16:
        number, size = cursor.fields("I4xI")
        cursor.source.check_limit("electrodes", size)
        groups[number] = []
        for _ in range(size):
            column, row, *place = cursor.fields("2B2x" if kind == _LED_GROUPS else "4B4x")
            groups[number].append((position_name(row, column), "".join(map(str, place)) or None))
    return groups
