"""Dose-response for each compound and measure: the hit call, and the AC50 with its interval."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from mea_leaders.analysis.groups.design import LEAST_DOSES, design_of, in_order
from mea_leaders.analysis.screens.curves import (
    Curve,
    Fit,
    Model,
    TrendTest,
    constant_aic,
    fit_curve,
)
from mea_leaders.analysis.screens.normalise import Responses, normalise
from mea_leaders.analysis.screens.published import ENDPOINT_COLUMNS
from mea_leaders.core.column import SHARE, Column
from mea_leaders.core.doses import dose_text
from mea_leaders.core.note import Note
from mea_leaders.stats.significance import ALPHA
from mea_leaders.utils.arrays import Floats
from mea_leaders.utils.display import Displayed
from mea_leaders.utils.errors import ParameterError
from mea_leaders.utils.seeds import check_seed, random_generator
from mea_leaders.utils.words import count, join

SCREENED = (
    "spike_rate_hz", "array_rate_hz", "active_electrodes", "burst_rate_hz", "burst_duration_ms",
    "in_burst_share", "mean_sttc", "episode_rate_per_min", "episode_duration_s",
    "bursts_per_episode", "leader_strength", "baseline_similarity",
)  # fmt: skip
"""The columns of ``recordings.csv`` that get curves by default."""

POTENCY_COLUMNS = (
    Column("compound", "Compound", "With its group, if several groups have their own controls."),
    Column("measure", "Measure", "A column of `recordings.csv` or `endpoints.csv`."),
    Column("hit", "Hit", "Whether the compound changes it; empty if that cannot be tested."),
    *Column("ac50", "AC50", "The dose that gives half of the change.").with_interval(
        "ac50_low", "ac50_high"
    ),
    Column("dose_unit", "Unit", "That of the AC50."),
    Column("top", "Top", "A hit's fitted change from the controls; -100 is silence.", "%"),
    Column("hill", "Hill slope", "The steepness, if the doses show it.", range=(0.29, 8.01)),
    Column("cutoff", "Cutoff", "The change that a hit must exceed; for a fall, at most 90.", "%"),
    Column("p_value", "p", "Permutation test of a trend with the dose, not adjusted.", range=SHARE),
    Column("notes", "Notes", "Why there is no hit or no AC50, and whether the curve turns back."),
)  # fmt: skip
"""The columns of ``dose_response.csv``."""

_LEAST_CONTROLS, _LEAST_CUTOFF, _FALL_THAT_COUNTS = 3, 10.0, 90.0
_MAD_TO_SD = 1.4826


class Series(NamedTuple):
    """One compound's wells and their controls, in percent of control. A hit has a ``curve``."""

    doses: Floats
    responses: Floats
    curve: Curve | None


class _Call(NamedTuple):
    """The ``POTENCY_COLUMNS`` that a series decides, and its curve."""

    hit: bool | None = None
    notes: str = ""
    p_value: float = math.nan
    top: float = math.nan
    ac50: float = math.nan
    ac50_low: float = math.nan
    ac50_high: float = math.nan
    hill: float = math.nan
    curve: Curve | None = None


@dataclass(frozen=True, eq=False)
class DoseResponse(Displayed):
    """The result of a screen. Made by ``dose_response``."""

    table: pd.DataFrame = field(repr=False)
    """``dose_response.csv``: a row for each compound and measure."""
    responses: pd.DataFrame = field(repr=False)
    """``responses.csv``: each well's values, and their percent of baseline and of control."""
    notes: tuple[str, ...]
    series: Mapping[tuple[str, str], Series] = field(repr=False)
    """The points and the curve of each compound and measure, for figures."""

    def __repr__(self) -> str:
        return f"<DoseResponse: {self.describe()}>"

    def describe(self) -> str:
        """The finding, in a sentence or two."""
        if self.table.empty:
            return "No compound has a dose, so there is no dose-response."
        tested = self.table[self.table["hit"].notna()]
        if tested.empty:
            return f"No dose-response could be tested. {self.table['notes'].mode().iloc[0]}"
        hits = tested[tested["hit"].astype(bool)]
        sentences = [
            f"Dose-response: {count(len(hits), 'hit')} among {count(len(tested), 'curve')} of "
            f"{count(tested['compound'].nunique(), 'compound')}, where chance would give at most "
            f"{ALPHA * len(tested):.1f} on average."
        ]
        by_course: dict[str, list[str]] = {}
        for compound in hits.loc[hits["measure"] == "spike_rate_hz", "compound"]:
            if curve := self.series[compound, "spike_rate_hz"].curve:
                by_course.setdefault(curve.course, []).append(compound)
        for course, compounds in sorted(by_course.items()):
            sentences.append(f"The firing rate {course} with {join(compounds, most=6)}.")
        named = [compound for compounds in by_course.values() for compound in compounds]
        each = tested[~tested["compound"].isin(named)].groupby("compound")["hit"]
        # A compound is not named for as many hits as chance may give it.
        others = each.sum()[each.sum() > np.maximum(1, ALPHA * each.size())]
        others = others.sort_values(ascending=False, kind="stable")
        if len(others) and "spike_rate_hz" in set(tested["measure"]):
            counted = [f"{compound} ({number})" for compound, number in others.items()]
            sentences.append(f"Hits in other measures only: {join(counted, most=4)}.")
        if untested := sorted(set(self.table["compound"]) - set(tested["compound"])):
            sentences.append(f"No curve could be tested for {join(untested, most=4)}.")
        return " ".join(sentences)


def dose_response(
    recordings: pd.DataFrame,
    measures: str | Sequence[str] | None = None,
    *,
    baseline: str | None = None,
    control: str | None = None,
    seed: int = 0,
) -> DoseResponse:
    """Normalise a screen, and find which compounds change which measures, and at what dose.

    Each well is set against its own baseline, if there is one, and then against the controls of its
    plate. Wells that were followed over days count by their area under the curve.

    Parameters
    ----------
    recordings
        A table like ``recordings.csv``: ``culture``, ``compound``, ``dose``, ``dose_unit`` and the
        measures; optionally ``plate``, ``group``, ``condition`` and ``age_days``.
    measures
        The column or columns to fit. By default they are our main measures, and any endpoints.
    baseline
        The condition that was recorded before the treatment.
    control
        The group, compound or condition of the controls. By default they are the wells at dose 0
        and those named like a vehicle.
    seed
        For the permutation test.

    Returns
    -------
    DoseResponse
        A ``table`` with each compound's ``hit`` and ``ac50`` by measure, and the normalised
        ``responses`` of the wells.

    References
    ----------
    Filer et al. (2017), Bioinformatics 33:618, for the models and the cutoff.
    ``docs/methods/screens.md`` says where we differ.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> import pandas as pd
    >>> plate = pd.DataFrame({"culture": range(10), "compound": "TTX", "dose_unit": "nM",
    ...                       "dose": [0, 0, 0, 0, 0.1, 1, 3, 10, 30, 100],
    ...                       "spike_rate_hz": [2.1, 1.9, 2.2, 1.8, 2.0, 1.6, 1.0, 0.4, 0.1, 0]})
    >>> ml.dose_response(plate).table[["hit", "ac50", "dose_unit"]].round()
        hit  ac50 dose_unit
    0  True   3.0        nM
    """
    check_seed(seed)
    design, notes = design_of(recordings, control=control, baseline=baseline)
    if measures is None:
        usual = [*SCREENED, *(column.name for column in ENDPOINT_COLUMNS)]
        measures = [name for name in usual if name in recordings]
    if design.empty:
        raise ParameterError("the table has no recordings.")
    names = list(dict.fromkeys([measures] if isinstance(measures, str) else measures))
    responses = normalise(recordings, design, names, has_baseline=baseline is not None)
    notes += [*_about_controls(responses.design), *responses.notes]
    rows, series = [], {}
    for compound, measure, own, row in _calls(responses, seed):
        series[compound, measure] = own
        rows.append({"compound": compound, "measure": measure, **row})
    table = pd.DataFrame(rows, columns=[column.name for column in POTENCY_COLUMNS])
    return DoseResponse(table.astype({"hit": "boolean"}), responses.table(), tuple(notes), series)


def _about_controls(design: pd.DataFrame) -> Iterator[Note]:
    controls = design[design["control"] & design["fitted"]]
    if controls.empty:
        sentence = (
            "No culture is a control, so no hit can be called. If some got only the vehicle, name "
            "them with --control."
        )
        yield Note("no_controls", sentence, severity="warning" if design["dose"].any() else "info")
        return
    names = controls["group"].where(controls["group"] != "", controls["compound"])
    names = names.where(names != "", controls["condition"])
    names = names.mask((controls["dose"] == 0) & (controls["background"] == ""), "dose 0")
    cultures = count(controls["culture"].nunique(), "culture")
    yield Note("controls", f"The controls are {cultures}: {join(in_order(list(names)), most=4)}.")


def _calls(responses: Responses, seed: int) -> Iterator[tuple[str, str, Series, dict[str, object]]]:
    """Each compound and measure, with its series and the rest of its row."""
    wells, percents = _wells(responses)
    dosed = wells[~wells["control"] & (wells["dose"] > 0)]
    backgrounds = dosed.groupby("compound")["background"].nunique()
    cutoffs = {
        background: _cutoffs(percents[own.index[own["control"] & (own["controls"] > 1)]])
        for background, own in wells.groupby("background")
    }
    for (compound, background), treated in dosed.groupby(["compound", "background"]):
        is_reference = wells["control"] & wells["plate"].isin(treated["plate"])
        points = pd.concat([wells[is_reference & (wells["background"] == background)], treated])
        doses, units = points["dose"].to_numpy(), sorted(set(treated["dose_unit"]))
        # Where each well got one dose after another, only the order of its own doses is a trend.
        is_cumulative = treated["culture"].duplicated().any()
        strata = pd.factorize(points["culture" if is_cumulative else "plate"])[0]
        label = (compound or "unnamed") + f" ({background})" * int(backgrounds[compound] > 1)
        tests: dict[bytes, TrendTest] = {}
        for column, measure in enumerate(responses.measures):
            is_known = np.isfinite(values := percents[points.index, column]) & (len(units) == 1)
            own, cutoff = (doses[is_known], values[is_known]), cutoffs[background][column]
            if obstacle := _obstacle(own[0], units, cutoff):
                call = _Call(notes=obstacle)
            else:
                if (key := is_known.tobytes()) not in tests:
                    tests[key] = TrendTest(own[0], strata[is_known], random_generator(seed))
                call = _call(*own, cutoff, tests[key].p_value(own[1]), units[0])
            notes = [
                call.notes,
                *_caveats(call, int((~is_known & (doses > 0)).sum()), is_cumulative),
            ]
            row = {"dose_unit": units[0] if len(units) == 1 else "", "cutoff": cutoff}
            row = call._asdict() | row | {"notes": " ".join(filter(None, notes))}
            yield label, measure, Series(*own, call.curve), row


def _wells(responses: Responses) -> tuple[pd.DataFrame, Floats]:
    """A row for each well and dose, with its mean percent of control. Controls are at dose 0."""
    design = responses.design[responses.design["fitted"]]
    design = design.assign(dose=design["dose"].mask(design["control"], 0.0))
    wells = design.groupby(["plate", "compound", "dose", "dose_unit", "culture"], dropna=False)
    percents = pd.DataFrame(responses.of_control[design.index]).groupby(wells.ngroup().to_numpy())
    return wells.first().reset_index(), percents.mean().to_numpy()


def _cutoffs(controls: Floats) -> Floats:
    """For each measure, three robust SDs of the controls of all plates; NaN for too few."""
    percents = pd.DataFrame(controls)
    spread = _MAD_TO_SD * (percents - percents.median()).abs().median()
    cutoffs = np.maximum(3 * spread.to_numpy(float), _LEAST_CUTOFF)
    return np.where(percents.count() >= _LEAST_CONTROLS, cutoffs, np.nan)


def _obstacle(doses: Floats, units: Sequence[str], cutoff: float) -> str:
    """Why a series cannot be tested, if it cannot."""
    if len(units) > 1:
        return f"Doses in {join([unit or 'no unit' for unit in units])} cannot be put on one scale."
    if math.isnan(cutoff) or doses.all():
        return (
            f"A hit call takes {_LEAST_CONTROLS} controls in which the measure is above 0, with "
            "two or more on one of the compound's plates."
        )
    if (levels := len(np.unique(doses)) - 1) < LEAST_DOSES:
        verb = "is" if levels == 1 else "are"
        return f"A curve takes values at {LEAST_DOSES} doses, and there {verb} {levels}."
    return ""


def _call(doses: Floats, responses: Floats, cutoff: float, p_value: float, unit: str) -> _Call:
    """Decide on one series. Curves are fitted only where their outcome can matter."""
    tested = np.unique(doses)[1:]
    changes = np.array([np.median(responses[doses == dose]) for dose in tested]) - 100
    if p_value > ALPHA:
        return _Call(False, "No clear trend with the dose.", p_value)
    if not _is_beyond(changes, cutoff).any():
        weak = "There is a trend, but the change is within the controls' spread."
        return _Call(False, weak, p_value)
    fits = [fit_curve("hill", doses, responses)]
    for model, direction in _turns(changes, cutoff):
        fit = fit_curve(model, doses, responses)
        # One odd well at a low dose must not hide a fall to silence at the high ones.
        wells = responses[doses > 0] - 100
        is_repeated = np.count_nonzero(_is_beyond(wells[direction * wells > 0], cutoff)) > 1
        if (
            is_repeated
            and fit.curve.rises[0] == (direction > 0)
            and _is_beyond(_top(fit.curve, tested), cutoff)
        ):
            fits.append(fit)
    best = min(fits, key=lambda fit: fit.aic)
    if constant_aic(responses) <= best.aic:
        return _Call(False, "A constant fits as well as a curve.", p_value)
    top = _top(best.curve, tested)
    if not (_is_beyond(top, cutoff) and _is_beyond(changes[top * changes > 0], cutoff).any()):
        weak = "Some dose passes the cutoff, but the fitted curve does not follow it there."
        return _Call(False, weak, p_value)
    return _with_potency(_Call(True, "", p_value, top, curve=best.curve), best, tested, unit)


def hit_limits(cutoff: float) -> tuple[float, float]:
    """The changes beyond which there is a hit. However controls vary, near silence is beyond."""
    return -min(cutoff, _FALL_THAT_COUNTS), cutoff


def _is_beyond(changes: Floats | float, cutoff: float) -> np.ndarray:
    low, high = hit_limits(cutoff)
    return np.less(changes, low) | np.greater(changes, high)


def _turns(changes: Floats, cutoff: float) -> list[tuple[Model, float]]:
    """The rise-and-fall models to try, with the direction of the first change.

    They need a dose whose median is beyond the cutoff, and a higher one that is back by as much.
    """
    first = np.argmax(_is_beyond(changes, cutoff))
    direction = float(np.sign(changes[first]))
    onward = direction * changes[first:]
    if (np.maximum.accumulate(onward) - onward).max() <= cutoff:
        return []
    falls_below = direction > 0 and onward[-1] < 0
    models: list[Model] = ["back to control", "on to silence"]
    return [(model, direction) for model in models[: 1 + int(falls_below)]]


def _top(curve: Curve, tested: Floats) -> float:
    """The largest change, in the plateau's direction, that the curve makes within the doses."""
    changes = 100 * (curve(np.geomspace(tested[0], tested[-1], 100)) / curve.level - 1)
    return float(changes.max() if curve.plateau > curve.level else changes.min())


def _with_potency(hit: _Call, fit: Fit, tested: Floats, unit: str) -> _Call:
    """Add the AC50, if it lies among the doses and the data bound it on both sides."""
    curve = fit.curve
    ac50, hill = 10 ** curve.shape[0], 10 ** curve.shape[1]
    notes = []
    if curve.model != "hill":
        turn = dose_text(float(f"{ac50 * 10 ** curve.shape[2]:.2g}"), unit)
        notes.append(f"The change turns back near {turn}; the numbers are of its first part.")
    if ac50 < tested[0]:
        notes.append(f"No AC50: the lowest dose, {dose_text(tested[0], unit)}, is already past it.")
    elif ac50 > tested[-1] or _only_begun(curve, tested):
        notes.append(f"No AC50: the curve has not levelled off by {dose_text(tested[-1], unit)}.")
    elif math.isnan(fit.low + fit.high):
        end = "ends" if math.isnan(fit.high) else "begins"
        notes.append(f"No AC50: the wells do not show surely enough where the change {end}.")
    else:
        if not curve.has_slope_within(tested):
            hill = math.nan
            notes.append("The doses do not show the slope.")
        top = 100 * (curve.plateau / curve.level - 1) if curve.model == "hill" else hit.top
        hit = hit._replace(ac50=ac50, ac50_low=fit.low, ac50_high=fit.high, hill=hill, top=top)
    return hit._replace(notes=" ".join(notes))


def _only_begun(curve: Curve, tested: Floats) -> bool:
    """Whether only the highest dose shows the change, and leaves room for more."""
    second_highest, highest = curve(tested[-2:])
    is_alone = abs(second_highest - curve.level) < 0.1 * abs(highest - curve.level)
    return bool(curve.model == "hill" and is_alone and highest > 0.1 * curve.level)


def _caveats(call: _Call, valueless: int, is_cumulative: bool) -> Iterator[str]:
    if valueless and call.hit is not None:
        yield f"Treated wells without a value are left out ({valueless})."
    if is_cumulative and not math.isnan(call.ac50):
        yield "Wells got several doses, so the interval may be too narrow."
