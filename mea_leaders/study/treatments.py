"""Each recording's compound and dose, from the manifest, the file, or its condition or group."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from mea_leaders.core.doses import Treatment, convert_dose, dose_text, treatment_in, unit_name
from mea_leaders.study.cultures import some
from mea_leaders.study.headers import Entry


def with_treatments(culture: Sequence[Entry], given: Sequence[Mapping[str, Any]]) -> list[Entry]:
    """One culture's entries with their treatments. ``given`` is what the manifest says of each.

    A culture that has one treatment and no group gets a group of that name.
    """
    treatments = [_treatment(entry, said) for entry, said in zip(culture, given, strict=True)]
    pairs = zip(culture, treatments, strict=True)
    entries = [replace(entry, **treatment._asdict()) for entry, treatment in pairs]
    stated = {t for t, said in zip(treatments, given, strict=True) if said.get("compound")}
    is_settled = any(entry.group for entry in culture) or any("group" in said for said in given)
    if is_settled or len(stated) != 1:
        return entries
    ((compound, dose, unit),) = stated
    group = compound if dose is None else f"{compound} {dose_text(dose, unit)}"
    return [replace(entry, group=group) for entry in entries]


def _treatment(entry: Entry, given: Mapping[str, Any]) -> Treatment:
    metadata = entry.header.metadata
    stored = Treatment(*map(metadata.get, Treatment._fields))
    if "group" in given and metadata.get("group") not in (None, given["group"]):
        stored = Treatment()  # The manifest corrects the group, and so the dose that it named.
    in_group, in_condition = (treatment_in(name or "") for name in (entry.group, entry.condition))
    found = next((t for t in (stored, in_condition, in_group) if t.dose is not None), stored)
    compound, dose, unit = found._replace(**{k: given[k] for k in Treatment._fields if k in given})
    if dose is not None and compound is None and "compound" not in given:
        compound = in_group.compound if in_group.dose is not None else entry.group
    return Treatment(compound, dose, None if dose is None else unit_name(unit or ""))


def contradicted_doses(entries: Sequence[Entry]) -> Iterator[str]:
    """A warning if a manifest was edited in only one of the two places that give a dose."""
    groups = [
        entry.group
        for entry in entries
        if entry.group
        and entry.dose
        and (named := treatment_in(entry.group)).dose is not None
        and named.compound == entry.compound
        and convert_dose(entry.dose, entry.dose_unit, named.dose_unit) != named.dose
    ]
    if groups:
        yield (
            f"The dose of some recordings is not the one in their group's name: {some(groups)}. "
            "Curves use the dose. Correct either in the manifest."
        )
