"""Figures of a screen: dose-response curves, and a heat map of potency."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mea_leaders.analysis.screens.potency import DoseResponse, hit_limits
from mea_leaders.core.doses import convert_dose
from mea_leaders.plot.chart.draw import draw
from mea_leaders.plot.chart.model import (
    BLACK,
    GREY,
    VERMILION,
    Axis,
    Chart,
    ColorScale,
    Heatmap,
    Layer,
    Line,
    Points,
    Rule,
)
from mea_leaders.utils.errors import unknown_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CONTROLS = "Controls, not on the dose scale"


def curve_chart(
    result: DoseResponse, compound: str, measure: str, label: str | None = None
) -> Chart:
    """``label`` names the measure, in place of its column's name."""
    title = f"{compound}: {label or measure}"
    row = result.table.iloc[list(result.series).index((compound, measure))]
    doses, responses, curve = result.series[compound, measure]
    unit = f" ({_unit(row['dose_unit'])})" * bool(row["dose_unit"])
    x, is_dosed = Axis(f"Dose{unit}", log=True), doses > 0
    if not is_dosed.any():
        return _baseline_chart(result, row, title, x)
    call = "Not tested" if pd.isna(row["hit"]) else "A hit" if row["hit"] else "No hit"
    caption = [f"{call}.", row["notes"], "Dots are wells."]
    caption += ["Dotted lines are the cutoff."] * (not math.isnan(row["cutoff"]))
    lowest, highest = doses[is_dosed].min(), doses.max()
    # A logarithmic axis has no 0, so the controls stand to the left of the lowest dose.
    beside = lowest / 10 * 2 ** np.linspace(-0.5, 0.5, np.count_nonzero(~is_dosed))
    layers: list[Layer] = [Rule(y=100 + c) for c in hit_limits(row["cutoff"]) if not math.isnan(c)]
    if curve:
        smooth = np.geomspace(lowest / 4, highest, 60)
        layers.append(Line(smooth, curve(smooth), color=BLACK))
    if curve and not math.isnan(ac50 := row["ac50"]):
        ends = row["ac50_low"], row["ac50_high"]
        layers.append(Line(ends, curve([ac50, ac50]), ac50_text(row), VERMILION))
        caption.append("The bar is the 95% interval of the AC50, the dose with half the effect.")
    layers.append(Points(beside, responses[~is_dosed], _CONTROLS, GREY, size=5))
    layers.append(Points(doses[is_dosed], responses[is_dosed]))
    # A compound's name may be followed by its genotype.
    followed = result.responses.query("auc and dose > 0")["compound"].unique()
    is_area = any(name in (compound, compound.rpartition(" (")[0]) for name in followed if name)
    y = Axis("Area over days, " * is_area + "% of control", -5 if responses.min() >= 0 else None)
    return Chart(title, " ".join(filter(None, caption)), x, y, layers)


def _baseline_chart(result: DoseResponse, row: pd.Series, title: str, x: Axis) -> Chart:
    """Where there are no controls, the wells can still be seen against their own baselines."""
    wells, keys = result.responses, ["compound", "measure", "dose_unit"]
    wells = wells[(wells[keys] == row[keys]).all(axis=1) & (wells["dose"] > 0) & ~wells["auc"]]
    wells = wells.dropna(subset="percent_of_baseline")
    caption = (
        "Not tested. Dots are recordings. Without controls, the compound's effect cannot be told "
        "from that of time or handling."
    )
    if wells.empty or wells["percent_of_control"].count():
        return Chart(title, "", empty=row["notes"])
    percents = wells["percent_of_baseline"].to_numpy()
    layers: list[Layer] = [Rule(y=100, label="No change")]
    layers.append(Points(wells["dose"].to_numpy(), percents))
    y = Axis("% of baseline", min(0, percents.min()) - 5, 1.1 * max(100, percents.max()))
    return Chart(title, caption, x, y, layers)


def potency_chart(
    result: DoseResponse,
    compounds: Sequence[str] | None = None,
    labels: Mapping[str, str] | None = None,
) -> Chart:
    """The AC50s of some compounds, by default all, in the measures that ``labels`` names."""
    title = "Potency"
    caption = (
        "An arrow is a hit, a rise or a fall with the dose. Its number is the AC50, the dose with "
        "half the effect. A blank is no hit, and a dash could not be tested."
    )
    if not (table := result.table)["hit"].count():
        return Chart(title, caption, empty=result.describe())
    compounds = compounds or list(table["compound"].unique())
    labels = labels or {measure: measure for measure in table["measure"]}
    in_um = [convert_dose(1, unit, "uM") for unit in table["dose_unit"]]
    table = table.assign(
        shown=table["ac50"] * np.nan_to_num(in_um, nan=1), is_molar=~np.isnan(in_um)
    )
    rows = {(row.compound, row.measure): row for row in table.itertuples()}
    cells: list[list[Any]] = [[rows[name, measure] for name in compounds] for measure in labels]
    names = [c.compound + f" ({_unit(c.dose_unit) or '?'})" * (not c.is_molar) for c in cells[0]]
    # One scale for the whole screen, so that its parts can be compared.
    known = np.log10(table["shown"].dropna())
    low, high = (math.floor(known.min()), math.floor(known.max()) + 1) if len(known) else (0, 1)
    potency = np.log10([[cell.shown for cell in line] for line in cells])
    return Chart(
        title + " (µM)" * bool(table["is_molar"].any()),
        caption,
        Axis(names=names),
        Axis(names=list(labels.values()), reverse=True),
        [Heatmap(potency, [[_cell_text(cell, result) for cell in line] for line in cells])],
        ColorScale("log10 AC50", low, high, "viridis"),
    )


def _cell_text(row: Any, result: DoseResponse) -> str:
    if (curve := result.series[row.compound, row.measure].curve) is None:
        return "–" if pd.isna(row.hit) else ""
    arrows = "".join("↑" if up else "↓" for up in curve.rises)
    return arrows + ("" if math.isnan(row.shown) else _dose(row.shown))


def ac50_text(row: Any) -> str:
    """Such as ``AC50 0.53 µM (0.028–1.4)``, for a row of the table that has one."""
    ends = "–".join(map(_dose, (row["ac50_low"], row["ac50_high"])))
    return f"AC50 {_dose(row['ac50'])} {_unit(row['dose_unit'])}".strip() + f" ({ends})"


def _dose(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def _unit(unit: str) -> str:
    return f"µ{unit[1:]}" if unit in ("uM", "ug/mL", "ug/L") else unit


def dose_curve(
    result: DoseResponse, compound: str, measure: str = "spike_rate_hz", *, ax: Axes | None = None
) -> Axes:
    """Plot one compound's wells against the dose, with the fitted curve if it is a hit.

    Parameters
    ----------
    result
        From ``dose_response``.
    compound, measure
        A row of its table.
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
    >>> plate = pd.DataFrame({"culture": range(8), "compound": "TTX", "dose_unit": "nM",
    ...                       "dose": [0, 0, 0, 0, 1, 3, 10, 30],
    ...                       "spike_rate_hz": [2.1, 1.9, 2.2, 1.8, 1.6, 1.0, 0.4, 0.1]})
    >>> ml.plot.dose_curve(ml.dose_response(plate), "TTX").get_xlabel()
    'Dose (nM)'
    """
    for kind, name in (("compound", compound), ("measure", measure)):
        if name not in (known := result.table[kind].unique().tolist()):
            raise unknown_name(kind, name, known)
    return draw(curve_chart(result, compound, measure), ax)


def potency_map(result: DoseResponse, *, ax: Axes | None = None) -> Axes:
    """Draw a heat map of the AC50 of every compound in every measure.

    Parameters
    ----------
    result
        From ``dose_response``.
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
    >>> plate = pd.DataFrame({"culture": range(8), "compound": "TTX", "dose_unit": "nM",
    ...                       "dose": [0, 0, 0, 0, 1, 3, 10, 30],
    ...                       "spike_rate_hz": [2.1, 1.9, 2.2, 1.8, 1.6, 1.0, 0.4, 0.1]})
    >>> ml.plot.potency_map(ml.dose_response(plate)).get_title()
    'Potency (µM)'
    """
    return draw(potency_chart(result), ax)
