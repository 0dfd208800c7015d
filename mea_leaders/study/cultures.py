"""Which files hold the same culture or plate. In doubt they stay apart, with a warning."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from pathlib import PurePath
from typing import Any, TypeVar

from mea_leaders.core.clocks import plating_spread_h
from mea_leaders.study.headers import ORIGIN_KEYS
from mea_leaders.study.names import SAME_CULTURE_PHASE, Name, without_counters, words
from mea_leaders.utils.words import join

Thing = TypeVar("Thing")

_DATE_FORMATS = {8: ("%Y%m%d", "%d%m%Y", "%m%d%Y"), 6: ("%y%m%d", "%d%m%y", "%m%d%y")}


@dataclass(frozen=True)
class File:
    """One input. ``stated`` says that its culture is named outright, so no doubt needs airing."""

    source: str
    name: Name
    wells: frozenset[str | None]
    metadata: Mapping[str, Any]
    age_days: float | None
    start_time: str | None
    condition: str | None
    stated: bool

    @property
    def occasions(self) -> list[Hashable]:
        """A culture can be recorded only once on each."""
        when = self.age_days, self.start_time, self.condition or self.name.phase, self.name.step
        return [(well, when) for well in self.wells]


def join_files(files: Sequence[File]) -> tuple[list[list[File]], list[str]]:
    """The files culture by culture, and the doubts that kept some apart."""
    doubts: list[tuple[Sequence[File], str]] = []
    families = split_by(_with_phases(files), lambda file: file.name.key)
    numbered = Counter(_unnumbered(family[0]) for family in families)
    joined = []
    for family in families:
        groups = [family]
        for rule, reason in (
            (_by_occasion, ""),
            (_by_origin, "their metadata or simulation seeds differ"),
            (_by_dates, "the dates in their names do not show that they were plated together"),
            (_by_start_times, "their start times do not fit their ages"),
            (_without_clashes, "some have the same age and condition, or none"),
        ):
            parts = [(group, rule(group) if len(group) > 1 else [group]) for group in groups]
            # Falling into series that each hold together leaves no doubt.
            doubts += [(g, reason) for g, split in parts if reason and min(map(len, split)) == 1]
            groups = [group for _, split in parts for group in split]
        first = family[0]
        if not without_counters(first.name.key[-1] if first.name.key else ()) and (
            numbered[_unnumbered(first)] > 1
        ):
            doubts += [(g, "only a run number names them") for g in groups if len(g) > 1]
            groups = [[file] for file in family]
        joined += groups
    joined = _merged_by(_merged_by(joined, _serial), _chip)
    doubts += _near_misses(joined)
    home = {file.source: n for n, group in enumerate(joined) for file in group}
    return joined, [
        f"{listed(file.source for file in group)} may be one culture, but were kept apart: "
        f"{reason}. If they are one, say so in a manifest."
        for group, reason in doubts
        if len({home[file.source] for file in group}) > 1 and not all(f.stated for f in group)
    ]


def split_by(things: Iterable[Thing], key: Callable[[Thing], Hashable]) -> list[list[Thing]]:
    groups = defaultdict(list)
    for thing in things:
        groups[key(thing)].append(thing)
    return list(groups.values())


def listed(sources: Iterable[str]) -> str:
    """A few files for a sentence, each with its folder."""
    return some("/".join(PurePath(source).parts[-2:]) for source in sources)


def some(things: Iterable[str]) -> str:
    names = list(dict.fromkeys(things))
    return join(names, most=4 if len(names) == 4 else 3)


def _with_phases(files: Sequence[File]) -> Iterator[File]:
    """Take a treatment out of a name only where a baseline or washout of that name is there."""
    pairs = [(file, replace(file, name=file.name.without_phase())) for file in files]
    for family in split_by(pairs, lambda pair: pair[1].name.key):
        phases = {(cut.name.phase or "").casefold() for _, cut in family}
        within = len(phases) > 1 and any(map(SAME_CULTURE_PHASE.search, phases))
        within = within or len({whole.name.step for whole, _ in family} - {None}) > 1
        yield from (cut if within else whole for whole, cut in family)


def _unnumbered(file: File) -> Hashable:
    key = file.name.key
    return key[:-1], without_counters(key[-1]) if key else ()


def _by_occasion(files: list[File]) -> list[list[File]]:
    """Equal names mean nothing unless an age or a phase is what tells the files apart."""
    return split_by(files, lambda f: f.age_days is None and f.name.phase is None and f.source)


def _by_origin(files: list[File]) -> list[list[File]]:
    differing = [
        key for key in ORIGIN_KEYS if len({f.metadata[key] for f in files if key in f.metadata}) > 1
    ]
    return split_by(files, lambda file: tuple(file.metadata.get(key) for key in differing))


def _by_dates(files: list[File]) -> list[list[File]]:
    """A date in a name is that of the plating or of the recording, whichever explains more."""
    dates = {file.source: file.name.dates for file in files}
    varying = [
        n for n, column in enumerate(zip(*dates.values(), strict=True)) if len({*column}) > 1
    ]
    by_both = split_by(files, lambda file: (dates[file.source], file.age_days))
    as_plating = split_by(files, lambda file: dates[file.source])
    if not varying:
        return by_both if files[0].name.is_only_a_date else as_plating

    def plated(file: File, style: int) -> Hashable:
        days = tuple(_day_number(dates[file.source][n], style) for n in varying)
        if file.age_days is None or None in days:
            return dates[file.source], file.age_days
        return tuple((day or 0) - int(file.age_days) for day in days)

    as_recording = min((split_by(files, partial(plated, style=n)) for n in range(3)), key=len)
    if len(as_plating) == len(as_recording):
        return by_both
    return min(as_plating, as_recording, key=len)


def _day_number(digits: str, style: int) -> int | None:
    try:
        return datetime.strptime(digits, _DATE_FORMATS[len(digits)][style]).toordinal()
    except ValueError:
        return None


def _by_start_times(files: list[File]) -> list[list[File]]:
    # One start time on every file is an exporter's habit, and no evidence.
    if len({file.start_time for file in files} - {None}) < 2:
        return [files]
    groups: list[list[File]] = []
    for file in files:
        fits = (group for group in groups if plating_spread_h([*group, file]) <= 48)
        if (group := next(fits, None)) is None:
            groups.append([file])
        else:
            group.append(file)
    return groups


def _clashing(files: Sequence[File]) -> set[str]:
    counts = Counter(occasion for file in files for occasion in file.occasions)
    return {file.source for file in files if any(counts[o] > 1 for o in file.occasions)}


def _without_clashes(files: list[File]) -> list[list[File]]:
    clashing = _clashing(files)
    return split_by(files, lambda file: file.source in clashing and file.source)


def _merged_by(
    groups: list[list[File]], serial: Callable[[list[File]], Hashable]
) -> list[list[File]]:
    """Join the groups that have one serial number, unless their ages or metadata forbid it."""
    merged = []
    for alike in split_by(groups, serial):
        files = [file for group in alike for file in group]
        fit = len(alike) > 1 and not _clashing(files)
        if fit and serial is _chip:
            fit = len({len(file.name.dates) for file in files}) == 1 == len(_by_dates(files))
        fit = fit and len(_by_origin(files)) == len(_by_start_times(files)) == 1
        merged += [files] if fit else alike
    return merged


def _chip(group: list[File]) -> Hashable:
    """Where a name has the array's serial number, its run numbers cannot be those of dishes."""
    first = group[0]
    return (
        first.name.without_runs if first.name.chip and first.age_days is not None else first.source
    )


def _serial(group: list[File]) -> Hashable:
    """A plate's barcode, or all that defines a simulated culture, joins files of any name."""
    first = group[0]
    plate = first.metadata.get("plate", "")
    # Plates are washed and used again, which only an age can reveal.
    if len(re.findall(r"\d", plate)) >= 5 and (first.start_time or first.age_days is not None):
        return "plate", plate
    if culture := first.metadata.get("simulated_culture"):
        return culture, first.name.key[:-1]
    return first.source


def _near_misses(groups: list[list[File]]) -> Iterator[tuple[list[File], str]]:
    """Cultures that differ only in folder or run number, and whose ages would interleave."""

    def stem(group: list[File]) -> Hashable:
        name = group[0].name
        if name.step:  # All of SpyCode's names are alike, so only their folders can say more.
            return name.without_runs
        return without_counters(words(name.rest[-1])) or group[0].source

    for alike in split_by(groups, stem):
        files = [file for group in alike for file in group]
        ages = [age for group in alike for age in {file.age_days for file in group}]
        distinct = len({group[0].name.key for group in alike}) == len(alike) > 1
        if distinct and None not in ages and len(set(ages)) == len(ages):
            yield files, "they differ in folder or run number"
