"""Figures of a fit, from the tables of a ``Fit``."""

import numpy as np
import pandas as pd

from mea_leaders.plot.chart.model import (
    BLUE,
    GREY,
    VERMILION,
    Axis,
    Chart,
    Line,
    Points,
    Rule,
)

_MOST_MARKS = 400
_WIDEST_RATIO = 16.0


def search_chart(trials: pd.DataFrame) -> Chart:
    """The misfit of the search's candidates against the work done."""
    searched = trials[trials["stage"].isin(["start", "search"])]
    work, misfit = searched["cost"].cumsum(), searched["misfit"].clip(lower=1e-3)
    every = slice(None, None, 1 + len(searched) // _MOST_MARKS)
    return Chart(
        "The search",
        "A line that still falls at the right says that a larger budget would fit better.",
        Axis("work (units of the budget)", low=0),
        Axis("misfit", log=True),
        [
            Points(work[every], misfit[every], "a candidate", GREY, size=3),
            Line(work[every], misfit.cummin()[every], "best so far", steps=True),
        ],
    )


def ratio_chart(measures: pd.DataFrame) -> Chart:
    """The model over the recording, for every measure that was fitted."""
    ratio = measures["ratio"].clip(1 / _WIDEST_RATIO, _WIDEST_RATIO).to_numpy()
    number, main = np.arange(1, len(measures) + 1), measures["main"].to_numpy()
    reach = 1.2 * np.nanmax([2, *ratio, *(1 / ratio)])
    return Chart(
        "Model over recording",
        "Measures are numbered as in the table. A main one outside the dotted lines makes the fit "
        f"poor. Ratios beyond {_WIDEST_RATIO:g} are drawn at {_WIDEST_RATIO:g}.",
        Axis("measure", whole_numbers=True),
        Axis("ratio", 1 / reach, reach, log=True),
        [
            Rule(y=2, label="a factor of 2"),
            Rule(y=0.5),
            Points(number[main], ratio[main], "main"),
            Points(number[~main], ratio[~main], "other", VERMILION, "ring"),
        ],
    )


def product_chart(combinations: pd.DataFrame, trials: pd.DataFrame, name: str) -> Chart:
    """A constrained product's first term against the rest, for the candidates near the fit."""
    scattered = trials[trials["stage"] == "range"]
    scattered = scattered.iloc[:: 1 + len(scattered) // _MOST_MARKS]
    close = (scattered["misfit"] <= scattered["misfit"].quantile(0.2)).to_numpy()
    term, _, others = name.partition(" ")
    rest = others.removeprefix("* ") if others.startswith("*") else f"1 {others}"
    x, y = scattered[term].to_numpy(), np.asarray(scattered.eval(rest))
    ends = np.array([x.min(), x.max()])
    low, high = combinations.loc[name, ["low", "high"]]
    return Chart(
        name,
        "The best candidates lie along a band, in which one factor makes up for the other.",
        Axis(term, log=True),
        Axis(rest, log=True),
        [
            Points(x[~close], y[~close], "a candidate", GREY, size=3),
            Points(x[close], y[close], "the best fifth", BLUE, size=4),
            Line(ends, low / ends, "the range", VERMILION, dashed=True),
            Line(ends, high / ends, "", VERMILION, dashed=True),
        ],
    )
