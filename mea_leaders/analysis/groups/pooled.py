"""Locality, signatures and prediction over several cultures, with the culture as the unit.

The recordings of a culture are averaged first, so one that was recorded often counts no more than
the others, and the intervals come from the differences between cultures.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mea_leaders.analysis.propagation.information import distance_bin
from mea_leaders.core.column import NOT_NEGATIVE, SHARE, Column
from mea_leaders.stats.contrast import mean_interval
from mea_leaders.stats.significance import ALPHA
from mea_leaders.utils.words import count

Labelled: TypeAlias = tuple[str, Mapping[str, Any], Mapping[str, Any] | pd.DataFrame]
"""One recording's culture, and its result's ``summary()`` and ``table`` (or its columns)."""

_LOCALITY_COLUMNS = (
    *Column(
        "locality_um", "Length scale", "The geometric mean over cultures.", "µm", NOT_NEGATIVE
    ).with_interval("locality_low_um", "locality_high_um"),
    Column("locality_cultures", "Length scale, cultures", "The cultures with a length scale."),
)
_SIGNATURE_COLUMNS = (
    *Column(
        "signature_ratio", "Signature ratio", "Mean of cultures; 1 is chance.", range=NOT_NEGATIVE
    ).with_interval("signature_ratio_low", "signature_ratio_high"),
    Column("signature_ratio_cultures", "Signature ratio, cultures", "The cultures with a ratio."),
)
_PREDICTION_COLUMNS = (
    *Column(
        "prediction_auc", "Held-out AUC", "The mean over cultures; 0.5 is chance.", range=SHARE
    ).with_interval("prediction_auc_low", "prediction_auc_high"),
    Column("prediction_auc_cultures", "Held-out AUC, cultures", "The cultures with an AUC."),
)
POOLED_COLUMNS = (*_LOCALITY_COLUMNS, *_SIGNATURE_COLUMNS, *_PREDICTION_COLUMNS)
"""The columns of ``groups.csv`` that ``Pooled.summary`` fills."""

# A culture's ratio for some number of leaders is too rough to count on fewer expected bursts.
_FEWEST_EXPECTED = 2.0


@dataclass(frozen=True, eq=False)
class Pooled:
    """One measure over cultures: ``mean`` of their values, with its 95% interval."""

    cultures: pd.DataFrame
    """Per culture: the ``recordings`` tested, how many were ``significant``, and its ``value``."""
    table: pd.DataFrame
    """The mean of the cultures' curves; for signatures, which have none, ``cultures`` again."""
    mean: float
    low: float
    high: float
    _columns: tuple[Column, ...]
    _finding: str

    def summary(self) -> dict[str, Any]:
        """Its columns of ``groups.csv``."""
        values = self.mean, self.low, self.high, int(self.cultures["value"].count())
        return {column.name: value for column, value in zip(self._columns, values, strict=True)}

    def describe(self) -> str:
        return self._finding


def pool_locality(results: Iterable[Labelled]) -> Pooled:
    """The mean curve of information against distance, and the geometric mean length scale.

    The curve takes every recording that has one; the length only those in which a decay is seen.
    """
    results = list(results)
    cultures = _cultures(results, "locality_um", "locality_p", geometric=True)
    curves = _stacked(results, ["distance_um", "information_bits"], ["phase"])
    curves["bin"] = distance_bin(curves["distance_um"].to_numpy())
    keys = ["phase", "bin"]
    each = curves.groupby([*keys, "culture"]).mean()
    table = _over_cultures(each["information_bits"], keys)
    table.insert(0, "distance_um", each["distance_um"].groupby(keys).mean())
    names = {"mean": "information_bits", "low": "low_bits", "high": "high_bits"}
    table = table.reset_index().drop(columns="bin").rename(columns=names)
    mean, low, high = np.exp(_mean(np.log(cultures["value"]))).tolist()
    finding = _finding(cultures, "Pre-bursts are local")
    if math.isfinite(mean):
        finding += (
            f" The length scale is {_with_interval(cultures, mean, low, high, ',.0f', ' µm')}."
        )
    return Pooled(cultures, table, mean, low, high, _LOCALITY_COLUMNS, finding)


def pool_signatures(results: Iterable[Labelled]) -> Pooled:
    """The mean cross-validated signature ratio, for which 1 is chance."""
    cultures = _cultures(results, "signature_ratio", "signature_p")
    estimate = _mean(cultures["value"], 0)
    finding = _finding(cultures, "The bursts of different leaders differ")
    if math.isfinite(estimate[0]):
        finding += f" The signature ratio is {_with_interval(cultures, *estimate)}; chance is 1."
    return Pooled(cultures, cultures.reset_index(), *estimate, _SIGNATURE_COLUMNS, finding)


def pool_prediction(results: Iterable[Labelled]) -> Pooled:
    """The mean held-out AUC, and the mean probability ratio by the number of leaders."""
    results = list(results)
    cultures = _cultures(results, "prediction_auc", "prediction_p")
    counts = _stacked(results, ["leaders", "bursts", "expected_bursts"], [])
    each = counts.astype({"leaders": int}).groupby(["leaders", "culture"]).sum()
    each = each[each["expected_bursts"] >= _FEWEST_EXPECTED]
    table = _over_cultures(each["bursts"] / each["expected_bursts"], ["leaders"])
    table["low"] = table["low"].clip(lower=0)
    estimate = _mean(cultures["value"], 0, 1)
    finding = _finding(cultures, "Leaders predict bursts")
    if math.isfinite(estimate[0]):
        finding += f" The held-out AUC is {_with_interval(cultures, *estimate)}; chance is 0.5."
    table = table.reset_index().rename(columns={"mean": "ratio"})
    return Pooled(cultures, table, *estimate, _PREDICTION_COLUMNS, finding)


def _cultures(
    results: Iterable[Labelled], value: str, p_value: str, *, geometric: bool = False
) -> pd.DataFrame:
    rows = [(str(culture), found.get(value), found.get(p_value)) for culture, found, _ in results]
    table = pd.DataFrame(rows, columns=["culture", "value", "p"]).set_index("culture").astype(float)
    table = table[table["p"].notna()]
    values = (np.log(table["value"]) if geometric else table["value"]).groupby("culture").mean()
    significant = (table["p"] <= ALPHA).groupby("culture")
    columns = {"recordings": significant.size(), "significant": significant.sum()}
    return pd.DataFrame({**columns, "value": np.exp(values) if geometric else values})


def _stacked(results: list[Labelled], numbers: list[str], names: list[str]) -> pd.DataFrame:
    """The recordings' tables in one. An empty table may have lost its columns in storage."""
    rows = [
        (str(culture), *row)
        for culture, _, table in results
        if len(table)
        for row in zip(*(table[name] for name in (*names, *numbers)), strict=True)
    ]
    stacked = pd.DataFrame(rows, columns=["culture", *names, *numbers])
    return stacked.astype(dict.fromkeys(numbers, float))


def _over_cultures(values: pd.Series, keys: list[str]) -> pd.DataFrame:
    grouped = values.groupby(keys)
    low, high = mean_interval(grouped.mean(), grouped.std(), grouped.count())
    return pd.DataFrame(
        {"cultures": grouped.count(), "mean": grouped.mean(), "low": low, "high": high}
    )


def _mean(
    values: pd.Series, least: float = -math.inf, most: float = math.inf
) -> tuple[float, float, float]:
    low, high = np.clip(mean_interval(values.mean(), values.std(), values.count()), least, most)
    return float(values.mean()), float(low), float(high)


def _finding(cultures: pd.DataFrame, claim: str) -> str:
    if not len(cultures):
        return "No recording could be tested."
    tested = count(int(cultures["recordings"].sum()), "tested recording")
    return (
        f"{claim} (p ≤ {ALPHA}) in {cultures['significant'].sum():,} of {tested} "
        f"of {count(len(cultures), 'culture')}."
    )


def _with_interval(
    cultures: pd.DataFrame, mean: float, low: float, high: float, style: str = ".2f", unit: str = ""
) -> str:
    n = cultures["value"].count()
    if math.isnan(low):
        return f"{mean:{style}}{unit} (from {count(n, 'culture')}, too few for an interval)"
    return f"{mean:{style}}{unit} (95% interval over {n} cultures {low:{style}} to {high:{style}})"
