"""What a column's heading says: which thing it holds, and in which unit."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

_SPELLINGS = {
    "s": "s sec secs second seconds sek sekunden",
    "ms": "ms msec msecs millis millisec millisecond milliseconds",
    "us": "us usec usecs micros microsec microsecond microseconds",
    "ns": "ns nsec nanosecond nanoseconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
    "samples": "sample samples frame frames frameno tick ticks step steps",
    "um": "um micron microns micrometer micrometers micrometre micrometres",
    "mm": "mm",
    "volts": "v mv uv pv nv",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_COUNTERS = ("index", "idx", "number", "num", "no", "nr")
# Whatever code page or mistake µ has passed through, it stands alone before the unit's letter.
_MICRO = re.compile(
    r"(?<=[\s(\[_/])[^\x00-\x7f«‹“‘„〈《「【〔]{1,3}(?=(?i:s|sec|m|v)\b)|Â?[μΜ]"  # noqa: RUF001
)
TIME_UNITS = ("s", "ms", "us", "ns", "min", "h", "samples")
MICROMETRES_IN = {"um": 1.0, "mm": 1000.0}


def _words(text: str) -> list[str]:
    return text.split()


def _numbered(things: str) -> list[str]:
    """The headings of a column of these things, those that the lab reads before mere counters."""
    forms = "{}label {}name {} {}s {}id {}ids {}number {}num {}no {}nr {}index {}idx"
    return [form.format(thing) for form in _words(forms) for thing in _words(things)]


# For each role, the names without spaces or case, best first.
NAMES = {
    "time": _words(
        "time spiketime times spiketimes timestamp timestamps spiketimestamp spiketimestamps t ts "
        "spktime spktimes tspike spiket peaktime eventtime timeofspike zeit temps tiempo tempo "
        "tijd withinsessiontime"
    ),
    "electrode": _numbered(
        "electrode channel elec chan ch el site contact spikechannel spikeelectrode "
        "elektrode electrodo elettrodo kanal canal"
    ),
    "unit": _numbered("unit cluster spikecluster neuron cell sender node"),
    "label": _words("label name id ids gid gids i"),
    "well": _numbered("well") + _words("wellposition wellpos welladdress welllocation wellcode"),
    "well row": _words("wellrow wellr platerow"),
    "well column": _words("wellcolumn wellcol wellc platecolumn platecol"),
    "x": _words("x xpos posx xposition positionx xcoord xcoordinate"),
    "y": _words("y ypos posy yposition positiony ycoord ycoordinate"),
    "row": _words("row electroderow"),
    "column": _words("col column electrodecol electrodecolumn"),
    "group": _words("treatment compoundname compound drug group genotype"),
    "dose": _words("doselabel dose concentration"),
    # The dose as a number. At the end of a heading, µM and mM are split off like lengths.
    "amount": [
        name + unit
        for name in _words("dose concentration conc")
        for unit in ("", "nm", "pm", "ugml", "ngml", "mgml")
    ],
    "amount_unit": _words("doseunit doseunits concentrationunit concunit"),
    "condition": ["condition"],
    "culture": _numbered("culture"),
    "age": _words("agedays div daysinvitro day"),
    "plate": _numbered("plate") + _words("platesn plateserialnumber barcode"),
    "recording": _numbered(
        "recording file session experiment trial sweep segment dish chamber mea array chip slice "
        "organoid"
    ),
    "count": _words(
        "count counts spikecount spikecounts nspikes numspikes numberofspikes sizespikes spikes "
        "rate ratehz firingrate firingratehz"
    ),
    "duration": _words("duration burstduration"),
}


@dataclass(frozen=True)
class Heading:
    """``Spike time (ms)`` has the name ``spiketime`` and the unit ``ms``."""

    name: str
    unit: str | None


@lru_cache(maxsize=4096)
def parse_heading(text: str) -> Heading:
    text = _MICRO.sub("u", unicodedata.normalize("NFKC", text[:200]))
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    words = re.findall(r"[^\W_]+", text.lower())
    unit = None
    if words and words[-1] in _UNITS:
        unit = _UNITS[words.pop()]
        if words[-1:] == ["in"]:
            words.pop()
    elif len(words) == 2 and _UNITS.get(words[0]) == "samples" and words[1] in _COUNTERS:
        unit, words = "samples", []
    name = "".join(words)
    if unit is None and (joined := re.fullmatch(r"(.*time|.*stamp)(ms|us|sec|secs)", name)):
        name, unit = joined[1], _UNITS[joined[2]]
    return Heading("time" if unit in TIME_UNITS and name in ("", "spike") else name, unit)


def find_column(headings: Sequence[Heading], *roles: str) -> int | None:
    """The column with the best name for the first of these roles that any column has."""
    names = [heading.name for heading in headings]
    return next((names.index(n) for role in roles for n in NAMES[role] if n in names), None)
