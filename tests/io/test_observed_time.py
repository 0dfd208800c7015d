"""Gaps and stimuli: read from files and options, and kept by every writer."""

import datetime as dt

import h5py
import neo
import numpy as np
import pytest
import quantities as pq

import mea_leaders as ml
from support.binary import EXAMPLES, edited, make, notes
from support.study import run, small, table

PAUSED = ml.Recording(
    [1.0, 2.5, 91.0, 95.0],
    [0, 1, 0, 1],
    ["11", "12"],
    intervals=[(0, 10), (90, 100)],
    stimuli={"time_s": [2.0, 94.0], "electrode": ["12", None]},
    metadata={"well": "A1"},
)


def timeline(recording):
    return recording.intervals.tolist(), recording.stimuli.to_numpy().tolist()


@pytest.mark.parametrize("suffix", [".h5", ".nwb", ".nix"])
def test_gaps_and_stimuli_survive_saving(suffix, tmp_path):
    plate = [PAUSED, PAUSED.with_stimuli([]).with_metadata(well="A2")]
    ml.save(plate, tmp_path / f"a{suffix}")
    assert [*map(timeline, ml.load_all(tmp_path / f"a{suffix}"))] == [*map(timeline, plate)]


def test_other_programs_see_them_in_our_nwb_and_in_neo(tmp_path):
    ml.save([PAUSED, PAUSED.with_stimuli([]).with_metadata(well="A2")], tmp_path / "a.nwb")
    with h5py.File(tmp_path / "a.nwb", "r+") as file:
        del file["scratch"]
    first, second = ml.load_all(tmp_path / "a.nwb")
    assert timeline(first) == timeline(PAUSED) and second.stimuli.empty
    block = neo.Block()
    block.segments.append(PAUSED.to_neo())
    neo.io.NeoMatlabIO(str(tmp_path / "a.mat")).write_block(block)
    assert timeline(ml.load(tmp_path / "a.mat")) == timeline(PAUSED)


def test_only_gaps_and_stimuli_need_version_2_and_a_table_says_that_it_loses_them(tmp_path):
    for version, recording in {1: small(), 2: PAUSED}.items():
        ml.save(recording, tmp_path / f"{version}.h5")
        with h5py.File(tmp_path / f"{version}.h5") as file:
            assert file.attrs["mea_leaders_version"] == version
    (lost,) = ml.save(PAUSED, tmp_path / "a.csv")
    assert "the gaps" in lost and "the stimuli" in lost


def test_our_nwb_has_no_critical_finding(tmp_path):
    nwbinspector = pytest.importorskip("nwbinspector")
    ml.save(PAUSED.with_metadata(sampling_rate_hz=12_500.0), tmp_path / "a.nwb")
    findings = {
        f.check_function_name: f.importance
        for f in nwbinspector.inspect_nwbfile(tmp_path / "a.nwb")
    }
    grave = [name for name, rank in findings.items() if not rank.name.startswith("BEST_PRACTICE")]
    assert findings and not grave and "check_units_resolution_is_set" not in findings


def test_start_and_stop_cut_a_recording(tmp_path, capsys):
    whole = small()
    ml.save(whole, tmp_path / "a.h5")
    options = ("--start", 10, "--stop", 40, "--tables-only", "--jobs", 1, "-o", tmp_path / "out")
    assert run(capsys, "report", tmp_path / "a.h5", *options).status == 0
    row = table(tmp_path / "out", "recordings").iloc[0]
    assert (row["duration_s"], row["spikes"]) == (30, whole.between(10 * pq.s, 40 * pq.s).n_spikes)
    assert ml.load(tmp_path / "a.h5", stop=900 * pq.s).duration_s == 60
    assert "runs from 0 to 60 s" in run(capsys, "info", tmp_path / "a.h5", "--start", 70).err
    assert "must be after" in run(capsys, "info", tmp_path / "a.h5", "--start", 9, "--stop", 2).err


def test_start_and_stop_give_a_table_its_window_unless_it_is_plainly_shorter(tmp_path):
    ml.save(whole := small(), tmp_path / "a.csv")
    assert ml.load(tmp_path / "a.csv", start=0 * pq.s, stop=60 * pq.s).duration_s == 60
    assert ml.load(tmp_path / "a.csv", start=0 * pq.s, stop=600 * pq.s).stop_s == whole.times[-1]


@pytest.mark.parametrize(
    ("text", "first", "second"),
    [
        ("1.5\n2\n", [[1.5, None], [2, None]], [[1.5, None], [2, None]]),
        ("Pulses\n\nOnset (ms);Electrode\n1500,5;12\n", [[1.5005, "12"]], [[1.5005, "12"]]),
        ("time,electrode\nms,-\n500,12\n", [[0.5, "12"]], [[0.5, "12"]]),
        ("time_s,electrode\n1,A01_12\n2,A2_11\n", [[1, "12"]], [[2, "11"]]),
        ("stimulus,time_s,well\n1,3,a2\n2,4,\n", [[4, None]], [[3, None], [4, None]]),
        ("file,time_s\nplate,3\nother.h5,4\n", [[3, None]], [[3, None]]),
    ],
)
def test_a_table_of_stimuli(text, first, second, tmp_path):
    ml.save([PAUSED, PAUSED.with_metadata(well="A2")], tmp_path / "plate.h5")
    (tmp_path / "given.csv").write_text(text)
    found = ml.load_all(tmp_path, stimuli=tmp_path / "given.csv")
    assert [r.stimuli.to_numpy().tolist() for r in found] == [first, second]


def test_wrong_stimuli_are_refused_or_warned_of(tmp_path):
    path = tmp_path / "given.csv"
    for text, cause in {"time_s\n1\nsoon\n": "line 3", "a,b,c\n1,2,3\n": "no times"}.items():
        path.write_text(text)
        with pytest.raises(ml.ParameterError, match=cause):
            ml.load(EXAMPLES / "table.csv", stimuli=path)
    path.write_text("time\n1500\n2500\n")
    assert "all lie outside" in notes(ml.load(EXAMPLES / "table.csv", stimuli=path))


def test_changed_stimuli_are_not_taken_from_the_cache(tmp_path):
    for time in (1, 2):
        (tmp_path / "s.txt").write_text(f"{time}\n")
        options = {"stimuli": tmp_path / "s.txt", "tables_only": True, "jobs": 1}
        report = ml.write_report(EXAMPLES / "table.csv", tmp_path / "out", **options)
        assert any(f"1 stimulus, at {time} s" in warning for warning in report.warnings)


def test_a_train_called_stim_is_no_electrode(tmp_path):
    (tmp_path / "a.csv").write_text("time_s,electrode\n1,Stim\n1.01,12\n2,Stim\n2.01,13\n")
    found = ml.load(tmp_path / "a.csv")
    assert (list(found.labels), found.stimuli["time_s"].tolist()) == (["12", "13"], [1, 2])


def mcs_events(path, kind, labels):
    stream = "Data/Recording_0/EventStream/Stream_0"
    info = np.array(list(enumerate(labels)), [("EventID", "i4"), ("Label", "S40")])
    changes = {
        f"{stream}/EventEntity_{n}": [[10**6 + n, 3 * 10**6], [0, 0]] for n in info["EventID"]
    }
    changes[f"{stream}/InfoEvent"] = info
    return edited(path / "a.h5", make.mcs, changes, {stream: {"DataSubType": kind}})


def test_mcs_stimulator_events_are_stimuli_and_digital_ones_if_the_user_says(tmp_path):
    labels = ["STG 1 Single Pulse Start", "STG 1 Single Pulse Stop", "STG 1 Marker Start"]
    found = ml.load(mcs_events(tmp_path, "StgSideband", labels))
    assert found.stimuli["time_s"].tolist() == [1, 3]
    path = mcs_events(tmp_path, "DigitalPort", [""])
    assert ml.load(path).stimuli.empty and "--stimuli events" in notes(ml.load(path))
    assert ml.load(path, stimuli="events").stimuli["time_s"].tolist() == [1, 3]


@pytest.mark.parametrize("kind", ["table", "trials", "timestamps", "samples"])
def test_nwb_stimuli(kind, tmp_path):
    pynwb = pytest.importorskip("pynwb")
    file = pynwb.NWBFile("a", "b", dt.datetime(2024, 1, 1, tzinfo=dt.UTC))
    file.add_unit(spike_times=[0.5, 4.0, 8.0], obs_intervals=[[0.0, 3.5], [6.0, 9.0]])
    if kind == "table":
        pulses = file.create_time_intervals("electrical_stimulation", "c")
        for time in (1.0, 3.0):
            pulses.add_row(start_time=time, stop_time=time + 0.1)
    elif kind == "trials":
        file.add_trial_column("stim_onset", "c")
        for time in (1.0, 3.0):
            file.add_trial(start_time=time - 1, stop_time=time + 1, stim_onset=time)
    elif kind == "timestamps":
        file.add_stimulus(
            pynwb.TimeSeries(name="c", data=[5.0, 5.0], unit="uA", timestamps=[1.0, 3.0])
        )
    else:
        file.add_stimulus(
            pynwb.TimeSeries(name="c", data=[0, 0, 5, -5, 0, 0, 5, 0], unit="uA", rate=2.0)
        )
    with pynwb.NWBHDF5IO(str(tmp_path / "a.nwb"), "w") as output:
        output.write(file)
    found = ml.load(tmp_path / "a.nwb")
    assert found.stimuli["time_s"].tolist() == [1, 3]
    assert (found.times.tolist(), found.duration_s) == ([0.5, 8], 6.5)


def test_a_pause_that_holds_spikes_is_none(tmp_path):
    chunks = {"TOC": [[0, 1000], [make.FRAMES - 1000, make.FRAMES]]}
    found = ml.load(edited(tmp_path / "a.bxr", make.brainwave_3, chunks))
    assert (found.n_spikes, found.duration_s) == (len(make.ALL_SAMPLES), 10)
