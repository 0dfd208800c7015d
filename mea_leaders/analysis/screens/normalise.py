"""Each well against its own baseline and its plate's controls, and its area over days."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mea_leaders.analysis.groups.design import in_order, measures_of, numbers_in
from mea_leaders.analysis.screens import axion, epa
from mea_leaders.core.column import Column
from mea_leaders.core.doses import TREATMENT_COLUMNS
from mea_leaders.core.note import Note
from mea_leaders.stats.moments import mean_of
from mea_leaders.utils.arrays import Floats
from mea_leaders.utils.words import count, join

RESPONSE_COLUMNS = (
    Column("culture", "Culture", "The well or dish."),
    *TREATMENT_COLUMNS,
    Column("measure", "Measure", "A column of `recordings.csv` or `endpoints.csv`."),
    Column("baseline", "Baseline", "The measure in the culture's own baseline."),
    Column("value", "Value", "The measure itself. A silent well's rates are 0."),
    Column("percent_of_baseline", "Of baseline", "100 is no change.", "%"),
    Column("percent_of_control", "Of control",
           "That, or else the value, over the median of the plate's controls.", "%"),
    Column("recording", "Recording", "The recording; empty for an area."),
    Column("group", "Group", "The culture's group."),
    Column("age_days", "Age", "The age of the culture; empty for an area.", "days"),
    Column("auc", "Area", "Whether `value` and `baseline` are areas under the curve over days."),
    Column("notes", "Notes", "Why a percentage is empty."),
)  # fmt: skip
"""The columns of ``responses.csv``."""
BASELINE_SIMILARITY = Column(
    "baseline_similarity",
    "Same triggers",
    "With `--baseline`: the trigger similarity to it, over what sampling alone would give. It is "
    "near 1 if the same electrodes lead, and 0 if none does.",
)

# A baseline is too quiet below these shares of the median of its plate.
_QUIET_BELOW = {"array_rate_hz": 0.1, "spike_rate_hz": 0.1, "active_electrodes": 0.5}
_EPA_DAYS = [5, 7, 9, 12]
_EPA_NAMES = [column.name for column in epa.COLUMNS]
_WELL = ["culture", "compound", "dose"]


@dataclass(eq=False)
class Responses:
    """``design`` has a row for each recording or area, and each array a column for each measure."""

    design: pd.DataFrame
    """As from ``design_of``. ``fitted`` marks the rows that stand for their well in a curve."""
    measures: list[str]
    value: Floats
    baseline: Floats
    reasons: np.ndarray
    """The first reason why each percentage is empty."""
    notes: list[str]
    has_baseline: bool = False
    of_control: Floats = field(init=False)

    @property
    def of_baseline(self) -> Floats:
        return 100 * self.value / np.where(self.baseline > 0, self.baseline, np.nan)

    def table(self) -> pd.DataFrame:
        """The ``RESPONSE_COLUMNS``, with a row for each recording or area and measure."""
        rows = self.design.loc[self.design.index.repeat(len(self.measures))].assign(
            measure=self.measures * len(self.design),
            baseline=self.baseline.ravel(),
            value=self.value.ravel(),
            percent_of_baseline=self.of_baseline.ravel(),
            percent_of_control=self.of_control.ravel(),
            notes=self.reasons.ravel(),
        )
        return rows[[column.name for column in RESPONSE_COLUMNS]].reset_index(drop=True)

    def explain(self, where: np.ndarray, reason: str) -> None:
        """Give a reason to the rows or cells that have none yet."""
        self.reasons[where.reshape(len(where), -1) & (self.reasons == "")] = reason


def normalise(
    recordings: pd.DataFrame, design: pd.DataFrame, measures: list[str], *, has_baseline: bool
) -> Responses:
    """Normalise a table like ``recordings.csv``, whose design is given."""
    blanks = dict.fromkeys([*epa.ZERO_IF_MISSING, *axion.ZERO_IF_MISSING], 0.0)
    values = measures_of(recordings, measures).fillna(blanks)
    if "mean_sttc" in values and "active_electrodes" in recordings:
        # The synchrony of a silenced well's last few spikes can be anything.
        values.loc[numbers_in(recordings, "active_electrodes") < 2, "mean_sttc"] = np.nan
    value = values.to_numpy()
    design = design.assign(auc=False, fitted=design["phase"] == "treated")
    reasons = np.full(value.shape, "", dtype=object)
    responses = Responses(design, measures, value, np.full(value.shape, np.nan), reasons, [])
    if has_baseline:
        responses = _against_baselines(responses, _too_quiet(recordings, design))
    elif (is_before := design["phase"] == "before").any():
        name = design.loc[is_before, "condition"].iloc[0]
        sentence = f"To set each well against its own baseline, pass --baseline {name}."
        responses.notes.append(Note("baseline_unused", sentence, severity="warning"))
    responses.explain(np.isnan(responses.value), "The recording has no value of this measure.")
    responses.notes.extend(_about_averaging(responses.design))
    responses = _with_areas(responses)
    _against_controls(responses)
    return responses


def baseline_similarity(design: pd.DataFrame, similarities: Iterable[pd.DataFrame]) -> Floats:
    """``BASELINE_SIMILARITY`` for each row, from tables like ``similarity.csv``.

    A drug that leaves fewer bursts lowers the similarity by sampling alone, hence the ratio.
    """
    ratios = {
        frozenset((pair.first, pair.second)): pair.similarity / pair.expected_similarity
        for table in similarities
        for pair in table[table["expected_similarity"] > 0].itertuples()
    }
    names, values = design["recording"].to_numpy(), np.where(design["phase"] == "before", 1, np.nan)
    for row, before in _baselines_of(design).items():
        pairs = (frozenset((names[row], name)) for name in names[before])
        values[row] = mean_of(np.array([ratios.get(pair, np.nan) for pair in pairs]))
    return values


def _baselines_of(design: pd.DataFrame) -> dict[int, np.ndarray]:
    """For each row after a baseline, the rows of its culture's last baseline up to that day."""
    is_before, ages = (design["phase"] == "before").to_numpy(), design["age_days"].to_numpy()
    found = {}
    for rows in design.groupby("culture").indices.values():
        before = rows[is_before[rows]]
        for row in rows[~is_before[rows]]:
            earlier = before[~(ages[before] > ages[row])]
            if len(earlier):
                found[int(row)] = earlier[~(ages[earlier] < ages[earlier].max())]
    return found


def _too_quiet(recordings: pd.DataFrame, design: pd.DataFrame) -> np.ndarray:
    """Which baselines are silent, or far quieter than the others of their plate and group.

    Groups count only where they are genotypes or the like, which may differ before any treatment.
    """
    is_before, is_quiet = design["phase"] == "before", np.zeros(len(design), bool)
    for name, share in _QUIET_BELOW.items():
        if name in recordings:
            activity = pd.Series(np.nan_to_num(numbers_in(recordings, name)))
            alike = activity.where(is_before & (activity > 0))
            usual = alike.groupby([design["plate"], design["background"]]).transform("median")
            is_quiet |= (is_before & ~(activity >= share * usual)).to_numpy()
    return is_quiet


def _against_baselines(raw: Responses, is_quiet: np.ndarray) -> Responses:
    """The recordings after a baseline, each with the mean of its baselines."""
    is_after = (raw.design["phase"] != "before").to_numpy()
    paired, is_set_aside = _baselines_of(raw.design), np.zeros(len(is_after), bool)
    for row, before in paired.items():
        if len(active := before[~is_quiet[before]]):
            values = raw.value[active]
            known = np.isfinite(values).sum(axis=0)
            raw.baseline[row] = np.nansum(values, axis=0) / np.where(known, known, np.nan)
        is_set_aside[row] = not len(active)
    is_unpaired = is_after & ~raw.design.index.isin(list(paired))
    for kind, rows, reason in (
        ("quiet_baseline", is_set_aside, "too quiet at baseline"),
        ("no_baseline", is_unpaired, "without a baseline"),
    ):
        raw.explain(rows, f"Set aside as {reason}.")
        if cultures := raw.design.loc[rows, "culture"].unique().tolist():
            sentence = f"Set aside as {reason}: {join(cultures)}."
            raw.notes.append(Note(kind, sentence, severity="warning", cultures=cultures))
    raw.explain(~(raw.baseline > 0), "The baseline of this measure is empty or not above 0.")
    design = raw.design[is_after].reset_index(drop=True)
    arrays = raw.value[is_after], raw.baseline[is_after], raw.reasons[is_after]
    return Responses(design, raw.measures, *arrays, raw.notes, has_baseline=True)


def _about_averaging(design: pd.DataFrame) -> Iterator[Note]:
    """Warn where a well's point is the mean of several conditions, as of two times after a dose."""
    dosed = design[design["fitted"] & ~design["control"] & (design["dose"] > 0)]
    conditions = dosed.groupby([*_WELL, "age_days"], dropna=False)["condition"]
    if len(mixed := dosed.loc[conditions.transform("nunique") > 1, "condition"]):
        names = join([name or "none" for name in in_order(list(mixed))], most=4)
        sentence = (
            f"The curves average each well's conditions {names}. If one came before the dose, name "
            "it with --baseline. To keep them apart, report on one at a time."
        )
        yield Note("conditions_averaged", sentence, severity="warning")


def _with_areas(daily: Responses) -> Responses:
    """Add each well's area under the curve, on the plates that were followed over days."""
    design = daily.design
    parts = [daily]
    for _, plate in design[design["fitted"]].groupby("plate"):
        well = plate.groupby(_WELL, dropna=False, sort=False).ngroup()
        wells_on = well.groupby(plate["age_days"]).nunique()
        days = wells_on.index[2 * wells_on > well.nunique()].tolist()
        if len(days) > 1:
            design.loc[plate.index, "fitted"] = False
            parts.append(_areas(daily, well[plate["age_days"].isin(days)], days))
    return Responses(
        pd.concat([part.design for part in parts], ignore_index=True),
        daily.measures,
        np.vstack([part.value for part in parts]),
        np.vstack([part.baseline for part in parts]),
        np.vstack([part.reasons for part in parts]),
        list(dict.fromkeys(note for part in parts for note in part.notes)),
        daily.has_baseline,
    )


def _areas(daily: Responses, well: pd.Series, days: list[float]) -> Responses:
    """The trapezoid areas of one plate. ``well`` numbers the well of each of its recordings."""
    rows = daily.design.loc[well.index]
    cells = pd.MultiIndex.from_product([well.unique(), days])
    keys = [well.to_numpy(), rows["age_days"].to_numpy()]
    value, baseline = (
        pd.DataFrame(array[well.index]).groupby(keys).mean().reindex(cells).to_numpy()
        .reshape(well.nunique(), len(days), -1)
        for array in (daily.value, daily.baseline)
    )  # fmt: skip
    is_complete = (rows["age_days"].groupby(well, sort=False).nunique() == len(days)).to_numpy()
    from_day_two = [day for day in days if day != 2] == _EPA_DAYS and not daily.has_baseline
    areas = np.full((2, len(value), len(daily.measures)), np.nan)
    for column, measure in enumerate(daily.measures):
        own = np.array([value[..., column], baseline[..., column]])
        if measure in _EPA_NAMES:
            own[0] = np.nan_to_num(own[0])
        areas[:, is_complete, column] = _area(own[:, is_complete], np.array(days), from_day_two)
    design = rows[~well.duplicated()].assign(
        auc=True, fitted=True, recording="", condition="", age_days=np.nan
    )
    span = f"days {days[0]:g} to {days[-1]:g}" + ", from 0 on day 2" * from_day_two
    notes: list[str] = [Note("area", f"Curves are of the area under each measure over {span}.")]
    reasons = np.full(areas[0].shape, "", object)
    found = Responses(design, daily.measures, areas[0], areas[1], reasons, notes)
    found.explain(~is_complete, "A day is missing.")
    found.explain(np.isnan(found.value), "The measure is empty on one of the days.")
    found.explain(~(found.baseline > 0) & daily.has_baseline, "A day has no usable baseline.")
    if cultures := design.loc[~is_complete, "culture"].unique().tolist():
        sentence = f"Set aside for a missing day: {join(cultures)}."
        notes.append(Note("missing_day", sentence, severity="warning", cultures=cultures))
    return found


def _area(curves: Floats, days: Floats, from_day_two: bool) -> Floats:
    """The areas of a (value or baseline, well, day) array, over the days that most wells have.

    A young culture has no burst duration, and 0 would be a wrong one. If that leaves a single day,
    its value stands for the area.
    """
    from scipy.integrate import trapezoid

    is_usual = 2 * np.isfinite(curves[0]).sum(axis=0) > curves.shape[1]
    if from_day_two and is_usual[days > 2].all():
        later = np.pad(curves[..., days > 2], [(0, 0), (0, 0), (1, 0)])
        later[1] = np.nan
        return trapezoid(later, [2, *days[days > 2]])
    if is_usual.sum() < 2:
        return curves[..., is_usual.argmax() if is_usual.any() else -1]
    return trapezoid(curves[..., is_usual], days[is_usual])


def _against_controls(responses: Responses) -> None:
    """Fill in ``of_control``, and the design's ``controls``: how many wells were the reference."""
    design = responses.design
    response = responses.of_baseline if responses.has_baseline else responses.value
    reference, sizes = np.full(response.shape, np.nan), np.zeros(len(design), int)
    for _, plate in design.groupby(["plate", "background", "auc", "phase"]):
        controls = plate[plate["control"]]
        for (age, condition), rows in plate.groupby(["age_days", "condition"], dropna=False):
            same_age = controls[np.isclose(controls["age_days"], age, equal_nan=True)]
            # Its own baseline allows for a dish's age, so controls of other ages can serve.
            choices = [same_age[same_age["condition"] == condition], same_age]
            choices += [controls] * responses.has_baseline
            chosen = max(choices, key=lambda choice: min(choice["culture"].nunique(), 2))
            reference[rows.index] = pd.DataFrame(response[chosen.index]).median().to_numpy()
            sizes[rows.index] = chosen["culture"].nunique()
    design["controls"] = sizes
    responses.of_control = 100 * response / np.where(reference > 0, reference, np.nan)
    responses.explain(sizes == 0, "There is no control of the same plate and age.")
    responses.explain(~(reference > 0), "The controls' median is empty or not above 0.")
    alone = design[design["fitted"] & (sizes == 0)]
    if len(alone) and (design["control"] & design["fitted"]).any():
        plates = [plate for plate in alone["plate"].unique() if plate]
        sentence = (
            f"No control shares the plate and age of {count(alone['culture'].nunique(), 'culture')}"
            + f" (on {join(plates, most=4)})" * bool(plates)
            + ", so there the plate or the age and the treatment cannot be told apart."
        )
        responses.notes.append(Note("no_controls_on_plate", sentence, severity="warning"))
