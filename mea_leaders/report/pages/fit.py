"""The sections that a fit puts on top of the comparison of its model with the recording."""

from collections.abc import Sequence

import pandas as pd

from mea_leaders.plot.models.fit import ratio_chart, search_chart, trade_chart
from mea_leaders.report.pages.page import Link, Section, Table, shown
from mea_leaders.utils.words import count, join

SETUP, ARRAY = "fitted.toml", "fitted-array.csv"
TABLES = ("parameters.csv", "measures.csv", "trials.csv")
FILES = (SETUP, ARRAY, *TABLES)

_PAIRS = (("weight", "depression"), ("depression", "recovery_s"), ("weight", "spontaneous_hz"))


def fit_sections(
    parameters: pd.DataFrame,
    measures: pd.DataFrame,
    trials: pd.DataFrame,
    notes: Sequence[str],
    fit_leaders: bool,
) -> list[Section]:
    """From the tables of a ``Fit``."""
    return [_fit(measures, trials, notes, fit_leaders), _parameters(parameters, trials)]


def _fit(
    measures: pd.DataFrame, trials: pd.DataFrame, notes: Sequence[str], fit_leaders: bool
) -> Section:
    cut = trials["cut_short"].tolist()
    definitions = [text for text in measures["bursts"].unique() if text]
    leaders = (
        "The share of bursts with a pre-burst and the concentration of triggers were fitted too, "
        "so agreement on leaders further down is no test of the model."
        if fit_leaders
        else "Nothing about leaders or how bursts start was fitted, so those comparisons further "
        "down test the model."
    )
    columns = {
        "no.": range(1, len(measures) + 1),
        "measure": measures["meaning"].tolist(),
        "burst parameters": measures["bursts"].tolist(),
        **{name: measures[name].tolist() for name in ("recording", "model", "ratio", "main")},
    }
    return Section(
        "The fit",
        [
            f"CMA-ES and the search for ranges took {count(len(trials), 'simulation')} of the "
            f"integrate-and-fire network, cutting {cut.count('silent'):,} short for want of "
            f"bursts and {cut.count('runaway'):,} for firing too much. Bursts were found with the "
            f"parameters {join(definitions)}. The model on this page is {SETUP}, on a seed that "
            f"the search never used. {leaders}"
        ],
        notes=notes,
        charts=[ratio_chart(measures), search_chart(trials)],
        tables=[Table(columns)],
        links=[Link(name, name) for name in FILES],
    )


def _parameters(parameters: pd.DataFrame, trials: pd.DataFrame) -> Section:
    def between(low: str, high: str) -> list[str]:
        pairs = zip(parameters[low], parameters[high], strict=True)
        return [f"{shown(a)} to {shown(b)}" if pd.notna(a) else "–" for a, b in pairs]

    columns = {
        "parameter": parameters.index.tolist(),
        "fitted": parameters["value"].tolist(),
        "equally good": between("low", "high"),
        "pinned down": parameters["identified"].tolist(),
        "searched": between("searched_low", "searched_high"),
        "meaning": parameters["meaning"].tolist(),
    }
    if parameters["low"].isna().all():
        del columns["equally good"], columns["pinned down"]
        text = "This fit has no ranges, so none of these values says anything about the culture."
        return Section("Parameters", [text], tables=[Table(columns)])
    return Section(
        "Parameters",
        [
            "A range says how far a parameter can move, with the others making up for it, while "
            "the model fits about as well. It is pinned down if the range spans at most a factor "
            "of 10 and half of what was searched, on a logarithmic scale, and reaches neither end. "
            "Report the others as undetermined.",
            "These are values of a small model whose other parameters were held at the preset "
            '"culture". They are not measurements of the culture\'s synapses.',
        ],
        charts=[trade_chart(parameters, trials, x, y) for x, y in _PAIRS],
        tables=[Table(columns, marked=parameters["identified"].tolist())],
    )
