"""Vendors' and labs' layouts that are easy to misread, each with what it truly holds."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import mea_leaders as ml
from support.study import run, table

CASES = Path(__file__).parents[1] / "cases"
PLATE = {"well": ["A1", "A2", "B1"], "spikes": [1056] * 3, "electrodes": [16] * 3}
ARRAY = {"spikes": [1056], "electrodes": [16]}
MINUTE = {"start_s": [0], "stop_s": [60]}
PAUSED = {"spikes": [100], "intervals_s": [[[0, 10], [90, 100]]], "duration_s": [20]}
SCAN = "maxwell_four_configurations.raw"

# For each input and its options: every recording's values in `info --json`.
TRUTHS = {
    f"vendors/{SCAN}.h5": {
        "recording": [f"{SCAN}_well000_rec000{n}" for n in range(4)],
        "spikes": [1960, 1952, 1950, 1956],
        "electrodes": [4] * 4,
        "duration_s": [60] * 4,
    },
    "vendors/axion_batch": {
        "start_time": [f"2024-03-{day}T12:00:00" for day in (21, 22, 23)],
        "spikes": [101, 102, 103],
        "duration_s": [60] * 3,
    },
    "vendors/twelve_segments.mat": {
        "recording": [f"twelve_segments_part {n}" for n in range(1, 13)],
        "spikes": list(range(21, 33)),
    },
    "vendors/mcs_twelve_recordings.h5": {
        "recording": [f"mcs_twelve_recordings_Recording_{n}" for n in range(12)],
        "spikes": list(range(21, 33)),
        "start_s": list(range(0, 720, 60)),
        "start_time": [f"2024-01-04T21:{minute}:00" for minute in range(20, 32)],
    },
    "vendors/silent_segments.mat": {"spikes": [30, 0, 0, 25]},
    "vendors/axion_pulses.spk": {"spikes": [4228], "duration_s": [182], "stimuli": [60]},
    "vendors/axion_lfp_before_spikes.spk": {"spikes": [200], "electrodes": [16], **MINUTE},
    "vendors/invalid_times.nwb": PAUSED,
    "vendors/brainwave_two_intervals.bxr": PAUSED,
    "vendors/mcs_paused.h5": PAUSED,
    "vendors/maxwell_spikes_only.raw.h5": {"spikes": [60], "duration_s": [300]},
    "vendors/axion_section_in_description.spk": {"spikes": [48], "start_s": [0], "stop_s": [600]},
    "vendors/nest_run": {"spikes": [30], "electrodes": [4]},
    "vendors/maxwell_default_group.raw.h5": {
        "group": [None, None, "drug", "drug"],
        "spikes": [40, 41, 42, 43],
    },
    "vendors/axion_two_rows_of_24_wells.spk": {"spikes": [32] * 12},
    "vendors/brainwave_well_groups.bxr": {
        "group": ["vehicle", "drug"],
        "spikes": [40, 41],
        "start_time": ["2024-03-21T12:00:00+00:00"] * 2,
    },
    "vendors/maxwell_one_silent_recording.raw.h5": {"spikes": [50, 0], "duration_s": [10, 10]},
    "vendors/semicolon_in_cell.csv": {"spikes": [40], "group": ["10 uM; washout"]},
    "vendors/brainwave_2_part_of_chip.bxr": {
        "spikes": [40],
        "labels": [["20_20", "20_21", "21_20", "21_21"]],
    },
    "labs/plate_well_row_and_column.csv": PLATE,
    "labs/plate_sorted_units.nex": PLATE,
    "labs/plate_three_wells.nwb": PLATE,
    "labs/maxwell_scan_with_silent_parts.raw.h5": {"spikes": [1056, 0, 0, 0]},
    "labs/asdf_cell_array.mat": ARRAY | MINUTE,
    "labs/asdf_cell_array.mat --time-unit ms": ARRAY | MINUTE,
    "labs/meanap_experiment_file.mat": {**ARRAY, **MINUTE, "age_days": [14], "group": ["WT"]},
    "labs/meanap_study": {"spikes": [924] * 3, "has_positions": [True] * 3},
    "labs/struct_array_own_field_name.mat --time-column electrode_traces.r1 "
    "--electrode-column electrode_traces.electrode": {
        "spikes": [792],
        "labels": [["21", "31", "12", "22", "32", "42", "13", "23", "33", "43", "24", "34"]],
    },
    "labs/sorted_units_channels_variable.mat": ARRAY,
    "labs/sorted_units_channels_variable.mat --pool-units": {"spikes": [1056], "electrodes": [14]},
    "labs/sorted_units_sharing_channels.mat": {**ARRAY, "has_positions": [True]},
    "labs/sorted_units_sharing_channels.mat --pool-units": {"electrodes": [14]},
    "labs/cell_table_labels_on_top.mat": {**ARRAY, "well": ["D4"]},
    "labs/cell_table_labels_on_top.mat --time-column result.spikeData": {**ARRAY, "well": ["D4"]},
    "labs/sparse_raster_with_rate.mat": {"spikes": [660], "electrodes": [10], **MINUTE},
    "labs/med64_spike_export.csv": {"spikes": [1344], "electrodes": [64], "start_s": [0.49575]},
    "labs/file_per_electrode": {**ARRAY, "labels": [[f"{c}{r}" for c in "1234" for r in "1234"]]},
    "labs/times_in_milliseconds.nwb --time-unit ms": {**ARRAY, "stop_s": [59.4544]},
    "labs/spycode_repeated_stimulation --sampling-rate 10000": {
        "culture": ["01032024_03"] * 4,
        "condition": ["nbasal", "StimEl44", "Drug10uM", "StimEl44"],
    },
    "labs/spycode_one_chip_three_ages --sampling-rate 10000": {
        "culture": ["50001"] * 3,
        "age_days": [11, 18, 25],
    },
}


def info(capsys, command):
    path, *options = command.split()
    done = run(capsys, "info", CASES / path, "--json", *options)
    assert done.status == 0, done.err
    return json.loads(done.out)


def report(capsys, folder, *arguments):
    done = run(capsys, "report", *arguments, "--tables-only", "--jobs", 1, "-o", folder)
    assert done.status == 0, done.err
    return done, table(folder, "recordings")


@pytest.mark.parametrize("command", TRUTHS)
def test_what_each_input_holds(command, capsys):
    found = info(capsys, command)
    truth = TRUTHS[command]
    assert {key: [one[key] for one in found["recordings"]] for key in truth} == truth
    assert found["warnings"] == []


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("vendors/plate_neuralMetrics.csv", "an Axion export without spike times"),
        ("vendors/nest_run/multimeter-6-0.dat", "g_ex and g_in"),
        ("vendors/nest_run/weight_recorder-7-0.dat", "not a spike recorder"),
        ("vendors/nest_run/voltmeter-8-0.dat", "raw voltage.*docs/raw-voltage.md"),
        ("labs/clock_times.csv", "dates or times of day"),
        ("labs/phy_without_times", "missing spike_times.npy"),
    ],
)
def test_a_refusal_names_the_cause(path, cause):
    with pytest.raises(ml.ReadError, match=cause):
        ml.load(CASES / path)


def test_what_is_said_of_doubtful_files(capsys):
    def said(command):
        return " ".join(info(capsys, command)["recordings"][0]["assumptions"])

    assert "age is assumed from the 50" in said("labs/D50_drug_dose.csv")
    pasted = said("labs/microseconds_on_a_40_us_grid.csv --time-unit us")
    assert "6 repeats 1" in pasted and "rounded" not in pasted
    assert "layout axion-24," in said("vendors/axion_two_rows_of_24_wells.spk")
    assert "pass --time-unit ms" in said("labs/times_in_milliseconds.nwb")
    shown = run(capsys, "info", CASES / "vendors/maxwell_one_silent_recording.raw.h5").out
    assert "rec0000: 50 spikes" in shown and "rec0001: 0 spikes" in shown


def test_mea_nap_positions_keep_their_arrangement():
    well = ml.load(CASES / "labs/meanap_experiment_file.mat")
    steps = np.array([[int(digit) for digit in label] for label in well.labels])
    assert np.array_equal(well.positions, 350 * steps)


def test_a_report_warns_of_stimulation(tmp_path, capsys):
    done, _ = report(capsys, tmp_path, CASES / "vendors/axion_pulses.spk")
    assert "60 stimuli on electrode 23 of well D6, every 3 s from 2 s" in " ".join(done.err.split())


def test_a_scan_has_no_half_life(tmp_path, capsys):
    done, _ = report(capsys, tmp_path, CASES / f"vendors/{SCAN}.h5")
    assert "half-life of" not in done.out
    assert table(tmp_path, "similarity")["similarity"].isna().all()


@pytest.mark.parametrize(
    ("folder", "spikes"),
    [
        ("labs/axion_folder_with_neural_metrics", 960),
        ("labs/meanap_study", 3 * 924),
        ("vendors/nest_run", 30),
    ],
)
def test_files_without_spike_times_do_not_fail_a_folder(folder, spikes, tmp_path, capsys):
    _, rows = report(capsys, tmp_path, CASES / folder)
    assert rows["spikes"].sum() == spikes == sum(r.n_spikes for r in ml.load_all(CASES / folder))
    assert json.loads((tmp_path / "run.json").read_text())["passed_over"]
    assert not (tmp_path / "recordings.csv").read_bytes().startswith(b"\xef\xbb\xbf")


def test_a_manifest_may_have_a_semicolon_in_a_cell(tmp_path, capsys):
    _, rows = report(capsys, tmp_path, "--manifest", CASES / "vendors/semicolon_study/manifest.csv")
    assert (rows["spikes"].tolist(), set(rows["group"])) == ([41, 42, 43], {"10 uM; washout"})


def advice(folder):
    notes = " ".join(table(folder, "recordings")["notes"].dropna())
    return shlex.split(re.search(r"leave out with (--exclude ('.*?'|\S+))\.", notes)[1])


def test_advice_to_exclude_spares_the_other_wells(tmp_path, capsys):
    plate = CASES / "labs/plate_one_noisy_electrode.csv"
    report(capsys, tmp_path, plate)
    assert advice(tmp_path) == ["--exclude", "A1_21"]
    _, rows = report(capsys, tmp_path, plate, *advice(tmp_path))
    assert rows[["spikes", "electrodes"]].to_numpy().tolist() == [[396, 11], [1512, 12]]


def test_advice_to_exclude_spares_the_other_files(tmp_path, capsys):
    for well in ml.load_all(CASES / "labs/plate_one_noisy_electrode.csv"):
        ml.save(
            well.with_metadata(well=None), tmp_path / "a study" / well.metadata["well"] / "x.h5"
        )
    out = tmp_path / "out"
    report(capsys, out, tmp_path / "a study")
    _, rows = report(capsys, out, tmp_path / "a study", *advice(out))
    assert rows["spikes"].tolist() == [396, 1512]


def test_a_real_scan_keeps_its_silent_recordings(recordings, capsys):
    found = json.loads(run(capsys, "info", recordings / "maxwell", "--json").out)
    spikes = {(one["well"], one["segment"]): one["spikes"] for one in found["recordings"]}
    assert list(spikes) == [(f"well00{w}", f"rec000{r}") for w in range(6) for r in range(2)]
    assert [n for n in spikes.values() if n] == [11, 179] and found["warnings"] == []


def test_a_real_plate_with_an_extra_counter_is_one_series(recordings):
    wells = ml.load_all(recordings / "epa-endpoints")
    assert (len(wells), len({well.metadata["culture"] for well in wells})) == (4 * 48, 48)
