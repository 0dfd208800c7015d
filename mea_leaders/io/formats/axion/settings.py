"""The settings that AxIS writes both into a spike list and into a .spk file's description."""

import re
from collections.abc import Mapping
from datetime import datetime, timedelta

from mea_leaders.io.findings import Findings
from mea_leaders.io.tabular.dates import MONTH_FIRST, readings
from mea_leaders.io.tabular.sheet import shown

_SPAN = re.compile(r"(?:(\d+)d)?(?:(\d+)h)?(?:(\d+)m(?!s))?(?:(\d+(?:\.\d+)?)s)?(?:(\d+)ms)?")


def key_of(cell: str) -> str:
    """A setting's name without case, spaces or punctuation."""
    return re.sub(r"[^a-z]", "", cell.lower())


def _seconds(span: str) -> float | None:
    """The length of a span such as ``18m2s``."""
    match = _SPAN.fullmatch(span.replace(" ", "").lower()[:30])
    if not match or not any(match.groups()):
        return None
    scales = (86_400, 3600, 60, 1, 1e-3)
    return sum(float(part or 0) * scale for part, scale in zip(match.groups(), scales, strict=True))


def section_s(settings: Mapping[str, str]) -> tuple[float, float] | None:
    """The start and stop of the part of the raw file in which spikes were detected."""
    edges = settings.get("actualfilesectionrun", "").partition(" to ")[::2]
    start, stop = (_seconds(edge) for edge in edges)
    return None if start is None or stop is None or start >= stop else (start, stop)


def set_metadata(found: Findings, settings: Mapping[str, str], *, as_written: bool) -> None:
    """Set the plate and the start time.

    AxIS puts the month first. Unless the settings are ``as_written``, a spreadsheet may have
    changed that, and a date that can be read in two ways is left out.
    """
    plate = settings.get("plateserialnumber") or settings.get("barcode")
    found.add_metadata(plate=plate, plate_type=settings.get("platetype"))
    if written := settings.get("originalfiletime"):
        offset = _seconds(settings.get("recordingoffsetfromfilestart", "")) or 0
        if (start := _date(written, as_written)) and offset < 1e8:
            found.add_metadata(start_time=(start + timedelta(seconds=offset)).isoformat())
        else:
            found.note(
                "start_time_unknown",
                f"The start, {shown(written)}, does not show which number is the month, and was "
                "left out. Give start_time in a manifest if you need it.",
            )


def _date(text: str, month_first: bool) -> datetime | None:
    """A date that can be read in only one way. With AM or PM it is American."""
    found = readings(text)
    iso = found.get(MONTH_FIRST) if month_first or text.upper().endswith("M") else None
    if iso is None and len(found) == 1:
        (iso,) = found.values()
    return datetime.fromisoformat(iso) if iso and "1990" < iso < "2200" else None
