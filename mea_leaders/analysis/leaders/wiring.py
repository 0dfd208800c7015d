"""What makes a model neuron a leader: sections 4.3 and 4.4 of Zbinden (2011).

The truth about each neuron is read from the electrode table, so any simulator can supply it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.analysis.arguments import AnalysisInput
from mea_leaders.analysis.bursts.detection import Bursts, as_bursts, counted, spans
from mea_leaders.analysis.leaders.leadership import as_leaders
from mea_leaders.analysis.leaders.scores import SCORE_THRESHOLD, leadership_scores
from mea_leaders.analysis.result import Result
from mea_leaders.core.column import SHARE, Column
from mea_leaders.core.recording import Recording
from mea_leaders.core.units import time_tolerance
from mea_leaders.utils.arrays import Floats
from mea_leaders.utils.errors import ParameterError
from mea_leaders.utils.words import count, join

PROPERTIES = [
    "excitatory",
    "threshold_z",
    "excitatory_targets",
    "inhibitory_targets",
    "excitatory_sources",
    "inhibitory_sources",
]
"""The columns behind the paper's P1 to P6. Its sons are targets, and its fathers sources."""

_EQUATION_6 = (1.2, -2.3, 0.13, -0.19, -0.13, 0.0)
_EQUATION_6_SD = (0.3, 0.4, 0.03, 0.04, 0.03, 0.03)
_EQUATION_7 = np.array([1.22, -2.33, 0.13, -0.19, -0.13, 0])
_EQUATION_8 = np.array([1.22, -2.33, 1.14, -0.42, -1.14, 0])
_PREDICTORS = ["equation_7", "equation_8", "own_fit"]
_PAPER_BURSTS = 10_000
_PROFILE_MS = 100
_FEWEST_FITTED = 2 * len(PROPERTIES)


class _Summary(dict[str, Any]):
    """A summary that also gives ``wiring_auc`` to programs that ask for ``prediction_auc``.

    That key is not listed, because the column of that name belongs to ``predict_bursts``.
    """

    def __getitem__(self, key: str) -> Any:
        return super().__getitem__("wiring_auc" if key == "prediction_auc" else key)

    def get(self, key: str, default: Any = None, /) -> Any:
        return self[key] if key in self or key == "prediction_auc" else default


@dataclass(frozen=True, eq=False)
class Wiring(Result):
    """How far each neuron's type, threshold and connections explain its leadership.

    Made by ``explain_leaders``. Scores are the ``"zbinden"`` ones, which the formulas predict.
    """

    SUMMARY_COLUMNS = (
        Column(
            "prediction_efficiency",
            "Neurons classified correctly",
            "The share of model neurons that Eq. 7 of Zbinden (2011) correctly calls a leader "
            "or not a leader.",
            range=SHARE,
        ),
        Column(
            "prediction_baseline",
            "Neurons that are not leaders",
            "The share that is classified correctly by calling no neuron a leader.",
            range=SHARE,
        ),
        Column(
            "wiring_auc",
            "AUC of leadership from wiring",
            "The probability that Eq. 7 ranks a leader above another neuron; 0.5 is chance.",
            range=SHARE,
        ),
    )
    ELECTRODE_COLUMNS = (
        Column(
            "predicted_score",
            "Predicted score",
            "The leadership score that Eq. 7 of Zbinden (2011) predicts for a model neuron from "
            "its type, threshold and connections.",
        ),
    )

    table: pd.DataFrame
    """Per neuron: the six properties, ``score``, ``leader``, and the score that each of
    ``equation_7``, ``equation_8`` and ``own_fit`` predicts."""
    coefficients: pd.DataFrame
    """Per property: the least-squares ``fit`` of Eq. 5, and Eq. 6 as ``paper`` and ``paper_sd``."""
    predictions: pd.DataFrame
    """Per predictor, and for calling ``nobody`` a leader: the leaders ``named``, the share of
    neurons called rightly (``efficiency``), and the area under the ROC curve (``auc``)."""
    profile: pd.DataFrame
    """The mean ``inputs`` and ``outputs`` of the neurons that fire in each millisecond up to
    ``position_ms`` after a burst's trigger, which is at 0, and their ``spikes``."""
    active_inputs: float
    """Eq. 9: the mean number of inputs, with each neuron weighted by its spikes."""
    n_bursts: int
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Wiring: {self.describe()}>"

    @property
    def mean_connections(self) -> float:
        return float(_inputs(self.table).mean())

    def summary(self) -> dict[str, Any]:
        """The columns of ``recordings.csv``: how well Eq. 7 predicts the leaders."""
        return _Summary(
            prediction_efficiency=float(self.predictions.at["equation_7", "efficiency"]),
            prediction_baseline=float(self.predictions.at["nobody", "efficiency"]),
            wiring_auc=float(self.predictions.at["equation_7", "auc"]),
        )

    def electrode_columns(self) -> dict[str, NDArray[Any]]:
        return {"predicted_score": self.table["equation_7"].to_numpy()}

    def describe(self) -> str:
        efficiency, baseline, auc = self.summary().values()
        if math.isnan(efficiency):
            return self.notes[0]
        ranking = f" It ranks a leader above a non-leader in {auc:.0%} of such pairs."
        return (
            f"By the score of Zbinden (2011), leaders are {self.table['leader'].sum():,} of "
            f"{count(len(self.table), 'neuron')}. From type, threshold and connections alone, that "
            f"paper's formula calls {efficiency:.0%} of the neurons rightly, where calling nobody "
            f"a leader gets {baseline:.0%}.{'' if math.isnan(auc) else ranking}"
        )


def has_wiring(recording: Recording) -> bool:
    """Whether each electrode is a model neuron with known properties."""
    listed = recording.n_electrodes > 0 and set(PROPERTIES) <= set(recording.electrodes)
    return listed and bool(_properties(recording).notna().all(axis=None))


def explain_leaders(bursts: AnalysisInput) -> Wiring:
    """Fit and predict the leadership of model neurons from their own properties.

    Parameters
    ----------
    bursts
        A simulated network with an electrode per neuron, or its ``Bursts`` or ``Leaders``. The
        paper's bursts are ``find_bursts(recording, "100,15,5")``. The electrode table needs the
        columns ``excitatory``, ``threshold_z`` (in standard deviations from the mean),
        ``excitatory_targets``, ``inhibitory_targets``, ``excitatory_sources`` and
        ``inhibitory_sources``, as ``simulators.lif`` writes them.

    Returns
    -------
    Wiring
        The fitted ``coefficients`` and the success of the ``predictions``. Every figure is NaN if
        those columns are missing.

    References
    ----------
    Zbinden (2011), Journal of Computational Neuroscience 31, 285-304, sections 4.3 and 4.4.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> import quantities as pq
    >>> network = ml.simulators.lif(duration=10 * pq.s)
    >>> wiring = ml.explain_leaders(ml.find_bursts(network, "100,15,5"))
    >>> fit = wiring.coefficients["fit"]
    >>> bool(fit["threshold_z"] < 0 < fit["excitatory"])
    True
    """
    found = as_bursts(bursts)
    recording, scores = found.recording, leadership_scores(found, "zbinden")
    known, table = has_wiring(recording), _properties(recording)
    matrix = table.to_numpy(copy=True)
    matrix[:, 0] = np.where(matrix[:, 0] > 0, 1, -1)
    usable = known and scores.n_bursts > 0

    fit, fitted = _least_squares(matrix, scores.score if usable else scores.score * np.nan)
    table = table.assign(
        score=scores.score,
        leader=scores.leader,
        equation_7=matrix @ _EQUATION_7,
        equation_8=matrix @ _scaled_coefficients(table) if known else np.nan,
        own_fit=fitted,
    )
    predictions = pd.DataFrame(
        [_judged(table[name], scores.leader) for name in _PREDICTORS]
        + [_judged(0 * table["equation_7"], scores.leader)],
        index=pd.Index([*_PREDICTORS, "nobody"], name="predictor"),
        columns=["named", "efficiency", "auc"],
    )
    coefficients = pd.DataFrame(
        {"fit": fit, "paper": _EQUATION_6, "paper_sd": _EQUATION_6_SD}, index=PROPERTIES
    )
    active = _inputs(table) @ recording.spike_counts / (recording.n_spikes or np.nan)
    return Wiring(
        table,
        coefficients,
        predictions if usable else predictions * np.nan,
        _profile(found, table, usable),
        float(active),
        scores.n_bursts,
        _notes(known, scores.n_bursts, coefficients["fit"], table),
    )


def neurons_behind(electrodes: AnalysisInput, neurons: AnalysisInput) -> pd.DataFrame:
    """Tell whether the leading electrodes of a virtual array record leading neurons.

    Parameters
    ----------
    electrodes
        The result of ``simulators.through_array(network, ...)``, or its ``Leaders``.
    neurons
        ``network`` itself, or its ``Leaders``.

    Returns
    -------
    pandas.DataFrame
        For each electrode: its own ``leader`` and ``confirmed``, whether it ``hears_leader`` and
        ``hears_confirmed``, and the ``best_neuron_score`` among its neurons.

    References
    ----------
    Zbinden (2011), Journal of Computational Neuroscience 31, 285-304.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> import quantities as pq
    >>> network = ml.simulators.lif(preset="culture", duration=30 * pq.s)
    >>> array = ml.simulators.through_array(network, "mcs-8x8")
    >>> ml.neurons_behind(array, network).shape
    (60, 5)
    """
    seen, truth = as_leaders(electrodes), as_leaders(neurons).table
    array = seen.bursts.recording.electrodes
    heard = array["neurons"] if "neurons" in array else array.index.to_series()
    heard = heard[heard.fillna("") != ""].astype(str).str.split("+").explode()
    if not ("neurons" in array or has_wiring(seen.bursts.recording)) or not (
        heard.isin(truth.index).all()
    ):
        raise ParameterError(
            "the electrodes do not name these neurons. Give the leaders of "
            "through_array(network, layout) first, and those of the network second."
        )
    behind = truth.loc[heard, ["leader", "confirmed", "score"]].groupby(heard.index).max()
    return seen.table[["leader", "confirmed"]].assign(
        hears_leader=behind["leader"].reindex(array.index, fill_value=False),
        hears_confirmed=behind["confirmed"].reindex(array.index, fill_value=False),
        best_neuron_score=behind["score"],
    )


def _properties(recording: Recording) -> pd.DataFrame:
    table = recording.electrodes.reindex(columns=PROPERTIES)
    numbers = table.apply(pd.to_numeric, errors="coerce").astype(np.float64)
    return numbers.where(np.isfinite(numbers))


def _inputs(table: pd.DataFrame) -> pd.Series:
    return table["excitatory_sources"] + table["inhibitory_sources"]


def _scaled_coefficients(table: pd.DataFrame) -> Floats:
    """Eq. 8. A term whose connections cannot exist is left out."""
    excitatory, mean = (table["excitatory"] > 0).mean(), _inputs(table).mean()
    usual = np.array([1, 1, *(2 * [excitatory * mean, (1 - excitatory) * mean])])
    return np.divide(_EQUATION_8, usual, out=np.zeros(6), where=usual > 0)


def _least_squares(matrix: Floats, score: Floats) -> tuple[Floats, Floats]:
    """Eq. 5, over the neurons that have a score: the coefficients and the fitted scores.

    A coefficient that could be traded against the others without changing the fit is NaN.
    """
    scored = np.isfinite(score)
    if np.count_nonzero(scored) < _FEWEST_FITTED:
        return np.full(6, np.nan), np.full(len(score), np.nan)
    inverse = np.linalg.pinv(matrix[scored], rcond=1e-10)
    fit = inverse @ score[scored]
    determined = np.isclose(np.diag(inverse @ matrix[scored]), 1)
    return np.where(determined, fit, np.nan), matrix @ fit


def _judged(predicted: pd.Series, leader: NDArray[np.bool_]) -> tuple[float, float, float]:
    if predicted.empty or predicted.isna().any():
        return math.nan, math.nan, math.nan
    # Sums of the same terms must tie, in the ranking and at the threshold.
    predicted = predicted.round(9)
    named, leaders = predicted.to_numpy() > SCORE_THRESHOLD, int(leader.sum())
    wins = predicted.rank()[leader].sum() - leaders * (leaders + 1) / 2
    pairs = leaders * (len(leader) - leaders)
    return named.sum(), np.mean(named == leader), wins / pairs if pairs else math.nan


def _profile(bursts: Bursts, table: pd.DataFrame, usable: bool) -> pd.DataFrame:
    times, found = bursts.recording.times, spans(bursts)
    among = counted(bursts) & usable
    first, stop = found.first[among], found.stop[among]
    reach = times[first] + time_tolerance(times)
    degrees = np.column_stack(
        [_inputs(table), table["excitatory_targets"] + table["inhibitory_targets"]]
    )
    rows, low = [], first
    for position in range(_PROFILE_MS + 1):
        high = np.minimum(np.searchsorted(times, reach + position / 1e3), stop)
        sizes = high - low
        if total := int(sizes.sum()):
            spikes = np.repeat(high - np.cumsum(sizes), sizes) + np.arange(total)
            fired = np.bincount(bursts.recording.electrode_index[spikes], minlength=len(table))
            rows.append((position, *(fired @ degrees / total), total))
        low = high
    return pd.DataFrame(rows, columns=["position_ms", "inputs", "outputs", "spikes"])


def _notes(known: bool, n_bursts: int, fit: pd.Series, table: pd.DataFrame) -> tuple[str, ...]:
    if not known:
        return ("The electrodes are not model neurons, so their wiring is unknown.",)
    if not n_bursts:
        return ("Without bursts, there is no leadership for the wiring to explain.",)
    notes = []
    if n_bursts < _PAPER_BURSTS / 4:
        notes.append(
            f"The paper's formula predicts the scores of about {_PAPER_BURSTS:,} bursts. With "
            f"{n_bursts:,}, scores are lower and it names too many leaders; go by its ranking."
        )
    if table["own_fit"].isna().all():
        notes.append(f"Fitting leadership takes at least {_FEWEST_FITTED} neurons that fire.")
    elif undetermined := list(fit.index[fit.isna()]):
        notes.append(
            f"In this network {join(undetermined)} cannot be fitted: a property must vary, "
            "and not in step with the others."
        )
    if table["leader"].nunique() < 2:
        notes.append("Ranking leaders against other neurons takes some of each.")
    return tuple(notes)
