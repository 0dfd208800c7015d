"""A finished fit, and its quality."""

from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
import pandas as pd

from mea_leaders.analysis.equivalence.equivalence_test import DIFFERENT
from mea_leaders.analysis.equivalence.side_by_side import UNLIKE_SHARE, distance_sentence
from mea_leaders.core.recording import Recording
from mea_leaders.report.pages.page import shown
from mea_leaders.utils.arrays import Floats
from mea_leaders.utils.display import Displayed
from mea_leaders.utils.words import join
from mea_leaders.workflows.comparing.comparison import Comparison
from mea_leaders.workflows.fitting.space import SearchSpace, Values
from mea_leaders.workflows.fitting.target import Target

GOOD, FAIR = 1.5, 2.0
"""The largest factor between a main measure of the model and the recording's, for each quality."""


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Displayed):
    """A spiking network, fitted to a recording. Made by ``fit_lif``."""

    table: pd.DataFrame
    """By parameter: its ``value``, the ``low`` and ``high`` of equally good fits, whether it is
    ``identified``, the limits of the search, and its ``meaning``."""
    measures: pd.DataFrame
    """What was fitted: each measure in the ``recording`` and in the ``model`` on a fresh seed,
    their ``ratio``, and whether it is one of the ``main`` ones, which decide the ``quality``."""
    trials: pd.DataFrame
    """Every simulation: its ``stage``, ``misfit`` and parameters, and why it was ``cut_short``."""
    quality: str
    """``good``, ``fair`` or ``poor``."""
    config: Path
    """The set-up file, for the ``config`` of the model's function in ``simulators``."""
    simulated: Recording
    """What that file gives, on a seed that the search never used."""
    comparison: Comparison
    """That simulation beside the recording."""
    notes: tuple[str, ...]
    reused: int
    """How many simulations were found done by an earlier run into the same folder."""
    combinations: pd.DataFrame
    """The products of parameters that the recording constrains: each one's fitted ``value``, its
    ``low`` and ``high``, and how many times less it varies than its terms (``narrowing``)."""

    def __repr__(self) -> str:
        return f"<Fit: {self.quality}, in {self.config}>"

    def describe(self) -> str:
        """The quality, and what the recording says about the parameters."""
        if stopped := self.simulated.metadata.get("stopped_early"):
            return f"The fit is poor: on a fresh seed its activity does not last. {stopped}"
        factors = _factors(self.measures)
        if self.quality == "poor":
            return self._why_poor(self.measures[self.measures["main"]].iloc[np.argmax(factors)])
        differing = self.comparison.table["verdict"] == DIFFERENT
        sentences = [
            f"The fit is {self.quality}: on a fresh seed, the main measures of spikes, bursts and "
            f"episodes are within a factor of {factors.max():.2f} of the recording's.",
            f"The model differs on {differing.sum()} of {len(differing)} measures.",
            distance_sentence(self.comparison.distances),
            self._constraints(),
        ]
        return " ".join(filter(None, sentences))

    def _why_poor(self, worst: pd.Series) -> str:
        found = f"{worst['model']:.3g}" if np.isfinite(worst["model"]) else "none"
        under = f" under the burst parameters {worst['bursts']}" * bool(worst["bursts"])
        remedy = "Another --seed or a larger --budget may do better, or the model cannot do this."
        for note in self.notes:
            if getattr(note, "kind", None) == "has_episodes":
                remedy = "This model cannot fire in episodes: use --model reverberating."
        return (
            f"The fit is poor: for the {worst['meaning']}{under}, a fresh seed gives {found} "
            f"against the recording's {worst['recording']:.3g}. Do not interpret its parameters. "
            f"{remedy}"
        )

    def _constraints(self) -> str:
        if self.table["identified"].isna().all():
            return "The parameters' ranges could not be estimated."
        ranges = pd.concat([self.table[self.table["identified"]], self.combinations])
        found = [
            f"{row.Index} ({shown(row.low)} to {shown(row.high)})" for row in ranges.itertuples()
        ]
        if not found:
            return "The recording constrains no parameter, and no product of them."
        return f"The recording constrains {join(found)}."


def measure_table(target: Target, model: Floats) -> pd.DataFrame:
    wanted = np.array(target.values)
    return pd.DataFrame(
        {
            "measure": [item.name for item in target.measures],
            "bursts": [item.bursts for item in target.measures],
            "recording": wanted,
            "model": model,
            "ratio": model / np.where(wanted > 0, wanted, np.nan),
            "main": [item.main for item in target.measures],
            "meaning": [item.label for item in target.measures],
        }
    )


def quality_of(measures: pd.DataFrame, simulated: Recording, comparison: Comparison) -> str:
    """By the main measure that is furthest off. A model unlike the recording is never good."""
    worst = _factors(measures).max()
    if worst > FAIR or "stopped_early" in simulated.metadata:
        return "poor"
    is_unlike = (comparison.table["verdict"] == DIFFERENT).mean() > UNLIKE_SHARE
    return "fair" if worst > GOOD or is_unlike else "good"


def parameter_table(space: SearchSpace, best: Values, ranges: pd.DataFrame | None) -> pd.DataFrame:
    meanings = {item.name: item.metadata["meaning"] for item in fields(space.fixed)}
    every = (*space.network, *space.array)
    table = pd.DataFrame(
        {
            "value": [best[free.name] for free in every],
            "low": np.nan,
            "high": np.nan,
            "identified": pd.NA,
            "searched_low": [float(free.low) for free in every],
            "searched_high": [float(free.high) for free in every],
            "meaning": [meanings[free.name] for free in every],
        },
        index=pd.Index([free.name for free in every], name="parameter"),
    )
    if ranges is not None:
        # The array is solved for anew with each network, so nothing is claimed about it.
        table = table.assign(
            low=ranges["low"].combine_first(table["searched_low"]),
            high=ranges["high"].combine_first(table["searched_high"]),
            identified=ranges["identified"].reindex(table.index, fill_value=False),
        )
    return table.astype({"identified": "boolean"})


def _factors(measures: pd.DataFrame) -> Floats:
    """For each main measure, the larger of the two over the smaller; ∞ if the model has none."""
    ratio = measures.loc[measures["main"], "ratio"].fillna(0).to_numpy()
    with np.errstate(divide="ignore"):
        return np.asarray(np.maximum(ratio, 1 / ratio))
