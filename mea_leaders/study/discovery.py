"""Who is who in a study: each recording's name, culture, age and treatment.

The manifest overrides the files' metadata, which overrides the names of files and folders.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any
from unicodedata import normalize

from mea_leaders.core.clocks import clocks_disagree, hours
from mea_leaders.io.labels import natural
from mea_leaders.study.cultures import File, join_files, listed, some, split_by
from mea_leaders.study.duplicates import find_duplicates
from mea_leaders.study.headers import Entry, Header
from mea_leaders.study.manifest import Manifest
from mea_leaders.study.names import (
    SAME_CULTURE_PHASE,
    Name,
    groups_in_names,
    numbered,
    read_names,
    split_age,
    spycode_step,
    unique_names,
    words,
)
from mea_leaders.study.treatments import contradicted_doses, with_treatments

_FIELDS = ("culture", "age_days", "start_time", "group", "condition", "plate")
_COPY = re.compile(r"copy|kopie|copie|backup| \(\d\)", re.IGNORECASE)


@dataclass(frozen=True)
class Study:
    """Entries by culture and then by time, and the recordings left out as repeats of others.

    The wells of a plate that is repeated whole share one sentence.
    """

    entries: tuple[Entry, ...]
    duplicates: tuple[tuple[Header, str], ...]
    warnings: tuple[str, ...]


@dataclass(eq=False)
class _Draft:
    """An entry in the making. ``given`` is what the manifest says, and ``values`` what holds."""

    header: Header
    path: Name
    given: dict[str, Any]
    values: dict[str, Any] = field(init=False)
    notes: list[str] = field(default_factory=list)
    site: str | None = None
    """What tells its culture from the others in its file: normally the well."""
    stem: str = ""
    name: str = ""
    inferred: str = ""
    """Its culture if nobody states one."""

    def __post_init__(self) -> None:
        stored = {key: self.header.metadata.get(key) for key in _FIELDS}
        age, named = stored["age_days"], self.path.age_days
        if age is None:
            stored["age_days"] = named
        elif named is not None and abs(age - named) >= 1 and "age_days" not in self.given:
            self.notes.append(f"Its age is {age:g} days as the file says; its name says {named:g}.")
        self.values = {**stored, "well": self.header.well or self.path.well, **self.given}

    def suggest(self, key: str, value: Any) -> bool:
        """Fill a gap, unless the manifest wants it empty."""
        if fills := value is not None and self.values[key] is None and key not in self.given:
            self.values[key] = value
        return fills


def identify(headers: Iterable[Header], manifest: Manifest | None = None) -> Study:
    """Name the recordings and sort them into cultures.

    The order of ``headers`` matters only among the segments of one well of one file, which keep it.
    """
    ordered = sorted(headers, key=_place)
    paths = read_names({head.source: head.metadata.get("age_days") for head in ordered})
    given, warnings = manifest.match(ordered) if manifest else ([{} for _ in ordered], [])
    drafts = [_Draft(h, paths[h.source], g) for h, g in zip(ordered, given, strict=True)]
    for file in _by_source(drafts):
        _find_sites(file)
    drafts, duplicates = _without_duplicates(drafts)
    warnings += [f"{listed([d.header.source])}: {note}" for d in drafts for note in d.notes]
    for draft in drafts:
        is_stated = "age_days" in {*draft.given, *draft.header.metadata}
        if draft.path.age_is_doubtful and not is_stated:
            draft.notes.append(
                f"Its age is assumed from the {draft.path.age_days:g} in its name, which may mean "
                "something else. If it does, correct it in a manifest."
            )
    _name_recordings(drafts)
    warnings += _infer_cultures(drafts)
    warnings += _settle_cultures(drafts)
    _infer_groups(drafts)
    entries: list[Entry] = []
    cultures = split_by(drafts, lambda draft: draft.values["culture"])
    for culture in sorted(cultures, key=lambda c: natural(c[0].values["culture"].casefold())):
        members = with_treatments(_entries(culture), [draft.given for draft in culture])
        times = dict(zip(members, hours(members), strict=True))
        turns = {e: d.path.step or _phase_order(e) for e, d in zip(members, culture, strict=True)}
        entries += sorted(members, key=lambda e: (times[e] is None, times[e], turns[e]))
    warnings += [*_contradictions(entries), *contradicted_doses(entries)]
    return Study(tuple(entries), tuple(duplicates), tuple(dict.fromkeys(warnings)))


def _place(head: Header) -> tuple[Any, ...]:
    return natural(head.source), natural(head.well or "")


def _phase_order(entry: Entry) -> int:
    """Where times do not tell, a baseline comes first and a washout last."""
    if "segment" in entry.header.metadata:  # A file's own order is the better guide.
        return 0
    said = set(words(entry.condition or ""))
    before = said & {"baseline", "basal", "nbasal", "pre", "before", "control"}
    return -1 if before else int(bool(said & {"wash", "washout", "recovery"}))


def _by_source(drafts: Iterable[_Draft]) -> list[list[_Draft]]:
    return split_by(drafts, lambda draft: draft.header.source)


def _find_sites(file: list[_Draft]) -> None:
    """A table of several days, or a workbook with a sheet for each, names its parts as wells."""
    stated = {key: {d.header.metadata.get(key) for d in file} for key in _FIELDS}
    varying = [key for key in ("age_days", "culture", "condition", "group") if len(stated[key]) > 1]
    has_baseline = any(SAME_CULTURE_PHASE.search(c or "") for c in stated["condition"])
    for draft in file:
        metadata = draft.header.metadata
        age, site = split_age(draft.header.well or "")
        if age is not None and "age_days" not in {*draft.given, *metadata}:
            draft.values["age_days"] = age
        for key in varying:
            if metadata.get(key) is None or (key == "age_days" and age is not None):
                continue
            said = f"0*{metadata[key]:g}" if key == "age_days" else re.escape(metadata[key])
            rest = " ".join(re.sub(rf"^(.*)(?<!\S){said}(?!\S)", r"\1", site).split())
            # Parts that only a treatment tells apart may well be different cultures.
            if rest or key == "age_days" or "culture" in metadata or has_baseline:
                site = rest
        draft.site = site or None


def _without_duplicates(drafts: list[_Draft]) -> tuple[list[_Draft], list[tuple[Header, str]]]:
    def merit(file: list[_Draft]) -> tuple[Any, ...]:
        head = file[0].header
        return (
            any(draft.given for draft in file),
            -len(_COPY.findall(head.source)),
            file[0].values["age_days"] is not None,
            len(file),
            file[0].path.age_days is not None,
            head.has_positions,
            len(head.metadata),
            -len(file[0].path.parts),
        )

    ranked = [d for file in sorted(_by_source(drafts), key=merit, reverse=True) for d in file]
    repeats = {ranked[a]: ranked[b] for a, b in find_duplicates([d.header for d in ranked]).items()}
    duplicates = []
    for file in _by_source(drafts):
        kept_in = {repeats[draft].header.source if draft in repeats else None for draft in file}
        for draft in filter(repeats.__contains__, file):
            copy, kept = (
                f"well {h.well} of {h.source}" if h.well and len(kept_in) > 1 else h.source
                for h in (draft.header, repeats[draft].header)
            )
            duplicates.append((draft.header, f"{copy} has the same spikes as {kept}: left out."))
    return [draft for draft in drafts if draft not in repeats], duplicates


def _name_recordings(drafts: list[_Draft]) -> None:
    files = _by_source(drafts)
    paths = [file[0].path for file in files]
    several = len({path.parts[:-1] for path in paths}) > 1
    stems = unique_names({n: p.recording_names(among_folders=several) for n, p in enumerate(paths)})
    taken: set[str] = set()
    for n, file in enumerate(files):
        for well in split_by(file, lambda draft: draft.header.well):
            for draft, part in zip(well, _part_names(well), strict=True):
                draft.stem = stems[n]
                draft.name = numbered(_joined(stems[n], draft.header.well, part), taken)


def _part_names(well: list[_Draft]) -> list[str | None]:
    """What tells apart the recordings that one file has of one well."""
    if len(well) == 1:
        return [None]
    for key in ("condition", "segment"):
        names = [draft.header.metadata.get(key) for draft in well]
        if len(set(names)) == len(well):
            return names
    return [str(number) for number in range(1, len(well) + 1)]


def _joined(*parts: str | None) -> str:
    return "_".join(filter(None, parts))


def _infer_cultures(drafts: list[_Draft]) -> list[str]:
    """Join files by their names, and name their plates and conditions accordingly."""
    by_source = {file[0].header.source: file for file in _by_source(drafts)}
    groups, warnings = join_files([_file(file) for file in by_source.values()])
    choices = {}
    namesakes = Counter((group[0].name.key, group[0].name.dates) for group in groups)
    for n, (first, *others) in enumerate(groups):
        dated = all(other.name.dates == first.name.dates for other in others)
        alone = [by_source[first.source][0].stem]
        derived = first.name.culture_names(dated=dated)
        sure = first.name.age_days is not None and namesakes[first.name.key, first.name.dates] == 1
        choices[n] = derived + alone if others or sure else alone + derived
        if first.name.chip and any(other.name.key != first.name.key for other in others):
            choices[n].insert(0, first.name.chip)
    labels = unique_names(choices)
    plates = Counter(
        p for g in groups for p in {f.metadata.get("plate") for f in g if len(f.wells) > 1}
    )
    taken: set[str] = set()
    for n, group in enumerate(groups):
        members = []
        for file in group:
            for draft in by_source[file.source]:
                draft.path = file.name
                draft.suggest("condition", file.name.phase)
                if len(file.wells) > 1 and "plate" not in draft.given:
                    own = draft.values["plate"]
                    draft.values["plate"] = own if own and plates[own] == 1 else labels[n]
                members.append(draft)
        for well in split_by(members, lambda draft: draft.site):
            label = numbered(_joined(labels[n], well[0].site), taken)
            for draft in well:
                draft.inferred = label
    return warnings


def _file(drafts: list[_Draft]) -> File:
    first = drafts[0]
    # What differs between wells says nothing of the plate, whose first well may be missing.
    sites = [well[0].header.metadata for well in split_by(drafts, lambda draft: draft.site)]
    shared = {k: v for k, v in sites[0].items() if all(site.get(k) == v for site in sites)}
    return File(
        source=first.header.source,
        name=first.path,
        wells=frozenset(draft.site for draft in drafts),
        metadata=shared,
        age_days=first.values["age_days"],
        start_time=first.values["start_time"],
        condition=first.values["condition"],
        stated=all(draft.values["culture"] or "culture" in draft.given for draft in drafts),
    )


def _settle_cultures(drafts: list[_Draft]) -> list[str]:
    """Stated cultures stand, within one well. An inferred one joins them only on evidence."""
    warnings = []
    stated = [draft for draft in drafts if draft.values["culture"]]
    for named in split_by(stated, lambda draft: draft.values["culture"]):
        warnings += _separate_namesakes(named)
    for named in split_by(stated, lambda draft: draft.values["culture"]):
        wells = {d: d.site if d.header.well else d.values["well"] for d in named}
        if len(set(wells.values()) - {None}) > 1:
            name = named[0].values["culture"]
            for draft in named:
                draft.values["culture"] = _joined(name, wells[draft])
                if "plate" not in draft.given:
                    draft.values["plate"] = name
    taken = {draft.values["culture"].casefold() for draft in stated}
    overruled = {d.inferred for d in stated if d.inferred != d.values["culture"]}
    confirmed = {draft.inferred for draft in stated} - overruled
    rest = [draft for draft in drafts if not draft.values["culture"]]
    for culture in split_by(rest, lambda d: d if "culture" in d.given else d.inferred):
        first = culture[0]
        label = first.name if "culture" in first.given else first.inferred
        if "culture" in first.given or label not in confirmed:
            label = numbered(label, taken)
        for draft in culture:
            draft.values["culture"] = label
    return warnings


def _separate_namesakes(named: list[_Draft]) -> list[str]:
    """Files that call their culture "1" in two experiments have the same ages in two folders."""
    own = [draft for draft in named if "culture" not in draft.given]
    folders = split_by(own, lambda draft: replace(draft.path, rest=draft.path.rest[:-1]).key)
    occasions = Counter(
        occasion
        for folder in folders
        for occasion in {
            tuple(d.values[k] for k in ("well", "age_days", "condition")) for d in folder
        }
    )
    if all(count == 1 or age is None for (_, age, _), count in occasions.items()):
        return []
    name = named[0].values["culture"]
    paths = [replace(f[0].path, rest=(*f[0].path.rest[:-1], name)) for f in folders]
    labels = unique_names({n: [*p.culture_names(dated=True), name] for n, p in enumerate(paths)})
    for n, folder in enumerate(folders):
        for draft in folder:
            draft.values["culture"] = labels[n]
    return [
        f'Files of the same age in {len(folders)} folders call their culture "{name}". Each folder '
        "is taken as a culture of its own. If they are one, say so in a manifest."
    ]


def _infer_groups(drafts: list[_Draft]) -> None:
    """A culture's group, where any of its recordings gives one, holds for the others too."""
    in_names = groups_in_names({draft.header.source: draft.path for draft in drafts})
    for culture in split_by(drafts, lambda draft: draft.values["culture"]):
        given = {draft.given.get("group") for draft in culture} - {None}
        known = given or {draft.values["group"] for draft in culture} - {None}
        named = {in_names.get(draft.header.source) for draft in culture} - {None}
        if len(groups := known or named) == 1:
            (group,) = groups
            for draft in culture:
                if draft.suggest("group", group) and not known:
                    draft.notes.append("Its group is taken from the name of its file or folder.")


def _entries(culture: list[_Draft]) -> list[Entry]:
    keys = ("well", *_FIELDS)
    entries = [
        Entry(d.header, d.name, notes=tuple(d.notes), **{key: d.values[key] for key in keys})
        for d in culture
    ]
    only_times = all(d.given.get("start_time") and "age_days" not in d.given for d in culture)
    if only_times and clocks_disagree(entries):
        note = "Its age is left out, since the manifest's start times contradict it."
        return [replace(entry, age_days=None, notes=(*entry.notes, note)) for entry in entries]
    return entries


def _contradictions(entries: Sequence[Entry]) -> Iterator[str]:
    cultures = split_by(entries, lambda entry: entry.culture)
    tests = {
        "The group changes between recordings of {}. Give each culture one group in a manifest, "
        "and put what changes under condition.": lambda c: len({e.group for e in c} - {None}) > 1,
        "Start times and ages contradict each other in {}, so the ages are used. "
        "Correct either in a manifest.": clocks_disagree,
        "Two recordings of {} have the same age, start time and condition. If they are of "
        "different cultures, say so in a manifest.": _recorded_twice,
    }
    for sentence, applies in tests.items():
        if found := [culture[0].culture for culture in cultures if applies(culture)]:
            yield sentence.format(some(found))
    for kind in ("culture", "group"):
        labels = sorted({getattr(entry, kind) for entry in entries} - {None})
        for alike in split_by(
            labels, lambda label: normalize("NFKC", label).casefold().replace(" ", "").rstrip(".")
        ):
            if len(alike) > 1:
                quoted = some(f'"{label}"' for label in alike)
                yield f"The {kind}s {quoted} differ only in spelling, and are kept apart."


def _recorded_twice(culture: Sequence[Entry]) -> bool:
    aged = [entry for entry in culture if entry.age_days is not None]
    # A file's segments, and the numbered phases of an experiment, plainly follow each other.
    occasions = split_by(aged, lambda e: (e.age_days, e.start_time, e.condition))
    files = [{entry.header.source for entry in same} for same in occasions]
    return any(len(sources) > len(set(map(spycode_step, sources))) for sources in files)
