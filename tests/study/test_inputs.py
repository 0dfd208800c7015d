import shutil
from pathlib import Path

import pytest
import quantities as pq

import mea_leaders as ml
from mea_leaders.io.options import ReadOptions
from mea_leaders.study.inputs import find_inputs, input_files

PLAIN = "time_s,electrode\n0.5,1\n"
OTHERS = {
    "README.md": "# Study",
    "notes.txt": "Fed on day 7.\nLooked fine.",
    "thoughts.txt": "Fed on day 7.\nLooked fine.",
    "plate.png": "\x89PNG",
    "setup.toml": "seed = 1",
    "manifest.csv": "path,culture\nday7.csv,A",
    "where.csv": "electrode,x_um,y_um\n1,0,0\n2,0,5",
    "treatments.csv": "Well,Treatment\nA1,TTX",
    "a_spike_counts.csv": "Investigator,,Interval Start (S),Interval End (S),A1\n,,0,1,5",
    "bursts.csv": "Channel Label,Well Label,Start [µs],Duration [µs],Spike Count\n1,A1,5,6,7",
    "electrodes.csv": "recording,electrode,spikes,bursts_led\na,1,5,2",
    "day9.raw": "AxionBio\0\0\0",
    ".hidden.csv": PLAIN,
    "._day7.csv": "\0\5",
    ".partial-ab.csv": PLAIN,
    "~$book.xlsx": "lock",
}
RECORDINGS = {
    "day7.csv": PLAIN,
    "deeper/notes of day 8.txt": PLAIN,
    "day9_spike_list.csv": "Investigator,,Time (s),Electrode\n,,0.5,A1_11\n",
    "no suffix": PLAIN,
    "bad row.txt": "0.5 1\n0.6 oops 3\n0.7 1\n",
    "empty.csv": "",
    "foreign.csv": "hello",
    "cut.h5": "\x89HDF\r\n\x1a\n",
    "cut.csv.gz": "\x1f\x8b\x08",
}


def fill(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode("latin-1"))


def names(folder, paths):
    return {path.relative_to(folder).as_posix() for path in paths}


def test_recordings_are_inputs_even_if_damaged_and_the_rest_has_a_reason(tmp_path):
    reports = {
        "old/run.json": '{"product": "mea-leaders", "files": ["x.csv"]}',
        "cut/.mea-leaders/report.files": "x.csv",
    }
    fill(tmp_path, OTHERS | RECORDINGS | reports | {"old/x.csv": PLAIN, "cut/x.csv": PLAIN})
    inputs = find_inputs([tmp_path], ReadOptions())
    assert names(tmp_path, inputs.paths) == set(RECORDINGS)
    assert names(tmp_path, dict(inputs.passed_over)) == {*OTHERS, "old", "cut"}
    assert dict(inputs.passed_over)[tmp_path / "old"] == "the files of an earlier report"


def test_named_files_are_inputs_and_each_counts_once(tmp_path):
    fill(tmp_path, {"a.csv": PLAIN, "README.md": "x"})
    (tmp_path / "loop").symlink_to(tmp_path)
    named = [tmp_path, tmp_path / "a.csv", tmp_path / "README.md", tmp_path / "missing.csv"]
    found = find_inputs(named, ReadOptions()).paths
    assert names(tmp_path, found) == {"a.csv", "README.md", "missing.csv"}


def test_a_recording_beside_spycode_files_is_found(root, tmp_path):
    folder = shutil.copytree(root / "io/spycode_text", tmp_path / "ptrain")
    fill(folder, {"other.csv": PLAIN})
    assert find_inputs([tmp_path], ReadOptions()).paths == (folder, folder / "other.csv")


@pytest.mark.parametrize(
    "name, others",
    [
        ("table.csv", set()),
        ("retina.times", {"retina.pos"}),
    ],
)
def test_a_result_depends_on_side_files_and_the_layout(root, name, others):
    folder = root / "io"
    files = input_files(folder / name, ReadOptions(layout=str(folder / "layout_template.csv")))
    # Any file may turn out to be a plate that the log is about.
    assert names(folder, files) == {name, "layout_template.csv", "axion_old_expLog.csv", *others}


def test_a_folders_result_depends_on_its_files(root):
    assert len(input_files(root / "io/spycode_text", ReadOptions())) == 3


@pytest.mark.parametrize(
    "path, options, error, message",
    [
        ("nowhere.csv", {}, ml.ReadError, "does not exist"),
        ("axion_new_spike_list.csv", {}, ml.ParameterError, '24 wells.*well="A1"'),
        ("axion_new_spike_list.csv", {"well": "Z9"}, ml.ParameterError, 'unknown well "Z9"'),
        ("table.csv", {"well": "A1"}, ml.ParameterError, "has no wells"),
        ("table.csv", {"format": "axon-x"}, ml.ParameterError, 'Did you mean "axion"'),
        ("table.csv", {"layout": "mcs-9"}, ml.ParameterError, "unknown layout"),
        ("table.csv", {"time_unit": "days"}, ml.ParameterError, "s, ms, us"),
        ("table.csv", {"sampling_rate": 0}, ml.ParameterError, "above 0"),
        ("table.csv", {"sampling_rate": 1 * pq.m}, ml.ParameterError, "number of Hz"),
        ("table.csv", {"format": "mcs-experimenter"}, ml.ReadError, "no Instantaneous"),
    ],
)
def test_wrong_usage_says_what_to_do(root, path, options, error, message):
    with pytest.raises(error, match=message):
        ml.load(root / "io" / Path(path), **options)


def test_a_folder_without_recordings_says_what_it_holds(tmp_path):
    fill(tmp_path, {"README.md": "x"})
    with pytest.raises(ml.ReadError, match=r"no recordings \(README.md: notes"):
        ml.load_all(tmp_path)
