"""Groups, conditions and development, with the culture as the unit.

Recordings of one culture are not independent, so each culture counts once however often it was
recorded. Ages are compared only with the same ages, and wells only with those of their plate.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
import quantities as pq

from mea_leaders.analysis.bursts.activity import Activity
from mea_leaders.analysis.bursts.episodes import Episodes
from mea_leaders.analysis.groups.design import design_of, in_order, measures_of, treatment_levels
from mea_leaders.analysis.leaders.leadership import Leaders
from mea_leaders.analysis.spikes.synchrony import Synchrony
from mea_leaders.core.column import SHARE, Column
from mea_leaders.core.controls import controls_first, is_control
from mea_leaders.stats.contrast import LEAST_CULTURES, Contrast, contrast, mean_interval
from mea_leaders.stats.significance import ALPHA, holm
from mea_leaders.utils.arrays import Floats, Mask, Rows
from mea_leaders.utils.display import Displayed
from mea_leaders.utils.errors import unknown_name
from mea_leaders.utils.words import count, join

_FACTORS = ("group", "condition")
_MOST_LEVELS_FOR_ALL_PAIRS = 4
_KEYS = ["measure", "by", "within", "first", "second"]
_UNNAMED = "all"

COMPARISON_COLUMNS = (
    Column("measure", "Measure", "The column of `recordings.csv` that is compared."),
    Column("by", "By", "What is compared: `group` or `condition`."),
    Column("within", "Within", "The condition or group that is held fixed."),
    Column("first", "First", "The first of the pair, which is the control if there is one."),
    Column("second", "Second", "The second of the pair."),
    Column("design", "Design", "`paired` for the same cultures on both sides, or `independent`."),
    Column("cultures_first", "Cultures, first", "The n to report for the first side."),
    Column("cultures_second", "Cultures, second", "The n to report for the second side."),
    Column("mean_first", "Mean, first", "The first side's mean over the ages that both have."),
    Column("mean_second", "Mean, second", "The second side's mean over the same mix of ages."),
    *Column("difference", "Difference", "The second mean minus the first.").with_interval(
        "difference_low", "difference_high"
    ),
    *Column(
        "effect_size", "Effect size", "Hedges' g; if paired, in SDs of the paired differences."
    ).with_interval("effect_low", "effect_high"),
    Column("p_value", "p", "The two-sided p-value of the t-test.", range=SHARE),
    Column("p_adjusted", "Adjusted p", "By Holm's method, over the whole table.", range=SHARE),
    Column("note", "Note", "Why a test is empty, and which cultures were left out."),
)
"""The columns of ``group_comparisons.csv``."""


@dataclass(frozen=True, eq=False)
class GroupComparison(Displayed):
    """Differences between groups and between conditions. Made by ``compare_groups``."""

    table: pd.DataFrame = field(repr=False)
    """One row per measure and pair; ``docs/columns.md`` explains the columns."""
    values: pd.DataFrame = field(repr=False)
    """Each culture's mean, by measure, group and condition."""
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<GroupComparison: {self.describe()}>"

    def describe(self, words: Mapping[str, str] | None = None) -> str:
        """The finding, in a sentence or two. ``words`` may name measures better than columns do."""
        tested = self.table[self.table["p_adjusted"].notna()]
        if self.table.empty:
            return "There is only one group and one condition, so there is nothing to compare."
        if tested.empty:
            return f"No comparison could be tested. {self.table['note'].mode().iloc[0]}"
        clear = tested[tested["p_adjusted"] <= ALPHA]
        untested = len(self.table) - len(tested)
        among = f"{count(len(tested), 'comparison')}, after correction for multiple tests"
        among += f"; {untested:,} more could not be tested" * bool(untested)
        if clear.empty:
            return f"No clear difference in {among}."
        row = tested.loc[tested["p_value"].idxmin()]
        within = f" ({row['within']})" if row["within"] else ""
        measure = (words or {}).get(row["measure"], row["measure"])
        differing = clear.loc[clear["first"] == row["first"], "second"].unique().tolist()
        return (
            f"Clear differences in {len(clear)} of {among}. "
            + f"{join(differing, most=6)} differ from {row['first']}. " * (len(differing) > 1)
            + f"The clearest{within}: {measure} is "
            f"{'higher' if row['difference'] > 0 else 'lower'} in {row['second']} than in "
            f"{row['first']} ({_figures(row['mean_second'])} against "
            f"{_figures(row['mean_first'])}, adjusted p = {row['p_adjusted']:.2g})."
        )


def _figures(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


@dataclass(frozen=True, eq=False)
class Development(Displayed):
    """Measures against age. Made by ``development_curves``."""

    table: pd.DataFrame = field(repr=False)
    """Per measure, group, condition and age: ``cultures``, ``mean``, ``low`` and ``high``."""
    values: pd.DataFrame = field(repr=False)
    """Each culture's own curve."""
    notes: tuple[str, ...]


def compare_groups(
    recordings: pd.DataFrame,
    measures: str | Sequence[str],
    *,
    reference: str | None = None,
    age_bin: pq.Quantity | None = None,
) -> GroupComparison:
    """Compare groups within each condition, and conditions within each group.

    A pair is compared on the plates and at the ages that both have, by Welch's test on cultures, or
    by the paired t-test where the same cultures were seen on both sides. P-values are adjusted
    together by Holm's method, so every further measure costs power.

    Parameters
    ----------
    recordings
        A table like ``recordings.csv``: ``culture``, ``group`` or ``condition``, the measures, and
        optionally ``age_days``, ``plate``, ``compound``, ``dose`` and ``dose_unit``.
    measures
        The column or columns to compare.
    reference
        Compare only with this group or condition. By default each group is compared with its
        control. All pairs are compared if there is none, or if a table without doses or a
        ``compound`` column has at most four levels.
    age_bin
        Ages are rounded to this, by default a day. Widen it if groups were recorded a day apart.

    Returns
    -------
    GroupComparison
        A ``table`` with a row per measure and pair, and each culture's mean in ``values``.

    References
    ----------
    Welch (1947), Biometrika 34, 28-35. Holm (1979), Scandinavian Journal of Statistics 6, 65-70.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> import pandas as pd
    >>> study = pd.DataFrame({"culture": list("abcdef"), "group": ["wt"] * 3 + ["ko"] * 3,
    ...                       "leaders": [3, 4, 5, 1, 1, 4]})
    >>> ml.compare_groups(study, "leaders").table[["first", "second", "difference"]]
      first second  difference
    0    wt     ko        -2.0
    """
    keys, values, notes = _tidy(recordings, measures, age_bin)
    named = None if reference is None else str(reference)
    if named is not None and named not in set(keys["condition"]):
        if named.casefold() not in {
            name.casefold() for name in [*keys["group"], *keys["compound"]]
        }:
            levels = {level for factor in _FACTORS for level in keys[factor]} - {""}
            raise unknown_name("group or condition", reference, sorted(levels))
        if named != _UNNAMED:
            keys = _tidy(recordings, measures, age_bin, named)[0]
    keys["group"] = treatment_levels(keys)
    is_study = "compound" in recordings or keys["dose"].notna().any()
    controls = _control_levels(keys, notes, always=is_study or named in set(keys["group"]))
    codes = _Codes(*(pd.factorize(keys[k], use_na_sentinel=False)[0] for k in _Codes._fields))
    rows = []
    for pair in _pairs(keys, controls, named, notes):
        for measure in values:
            found = _compared(codes, values[measure].to_numpy(), pair)
            rows.append((measure, *pair[:4], *found))
    table = pd.DataFrame(rows, columns=[*_KEYS, *Contrast._fields])
    table.insert(len(table.columns) - 1, "p_adjusted", holm(table["p_value"]))
    each = _culture_curves(keys, values).groupby(["measure", *_FACTORS, "culture"], sort=False)
    return GroupComparison(table, each["value"].mean().reset_index(), tuple(notes))


def development_curves(
    recordings: pd.DataFrame, measures: str | Sequence[str], *, age_bin: pq.Quantity | None = None
) -> Development:
    """Average each measure over cultures at each age, by group and condition.

    Parameters
    ----------
    recordings
        A table like ``recordings.csv``: ``culture``, ``age_days``, optionally ``group`` and
        ``condition``, and the measures.
    measures
        The column or columns to follow.
    age_bin
        Ages are rounded to this, by default a day.

    Returns
    -------
    Development
        A ``table`` of means with 95% t intervals, and each culture's own curve in ``values``. The
        interval is empty at an age with fewer than three cultures.

    References
    ----------
    ``docs/methods/groups.md`` explains why each culture counts once.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> import pandas as pd
    >>> study = pd.DataFrame({"culture": list("abcabc"), "age_days": [7] * 3 + [14] * 3,
    ...                       "leaders": [0, 1, 2, 3, 4, 5]})
    >>> ml.development_curves(study, "leaders").table["mean"].tolist()
    [1.0, 4.0]
    """
    keys, values, notes = _tidy(recordings, measures, age_bin)
    keys["group"] = treatment_levels(keys)
    if ageless := int(keys["age_days"].isna().sum()):
        notes.append(f"Recordings without an age are left out of the curves ({ageless}).")
    each = _culture_curves(keys, values).dropna(subset="age_days").reset_index(drop=True)
    by_age = each.groupby(["measure", *_FACTORS, "age_days"], sort=False)["value"]
    table = by_age.agg(cultures="size", mean="mean", spread="std").reset_index()
    low, high = mean_interval(table["mean"], table.pop("spread"), table["cultures"])
    limits = np.reshape([range_of(name, values[name]) for name in table["measure"]], (-1, 2))
    low, high = np.clip([low, high], *limits.T)
    if (table["cultures"] < LEAST_CULTURES).any():
        notes.append(f"An age with fewer than {LEAST_CULTURES} cultures has no interval.")
    return Development(table.assign(low=low, high=high), each, tuple(notes))


def range_of(measure: str, values: pd.Series) -> tuple[float, float]:
    """What a measure's mean can be: as declared, or else not negative if no value is."""
    results = (Activity, Episodes, Leaders, Synchrony)
    declared = {c.name: c.range for result in results for c in result.SUMMARY_COLUMNS}
    return declared.get(measure) or (-math.inf if (values < 0).any() else 0, math.inf)


def _tidy(
    recordings: pd.DataFrame,
    measures: str | Sequence[str],
    age_bin: pq.Quantity | None,
    control: str | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """The design, the measures as floats, and notes."""
    keys, notes = design_of(recordings, control=control, age_bin=age_bin)
    if (keys["group"] == "").all():
        keys["group"] = _UNNAMED
    return keys, measures_of(recordings, measures), notes


def _culture_curves(keys: pd.DataFrame, values: pd.DataFrame) -> pd.DataFrame:
    long = pd.concat([keys.assign(measure=name, value=values[name]) for name in values])
    order = ["measure", *_FACTORS, "culture", "age_days"]
    long = long.dropna(subset="value").sort_values("age_days", kind="stable")
    return long.groupby(order, sort=False, dropna=False)["value"].mean().reset_index()


class _Pair(NamedTuple):
    by: str
    within: str
    first: str
    second: str
    rows: tuple[np.ndarray, np.ndarray]
    note: str = ""


class _Codes(NamedTuple):
    """Each recording's culture, plate and age, as numbers."""

    culture: Rows
    plate: Rows
    age_days: Rows


def _control_levels(keys: pd.DataFrame, notes: list[str], *, always: bool) -> dict[str, str]:
    """The control of each group that is compared with nothing else.

    A treatment has that of its own genotype, and the genotypes' controls have the first of them.
    """
    treated = keys[keys["phase"] == "treated"]
    is_control_level = treated.groupby("group")["control"].all()
    first = in_order(list(is_control_level.index[is_control_level]))
    levels = in_order(list(keys["group"]))
    if not first or not (always or len(levels) > _MOST_LEVELS_FOR_ALL_PAIRS):
        return {}
    background = keys.groupby("group")["background"].first()
    first.sort(key=lambda level: controls_first(background[level]))
    own = {background[level]: level for level in reversed(first)}
    if len(levels) > 2:
        controls = join(list(own.values())[::-1])
        notes.append(f"With {len(levels)} groups, each is compared only with {controls}.")
    chosen = {level: own.get(background[level], first[0]) for level in levels if level != first[0]}
    return {level: first[0] if base == level else base for level, base in chosen.items()}


def _pairs(
    keys: pd.DataFrame, controls: Mapping[str, str], reference: str | None, notes: list[str]
) -> Iterator[_Pair]:
    for by, other in (_FACTORS, _FACTORS[::-1]):
        own, others = keys[by].to_numpy(), keys[other].to_numpy()
        # A recording with no condition beside some with one is the untreated one.
        own = np.where(own == "", f"no {by}", own)
        levels = in_order(list(own))
        base = reference if reference in levels else None
        pairs: Iterable[tuple[str, str]] = itertools.combinations(levels, 2)
        if by == "group" and controls:
            pairs = [(control, level or "no group") for level, control in controls.items()]
        elif base is None and len(levels) > _MOST_LEVELS_FOR_ALL_PAIRS and is_control(levels[0]):
            pairs = [(levels[0], level) for level in levels[1:]]
            notes.append(f"With {len(levels)} {by}s, each is compared only with {levels[0]}.")
        elif base is not None:
            pairs = [(base, level) for level in levels if level != base]
        rows = {level: own == level for level in levels}
        seen_with = {level: set(others[rows[level]]) for level in levels}
        for first, second in pairs:
            shared = in_order(list(seen_with[first] & seen_with[second]))
            for within in shared:
                both = rows[first] & (others == within), rows[second] & (others == within)
                yield _Pair(by, within if len(set(others)) > 1 else "", first, second, both)
            if not shared and by == "group":
                # As with a control that has no dose: all that can be compared is the whole groups.
                note = "The groups differ in condition too."
                yield _Pair(by, "", first, second, (rows[first], rows[second]), note)


def _compared(codes: _Codes, values: Floats, pair: _Pair) -> Contrast:
    """Compare the sides within their plates, or else with the plate as the unit."""
    is_known = np.isfinite(values)
    valueless = sum(
        len(np.setdiff1d(codes.culture[own], codes.culture[own & is_known])) for own in pair.rows
    )
    notes = [f"Cultures without a value are left out ({valueless})."] * bool(valueless)
    shared = np.intersect1d(*(codes.plate[own] for own in pair.rows))
    if len(shared):
        is_shared = np.isin(codes.plate, shared)
        if alone := len(np.unique(codes.culture[pair.rows[1] & ~is_shared])):
            notes.append(f"Cultures on a plate without the first side are left out ({alone}).")
        block = codes.plate * (codes.age_days.max() + 1) + codes.age_days
        sides = [own & is_known & is_shared for own in pair.rows]
        found = contrast(*_by_unit_and_block(codes.culture, block, values, sides))
    else:
        sides = [own & is_known for own in pair.rows]
        found = contrast(*_by_unit_and_block(codes.plate, codes.age_days, values, sides))
        cause = "The sides share no plate, so "
        if min(found.cultures_first, found.cultures_second) >= LEAST_CULTURES:
            notes.append(f"{cause}whole plates are the units, and are what is counted.")
        elif found.cultures_first:
            first, second = (len(np.unique(codes.culture[side])) for side in sides)
            found = found._replace(cultures_first=first, cultures_second=second, note="")
            notes.insert(0, f"{cause}plate and treatment cannot be told apart.")
    return found._replace(note=" ".join(filter(None, [found.note, *notes, pair.note])))


def _by_unit_and_block(
    unit: Rows, block: Rows, values: Floats, sides: Sequence[Mask]
) -> list[Floats]:
    """For each side, a (unit, block) matrix of means; NaN where there is none."""
    either = sides[0] | sides[1]
    (units, row), (blocks, column) = (
        np.unique(c[either], return_inverse=True) for c in (unit, block)
    )
    shape, means = (len(units), len(blocks)), []
    for side in sides:
        cells = (row * len(blocks) + column)[side[either]]
        sums, n = (np.bincount(cells, w, math.prod(shape)) for w in (values[side], None))
        means.append((sums / np.where(n > 0, n, np.nan)).reshape(shape))
    return means
