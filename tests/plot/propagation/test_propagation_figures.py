import pytest
from matplotlib.figure import Figure

import mea_leaders as ml
from mea_leaders.analysis.propagation.locality import locality
from mea_leaders.analysis.propagation.prediction import predict_bursts
from mea_leaders.analysis.propagation.signatures import leader_signatures
from mea_leaders.plot.propagation.locality import follower_map, information_by_distance
from mea_leaders.plot.propagation.prediction import burst_probability
from mea_leaders.plot.propagation.signatures import signature_matrix


@pytest.fixture(scope="module")
def leaders():
    return ml.find_leaders(ml.simulators.planted(locality_um=200, signature=0.3))


@pytest.fixture
def ax():
    return Figure().subplots()


def test_the_curve_names_its_fit(leaders, ax):
    result = locality(leaders)
    labels = information_by_distance(result, ax=ax).get_legend_handles_labels()[1]
    assert f"exponential, {result.summary()['locality_um']:.0f} µm" in labels
    with pytest.raises(ml.ParameterError, match='Did you mean "preburst"'):
        information_by_distance(result, phase="pre-burst")


def test_the_map_is_of_the_leader_asked_for(leaders, ax):
    result, last = locality(leaders), leaders.confirmed[-1]
    assert follower_map(result, leader=last, ax=ax).get_title().endswith(last)
    with pytest.raises(ml.ParameterError, match="unknown leader"):
        follower_map(result, leader="nobody")
    assert not follower_map(locality(ml.Recording([], [], [])), ax=Figure().subplots()).has_data()


@pytest.mark.parametrize("in_sample", [False, True])
def test_the_matrix_shows_the_table(leaders, ax, in_sample):
    result = leader_signatures(leaders)
    shown = signature_matrix(result, in_sample=in_sample, ax=ax).images[0].get_array()
    assert (shown == (result.in_sample if in_sample else result.table).to_numpy()).all()


def test_the_ratio_is_drawn_by_the_number_of_leaders(leaders, ax):
    result = predict_bursts(leaders)
    dots = burst_probability(result, ax=ax).collections[1].get_offsets()
    assert dots[:2].tolist() == result.table[["leaders", "ratio"]][:2].to_numpy().tolist()
