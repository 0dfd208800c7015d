"""Labels of electrodes, wells, sorted units and treatment groups, as files spell them."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from mea_leaders.core.controls import is_control
from mea_leaders.core.doses import parse_dose, treatment_in, unit_name
from mea_leaders.core.wells import plate_table

PLATE_LABEL = re.compile(r"([A-Pa-p])0?([1-9]\d?)_(\d\d)")
_CHANNEL = re.compile(
    r"(?i:(?:ad)?ch(?:an(?:nel)?)?[_ ]?|(?=sig|spk|dsp))(?P<site>(?:[A-R]|(?i:sig|spk|dsp))?\d+)"
    r"(?:(?P<array>[A-Z]?)_unit_(?P<number>\d+)|(?P<letter>[a-zU]))?"
)
_UNIT_NAME = re.compile(r"(?i)^ch[_ ](\w+)[_ ]unit[_ ](\d+)$")
_AS_FLOAT = re.compile(r"\d{1,9}[.,]0*|\d([.,]\d+)?[eE]\+\d\d?")
_NO_TREATMENT = ("", "na", "nan", "n/a", "none", "no compound")


def natural(label: str) -> list[tuple[int, str]]:
    """The key for natural sorting, in which ``A2`` comes before ``A10``."""
    parts = re.split(r"(\d+)", label)
    parts[1::2] = [digits.lstrip("0") for digits in parts[1::2]]
    return [(len(part) if n % 2 else 0, part) for n, part in enumerate(parts)]


def as_text(value: object) -> str:
    """A stored string without its padding. Programs that predate UTF-8 wrote Latin-1."""
    if not isinstance(value, bytes):
        return str(value).strip()
    try:
        return value.partition(b"\0")[0].decode().strip()
    except UnicodeDecodeError:
        return value.partition(b"\0")[0].decode("latin-1").strip()


def labels_of(values: NDArray[Any]) -> list[str]:
    """An array's values as labels. MATLAB keeps whole numbers as floats, and 12.0 is ``12``."""
    return [
        str(int(value)) if isinstance(value, float) and value.is_integer() else as_text(value)
        for value in values.ravel().tolist()
    ]


def whole_labels(labels: Sequence[str]) -> list[str]:
    """``12.0`` and ``1.2e+01`` as ``12``, if all labels are whole numbers. ``1E2`` is a name."""
    whole = []
    for label in labels:
        if _AS_FLOAT.fullmatch(label) and (value := float(label.replace(",", "."))).is_integer():
            whole.append(str(int(value)))
        elif label.isdecimal():
            whole.append(label)
        else:
            return list(labels)
    return whole


def channel_table(names: Sequence[str]) -> pd.DataFrame:
    """An electrode table from the channel names that a program wrote.

    ``A1_34`` is ``34`` in well ``A1``, ``ch_12A_unit_0`` is ``12``, and ``adch_17a`` is ``17a`` at
    site ``17``. Names that would not stay distinct are kept as they are.
    """
    if (plate := plate_table(names)) is not None:
        return plate
    matches = [_CHANNEL.fullmatch(name) for name in names]
    two_arrays = len({match["array"] for match in matches if match and match["array"]}) > 1
    labels, sites = list(names), list(names)
    for row, match in enumerate(matches):
        if match:
            sites[row] = match["site"] + ((match["array"] or "") if two_arrays else "")
            number = int(match["number"] or 0)
            labels[row] = sites[row] + (f"_unit_{number}" if number else match["letter"] or "")
    if len(set(labels)) < len(set(names)):
        labels = list(names)
    return pd.DataFrame({"site": sites} if sites != labels else {}, index=labels)


def label_table(labels: Sequence[str], channel_names: bool = False) -> pd.DataFrame:
    """An electrode table from the labels in a text file or spreadsheet.

    ``A1_34`` and ``a01_34`` are ``34`` in well ``A1``. Other labels stay as they were typed,
    unless they are ``channel_names`` or some have the form ``ch_12A_unit_0``.
    """
    if (plate := plate_table(labels)) is not None:
        return plate
    if channel_names or any(_UNIT_NAME.fullmatch(label) for label in labels):
        labels = [_UNIT_NAME.sub(lambda m: f"ch_{m[1].upper()}_unit_{m[2]}", x) for x in labels]
        return channel_table(labels)
    return pd.DataFrame(index=list(labels))


def wells_and_labels(table: pd.DataFrame) -> list[tuple[str, str]]:
    """Each row's well, which is empty for a single array, and its label."""
    return list(zip(table.get("well", [""] * len(table)), table.index, strict=True))


def varies_within_electrode(table: pd.DataFrame, values: Iterable[str]) -> bool:
    """Whether two rows for one electrode have different values."""
    electrodes = wells_and_labels(table)
    return len(set(zip(electrodes, values, strict=True))) > len(set(electrodes))


def with_unit_suffixes(
    table: pd.DataFrame, units: Iterable[str], suffixed: Iterable[bool]
) -> pd.DataFrame:
    """The table with its labels in a ``site`` column, and ``12`` as ``12_unit_1`` where asked."""
    rows = zip(table.index, units, suffixed, strict=True)
    labels = [f"{site}_unit_{unit}" if wanted else site for site, unit, wanted in rows]
    return table.assign(site=table.index).set_axis(labels)


def with_units(table: pd.DataFrame, units: Sequence[str]) -> pd.DataFrame:
    """The table with sorted units labelled apart, if any electrode has several. 0 is unsorted."""
    if not varies_within_electrode(table, units):
        return table
    return with_unit_suffixes(table, units, [unit not in ("", "0") for unit in units])


def treatment_metadata(
    treatment: str, dose: str = "", unit: str = "", *, amount: str = "", amount_unit: str = ""
) -> dict[str, Any]:
    """A well's ``group`` and, if its dose is a number, ``compound``, ``dose`` and ``dose_unit``.

    ``dose`` and ``unit`` are part of the group's name. Where the dose is only a label, or has no
    unit, ``amount`` and ``amount_unit`` may say more.
    """
    metadata: dict[str, Any] = {"group": group_name(treatment, dose, unit)}
    labelled = parse_dose(dose)
    if parsed := labelled if labelled and labelled[1] else parse_dose(amount) or labelled:
        compound, unit = ("" if s.lower() in _NO_TREATMENT else s for s in (treatment, unit))
        known_unit = parsed[1] or unit_name(unit or amount_unit)
        compound = treatment_in(compound).compound or compound * (compound != dose)
        metadata |= {"compound": compound, "dose": parsed[0], "dose_unit": known_unit}
    return {key: value for key, value in metadata.items() if value not in ("", None)}


def group_name(treatment: str, dose: str = "", unit: str = "") -> str:
    """The name of a treatment group: the compound, and its dose if it has one."""
    parts = (treatment, dose, unit)
    treatment, dose, unit = ("" if part.lower() in _NO_TREATMENT else part for part in parts)
    dose = re.sub(r"\.0+$", "", dose)
    # A compound at dose 0 is that compound's control, so there the dose must show.
    untreated = not treatment or is_control(treatment)
    if not dose or dose == treatment or (dose == "0" and untreated):
        return treatment
    return " ".join(filter(None, (treatment, dose, unit)))


def well_key(well: str | None) -> str | None:
    """The same for every spelling of one well: ``a01`` is ``A1``."""
    return None if well is None else re.sub(r"[\s_-]|(?<!\d)0+(?=\d)|\.0$", "", well).upper()


def well_keys(well: str) -> set[str | None]:
    """The keys that a recording answers to. A table of doses has "wells" like "A1 10 µM"."""
    return {well_key(name) for name in (well, *well.split()[:1])}
