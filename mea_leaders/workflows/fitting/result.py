"""A finished fit, and the verdict on it."""

from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
import pandas as pd

from mea_leaders.analysis.equivalence.equivalence_test import DIFFERENT
from mea_leaders.core.recording import Recording
from mea_leaders.simulators.integrate_and_fire.parameters import LifParameters
from mea_leaders.utils.arrays import Floats
from mea_leaders.utils.words import join
from mea_leaders.workflows.comparing.comparison import Comparison
from mea_leaders.workflows.fitting.space import ALL, Values
from mea_leaders.workflows.fitting.target import Target

GOOD, FAIR = 1.5, 2.0
"""The largest factor between a main measure of the model and the recording's, for each verdict."""


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The integrate-and-fire model, fitted to a recording. Made by ``fit_lif``."""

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
    """The set-up file, for ``simulators.lif(config=...)``."""
    simulated: Recording
    """What that file gives, on a seed that the search never used."""
    comparison: Comparison
    notes: tuple[str, ...]
    reused: int
    """How many simulations were found done by an earlier run into the same folder."""

    def __repr__(self) -> str:
        return f"<Fit: {self.quality}, in {self.config}>"

    def describe(self) -> str:
        """The verdict, and what the recording says about the parameters."""
        main = self.measures[self.measures["main"]]
        factors = _factors(self.measures)
        if self.quality != "poor":
            verdicts = self.comparison.table["verdict"]
            differing = (verdicts == DIFFERENT).sum()
            pinned = list(self.table.index[self.table["identified"].fillna(False)])
            learnt = f"the data pin down {join(pinned)}" if pinned else "none is pinned down"
            if self.table["identified"].isna().all():
                learnt = "the ranges could not be estimated"
            return (
                f"The fit is {self.quality}: on a fresh seed, spike rate, burst rate, burst "
                "duration and the share of spikes in bursts are within a factor of "
                f"{factors.max():.2f} of the recording's. "
                f"The model differs on {differing} of {len(verdicts)} measures. "
                f"Of {len(self.table)} parameters, {learnt}."
            )
        if stopped := self.simulated.metadata.get("stopped_early"):
            return f"The fit is poor: on a fresh seed its activity runs away. {stopped}"
        worst = main.iloc[int(np.argmax(factors))]
        found = f"{worst['model']:.3g}" if np.isfinite(worst["model"]) else "none"
        under = f" under the burst parameters {worst['bursts']}" * bool(worst["bursts"])
        return (
            f"The fit is poor: for the {worst['meaning']}{under}, a fresh seed gives {found} "
            f"against the recording's {worst['recording']:.3g}. Do not interpret its parameters. "
            "Another --seed or a larger --budget may do better, or the model cannot do this."
        )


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


def quality_of(measures: pd.DataFrame, simulated: Recording) -> str:
    worst = _factors(measures).max()
    if worst > FAIR or "stopped_early" in simulated.metadata:
        return "poor"
    return "good" if worst <= GOOD else "fair"


def parameter_table(best: Values, ranges: pd.DataFrame | None) -> pd.DataFrame:
    meanings = {item.name: item.metadata["meaning"] for item in fields(LifParameters)}
    table = pd.DataFrame(
        {
            "value": [best[free.name] for free in ALL],
            "low": np.nan,
            "high": np.nan,
            "identified": pd.NA,
            "searched_low": [float(free.low) for free in ALL],
            "searched_high": [float(free.high) for free in ALL],
            "meaning": [meanings[free.name] for free in ALL],
        },
        index=pd.Index([free.name for free in ALL], name="parameter"),
    )
    if ranges is not None:
        table = table.assign(**ranges.to_dict("series"))
    return table.astype({"identified": "boolean"})


def _factors(measures: pd.DataFrame) -> Floats:
    """For each main measure, the larger of the two over the smaller; ∞ if the model has none."""
    ratio = measures.loc[measures["main"], "ratio"].fillna(0).to_numpy()
    with np.errstate(divide="ignore"):
        return np.asarray(np.maximum(ratio, 1 / ratio))
