"""What the names of a file and its folders say about a recording."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path
from typing import TypeVar

from mea_leaders.core.controls import BEFORE, UNTREATED, WASHOUT, WILD_TYPE

Key = TypeVar("Key", bound=Hashable)

_NUMBER = r"(\d{1,3}(?:\.\d{1,2})?)(?!\d)"
_START, _END = r"(?<![^\W_])", r"(?![^\W_])"
_DIV = r"(?:(?<![A-Za-z])(?i:div|days?)|DIV|(?<=[a-z])D(?:iv|ay))"
# Best first: in "TC82_DIV_14" the age is 14, and in "21DIV_001" it is 21.
_AGES = (
    re.compile(_DIV + _NUMBER),
    re.compile(rf"{_START}{_NUMBER}(?i:div|days?){_END}"),
    re.compile(rf"{_DIV}[-_ =]{_NUMBER}"),
    re.compile(rf"{_START}{_NUMBER}[-_ ](?i:div|days){_END}"),
)
# As likely a dish or a well as a day, so the rest of the study decides.
_SHORT_AGE = re.compile(rf"{_START}[dD]{_NUMBER}{_END}")
# The Potter lab's names: 6-2-24 is plating 6, culture 2, day 24.
_POTTER_NAME = re.compile(r"((?:[1-9]|1[0-2])-[1-9]\d?)-[1-9]\d?(?=\.[A-Za-z]|\.\d\.|$)")
_POTTER_AGE = re.compile(r"(?<=\d)-(\d\d?)(?=\.|$)")
_AGE_RANGE = re.compile(rf"{_DIV}[-_ ]?\d+ ?(-|–|to) ?\d{{1,3}}{_END}")
_DATE = re.compile(
    r"(?<!\d)((?:19|20)\d\d[-_.]?[01]\d[-_.]?[0-3]\d|[0-3]\d[-_.]?[0-3]\d[-_.]?(?:19|20)\d\d|\d{6})"
    r"(?:[T_ -][0-2]\d[-_.:h]?[0-5]\d[-_.:m]?[0-5]\d)?(?!\d)"
)
_SUFFIXES = re.compile(
    r"(?<=.)(\.(?!(?:div|day|d)\d)[a-z][a-z0-9]{0,13})?(\.gz|\.bz2|\.xz)?$", re.IGNORECASE
)
_AXION_COUNTERS = re.compile(r"\(\d{3}\)")
_EXPORTER_WORDS = re.compile(r"^ptrain_|_(spike_list|TXT)$|.*PeakDetectionMAT.*|\.(spk|spike)$")
_WELL = re.compile(rf"{_START}well[-_ ]?([A-P])(\d\d?){_END}", re.IGNORECASE)
_GENERIC = re.compile(
    r"(spikes?|spk|spike(times|list|trains?|data)|times?|timestamps|list|trains?|data|raw|rec"
    r"|recordings?|run|file|trial|session|take|exports?|exported|output|out|results?|untitled"
    r"|new|folder|mea|ptrain|txt|csv|h5|sorted|units|events|test)?(?P<number>\d*)"
)

_DOSE = r"\d+(?:[.,p]\d+)?[-_ ]?[pnuµμm](?-i:M)"
_DRUG = (
    "treated|drug|stim|ttx|bic|bicuculline|gabazine|ptx|picrotoxin|cnqx|nbqx|dnqx|apv|ap5"
    "|mk-?801|4-?ap|nmda|muscimol|carbachol"
)


def _words_among(*choices: str) -> re.Pattern[str]:
    one = f"(?:{'|'.join(choices)})"
    return re.compile(rf"{_START}{one}(?:[-_ +]{one})*{_END}", re.IGNORECASE)


# SpyCode numbers the phases of an experiment: ptrain_<date>_<experiment>_<phase>_<name>.
# The array's serial number, perhaps with an age, may stand for the experiment.
_SPYCODE_PHASE = re.compile(
    r"(?i)^ptrain(?:_\w+?_\d\d|(?:_\w+?)??_\d{5}(?:_DIV\d+)?)"
    r"(?P<cut>_(?P<step>\d\d)_(?P<phase>.+?))(_TXT)?$"
)
_SPYCODE_RUN = re.compile(r"(?i)^(ptrain_\w+?)_\d\d(_\d\d_.+|_TXT)?$")
# The serial number of a Multi Channel Systems array, or the barcode of an Axion plate.
_CHIP = re.compile(rf"(?i)^(?:(?:chip|mea)[-_ ]?)?\d{{5}}$|{_START}MW\d{{4}}-\d+")
_PHASES = (_words_among(BEFORE, WASHOUT, "post|after"), _words_among(UNTREATED, _DOSE, _DRUG))
# Only these show that a treatment was given to the same culture, and not to its neighbour.
SAME_CULTURE_PHASE = _words_among(BEFORE, WASHOUT)
_CONTROL_FOLDER = re.compile(f"{UNTREATED}|{WILD_TYPE}", re.IGNORECASE)
_GROUP = _words_among(UNTREATED, WILD_TYPE, _DOSE, _DRUG, "ko|knock[-_ ]?out|het|mutant")
# Further up, folders are about the project or the computer.
_LEVELS = 5


@dataclass(frozen=True)
class Name:
    """A path taken apart. ``parts`` are its folders and stem, ``rest`` those without the age."""

    file: str
    parts: tuple[str, ...]
    rest: tuple[str, ...]
    age_days: float | None
    phase: str | None = None
    age_is_doubtful: bool = False
    """Whether the age is from a spelling such as D50, which may as well be a dose or a dish."""

    @property
    def step(self) -> int | None:
        """The number of this phase of an experiment, where the name gives it."""
        return spycode_step("/".join(self.parts))

    @property
    def chip(self) -> str | None:
        """The serial number of the array or plate, in the name or in one of the nearest folders."""
        matches = map(_CHIP.search, self.rest[:-_LEVELS:-1])
        return next((match[0] for match in matches if match), None)

    @property
    def without_runs(self) -> tuple[tuple[str, ...], ...]:
        """Like ``key``, but also without what counts a day's recordings and phases."""
        rest = tuple(_SPYCODE_RUN.sub(r"\1", part) for part in self.rest)
        return tuple(map(without_counters, replace(self, rest=rest).key))

    @property
    def dates(self) -> tuple[str, ...]:
        return tuple(re.sub(r"\D", "", m[1]) for part in self.rest for m in _DATE.finditer(part))

    @property
    def key(self) -> tuple[tuple[str, ...], ...]:
        """The path without age, dates or spelling. Equal keys may be one culture."""
        parts = (words(_DATE.sub(" / ", part)) for part in self.rest)
        # A counter that stands at 00 is the same as none.
        kept = (tuple(word for word in part if word not in ("00", "000")) for part in parts)
        return tuple(filter(None, kept))

    @property
    def well(self) -> str | None:
        match = _WELL.search(self.parts[-1])
        return f"{match[1].upper()}{int(match[2])}" if match else None

    @property
    def is_only_a_date(self) -> bool:
        """Whether the nearest part that says anything says just a date with its century."""
        part = next((part for part in reversed(self.rest) if not _is_generic(part)), "")
        dated = any(len(match[1]) > 6 for match in _DATE.finditer(part))
        return dated and _is_generic(_DATE.sub(" ", part))

    def without_phase(self) -> "Name":
        """With a word such as baseline or 5nM-MK801 moved from ``rest`` to ``phase``."""
        for level in range(len(self.rest) - 1, max(len(self.rest) - 4, -1), -1):
            part = self.rest[level]
            if match := _SPYCODE_PHASE.match(part):
                phase, span = match["phase"], match.span("cut")
            elif match := _PHASES[0].search(part) or _PHASES[1].search(part):
                phase, span = match[0], match.span()
            else:
                continue
            rest = (*self.rest[:level], _cut(part, span), *self.rest[level + 1 :])
            return replace(self, rest=rest, phase=phase)
        return self

    def recording_names(self, *, among_folders: bool) -> list[str]:
        """Names for the recording, shortest first. Among folders, DIV14 alone says too little."""
        parts, file = self.parts, self.file
        if file == "ptrain" and len(parts) > 1:  # SpyCode's name for every folder of spikes.
            parts, file = parts[:-1], parts[-2]
        rest = self.rest[: len(parts)] if among_folders else ()
        skip = next((n for n, part in enumerate(rest[:-4:-1]) if not _is_generic(part)), 0)
        pairs = zip(_tails(parts), _tails((*parts[:-1], file)), strict=True)
        return [name for pair in list(pairs)[skip:] for name in pair]

    def culture_names(self, *, dated: bool) -> list[str]:
        """Names for the culture, shortest first."""
        parts = list(self.rest)
        while not dated and any(_DATE.search(part) for part in parts):
            parts = [_cut(p, m.span()) if (m := _DATE.search(p)) else p for p in parts]
        parts = list(filter(None, (_EXPORTER_WORDS.sub("", part) for part in parts)))
        named = [n for n, part in enumerate(parts) if not _is_generic(part)]
        return _tails(parts[: named[-1] + 1] if named else parts)


def read_names(ages: Mapping[str, float | None]) -> dict[str, Name]:
    """The name of each source, given the age that its file states, if any."""
    plain = {source: _read(source, _AGES) for source in ages}
    short = {s: _read(s, (_SHORT_AGE,)) for s, name in plain.items() if name.age_days is None}
    numbers = {name.age_days for name in short.values() if name.age_days is not None}
    # Wells run from D1 to D12 at most, and dishes are counted from 1.
    are_days = max(numbers, default=0) > 12 and not {1, 2} <= numbers
    potter = {s: replace(_read(s, (_POTTER_AGE,)), age_is_doubtful=True) for s in _potter(short)}
    named = {
        source: replace(name, age_is_doubtful=True)
        for source, name in short.items()
        if name.age_days is not None
        and (are_days if ages[source] is None else name.age_days == ages[source])
    }
    return plain | named | potter


def _potter(names: Mapping[str, Name]) -> list[str]:
    """The sources named as the Potter lab does. A lone 6-2-24.csv is more likely a date."""
    matches = {s: match for s, name in names.items() if (match := _POTTER_NAME.match(name.file))}
    days = Counter(culture for culture, _ in {(m[1], m[0]) for m in matches.values()})
    is_series = max(days.values(), default=0) > 1
    return [s for s in matches if is_series or re.search(r"\.(spk|spike)\.txt", names[s].file)]


def spycode_step(path: str) -> int | None:
    """The number of the phase in the name of a SpyCode folder."""
    matches = map(_SPYCODE_PHASE.match, Path(path).parts[:-4:-1])
    return next((int(match["step"]) for match in matches if match), None)


def split_age(label: str) -> tuple[float | None, str]:
    """The age in a label such as "A1 DIV7", and the label without it."""
    match = next(filter(None, (pattern.search(label) for pattern in _AGES)), None)
    return (float(match[1]), _cut(label, match.span())) if match else (None, label)


def _read(source: str, patterns: Sequence[re.Pattern[str]]) -> Name:
    # Not resolved: the name that the user gave to a link is the one that means something.
    path = Path(unicodedata.normalize("NFC", os.path.abspath(source)))  # noqa: PTH100
    parts = (*path.parts[1:-1], _SUFFIXES.sub("", path.name, count=1))
    rest, age = [*parts[:-1], _AXION_COUNTERS.sub("", parts[-1])], None
    for level in range(len(parts) - 1, max(len(parts) - 1 - _LEVELS, -1), -1):
        part, is_folder = rest[level], level < len(parts) - 1
        matches = next((found for p in patterns if (found := list(p.finditer(part)))), [])
        if len({float(match[1]) for match in matches}) != 1:
            continue
        if is_folder and (
            _AGE_RANGE.search(part) or (_SHORT_AGE in patterns and matches[0][0] != part)
        ):
            continue
        # A folder that gives another age than its file stays part of the name.
        if age in (None, float(matches[0][1])):
            age = float(matches[0][1])
            for match in reversed(matches):
                rest[level] = _cut(rest[level], match.span())
    return Name(path.name, parts, tuple(rest), age)


def groups_in_names(names: Mapping[str, Name]) -> dict[str, str]:
    """Treatments that tell sources apart: folders beside one for controls, or known words."""
    levels = zip(*(name.parts[:-1] for name in names.values()), strict=False)
    shared = len(list(takewhile(lambda folders: len(set(folders)) == 1, levels)))
    beside_control = {
        name.parts[:level]
        for name in names.values()
        for level in range(shared, len(name.parts) - 1)
        if _CONTROL_FOLDER.fullmatch(name.rest[level])
    }
    found = {}
    for source, name in sorted(names.items()):
        labels = []
        for level, part in enumerate(name.rest[shared:], shared):
            if level < len(name.parts) - 1 and name.parts[:level] in beside_control:
                labels.append(part)
            else:
                labels += _GROUP.findall(part)
        if label := " ".join(dict.fromkeys(filter(None, labels))):
            found[source] = label
    spelling: dict[tuple[str, ...], str] = {}
    found = {source: spelling.setdefault(words(label), label) for source, label in found.items()}
    return found if len(spelling) > 1 else {}


def words(part: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^-_.\s]+", part.casefold()))


def without_counters(part: Iterable[str]) -> tuple[str, ...]:
    """The words that are neither generic nor a run's number, such as rec2, run_2 or 002."""
    kept, counting = [], False
    for word in part:
        generic = _GENERIC.fullmatch(word)
        counts = (counting and not _CHIP.match(word)) or word.startswith("00")
        is_label = (word.isdigit() and not counts) or (
            generic and generic["number"] and word.startswith("mea")
        )
        if is_label or not generic:
            kept.append(word)
        counting = bool(generic) and word.isalpha() and word != "mea"
    return tuple(kept)


def unique_names(choices: Mapping[Key, Sequence[str]]) -> dict[Key, str]:
    """For each key its first choice that no other has, in any case. Order decides only ties."""
    chosen: dict[Key, str] = {}
    taken: set[str] = set()
    for step in range(max(map(len, choices.values()), default=0)):
        asked = {k: c[min(step, len(c) - 1)] for k, c in choices.items() if k not in chosen}
        counts = Counter(name.casefold() for name in asked.values())
        for key, name in asked.items():
            if counts[name.casefold()] == 1 and name.casefold() not in taken:
                chosen[key] = name
                taken.add(name.casefold())
    for key in choices:
        if key not in chosen:
            chosen[key] = numbered(choices[key][0], taken)
    return chosen


def numbered(name: str, taken: set[str]) -> str:
    """The name, with a number if it is among the case-folded ``taken``, to which it is added."""
    free, number = name, 1
    while free.casefold() in taken:
        number += 1
        free = f"{name} ({number})"
    taken.add(free.casefold())
    return free


def _is_generic(part: str) -> bool:
    matches = [(word, _GENERIC.fullmatch(word)) for word in words(part)]
    return all(match and (not match["number"] or word == "001") for word, match in matches)


def _cut(text: str, span: tuple[int, int]) -> str:
    before, after = text[: span[0]], text[span[1] :]
    if before.endswith(("(", "[")) and after.startswith((")", "]")):
        before, after = before[:-1], after[1:]
    before, tail = before.rstrip("-_. "), after.lstrip("-_. ")
    return before + ((after[:1] if after != tail else "_") if before and tail else "") + tail


def _tails(parts: Sequence[str]) -> list[str]:
    return ["/".join(parts[-n:]) for n in range(1, len(parts) + 1)]
