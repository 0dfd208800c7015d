import numpy as np
import pandas as pd
import pytest
import quantities as pq
from matplotlib.figure import Figure
from scipy import stats

import mea_leaders as ml
from mea_leaders.analysis.leaders.wiring import (
    PROPERTIES,
    explain_leaders,
    has_wiring,
    neurons_behind,
)
from mea_leaders.plot.chart.draw import draw
from mea_leaders.plot.models import wiring as figures
from mea_leaders.simulators import lif, through_array


def model_bursts(seconds, **settings):
    return ml.find_bursts(lif(duration=seconds * pq.s, seed=1, **settings), "100,15,5")


@pytest.fixture(scope="module")
def bursts():
    return model_bursts(200)


@pytest.fixture(scope="module")
def result(bursts):
    return explain_leaders(bursts)


def test_the_predictions_are_the_papers_equations(bursts, result):
    n = bursts.recording.electrodes
    own = 1.22 * np.where(n["excitatory"], 1, -1) - 2.33 * (n["threshold"] - 1) / 0.1
    balance = n["excitatory_targets"] - n["excitatory_sources"]
    k = (n["excitatory_targets"] + n["inhibitory_targets"]).mean()
    seven = own + 0.13 * balance - 0.19 * n["inhibitory_targets"]
    eight = own + 1.14 * balance / (0.8 * k) - 0.42 * n["inhibitory_targets"] / (0.2 * k)
    assert np.allclose(result.table["equation_7"], seven)
    assert np.allclose(result.table["equation_8"], eight)

    leader = ml.find_leaders(bursts, score="zbinden").table["leader"]
    wins = stats.mannwhitneyu(seven[leader], seven[~leader]).statistic
    assert result.summary() == pytest.approx(
        {
            "prediction_efficiency": ((seven > 3) == leader).mean(),
            "prediction_baseline": 1 - leader.mean(),
            "wiring_auc": wins / leader.sum() / (~leader).sum(),
        }
    )
    assert result.summary()["wiring_auc"] > 0.9
    assert result.predictions.at["nobody", "auc"] == 0.5
    assert "10,000 bursts" in result.notes[0]


def test_the_columns_are_declared_and_the_released_key_still_answers(result):
    summary = result.summary()
    assert list(summary) == [column.name for column in result.SUMMARY_COLUMNS]
    assert list(result.electrode_columns()) == [column.name for column in result.ELECTRODE_COLUMNS]
    assert "prediction_auc" not in dict(summary)
    assert summary["prediction_auc"] == summary.get("prediction_auc") == summary["wiring_auc"]
    assert summary.get("absent", 7) == 7


def test_the_fit_is_least_squares_without_an_intercept(result):
    table = result.table.dropna(subset="score")
    matrix = table[PROPERTIES].assign(excitatory=2 * table["excitatory"] - 1)
    assert np.allclose(result.coefficients["fit"], np.linalg.lstsq(matrix, table["score"])[0])


@pytest.mark.parametrize(
    ("preset", "unknown"),
    [
        ("zbinden-a", ["inhibitory_targets", "inhibitory_sources"]),
        ("zbinden-d", ["threshold_z"]),
        ("zbinden-h", PROPERTIES[2:]),
    ],
)
def test_a_coefficient_that_the_network_cannot_tell_is_empty(preset, unknown):
    result = explain_leaders(model_bursts(5, preset=preset))
    assert list(result.coefficients.index[result.coefficients["fit"].isna()]) == unknown
    assert any(unknown[0] in note for note in result.notes)
    assert result.predictions["efficiency"].notna().all()


def test_the_profile_is_the_mean_over_each_millisecond(bursts, result):
    recording, table = bursts.recording, bursts.table
    inputs = result.table[PROPERTIES[4:]].sum(axis=1).to_numpy()[recording.electrode_index]
    outputs = result.table[PROPERTIES[2:4]].sum(axis=1).to_numpy()[recording.electrode_index]
    spikes = pd.DataFrame({"time": recording.times, "inputs": inputs, "outputs": outputs})
    spikes = pd.merge_asof(spikes, table[["start_s", "end_s"]], left_on="time", right_on="start_s")
    spikes = spikes[spikes["time"] <= spikes["end_s"]]
    position = np.ceil(np.round(1e3 * (spikes["time"] - spikes["start_s"]), 6))
    expected = spikes.groupby(position)[["inputs", "outputs"]].mean().loc[:100]
    assert np.allclose(result.profile[["inputs", "outputs"]], expected)
    assert result.profile.at[0, "spikes"] == len(bursts)
    assert result.active_inputs == pytest.approx(inputs.mean())


def test_the_truth_survives_a_file_and_neo(tmp_path):
    recording = lif(duration=3 * pq.s, mea="subset")
    ml.save(recording, tmp_path / "model.h5")
    tables = [
        explain_leaders(ml.find_bursts(data, "20,15,5")).table
        for data in (recording, ml.load(tmp_path / "model.h5"), recording.to_neo())
    ]
    assert tables[0].equals(tables[1])
    assert tables[0].equals(tables[2])


@pytest.mark.parametrize(
    "make",
    [
        lambda: ml.Recording([], [], []),
        lambda: ml.Recording([1.0], [0], ["a"]),
        lambda: ml.simulators.planted(duration=60 * pq.s),
        lambda: lif(duration=1 * pq.s, noise_kick=0),
    ],
)
@pytest.mark.filterwarnings("error")
def test_without_wiring_or_bursts_nothing_is_estimated(make, result):
    recording = make()
    empty = explain_leaders(recording)
    assert empty.summary().keys() == result.summary().keys()
    assert np.isnan(list(empty.summary().values())).all()
    assert empty.electrode_columns().keys() == result.electrode_columns().keys()
    assert empty.describe() == empty.notes[0]
    assert empty.profile.empty
    assert bool(figures.charts(empty)) == has_wiring(recording) == (recording.n_electrodes == 900)
    assert not any(chart.layers for chart in figures.charts(empty))


@pytest.mark.parametrize("mea", ["mcs-8x8", "subset"])
def test_electrodes_are_matched_with_the_neurons_they_hear(bursts, mea):
    truth = ml.find_leaders(bursts, score="zbinden")
    seen, neurons = through_array(bursts.recording, mea), truth.table
    behind = neurons_behind(ml.find_bursts(seen, "20,15,5"), truth)
    assert 0 < behind["hears_leader"].sum() < 60
    for label, row in behind.iterrows():
        names = [label] if mea == "subset" else seen.electrodes.at[label, "neurons"].split("+")
        assert row["hears_leader"] == neurons.loc[names, "leader"].any()
        assert row["hears_confirmed"] == neurons.loc[names, "confirmed"].any()
        assert row["best_neuron_score"] == pytest.approx(
            neurons.loc[names, "score"].max(), nan_ok=True
        )


def test_unrelated_recordings_are_not_matched(bursts):
    with pytest.raises(ml.ParameterError, match="do not name these neurons"):
        neurons_behind(ml.simulators.planted(duration=30 * pq.s), bursts)


def test_the_figures_draw(result):
    for chart in figures.charts(result):
        assert draw(chart, Figure().subplots()).has_data()
    with pytest.raises(ml.ParameterError, match="threshold_z"):
        figures.wiring_scores(result, against="threshold")
