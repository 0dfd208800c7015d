"""The quirks of each vendor's and tool's layout."""

import json
import pickle
import shutil
import struct
from datetime import datetime

import h5py
import neo
import numpy as np
import pytest
import quantities as pq
import scipy.io

from mea_leaders.io.assemble import assemble
from mea_leaders.io.formats.named_neo_io import named_format
from mea_leaders.io.formats.neo.raw import read_raw
from mea_leaders.io.options import ReadOptions
from mea_leaders.io.source import Source
from mea_leaders.utils.errors import ParameterError, ReadError
from support.binary import EXAMPLES, TRUTH, edited, make, notes, read, trains

MCS = "Data/Recording_0"
MAXWELL = "wells/well000/rec0000"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file"


def test_eglen_plate_keeps_silent_wells_and_places_electrodes_within_each():
    wells = read(EXAMPLES / "eglen_plate.h5")
    assert [(w.metadata["well"], w.metadata["group"], w.n_spikes) for w in wells] == [
        ("A1", "control", 21),
        ("A2", "TTX 1 uM", 7),
        ("B1", "control", 0),
        ("B2", "TTX 1 uM", 0),
    ]
    assert wells[1].positions.tolist() == [[200, 200]]
    assert len({(well.start_s, well.stop_s) for well in wells}) == 1


def test_eglen_spikes_past_the_window_are_kept_and_counted(path):
    (found,) = read(edited(path, make.eglen, {"recordingtime": [0, 6]}))
    assert trains(found) == TRUTH
    assert "8 spikes lie outside" in notes(found)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sCount": [7, 7, 7, 8]}, "counts 29 spikes but holds 28"),
        ({"sCount": [-7, 21, 7, 7]}, "impossible spike counts"),
        ({"names": make.ascii_array("a")}, "1 names for 4"),
        ({"names": make.ascii_array(*"aabc")}, 'labelled "a"'),
        ({"spikes": np.full(28, np.nan)}, "28 of 28 spike times are NaN"),
    ],
)
def test_eglen_inconsistencies_are_named(changes, message, path):
    with pytest.raises(ReadError, match=message):
        read(edited(path, make.eglen, changes))


def test_mcs_cutouts_give_the_same_spikes_as_time_stamps(recordings, path):
    (real,) = (recordings / "mcs").glob("*.h5")
    edited(path, lambda copy: shutil.copyfile(real, copy), {f"{MCS}/TimeStampStream": None})
    assert read(path) == read(real)
    edited(path, lambda _: None, {f"{MCS}/SegmentStream": None})
    with pytest.raises(ReadError, match="raw voltage or events but no spike times"):
        read(path)


def mcs_with_info(path, **columns):
    make.mcs(path)
    with h5py.File(path, "r+") as file:
        stored = file[f"{MCS}/TimeStampStream/Stream_0/InfoTimeStamp"]
        info = stored[()]
        for name, values in columns.items():
            info[name] = values[::-1]
        stored[...] = info
    return read(path)


def test_mcs_sorted_units_stay_apart(path):
    (found,) = mcs_with_info(path, SourceChannelIDs=[*"0023"], SourceChannelLabels=[*"5567"])
    assert found.electrodes["site"].to_dict() == {
        "5_unit_0": "5",
        "5_unit_1": "5",
        "6": "6",
        "7": "7",
    }
    assert list(trains(found).values()) == list(TRUTH.values())


def test_mcs_groups_with_the_same_labels_are_wells(path):
    wells = mcs_with_info(path, GroupID=[0, 0, 1, 1], SourceChannelLabels=["12", "13"] * 2)
    assert [trains(well)["12"] for well in wells] == [TRUTH["12"], TRUTH["21"]]


def test_mcs_streams_are_chosen_and_recordings_kept_apart(path):
    make.mcs(path)
    with h5py.File(path, "r+") as file:
        streams = file[f"{MCS}/TimeStampStream"]
        streams.copy("Stream_0", "Stream_1")
        del streams["Stream_1/TimeStampEntity_0"]
        file.copy(MCS, "Data/Recording_1")
    first, second = read(path)
    assert (first.n_spikes, second.metadata["segment"]) == (28, "Recording_1")
    assert "--time-column" in notes(first)
    assert trains(read(path, time_column="Stream_1")[0]) == TRUTH | {"12": []}


def test_maxwell_counts_what_it_leaves_out(path):
    spikes = make.records(frameno=np.array([7_000_010, 7_000_020]), channel=np.array([40, 999]))
    (found,) = read(edited(path, make.maxwell, {f"{MAXWELL}/spikes": spikes}))
    assert (found.times.tolist(), found.n_electrodes, found.stop_s) == ([0.001], 4, 10)
    assert found.positions.tolist() == make.XY.tolist()
    assert "1 spikes on channels routed to no electrode" in notes(found)


def test_maxwell_first_layout_states_its_rate_and_origin(path):
    make.maxwell(path)
    with h5py.File(path, "r+") as file:
        file["mapping"] = file[f"{MAXWELL}/settings/mapping"]
        file["proc0/spikeTimes"] = file[f"{MAXWELL}/spikes"]
        del file["wells"], file["mxw_version"]
    (found,) = read(path)
    assert found.duration_s == np.ptp(make.ALL_SAMPLES) / 20_000
    assert "20000 Hz" in notes(found)
    assert "no first frame" in notes(found)
    assert read(path, sampling_rate=10_000)[0].duration_s == 2 * found.duration_s


def test_maxwell_wells_are_recordings(path):
    changes = {
        "wells/well003": h5py.SoftLink("/wells/well000"),
        "wellplate/well003/group_name": make.ascii_array("TTX"),
    }
    wells = read(edited(path, make.maxwell, changes))
    assert [(w.metadata["well"], w.metadata.get("group")) for w in wells] == [
        ("well000", None),
        ("well003", "TTX"),
    ]


@pytest.mark.parametrize(
    ("write", "member"),
    [
        (make.maxwell, f"{MAXWELL}/spikes"),
        (make.mcs, f"{MCS}/TimeStampStream"),
        (make.brainwave_2, "3BResults"),
        (make.brainwave_3, "Well_A1/SpikeTimes"),
    ],
)
def test_files_of_voltage_say_so(write, member, path):
    with pytest.raises(ReadError, match=r"raw voltage.* but no spike times\. Detect spikes"):
        read(edited(path, write, {member: None}))


def test_brainwave_sorted_units_stay_apart_and_silent_electrodes_stay(path):
    changes = {
        "Well_A1/SpikeUnits": np.sign(np.arange(28) // 4),
        "Well_A1/StoredChIdxs": [0, 1, 2, 64, 65],
    }
    (found,) = read(edited(path, make.brainwave_3, changes))
    assert list(found.labels) == ["1_1", "1_2_unit_0", "1_2_unit_1", "1_3", "2_1", "2_2"]
    assert found.spike_counts.tolist() == [0, 4, 3, 7, 7, 7]
    assert np.diff(found.positions[2:4], axis=0).tolist() == [[60, 0]]


def test_brainwave_6_names_things_anew(path):
    info = {"SignalConverter": {"SampleToTimeConverter": {"FrameRateHerz": 10_000}}}
    datasets = {
        "ExperimentInfo": make.ascii_array(json.dumps(info)),
        "Well_A1/SpikeTimes": make.ALL_SAMPLES,
        "Well_A1/SpikePlateElIdxs": make.INDEX,
    }
    make.hdf5(path, datasets)
    assert list(trains(read(path)[0]).values()) == list(TRUTH.values())


def test_brainwave_plates_get_no_made_up_positions(path):
    wells = read(edited(path, make.brainwave_3, {"Well_A2/StoredChIdxs": [4096]}))
    assert [(w.metadata["well"], w.n_spikes, w.positions) for w in wells] == [
        ("A1", 28, None),
        ("A2", 0, None),
    ]


@pytest.mark.parametrize("combined", [True, False])
def test_axion_both_kinds_of_header_over_several_pages(combined, path):
    spikes, *rest = make.axion_entries(combined)
    path.write_bytes(make.axion_file([spikes, *[(255, b"skip")] * 260, *rest]))
    first, second = read(path)
    assert trains(first) == TRUTH
    assert (first.metadata["group"], second.metadata["well"]) == ("TTX 30 µM", "D6")
    assert first.stop_s == (10 if combined else first.times[-1])


def test_axion_deleted_treatments_stay_deleted(path):
    deletion = (6, bytes(32) + struct.pack("<I", 1))
    path.write_bytes(make.axion_file([*make.axion_entries(), deletion]))
    assert "group" not in read(path)[0].metadata


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (make.axion_file(make.axion_entries(True, content=2)), "raw voltage"),
        (make.axion_file(make.axion_entries(False, content=0)), "raw voltage"),
        (make.axion_file(make.axion_entries()).replace(b"Spikes", b"Spokes"), "checksum"),
        (b"AxionBio\1\0\0\0\2\0" + bytes(2000), r"version 0\.2.*Export a spike list"),
        (b"MCSSTRM " + bytes(2000), "DataManager"),
        (b"NEX5" + bytes(2000), r"Save it as \.nex"),
    ],
    ids=range(6),
)
def test_what_cannot_be_read_says_why(content, message, path):
    path.write_bytes(content)
    with pytest.raises(ReadError, match=message):
        read(path)


def test_nex_waveforms_do_not_double_the_spikes(path):
    make.nex(path, (0, 3, 0, 3), ("sig001a", "sig001a_wf", "sig001b", "sig001b_wf"))
    (found,) = read(path)
    assert trains(found) == {"sig001a": TRUTH["12"], "sig001b": TRUTH["21"]}
    assert set(found.electrodes["site"]) == {"sig001"}


def test_events_are_spikes_only_on_the_users_word(path):
    make.nex(path, (1, 1, 1, 1), make.LABELS)
    with pytest.raises(ReadError, match="--time-column events"):
        read(path)
    assert trains(read(path, time_column="events")[0]) == TRUTH


def test_phy_never_runs_params_and_counts_the_noise(tmp_path):
    folder, marker = tmp_path / "phy", tmp_path / "ran"
    make.phy(folder)
    (folder / "params.py").write_text(f"open({str(marker)!r}, 'w')\r\nsample_rate = 1e4 # Hz\r\n")
    (folder / "cluster_group.tsv").write_text("cluster_id\tgroup\n13\tnoise\n21\tmua\n")
    (found,) = read(folder)
    assert not marker.exists()
    assert trains(found) == {label: TRUTH[label] for label in ("12", "21", "22")}
    assert found.electrodes["site"].tolist() == ["8", "10", "11"]
    assert found.positions.tolist() == make.XY[[0, 2, 3]].tolist()
    assert "with their 7 spikes" in notes(found)
    (folder / "params.py").write_text("sample_rate = 2 * 5000")
    with pytest.raises(ReadError, match="--sampling-rate"):
        read(folder)


def test_spycode_needs_its_rate_and_its_folder(tmp_path):
    make.spycode(tmp_path, rate=None)
    scipy.io.savemat(tmp_path / "settings.mat", {"threshold": 8})
    with pytest.raises(ReadError, match="--sampling-rate"):
        read(tmp_path)
    (found,) = read(tmp_path, sampling_rate=10_000)
    assert (trains(found), found.stop_s) == (TRUTH, 10)
    assert "settings.mat holds no peak_train" in notes(found)
    with pytest.raises(ReadError, match="Name the folder"):
        read(tmp_path / "ptrain_example_12.mat")


def test_spycode_sparse_trains_in_v73(tmp_path):
    for label, samples in zip(make.LABELS, make.SAMPLES, strict=True):
        datasets = {"peak_train/ir": samples - 1, "peak_train/jc": [0, len(samples)]}
        attributes = {"peak_train": {"MATLAB_class": "double", "MATLAB_sparse": make.FRAMES}}
        make.hdf5(tmp_path / f"ptrain_{label}.mat", datasets, attributes)
    assert trains(read(tmp_path, sampling_rate=10_000)[0]) == TRUTH


def test_meanap_methods_are_never_picked_silently(path):
    variables = {
        "spikeTimes": [{"bior1p5": samples, "thr5": np.empty(0)} for samples in make.SAMPLES],
        "channels": np.array(make.LABELS, float),
        "spikeDetectionResult": {"params": {"fs": 10_000, "unit": "frames"}},
    }
    make.mat73(path, variables)
    with pytest.raises(ReadError, match="--time-column with one of: bior1p5, thr5"):
        read(path)
    assert trains(read(path, time_column="bior1.5")[0]) == TRUTH
    variables["spikeDetectionResult"]["params"]["SpikesMethod"] = "thr5"
    make.mat73(path, variables)
    (found,) = read(path)
    assert (found.n_spikes, found.n_electrodes) == (0, 4)
    assert "thr5 is read" in notes(found)


def test_meanap_npz(tmp_path):
    arrays = {f"spike_times_{n}_thr4": train for n, train in enumerate(make.TRAINS)}
    np.savez(tmp_path / "a.npz", channels=[12, 13, 21, 22], fs=[1e4], duration_s=[10.0], **arrays)
    (found,) = read(tmp_path / "a.npz")
    assert (trains(found), found.stop_s) == (TRUTH, 10)


def test_nwb_from_another_program(tmp_path):
    pynwb = pytest.importorskip("pynwb")
    start = "2024-01-01T12:00:00+00:00"
    file = pynwb.NWBFile("a", "b", datetime.fromisoformat(start))
    group = file.create_electrode_group("g", "g", "dish", file.create_device(name="array"))
    for x in (0.0, 200.0):
        file.add_electrode(id=int(x) + 5, group=group, location="dish", rel_x=x, rel_y=0.0)
    for label, train, row in zip(make.LABELS, make.TRAINS, (0, 0, 1, 1), strict=True):
        file.add_unit(
            id=int(label), spike_times=train, electrodes=[row], obs_intervals=[[0.0, 9.0]]
        )
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as output:
        output.write(file)
    (found,) = read(tmp_path / "a.nwb")
    assert (trains(found), found.stop_s, found.metadata["start_time"]) == (TRUTH, 9, start)
    assert found.electrodes["site"].tolist() == ["5", "5", "205", "205"]
    assert found.positions[:, 0].tolist() == [0, 0, 200, 200]
    with pytest.raises(ReadError, match="no spike times"):
        read(edited(tmp_path / "a.nwb", lambda _: None, {"units": None}))


@pytest.mark.parametrize("suffix", [".nix", ".mat"])
def test_neo_segments_are_recordings_in_any_unit(suffix, tmp_path):
    block, path = neo.Block(), tmp_path / f"block{suffix}"
    for times in ([1500.0], [2500.0, 3500.0]):
        block.segments.append(segment := neo.Segment())
        for name, train in {"a": times, "b": []}.items():
            segment.spiketrains.append(neo.SpikeTrain(train * pq.ms, 4 * pq.s, name=name))
    if path.suffix == ".nix":
        with neo.io.NixIO(str(path), "ow") as file:
            file.write_block(block)
    else:
        neo.io.NeoMatlabIO(str(path)).write_block(block)
    first, second = read(path)
    assert (trains(first), trains(second)) == ({"a": [1.5], "b": []}, {"a": [2.5, 3.5], "b": []})
    assert (second.metadata["segment"], second.stop_s) == ("2", 4)
    assert "start_time" not in first.metadata


def named(name, path):
    with Source(path) as source:
        return assemble(named_format(name).read(source, ReadOptions()))


def test_any_neo_reader_can_be_named(tmp_path):
    (tmp_path / "a.xml").write_text("not for Neo")
    with pytest.raises(ReadError, match="Neo's BlackrockIO"):
        named("neo:blackrock", tmp_path / "a.xml")
    assert named_format("no-such-thing") is None
    assert named("NeuroExplorerIO", EXAMPLES / "neuroexplorer.nex")[0].n_spikes == 28
    # BrainWare's .f32: a condition of 100 ms without parameters, and a sweep of two spikes.
    np.array([-2, 100, 0, -1, 10, 20], "<f4").tofile(tmp_path / "a.f32")
    assert named("BrainwareF32IO", tmp_path / "a.f32")[0].times.tolist() == [0.01, 0.02]


def test_a_named_raw_reader_gives_what_ours_does():
    with Source(EXAMPLES / "neuroexplorer.nex") as source:
        opened = neo.io.NeuroExplorerIO(str(source.path))
        assert assemble(read_raw(source, opened, ReadOptions())) == read(source.path)


@pytest.mark.parametrize("name", ["PickleIO", "neo:pickle", "Plexon2IO", "ExampleIO", "ElphyIO"])
def test_neo_readers_that_run_or_fetch_code_are_refused(name, tmp_path):
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(neo.Block()))
    with pytest.raises(ParameterError, match="never use, because"):
        named(name, tmp_path / "a.pkl")


def test_mcs_spikes_may_be_counted_from_the_start_of_their_recording(path):
    (found,) = read(edited(path, make.mcs, attributes={MCS: {"TimeStamp": 500_000_000}}))
    assert (found.start_s, found.stop_s) == (0, 10)


def test_mcs_names_a_recording_without_spike_streams(path):
    (found,) = read(edited(path, make.mcs, {"Data/Recording_1/AnalogStream/x": [0]}))
    assert "without spike streams: Recording_1" in notes(found)


def test_maxwell_channel_without_an_electrode_is_no_electrode(path):
    columns = {"channel": [40, 7], "electrode": [12, -1], "x": [0.0, -1], "y": [0.0, -1]}
    mapping = make.records(**{name: np.array(values) for name, values in columns.items()})
    (found,) = read(edited(path, make.maxwell, {f"{MAXWELL}/settings/mapping": mapping}))
    assert trains(found) == {"12": TRUTH["12"]}


@pytest.mark.parametrize(("triggered", "observed_s"), [(0, 15), (1, 60)])
def test_maxwell_break_in_the_frames_is_a_pause_unless_triggered(triggered, observed_s, path):
    frames = 7_000_000 + np.r_[0:100_000, 550_000:600_000]
    block = {"frame_nos": frames, "triggered": [triggered]}
    changes = {f"{MAXWELL}/groups/routed/{name}": values for name, values in block.items()}
    (found,) = read(edited(path, make.maxwell, changes))
    assert (found.stop_s, found.duration_s) == (60, observed_s)
