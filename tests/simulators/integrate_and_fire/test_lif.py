"""The integrate-and-fire model as a user calls it."""

import tomllib
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import quantities as pq
import tomli_w
from scipy import sparse

import mea_leaders as ml
from mea_leaders.simulators import lif, lif_many
from mea_leaders.simulators.integrate_and_fire import simulation

EXAMPLES = Path(__file__).parents[3] / "simulators"
EXPLOSIVE = {"weight": 0.6, "inhibitory_fraction": 0}


def same_spikes(a, b):
    return np.array_equal(a.times, b.times) and np.array_equal(a.electrode_index, b.electrode_index)


def test_a_seed_gives_the_same_spikes_and_a_longer_run_begins_alike():
    long, short = (lif(preset="culture", duration=s * pq.s, seed=4) for s in (100, 50))
    assert short == lif(preset="culture", duration=50 * pq.s, seed=4)
    assert same_spikes(short, long.between(0 * pq.s, 50 * pq.s))
    assert not same_spikes(short, lif(preset="culture", duration=50 * pq.s, seed=5))


def test_the_output_is_what_a_recording_would_make_of_it():
    made = lif(preset="zbinden-h", duration=40 * pq.s)
    assert made.n_spikes > 2**16
    assert (np.diff(made.times) == 0).any()
    window = {"start_s": 0, "stop_s": 40, "metadata": made.metadata}
    assert made == ml.Recording(made.times, made.electrode_index, made.electrodes, **window)
    assert not (made.times.flags.writeable or made.electrode_index.flags.writeable)


def test_one_network_runs_under_several_dynamics():
    a = lif(duration=1 * pq.s, seed=1, network_seed=9)
    b = lif(duration=1 * pq.s, seed=2, network_seed=9, preset="zbinden-c")
    assert a.electrodes.equals(b.electrodes)
    assert not a.electrodes.equals(lif(duration=1 * pq.s, seed=1).electrodes)


def test_the_stored_setup_gives_the_spikes_again(tmp_path):
    first = lif(preset="culture", mea="mcs-8x8", duration=20 * pq.s, seed=3, removed_neurons=[4, 7])
    (tmp_path / "again.toml").write_text(tomli_w.dumps(first.metadata["simulation"]))
    assert lif(config=tmp_path / "again.toml") == first


@pytest.mark.parametrize("seed", [0, 1])
def test_the_culture_preset_is_within_the_range_of_real_cultures(seed):
    recording = lif(preset="culture", mea="mcs-8x8", duration=200 * pq.s, seed=seed)
    bursts = ml.find_bursts(recording, "cf").table
    assert 0.7 < recording.n_spikes / 60 / 200 < 6.6
    assert 0.13 < len(bursts) / 200 < 1.2
    assert 0.39 < bursts["spikes"].sum() / recording.n_spikes < 0.99
    assert 0.043 < (bursts["end_s"] - bursts["onset_s"]).median() < 0.175


def test_spontaneous_neurons_fire_at_their_own_rates():
    settings = {"spontaneous_fraction": 0.25, "spontaneous_hz": 5, "spontaneous_spread": 0.5}
    recording = lif(duration=40 * pq.s, weight=0, noise_kick=0, noise_interval_ms=100, **settings)
    expected = 40 * recording.electrodes["spontaneous_hz"].to_numpy()
    active = expected > 0
    assert active.sum() == 225
    assert expected[active].mean() == pytest.approx(200)
    assert not recording.spike_counts[~active].any()
    z = (recording.spike_counts - expected)[active] / np.sqrt(expected[active])
    assert abs(z.mean()) < 0.25
    assert 0.8 < z.std() < 1.2


def test_a_silent_network_is_a_result():
    recording = lif(duration=2 * pq.s, noise_kick=0, mea="subset")
    assert (recording.n_spikes, recording.n_electrodes, recording.stop_s) == (0, 60, 2)
    assert "stopped_early" not in recording.metadata


def test_the_spike_limit_keeps_the_spikes_so_far():
    whole, cut = lif(duration=2 * pq.s), lif(duration=2 * pq.s, max_spikes=1234)
    assert np.array_equal(cut.times, whole.times[:1234])
    assert cut.stop_s == cut.times[-1]
    assert "max_spikes = 1,234" in cut.metadata["stopped_early"]


@pytest.mark.parametrize("mea", [None, "mcs-8x8"])
def test_an_explosion_is_stopped(mea):
    recording = lif(duration=1000 * pq.s, mea=mea, **EXPLOSIVE)
    assert "max_rate_hz = 2,000" in recording.metadata["stopped_early"]
    assert recording.n_spikes
    assert recording.stop_s < 1


def test_a_loop_without_delay_is_stopped():
    ring = np.array([[0, 1], [1, 0]])
    recording = lif(network=ring, positions=np.zeros((2, 2)), weight=2, inhibitory_fraction=0)
    assert "max_rate_hz" in recording.metadata["stopped_early"]


def test_a_full_queue_stops_the_run(monkeypatch):
    monkeypatch.setattr(simulation, "_MOST_IN_FLIGHT", 50)
    assert "50 spikes were on their way" in lif(**EXPLOSIVE).metadata["stopped_early"]


def test_overlong_bursts_are_cut_and_counted():
    endless = {"duration": 2 * pq.s, "refractory_ms": 10, "synaptic_delay_ms": 5, **EXPLOSIVE}
    assert 5 <= lif(**endless).metadata["reinitialisations"] <= 10
    assert lif(**endless, longest_burst_ms=None).metadata["reinitialisations"] == 0


def test_progress_rises_to_one_and_can_interrupt():
    shares = []
    lif(duration=15 * pq.s, progress=shares.append)
    assert len(shares) > 2
    assert shares == sorted(shares)
    assert shares[-1] == 1

    def interrupt(share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        lif(duration=1e5 * pq.s, progress=interrupt)


def test_an_array_does_not_keep_the_unheard_spikes():
    busy = {"noise_interval_ms": 10, "noise_kick": 1, "weight": 0, "longest_burst_ms": None}
    busy |= {"topology": "random", "connections": 0, "mea": "subset", "mea_subset_neurons": 5}
    lif(duration=1 * pq.s, **busy)
    tracemalloc.start()
    recording = lif(duration=100 * pq.s, **busy)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12 * recording.metadata["network_spikes"] / 4


def test_parallel_runs_equal_serial_ones():
    runs, shares = [{"seed": 1}, {"seed": 2}, {"preset": "zbinden-h"}], []
    shared = {"preset": "zbinden-b", "duration": 2 * pq.s}
    assert lif_many(runs, jobs=2, progress=shares.append, **shared) == [
        lif(**shared | run) for run in runs
    ]
    assert shares[-1] == 1
    assert lif_many([]) == []


def test_one_bad_run_stops_the_others():
    with pytest.raises(ml.ParameterError, match="weight"):
        lif_many([{"duration": 1e4 * pq.s, "mea": "subset"}, {"weight": -1}], jobs=2)
    with pytest.raises(ml.ParameterError, match="list of arguments"):
        lif_many([1, 2])


def test_your_own_network_from_python_and_from_files(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    matrix = (rng.random((30, 30)) < 0.3) * np.where(np.arange(30) < 5, -1.5, 2)[:, None]
    positions = rng.integers(500, size=(30, 2))
    given = lif(network=sparse.csr_array(matrix), positions=positions, duration=5 * pq.s)
    assert given.n_spikes > 100
    assert list(given.electrodes["excitatory"]) == [False] * 5 + [True] * 25
    assert np.array_equal(given.positions, positions)

    folder = tmp_path / "set-up"
    folder.mkdir()
    monkeypatch.chdir(tmp_path)
    np.savetxt(folder / "neurons.csv", positions, header="x_um y_um", comments="")
    np.savetxt(folder / "edges.csv", np.c_[np.argwhere(matrix), matrix[matrix != 0]], delimiter=",")
    sparse.save_npz(folder / "edges.npz", sparse.csr_array(matrix))
    for name in ("edges.csv", "edges.npz"):
        files = {"connections_file": name, "neurons_file": "neurons.csv"}
        (folder / "own.toml").write_text(tomli_w.dumps({"parameters": files}))
        assert same_spikes(lif(config="set-up/own.toml", duration=5 * pq.s), given)


def test_a_signal_goes_from_row_to_column_at_the_given_speed():
    recording = lif(
        network=[[0, 1], [0, 0]],
        positions=[[0, 0], [300, 400]],
        duration=5 * pq.s,
        **{"weight": 5, "spacing_um": 50, "synaptic_delay_ms": 1, "inhibitory_fraction": 0},
        noise_kick=0.012,
    )
    first, second = recording.trains()
    assert len(first) > 10
    assert np.abs(second[:, None] - first[:-1] - 0.003).min(axis=0).max() < 1e-12


def test_a_layout_file_is_found_beside_its_setup(tmp_path):
    (tmp_path / "mine.csv").write_text("electrode,x_um,y_um\nleft,0,0\nright,200,0\n")
    (tmp_path / "model.toml").write_text('mea = "mine.csv"\nduration_s = 1\n')
    assert list(lif(config=tmp_path / "model.toml").labels) == ["left", "right"]


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("lif-*.toml")), ids=lambda path: path.name)
def test_the_example_setups_run(path):
    stored = tomllib.loads(path.read_text())
    recording = lif(config=path, duration=stored["duration_s"] / 100 * pq.s)
    assert recording.n_spikes
    assert "stopped_early" not in recording.metadata


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"wieght": 0.1}, 'Did you mean "weight"'),
        ({"preset": "zbinden-z"}, "unknown lif preset"),
        ({"topology": "neighbors"}, 'Did you mean "neighbours"'),
        ({"inhibitory_fraction": 20}, "at least 0 and at most 1, got 20"),
        ({"neurons": 1000}, "such as 961 or 1,024"),
        ({"neurons": 100}, "axon_length_grid must be below two thirds"),
        ({"topology": "random", "neurons": 9}, "connections must be at most 8"),
        ({"topology": "random", "neurons": 4e6, "connections": 1e6}, "GB of memory"),
        ({"removed_neurons": [900]}, "from 0 to 899"),
        ({"removed_neurons": range(900)}, "at least one neuron"),
        ({"duration": 1e7 * pq.s}, "duration must be at most"),
        ({"duration": 10}, "needs a unit"),
        ({"mea": "mcs-8x9x"}, "unknown layout"),
        ({"network": np.eye(3)}, "both network and positions"),
        ({"network": np.eye(3), "positions": np.zeros((2, 2))}, r"\(3, 3\) and \(2, 2\)"),
        ({"network": [[np.nan]], "positions": [[0, 0]]}, "finite"),
        ({"network": "edges.csv", "positions": [[0, 0]]}, "matrix of real numbers"),
        ({"network": np.ones((2, 2)), "positions": [[0, 0], [0, 1e9]]}, "longest delay"),
        ({"connections_file": "edges.csv"}, "both connections_file and neurons_file"),
        ({"connections_file": "a.csv", "neurons_file": "b.csv"}, "b.csv: cannot be read"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ml.ParameterError, match=message):
        lif(**arguments)


@pytest.mark.parametrize(
    ("name", "connections", "neurons", "message"),
    [
        ("c.csv", "1,2", "0,0\n1,1", "whole numbers from 0 to 1, got 2"),
        ("c.csv", "0,1", "0,0,1\n1,1,-55", "thresholds"),
        ("c.npz", "0,1", "0,0\n1,1", "save_npz"),
        ("c.csv", "0,1,nan", "0,0\n1,1", "c.csv with .*finite"),
    ],
)
def test_bad_network_files_are_named(tmp_path, name, connections, neurons, message):
    (tmp_path / name).write_text(connections)
    (tmp_path / "n.csv").write_text(neurons)
    with pytest.raises(ml.ParameterError, match=message):
        lif(connections_file=tmp_path / name, neurons_file=tmp_path / "n.csv")
