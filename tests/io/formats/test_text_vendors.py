"""What is particular to each vendor's text export."""

import shutil

import numpy as np
import pytest

import mea_leaders as ml


def notes(recording):
    return " ".join(recording.metadata["assumptions"])


@pytest.fixture
def edited(root, tmp_path):
    def edit(name, *changes):
        data = (root / "io" / name).read_bytes()
        for old, new in changes:
            assert old.encode() in data
            data = data.replace(old.encode(), new.encode())
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    return edit


class TestAxion:
    NEW, OLD = "axion_new_spike_list.csv", "axion_old_spike_list.csv"

    @pytest.mark.parametrize("name", [NEW, OLD])
    def test_a_well_has_its_treatment_time_and_geometry(self, root, name):
        well = ml.load(root / "io" / name, well="b2")
        assert well.metadata["group"] == "bicuculline 10 µM"
        assert well.metadata["start_time"] == "2024-03-21T14:05:09"
        assert (well.start_s, well.stop_s, well.n_electrodes) == (0, 3, 16)
        assert well.electrodes.loc["23"].tolist() == [350, 700]

    @pytest.mark.parametrize(
        "plate, shape, electrodes",
        [
            ("CytoView MEA 6", [2, 3], 64),
            ("Maestro 12-Well", [3, 4], 64),
            ("BioCircuit MEA 24", [4, 6], 16),
            ("FortyEightWellTransparent", [6, 8], 16),
            ("Classic MEA 96", [8, 12], 8),
        ],
    )
    def test_every_plate(self, edited, plate, shape, electrodes):
        path = edited(self.OLD, ("Maestro 48-Well (Transparent)", plate), ("B2_34", "B2_33"))
        wells = ml.load_all(path)
        assert len(wells) == np.prod(shape)
        assert {(tuple(w.metadata["plate_shape"]), w.n_electrodes) for w in wells} == {
            (tuple(shape), electrodes)
        }

    def test_an_unknown_plate_gets_no_positions(self, edited):
        well = ml.load(edited(self.OLD, ("Maestro 48-Well (Transparent)", "Organ chip")))
        assert well.positions is None
        assert "--layout" in notes(well)

    def test_a_section_far_longer_than_the_spikes_is_not_the_window(self, edited):
        well = ml.load(edited(self.OLD, ("0s to 3s", "0s to 18m2s")), well="B2")
        assert well.stop_s == 2.9504
        assert "1082 s" in notes(well)

    def test_a_date_that_reads_two_ways_is_left_out(self, edited):
        well = ml.load(edited(self.NEW, ("03/21/2024", "03/04/2024")), well="B2")
        assert "start_time" not in well.metadata
        assert "03/04/2024" in notes(well)

    def test_only_this_plates_rows_of_a_log_are_used(self, edited):
        path = edited(self.OLD)
        path = path.rename(path.with_name("study_plate1_DIV7_spike_list.csv"))
        log = "Plate SN,Well,Treatment\rplate1,B2,TTX\rplate11,B2,APV\rplate11,B3,APV"
        path.with_name("all_expLog.csv").write_text(log)
        groups = {r.metadata["well"]: r.metadata.get("group") for r in ml.load_all(path)}
        assert (groups["B2"], groups["B3"]) == ("TTX", None)

    def test_the_wells_at_the_end_of_a_large_list_are_found(self, edited):
        more = "".join(f",,{3 + n / 1e4:.8f},D6_44,0.02\r\n" for n in range(20_000))
        path = edited(self.NEW, ("\r\n\r\nWell Info", f"\r\n{more}\r\nWell Info"))
        wells = {r.metadata["well"]: r for r in ml.load_all(path)}
        assert (wells["D6"].n_spikes, wells["B2"].metadata["group"]) == (
            20_000,
            "bicuculline 10 µM",
        )

    @pytest.mark.parametrize("lost", [7, 8, 9, 14, 18])
    def test_a_truncated_list_is_refused(self, edited, lost):
        path = edited(self.OLD)
        path.write_bytes(path.read_bytes()[:-lost])
        with pytest.raises(ml.ReadError, match=r"line 14 .*truncated"):
            ml.load_all(path)

    def test_a_newer_list_that_stops_early_is_refused(self, edited):
        path = edited(self.NEW, ("0s to 3s", "0s to 10m"))
        path.write_bytes(path.read_bytes().partition(b"5\r\n\r\nWell Info")[0])
        with pytest.raises(ml.ReadError, match="truncated"):
            ml.load_all(path)

    def test_a_bad_label_gives_its_line(self, edited):
        with pytest.raises(ml.ReadError, match='line 14 has "B2_1"'):
            ml.load_all(edited(self.OLD, ("2.9504,B2_12", "2.9504,B2_1")))

    @pytest.mark.parametrize(
        "change, cause",
        [
            (("Time (s),Electrode", "Interval Start (S),Interval End (S)"), "binned"),
            (("Amplitude(mV)", "Size (spikes),Duration (s)"), "list of bursts"),
        ],
    )
    def test_other_exports_are_refused(self, edited, change, cause):
        with pytest.raises(ml.ReadError, match=cause):
            ml.load_all(edited(self.OLD, change))


class TestMultiChannelSystems:
    def test_experimenter_spikes_are_checked_against_its_own_counts(self, edited):
        with pytest.raises(ml.ReadError, match=r'6 spikes on electrode "12".*count 7'):
            ml.load(edited("mcs_experimenter.txt", ("\n12\t6", "\n12\t7")))

    def test_experimenter_with_shifted_units_and_decimal_commas(self, root, edited):
        path = edited("mcs_experimenter.txt", ("[s]\t[ms]", "\t[s]\t[ms]"), (".", ","))
        assert np.array_equal(ml.load(path).times, ml.load(root / "io/mcs_experimenter.txt").times)

    @pytest.mark.parametrize("at", ["t\t34", "\t0\n\nNumerical"])
    def test_experimenter_cut_short(self, edited, at):
        path = edited("mcs_experimenter.txt")
        path.write_text(path.read_text().partition(at)[0])
        with pytest.raises(ml.ReadError, match="truncated"):
            ml.load(path)

    def test_datatool_waveforms_are_single_spikes_and_units_stay_apart(self, tmp_path):
        lines = ["MC_DataTool ASCII conversion", "", "t\tSpikes 1 47\tUnit", "[ms]\t[uV]"]
        for start, unit in [(99, 1), (101, 2), (499, 1)]:
            shape = [-1] * 25 + [-30] + [2] * 49
            lines += [f"{start + n * 0.04:.3f}\t{v}\t{unit}" for n, v in enumerate(shape)] + [""]
        (path := tmp_path / "waveforms.txt").write_text("\n".join(lines))
        assert [train.tolist() for train in ml.load(path).trains()] == [[0.1, 0.5], [0.102]]
        path.write_text("\n".join(lines[:-9]) + "\n")
        with pytest.raises(ml.ReadError, match="truncated"):
            ml.load(path)

    def test_datatool_raw_voltage(self, edited):
        with pytest.raises(ml.ReadError, match="raw voltage"):
            ml.load(edited("mcs_datatool.txt", ("Spikes 1 ", "El ")))

    def test_multiwell_doses_of_one_well_are_recordings_of_their_own(self, edited):
        path = edited("mcs_multiwell.csv", ('"10 µM","101200"', '"Control","101200"'))
        found = {r.metadata["group"]: r.n_spikes for r in ml.load_all(path)}
        assert found == {"bicuculline 10 µM": 12, "bicuculline Control": 1}


def test_neuroexplorer_units_and_markers(edited):
    path = edited("neuroexplorer.txt", ("ch_23A_unit_0", "ch_12A_unit_1"))
    recording = ml.load(path, time_unit="ms")
    assert list(recording.labels) == ["12", "12_unit_1", "34"]
    assert (recording.start_s, recording.stop_s) == (0, 3)
    assert ml.load(path, pool_units=True).spike_counts.tolist() == [10, 3]


class TestSpyCode:
    @pytest.fixture
    def folder(self, root, tmp_path):
        return shutil.copytree(root / "io/spycode_text", tmp_path / "ptrain")

    def test_the_rate_is_asked_for(self, folder):
        with pytest.raises(ml.ReadError, match="--sampling-rate"):
            ml.load(folder)

    def test_commas_and_silent_electrodes(self, folder):
        (folder / "ptrain_example_45.txt").write_text("30000,0\n150,21.5\n")
        (folder / "ptrain_example_46.txt").write_text("3e+04,0\n")
        recording = ml.load(folder, sampling_rate=1e4)
        assert recording.spike_counts.tolist() == [6, 4, 3, 1, 0]
        assert (recording.times[0], recording.stop_s) == (0.015, 3)

    @pytest.mark.parametrize("content, cause", [("", "empty"), ("30000 0\n15 2\n1.", "line 3")])
    def test_a_damaged_file_is_named(self, folder, content, cause):
        (folder / "ptrain_example_23.txt").write_text(content)
        with pytest.raises(ml.ReadError, match=f"example_23.txt.*{cause}"):
            ml.load(folder, sampling_rate=1e4)

    def test_one_file_points_to_its_folder(self, folder):
        with pytest.raises(ml.ReadError, match="Name its folder"):
            ml.load(folder / "ptrain_example_23.txt")


class TestNest:
    def test_the_files_of_threads_are_one_recording(self, tmp_path):
        for name, content in [("0", "2\t1.5\t\n"), ("1", "1\t2.5\t\n"), ("2", "")]:
            (tmp_path / f"spikes-101-{name}.gdf").write_text(content)
        assert ml.load(tmp_path).times.tolist() == [0.0015, 0.0025]

    def test_runs_with_the_same_neurons_are_not(self, tmp_path):
        for run in "01":
            (tmp_path / f"sim-1-{run}.gdf").write_text("1\t2.5\n")
        assert len(ml.load_all(tmp_path)) == 2

    def test_a_multimeter_is_refused(self, edited):
        with pytest.raises(ml.ReadError, match="raw voltage"):
            ml.load(edited("nest.dat", ("time_ms", "time_ms\tV_m"), ("00\n", "00\t-70\n")))


def test_a_times_file_takes_positions_and_silent_electrodes_from_beside_it(edited):
    edited("retina.pos", ('"23"', '"9",5,5\n"23"'))
    table = ml.load(edited("retina.times")).electrodes
    assert table["x_um"].to_dict() == {"12": 0, "23": 70, "34": 35, "9": 5}
