"""A lab's own .mat, .npz and HDF5 files."""

import struct
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from mea_leaders.io.containers.variable import Sparse
from mea_leaders.io.containers.variables import open_variables
from mea_leaders.io.source import Source
from mea_leaders.utils.errors import ReadError
from support.binary import TRUTH, make, notes, read, trains, voltage

TIMES, CHANNELS = make.LONG.values()
NUMBERS = np.array(make.LABELS, float)
RAGGED = [make.TRAINS[0], make.TRAINS[1][:3], make.TRAINS[2][:5], make.TRAINS[3][:0]]
RAGGED_TRUTH = {label: train.tolist() for label, train in zip(make.LABELS, RAGGED, strict=True)}


def as_scipy_wants(value):
    if isinstance(value, dict):
        return {name: as_scipy_wants(member) for name, member in value.items()}
    return make.cell(*map(as_scipy_wants, value)) if isinstance(value, list) else value


@pytest.fixture(params=["v6", "v7", "v7.3"])
def mat(request, tmp_path):
    def write(**variables):
        path = tmp_path / "a.mat"
        if request.param == "v7.3":
            make.mat73(path, variables)
        else:
            scipy.io.savemat(path, as_scipy_wants(variables), do_compression=request.param == "v7")
        return path

    return write


@pytest.fixture
def npz(tmp_path):
    def write(**arrays):
        np.savez_compressed(tmp_path / "a.npz", **arrays)
        return tmp_path / "a.npz"

    return write


def padded(filler):
    return np.column_stack([np.r_[train, [filler] * (7 - len(train))] for train in RAGGED])


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"spikeTimes_ms": make.ALL_SAMPLES / 10, "channels": CHANNELS * 1.0}, {}),
        ({"data": {"t": TIMES, "elec": CHANNELS, "units": "s"}}, {}),
        ({"spikes": {"times": make.ALL_SAMPLES, "channel": CHANNELS}, "Fs": 10_000}, {}),
        ({"time_s": TIMES, "electrode": [str(channel) for channel in CHANNELS]}, {}),
        (
            {"a": TIMES, "b": CHANNELS},
            {"time_column": "a", "electrode_column": "B", "time_unit": "s"},
        ),
        ({"m": np.c_[CHANNELS, make.ALL_SAMPLES]}, {"sampling_rate": 10_000}),
        ({"m": np.c_[TIMES, CHANNELS].T}, {"time_unit": "s"}),
        (
            {"m": np.c_[-TIMES, TIMES, CHANNELS]},
            {"time_column": "m:2", "electrode_column": "m:3", "time_unit": "s"},
        ),
        ({"trains": make.TRAINS, "names": make.LABELS, "time_unit": "seconds"}, {}),
        ({"anything": make.TRAINS, "channel_ids": NUMBERS}, {"time_unit": "s"}),
        (
            {f"ch_{label}": np.array(t) for label, t in TRUTH.items()} | {"gain": 3},
            {"time_unit": "s"},
        ),
        ({"mea": {f"Ch{label}": np.array(t) for label, t in TRUTH.items()}}, {"time_unit": "s"}),
        ({"u": [{"times_s": np.array(t), "name": label} for label, t in TRUTH.items()]}, {}),
    ],
)
def test_the_usual_ways_of_saving_spikes(variables, options, mat):
    (found,) = read(mat(**variables), **options)
    assert list(found.labels) == make.LABELS
    np.testing.assert_allclose(found.trains(), make.TRAINS, rtol=1e-15)


@pytest.mark.parametrize("stored", [padded(0), padded(np.nan), padded(np.nan).T, RAGGED])
def test_trains_of_different_lengths(stored, mat):
    (found,) = read(mat(spike_times_s=stored, channels=NUMBERS))
    assert trains(found) == RAGGED_TRUTH


def test_a_struct_array(tmp_path):
    rows = [(train, int(label)) for label, train in zip(["5", "5", "6", "7"], RAGGED, strict=True)]
    scipy.io.savemat(tmp_path / "a.mat", {"u": np.array(rows, [("ts", "O"), ("channel", "O")])})
    (found,) = read(tmp_path / "a.mat", time_unit="s")
    assert list(found.labels) == ["5_unit_1", "5_unit_2", "6", "7"]
    assert list(trains(found).values()) == list(RAGGED_TRUTH.values())


def test_wells_units_and_positions_in_long_arrays(npz):
    path = npz(
        time_s=[1, 2, 3, 4],
        electrode=["01", "01", "01", "1E2"],
        well=["A10", "A2", "A2", "A2"],
        unit=[1, 1, 2, 1],
        x_mm=[0, 0, 0, 0.2],
        y_mm=[0, 0, 0, 0],
    )
    first, second = read(path)
    assert trains(first) == {"01_unit_1": [2], "01_unit_2": [3], "1E2": [4]}
    assert first.positions[:, 0].tolist() == [0, 0, 200]
    assert (second.metadata["well"], trains(second)) == ("A10", {"01": [1]})


def test_record_arrays_and_plate_labels(npz):
    (found,) = read(npz(table=make.records(time_s=TIMES, channel=CHANNELS.astype("S"))))
    assert trains(found) == TRUTH
    wells = read(npz(A1_11=TIMES[:3], B2_11=TIMES[3:5]), time_unit="s")
    assert [(w.metadata["well"], w.n_spikes) for w in wells] == [("A1", 3), ("B2", 2)]


def test_what_was_assumed_is_said(npz):
    (found,) = read(npz(times=make.ALL_SAMPLES, t=np.arange(9), channel=CHANNELS, fs=1e4))
    assert "taken as samples at the file's 10000 Hz" in notes(found)
    assert 'those in "times", not t' in notes(found)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"times": make.ALL_SAMPLES, "channel": CHANNELS}, "cannot tell the unit.*--time-unit"),
        (
            {"dat": voltage(500, 8), "channels": np.arange(8), "fs": 25e3},
            '"dat" looks like raw volt',
        ),
        ({"t": np.arange(500) / 1e4, "v": voltage(500, 2)}, "looks like raw voltage"),
        ({"ch1": voltage(500), "ch2": voltage(500)}, "looks like raw voltage"),
        ({"t": np.arange(500) / 1e4, "i": voltage(500)}, "raw voltage"),
        ({"spikes": (voltage(60, 500) > 30) * 1.0}, "looks like binned counts"),
        ({"spikes": list((voltage(4, 500) > 30) * 1.0)}, "looks like binned counts"),
        ({"spikes": list(padded(0).T)}, "cannot tell which variables"),
        ({"a": TIMES, "b": CHANNELS}, r"a \(1×28\), b \(1×28\).*--time-column"),
        ({"pre": make.TRAINS, "post": make.TRAINS}, "cannot tell which of"),
        ({"pre": dict(make.LONG), "post": dict(make.LONG)}, "several sets of spikes"),
        ({"time_s": np.array([1, np.nan]), "electrode": np.array([1, 2])}, "1 of 2 spike times"),
        ({"time_s": np.array([1, 2]), "electrode": np.array([1, np.nan])}, "NaN for an electrode"),
    ],
)
def test_doubt_is_refused_with_the_remedy(variables, message, mat):
    with pytest.raises(ReadError, match=message):
        read(mat(**variables))


def test_a_wrong_name_lists_the_variables(npz):
    with pytest.raises(ReadError, match=r'no variable "tim".*time_s \(28\)'):
        read(npz(**make.LONG), time_column="tim")


def test_pickles_are_never_loaded_and_do_not_block_the_rest(npz):
    for pickled in (make.cell(*RAGGED), TRUTH):
        with pytest.raises(ReadError, match="is a pickle"):
            read(npz(spike_times=pickled))
    assert trains(read(npz(**make.LONG, settings={"gain": 3}))[0]) == TRUTH


def test_what_unpacks_beyond_all_reason_is_refused(npz, tmp_path):
    with pytest.raises(ReadError, match="decompress to"):
        read(npz(time_s=np.zeros(9_000_000), electrode=np.zeros(9_000_000, np.int8)))
    scipy.io.savemat(tmp_path / "a.mat", {"time_s": np.zeros(9_000_000)}, do_compression=True)
    with pytest.raises(ReadError, match="decompress to"):
        read(tmp_path / "a.mat")


def test_a_cell_array_cannot_declare_more_than_it_holds(tmp_path):
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"spikes": make.cell(*RAGGED)})
    shape = struct.pack("<4i", 5, 8, 1, 4)
    path.write_bytes(path.read_bytes().replace(shape, struct.pack("<4i", 5, 8, 2**30, 2**30), 1))
    with pytest.raises(ReadError, match="damaged"):
        read(path)


def assert_same(ours, theirs):
    if isinstance(ours, dict):
        for name, member in ours.items():
            assert_same(member.value, theirs[name].flat[0])
    elif isinstance(ours, list):
        for n, (cell, other) in enumerate(zip(ours, theirs.ravel("F"), strict=True)):
            assert_same(cell.value, theirs.ravel("F")[n : n + 1] if theirs.dtype.names else other)
    elif isinstance(ours, Sparse):
        assert (ours.shape, ours.rows.tolist()) == (theirs.shape, theirs.tocsc().indices.tolist())
    elif ours is not None and ours.dtype.kind == "U":
        assert "".join(ours) == "".join(text.strip() for text in theirs)
    elif ours is not None:
        np.testing.assert_array_equal(ours, theirs)


def test_files_from_matlab_itself_read_as_scipy_reads_them():
    folder = Path(scipy.io.matlab.__file__).parent / "tests" / "data"
    paths = [p for p in folder.glob("test*_[5-7].*.mat") if not {"func", "hdf5"} & {p.name[4:8]}]
    if not paths:
        pytest.skip("this SciPy has no test data")
    for path in paths:
        theirs = scipy.io.loadmat(path)
        with Source(path) as source, open_variables(source) as variables:
            assert set(variables) == {name for name in theirs if not name.startswith("__")}
            for name, variable in variables.items():
                assert_same(variable.value, theirs[name])
    with Source(folder / "testhdf5_7.4_GLNX86.mat") as source, open_variables(source) as variables:
        np.testing.assert_allclose(variables["testdouble"].value, [np.arange(9) * np.pi / 4])
