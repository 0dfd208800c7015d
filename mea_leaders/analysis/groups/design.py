"""A study's design, from a table like ``recordings.csv``: who got what, and who is a control."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import quantities as pq

from mea_leaders.core.controls import BEFORE, UNTREATED, WASHOUT, WILD_TYPE, controls_first
from mea_leaders.core.doses import Treatment, convert_dose, dose_text, treatment_in, unit_name
from mea_leaders.core.note import Note
from mea_leaders.core.units import duration_seconds
from mea_leaders.utils.arrays import Floats
from mea_leaders.utils.errors import ParameterError, unknown_name

LEAST_DOSES = 4
"""A curve takes so many doses above 0."""

_SOLVENTS = f"{UNTREATED}|solvent|water|d{{0,2}}h2o|pbs|saline|acsf|medium|media"
_VEHICLE = rf"(?:(?:negative|neg|{_SOLVENTS})[-_ ]\(?)?(?:{_SOLVENTS})\)?(?:[-_ ]0)?"
_BETWEEN, _NUMBER = "-_ +,:", r"\d*\.?\d+(?:e[-+]\d+)?"
# These may be what is tested, so they are the controls only where there are no others.
_OTHER_CONTROLS = ("ethanol|etoh|methanol|meoh", WILD_TYPE)
# Each is 0, and not unknown, where the count that is named with it is 0.
_ZERO_WITHOUT = {
    "spikes": ("spike_rate_hz", "quiet_rate_hz", "array_rate_hz", "in_burst_share"),
    "bursts": ("burst_rate_hz", "episodes", "episode_rate_per_min"),
}


def design_of(
    recordings: pd.DataFrame,
    *,
    control: str | None = None,
    baseline: str | None = None,
    age_bin: pq.Quantity | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each recording, and notes. Missing text is empty, and a missing number is NaN.

    Besides the table's own columns on who is who, with one unit for each compound, it has:

    - ``phase``: ``before``, ``treated`` or ``washout``;
    - ``control``: whether the recording is of a control;
    - ``background``: a genotype or the like that the group names, if it has its own controls.
    """
    if not isinstance(recordings, pd.DataFrame):
        raise ParameterError('this takes a table, such as pandas.read_csv("recordings.csv").')
    table, notes = recordings.reset_index(drop=True), list[str]()
    if "culture" not in table:
        raise ParameterError(
            "the table needs a culture column: recordings of one culture must count as one."
        )
    texts = ("recording", "culture", "group", "condition", "plate", "well")
    design = pd.DataFrame({name: _names(table, name) for name in texts})
    if (unknown := design["culture"] == "").any():
        own = design["recording"].where(design["recording"] != "", table.index.astype(str))
        design["culture"] = design["culture"].mask(unknown, "recording " + own)
        sentence = (
            f"Recordings without a culture ({unknown.sum()}) each count as a culture of their own. "
            "If some are of the same culture, say so, or the intervals are too narrow."
        )
        notes.append(Note("no_culture", sentence))
    # A culture stays on its plate, and a plate of one well is just a dish.
    # Cultures that only share a file are listed as its wells, but under names of their own.
    is_well = design["well"].str.match(r"$|[A-P]?\d+\b|(?i:well)")
    plate = design["plate"].where(is_well, "").groupby(design["culture"]).transform("first")
    design["plate"] = plate.where(design.groupby(plate)["culture"].transform("nunique") > 1, "")
    days = 1.0 if age_bin is None else duration_seconds(age_bin, "age_bin") / 86_400
    ages = numbers_in(table, "age_days") if "age_days" in table else np.full(len(table), np.nan)
    design["age_days"] = days * np.floor(ages / days + 0.5)
    design = design.join(_treatments(table, design))
    design["phase"] = _phases(design["condition"], baseline)
    design["control"] = _controls(design, control)
    design["background"] = _backgrounds(design)
    return design, notes


def measures_of(recordings: pd.DataFrame, measures: str | Sequence[str]) -> pd.DataFrame:
    """The measures as floats. A silent culture's rates are 0, so that it stays in every mean."""
    if not (names := dict.fromkeys([measures] if isinstance(measures, str) else measures)):
        raise ParameterError("name at least one measure, a column of the table.")
    values = {name: numbers_in(recordings, name) for name in names}
    for count, rates in _ZERO_WITHOUT.items():
        for name in values.keys() & rates if count in recordings else ():
            values[name][np.isnan(values[name]) & (numbers_in(recordings, count) == 0)] = 0
    return pd.DataFrame(values)


def treatment_levels(design: pd.DataFrame) -> pd.Series:
    """Each recording's group for comparisons, which in a screen is its culture's treatment.

    All controls are then one group, and a dose is one group however it is written.
    """
    is_in_condition = design["condition"].map(lambda name: treatment_in(name).dose is not None)
    if design["dose"].isna().all() or is_in_condition.any():
        return design["group"]
    treated = design[design["phase"] == "treated"]
    levels = pd.Series("", treated.index, object)
    for (background, is_control), own in treated.groupby(["background", "control"]):
        if is_control:
            is_named = own["group"].nunique() == 1 and not background and own["dose"].ne(0).all()
            name = own["group"].iloc[0] if is_named else "controls"
            levels[own.index] = f"{background} {name}".strip()
            continue
        for (compound, dose, unit), rows in own.groupby(list(Treatment._fields), dropna=False):
            groups = rows["group"]
            if names_dose := [g for g in groups.unique() if treatment_in(g).dose is not None]:
                levels[rows.index] = groups.mask(groups.isin(names_dose), names_dose[0])
            else:
                levels[rows.index] = [_with_dose(group, compound, dose, unit) for group in groups]
    by_culture = levels.groupby(treated["culture"])
    lasting = by_culture.first()[by_culture.nunique() == 1]
    return design["culture"].map(lasting).fillna(design["group"]).astype(object)


def _with_dose(group: str, compound: str, dose: float, unit: str) -> str:
    """A group's name with what it does not yet say of its treatment."""
    name = group if compound.casefold() in group.casefold() else f"{group} {compound}"
    if dose >= 0:
        # The group may end in the dose as its plate's map had it, in another unit.
        written = "|".join(re.escape(f"{dose * 1000.0**power:g}") for power in range(-3, 4))
        name = name if name == compound else re.sub(f" (?:{written})$", "", name)
        name += f" {dose_text(dose, unit)}"
    return name.strip()


def numbers_in(table: pd.DataFrame, column: str) -> Floats:
    """A column as floats, with NaN for what is missing or infinite."""
    if column not in table:
        raise unknown_name("column", column, map(str, table.columns))
    try:
        numbers = pd.to_numeric(table[column]).to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise ParameterError(f'column "{column}" must hold numbers ({error}).') from None
    return np.where(np.isfinite(numbers), numbers, np.nan)


def in_order(levels: Sequence[str]) -> list[str]:
    """The distinct names: a control first, and the rest with numbers in numerical order."""

    def key(name: str) -> tuple[Any, ...]:
        parts = re.split(r"([0-9]+\.?[0-9]*)", name.casefold())
        natural = [float(part) if place % 2 else part for place, part in enumerate(parts)]
        return controls_first(name), natural, name

    return sorted(set(levels), key=key)


def _names(table: pd.DataFrame, column: str) -> pd.Series:
    cells = table[column].tolist() if column in table else [None] * len(table)
    # A column of whole numbers with a gap in it comes out of a CSV file as floats.
    texts = ["" if pd.isna(c) else f"{c:.15g}" if isinstance(c, float) else str(c) for c in cells]
    return pd.Series([text.strip() for text in texts], dtype=object)


def _treatments(table: pd.DataFrame, design: pd.DataFrame) -> pd.DataFrame:
    """Each compound in one spelling and, where they can be converted, in one unit."""
    if "dose" not in table:
        pairs = zip(design["condition"], design["group"], strict=True)
        named = [max(map(treatment_in, pair), key=lambda t: t.dose is not None) for pair in pairs]
        table = pd.DataFrame(named, columns=Treatment._fields).assign(**table.filter(["compound"]))
    compound, dose = _names(table, "compound"), numbers_in(table, "dose")
    if (dose < 0).any():
        raise ParameterError('column "dose" must hold concentrations, which cannot be negative.')
    compound = compound.groupby(compound.str.casefold()).transform("first")
    unit = np.array([unit_name(text) or "" for text in _names(table, "dose_unit")], dtype=object)
    for rows in compound.groupby(compound).indices.values():
        dosed = rows[dose[rows] > 0]
        units = sorted(set(unit[dosed]))
        for target in ["uM", *units[:1]] if len(units) > 1 else units:
            converted = [convert_dose(dose[row], unit[row], target) for row in dosed]
            if np.isfinite(converted).all():
                dose[dosed], unit[rows[dose[rows] >= 0]] = converted, target
                break
    return pd.DataFrame({"compound": compound, "dose": dose, "dose_unit": unit})


def phase_of(condition: str, baseline: str | None) -> str:
    """Whether a condition is ``before`` the treatment, ``treated``, or its ``washout``."""
    if baseline is None:
        if re.fullmatch(rf"(?i)({BEFORE})([-_ ]?(\d+|drug|dose|treatment))?", condition):
            return "before"
    elif condition.casefold() == str(baseline).strip().casefold():
        return "before"
    return "washout" if re.match(f"(?i){WASHOUT}", condition) else "treated"


def _phases(conditions: pd.Series, baseline: str | None) -> list[str]:
    phases = [phase_of(condition, baseline) for condition in conditions]
    if baseline is not None and "before" not in phases:
        if not (known := sorted(set(conditions) - {""})):
            raise ParameterError(
                f"--baseline {baseline}: no recording has a condition. Say which are the baselines "
                "in the column condition of a manifest."
            )
        raise unknown_name("baseline condition", baseline, known)
    return phases


def _controls(design: pd.DataFrame, control: str | None) -> pd.Series:
    names = design[["group", "compound", "condition"]]
    if control is not None:
        chosen = (names.map(str.casefold) == str(control).strip().casefold()).any(axis=1)
        if not chosen.any():
            raise unknown_name("control", control, sorted(set(names.to_numpy().flat) - {""}))
        return chosen
    is_treated = design["phase"] == "treated"
    is_dosed = design["dose"] > 0
    # A solvent at a whole series of doses is being tested itself.
    doses = design["dose"].where(is_dosed).groupby(design["compound"]).transform("nunique")
    for words in (_VEHICLE, *_OTHER_CONTROLS):
        pattern = re.compile(words, re.IGNORECASE)
        named = names.map(lambda name, pattern=pattern: pattern.fullmatch(name) is not None)
        has_compound = is_dosed | (design["compound"] != "")
        found = named.any(axis=1).where(~has_compound, named["compound"] & (doses < LEAST_DOSES))
        if ((found := found | (design["dose"] == 0)) & is_treated).any():
            break
    return found.astype(bool)


def _backgrounds(design: pd.DataFrame) -> pd.Series:
    """What sets each culture apart besides its treatment, where that has controls of its own.

    The groups ``KO``, ``KO vehicle`` and ``KO + drug`` all have the background ``KO``.
    """
    treated = design[design["phase"] == "treated"]
    compounds = set(design["compound"].str.casefold()) - {""}
    stems = {
        group: group if own["control"].nunique() > 1 else _stem(group, own["compound"].iloc[0])
        for group, own in treated.groupby("group")
        if group.casefold() not in compounds
    }
    controls = treated["control"].groupby(treated["group"].map(lambda group: stems.get(group, "")))
    has_both = (controls.nunique() > 1).drop("", errors="ignore")
    # The only background of a study sets nothing apart.
    others = {stem for group, stem in stems.items() if stem or not group}
    if not has_both.any() or (len(others) < 2 and controls.any().sum() < 2):
        return pd.Series("", design.index, object)
    is_vehicle = has_both.index.str.fullmatch(_VEHICLE, case=False)
    is_apart = has_both | (controls.any()[has_both.index] & ~is_vehicle)
    stem = design["group"].map(stems)
    return stem.where(stem.isin(is_apart.index[is_apart]), "").astype(object)


def _stem(group: str, compound: str) -> str:
    """A group's name without its compound and dose, and without a vehicle that follows a name."""
    if (named := treatment_in(group)).dose is not None:
        group = named.compound or ""
    if compound:
        word = rf"(?<![^\W_]){re.escape(compound)}(?:[-_ ]{_NUMBER})?(?![^\W_])"
        group = re.sub(word, "", group, flags=re.IGNORECASE)
    if not re.fullmatch(_VEHICLE, group, re.IGNORECASE):
        group = re.sub(rf"[{_BETWEEN}]\(?(?:{_VEHICLE})$", "", group, flags=re.IGNORECASE)
    return group.removesuffix("()").strip(_BETWEEN)
