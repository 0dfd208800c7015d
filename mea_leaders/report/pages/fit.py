"""The sections that a fit adds to the comparison of its model with the recording."""

from collections.abc import Sequence

import pandas as pd

from mea_leaders.plot.models.fit import product_chart, ratio_chart, search_chart
from mea_leaders.report.pages.page import Link, Section, Table, question, shown
from mea_leaders.utils.words import count, join

SETUP, ARRAY = "fitted.toml", "fitted-array.csv"
TABLES = ("parameters.csv", "combinations.csv", "measures.csv", "trials.csv")
FILES = (SETUP, ARRAY, *TABLES)


def fit_sections(
    parameters: pd.DataFrame,
    combinations: pd.DataFrame,
    measures: pd.DataFrame,
    trials: pd.DataFrame,
    notes: Sequence[str],
    fit_leaders: bool,
) -> list[Section]:
    """From the tables of a ``Fit``."""
    return [
        _fit(measures, trials, notes, fit_leaders),
        _parameters(parameters, combinations, trials),
    ]


def _fit(
    measures: pd.DataFrame, trials: pd.DataFrame, notes: Sequence[str], fit_leaders: bool
) -> Section:
    cut = trials["cut_short"].tolist()
    definitions = [text for text in measures["bursts"].unique() if text]
    leaders = (
        "The share of episodes with a pre-burst and the concentration of triggers were fitted too, "
        "so agreement on leaders further down is no test of the model."
        if fit_leaders
        else "Nothing about leaders or how episodes start was fitted, so those comparisons further "
        "down test the model. Those of firing, episodes and bursts were mostly fitted."
    )
    columns = {
        "no.": range(1, len(measures) + 1),
        "measure": measures["meaning"].tolist(),
        "burst parameters": measures["bursts"].tolist(),
        **{name: measures[name].tolist() for name in ("recording", "model", "ratio", "main")},
    }
    return question(
        "How was the model fitted?",
        f"By {count(len(trials), 'simulation')}, against {count(len(measures), 'measure')}.",
        f"CMA-ES and the search for ranges took {count(len(trials), 'simulation')} of the "
        f"network, cutting {cut.count('silent'):,} short for want of "
        f"bursts and {cut.count('runaway'):,} for firing too much. Bursts were found with the "
        f"parameters {join(definitions)}. The model on this page is {SETUP}, on a seed that "
        f"the search never used. {leaders}",
        notes=notes,
        charts=[ratio_chart(measures), search_chart(trials)],
        tables=[Table(columns)],
        links=[Link(name, name) for name in FILES],
    )


def _parameters(
    parameters: pd.DataFrame, combinations: pd.DataFrame, trials: pd.DataFrame
) -> Section:
    title = "What does the recording constrain?"
    columns = {
        "parameter": parameters.index.tolist(),
        "fitted": parameters["value"].tolist(),
        "equally good": _between(parameters["low"], parameters["high"]),
        "constrained": parameters["identified"].tolist(),
        "searched": _between(parameters["searched_low"], parameters["searched_high"]),
        "meaning": parameters["meaning"].tolist(),
    }
    if parameters["low"].isna().all():
        del columns["equally good"], columns["constrained"]
        text = "This fit has no ranges, so none of these values says anything about the culture."
        return question(title, text, tables=[Table(columns)])
    products = {
        "combination": combinations.index.tolist(),
        "fitted": combinations["value"].tolist(),
        "equally good": _between(combinations["low"], combinations["high"]),
        "times narrower than its terms suggest": combinations["narrowing"].tolist(),
    }
    single = (
        "A single parameter is constrained if its range spans at most a factor of 10 and half of "
        "what was searched, on a logarithmic scale, and reaches neither end, even with the "
        "candidates that nearly fit. Report the others as undetermined."
    )
    constrained = count(int(parameters["identified"].sum()), "single parameter")
    return question(
        title,
        f"{constrained}, and {count(len(combinations), 'product')} of several.",
        "One parameter can make up for another, so a recording says more about some products "
        "of them than about each. A range spans the simulations that had at most twice the "
        "misfit of the best, or were within about a fifth in every main measure.",
        "No product of up to four parameters is constrained." * combinations.empty,
        "These are values of a small model whose other parameters were held fixed. They are "
        "not measurements of the culture's synapses.",
        charts=[product_chart(combinations, trials, name) for name in combinations.index],
        tables=[
            *[Table(products)] * (not combinations.empty),
            Table(columns, single, marked=parameters["identified"].tolist()),
        ],
    )


def _between(low: pd.Series, high: pd.Series) -> list[str]:
    pairs = zip(low, high, strict=True)
    return [f"{shown(a)} to {shown(b)}" if pd.notna(a) else "–" for a, b in pairs]
