"""Figures of groups, of development and of plates."""

from __future__ import annotations

import re
from collections.abc import Mapping
from string import ascii_uppercase
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mea_leaders.analysis.groups.comparison import Development, GroupComparison, range_of
from mea_leaders.analysis.groups.design import in_order
from mea_leaders.plot.chart.draw import draw
from mea_leaders.plot.chart.model import (
    BLACK,
    GREY,
    PALETTE,
    Axis,
    Chart,
    ColorScale,
    Heatmap,
    Layer,
    Line,
    Points,
)
from mea_leaders.stats.contrast import mean_interval
from mea_leaders.utils.errors import ParameterError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES, _MOST_WRITTEN_WELLS = 48, 96
_PLATES = [(2, 3), (3, 4), (4, 6), (6, 8), (8, 12), (16, 24), (26, 99)]
_WELL = re.compile(r"([A-Z])0*([1-9][0-9]?)")


def comparison_chart(result: GroupComparison, measure: str, label: str | None = None) -> Chart:
    """``label`` names the measure and its unit, in place of its column's name."""
    label = label or measure
    caption = (
        "Each dot is one culture's mean over its recordings, and lines join the same culture. "
        "Squares are means with 95% intervals. The figure takes in all ages; the tests compare "
        "only the same ages."
    )
    values = result.values[result.values["measure"] == measure]
    if values.empty:
        return Chart(label, caption, empty=f"No recording has a value of {measure}.")
    # Places and colours are the same for every measure, also where a group has no value.
    place, names = _series(values, result.values)
    y, layers = values["value"].to_numpy(), list[Layer]()
    culture = pd.factorize(values["culture"], sort=True)[0]
    # Steps of the golden ratio spread the dots evenly, and each culture keeps its offset.
    x = place - 0.3 + 0.3 * (culture * 0.618 % 1)
    repeated = np.flatnonzero(np.bincount(culture) > 1)
    for joined in repeated if len(repeated) <= _MOST_LINES else ():
        rows = np.flatnonzero(culture == joined)
        rows = rows[np.argsort(x[rows])]
        layers.append(Line(x[rows], y[rows], color=GREY, faint=True))
    for number in np.unique(place):
        color = PALETTE[number % len(PALETTE)]
        layers.append(Points(x[place == number], y[place == number], color=color, size=5))
    each = pd.Series(y).groupby(place)
    low, high = mean_interval(each.mean(), each.std(), each.size())
    if "%" not in label:  # A percent of baseline has no upper limit.
        low, high = np.clip([low, high], *range_of(measure, values["value"]))
    at = np.unique(place) + 0.15
    layers.append(Points(at, each.mean(), color=BLACK, marker="square", low=low, high=high))
    axis = Axis("", -0.6, len(names) - 0.4, names=names)
    return Chart(label, caption, axis, Axis(label), layers)


def development_chart(result: Development, measure: str, label: str | None = None) -> Chart:
    """``label`` names the measure and its unit, in place of its column's name."""
    label = label or measure
    caption = (
        "Heavy lines are means over cultures, with a 95% interval where an age has three or more. "
        "Faint lines are single cultures. A mean of under half the cultures is not joined up."
    )
    table, values = (t[t["measure"] == measure] for t in (result.table, result.values))
    if table["age_days"].nunique() < 2:
        return Chart(label, caption, empty=f"It takes {measure} at two or more ages.")
    (place, names), own = _series(table, result.table), _series(values, result.table)[0]
    if len(names) > len(PALETTE):
        caption += f" These are the first {len(PALETTE)} of {len(names)} curves."
    faint, heavy = list[Layer](), list[Layer]()
    for number, (name, color) in enumerate(zip(names, PALETTE, strict=False)):
        for _, culture in values[own == number].groupby("culture"):
            faint.append(Line(culture["age_days"], culture["value"], color=color, faint=True))
        if (curve := table[place == number]).empty:
            continue
        most = curve[2 * curve["cultures"] >= curve["cultures"].max()]
        heavy.append(Line(most["age_days"], most["mean"], name * (len(names) > 1), color))
        interval = {"low": curve["low"].to_numpy(), "high": curve["high"].to_numpy()}
        heavy.append(Points(curve["age_days"], curve["mean"], color=color, size=5, **interval))
    layers = heavy if len(faint) > _MOST_LINES else faint + heavy
    # From zero, so that a wobble does not look like a trend.
    y = Axis(label, 0 if values["value"].min() >= 0 else None)
    return Chart(label, caption, Axis("Age (days)", whole_numbers=True), y, layers)


def _series(rows: pd.DataFrame, among: pd.DataFrame) -> tuple[np.ndarray, list[str]]:
    """The number of each row's group and condition, and the names of those in ``among``."""
    groups, conditions = in_order(among["group"]), in_order(among["condition"])
    present = set(zip(among["group"], among["condition"], strict=True))
    order = [(g, c) for g in groups for c in conditions if (g, c) in present]
    place = [order.index(pair) for pair in zip(rows["group"], rows["condition"], strict=True)]
    named = len(groups) > 1 or len(conditions) == 1
    names = [", ".join(filter(None, [g * named, c * (len(conditions) > 1)])) for g, c in order]
    return np.array(place), [name or "none" for name in names]


def plate_chart(
    values: Mapping[str, float] | pd.Series,
    label: str = "",
    *,
    title: str = "",
    limits: tuple[float, float] | None = None,
) -> Chart:
    """A value per well, on the smallest standard plate that holds them all.

    ``limits`` fixes the colour scale, so that several days can be compared.
    """
    title = title or label
    caption = (
        "Each cell is a well, as it lies on the plate; grey has no value. A pattern along an edge, "
        "a row or a column that does not follow the treatments points to plating or evaporation."
    )
    series = pd.Series(values, dtype=float)
    cells = [well_place(str(well)) for well in series.index]
    if not all(cells):
        odd = series.index[cells.index(None)]
        return Chart(title, caption, empty=f'"{odd}" is not the name of a well, such as A1.')
    if not np.isfinite(series).any():
        return Chart(title, caption, empty="No well has a value.")
    if len(set(cells)) < len(cells):
        raise ParameterError("a plate map takes one value per well: choose one plate and one day.")
    row, column = np.array(cells).T
    shape = next((r, c) for r, c in _PLATES if row.max() < r and column.max() < c)
    grid = np.full(shape, np.nan)
    grid[row, column] = series.where(np.isfinite(series))
    texts = (
        [[_short(v) for v in line] for line in grid] if grid.size <= _MOST_WRITTEN_WELLS else None
    )
    low, high = limits or (min(0.0, np.nanmin(grid)), np.nanmax(grid))
    return Chart(
        title,
        caption,
        Axis("Column", names=[str(number + 1) for number in range(shape[1])]),
        Axis("Row", names=list(ascii_uppercase[: shape[0]]), reverse=True),
        [Heatmap(grid, texts)],
        ColorScale(label, float(low), float(high if high > low else low + 1)),
        equal_aspect=True,
    )


def well_place(well: str) -> tuple[int, int] | None:
    """The row and column, from 0, of a name such as ``B07``. None for any other name."""
    found = _WELL.fullmatch(well.strip().upper())
    return (ascii_uppercase.index(found[1]), int(found[2]) - 1) if found else None


def _short(value: float) -> str:
    if abs(value) >= 10_000:
        return f"{value / 1000:.0f}k"
    return "" if np.isnan(value) else f"{value:.0f}" if abs(value) >= 10 else f"{value:.2g}"


def group_values(result: GroupComparison, measure: str, *, ax: Axes | None = None) -> Axes:
    """Plot one measure by group and condition, with a dot per culture.

    Parameters
    ----------
    result
        From ``compare_groups``.
    measure
        One of the measures that were compared.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> import pandas as pd
    >>> study = pd.DataFrame({"culture": list("abcdef"), "group": ["wt"] * 3 + ["ko"] * 3,
    ...                       "leaders": [3, 4, 5, 1, 1, 4]})
    >>> ml.plot.group_values(ml.compare_groups(study, "leaders"), "leaders").get_title()
    'leaders'
    """
    return draw(comparison_chart(result, measure), ax)


def development(result: Development, measure: str, *, ax: Axes | None = None) -> Axes:
    """Plot one measure against age, with a curve per group and condition.

    Parameters
    ----------
    result
        From ``development_curves``.
    measure
        One of the measures that were followed.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> import pandas as pd
    >>> study = pd.DataFrame({"culture": list("abcabc"), "age_days": [7] * 3 + [14] * 3,
    ...                       "leaders": [0, 1, 2, 3, 4, 5]})
    >>> ml.plot.development(ml.development_curves(study, "leaders"), "leaders").get_xlabel()
    'Age (days)'
    """
    return draw(development_chart(result, measure), ax)


def plate_map(
    values: Mapping[str, float] | pd.Series, *, label: str = "", ax: Axes | None = None
) -> Axes:
    """Draw a value per well, laid out as on the plate.

    Parameters
    ----------
    values
        The values by well name, such as ``A1`` or ``B07``.
    label
        What the values are. By default it is the name of the series.
    ax
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> ml.plot.plate_map({"A1": 2.5, "B3": 4.0}, label="Rate (Hz)").get_title()
    'Rate (Hz)'
    """
    name = getattr(values, "name", None)
    return draw(plate_chart(values, label or str(name or "")), ax)
