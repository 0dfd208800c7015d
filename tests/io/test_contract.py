"""What every reader owes its callers, on the examples in io/ and on real recordings."""

import csv
import gzip
import random
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import mea_leaders as ml
from mea_leaders.io.formats import FORMATS
from mea_leaders.io.options import ReadOptions
from mea_leaders.io.recognition import recognised
from mea_leaders.io.source import Source
from mea_leaders.study.inputs import find_inputs, input_files
from support.binary import BINARY_FORMATS

FOLDER = Path(__file__).parents[2] / "io"
EXAMPLES = find_inputs([FOLDER], ReadOptions()).paths
TEXT_TRAINS = runpy.run_path(str(FOLDER / "make_text_examples.py"))["TRAINS"]
ROUNDS = 25
RATE = {"sampling_rate": 10_000}


def format_of(path):
    with Source(path) as source:
        return recognised(source)


TEXT_EXAMPLES = [path for path in EXAMPLES if format_of(path) not in BINARY_FORMATS]
each = pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)


def spikes(recordings):
    return [(r.metadata.get("well"), list(r.labels), r.times.tolist()) for r in recordings]


def test_every_format_has_an_example_and_is_documented(root):
    # A wide table is recognised as a table; its own name only forces that reading.
    assert {f.name for f in FORMATS} - {format_of(path).name for path in EXAMPLES} == {"wide-table"}
    pages = "".join(page.read_text("utf-8") for page in (root / "docs").glob("*formats.md"))
    assert [f.name for f in FORMATS if f"`{f.name}`" not in pages] == []


@each
def test_contract(path, tmp_path):
    before = {file: file.read_bytes() for file in input_files(path, ReadOptions())}
    found = ml.load_all(path, **RATE)
    written = TEXT_TRAINS.values()
    if path not in TEXT_EXAMPLES:
        written = runpy.run_path(str(FOLDER / "make_binary_examples.py"))["TRAINS"]
    trains = sorted(t.round(9).tolist() for r in found for t in r.trains() if len(t))
    assert trains == sorted(np.round(train, 9).tolist() for train in written)

    name = format_of(path).name
    for recording in found:
        assert (recording.metadata["source"], recording.metadata["format"]) == (str(path), name)
        assert all(note.endswith(".") for note in recording.metadata.get("assumptions", []))
    assert ml.load_all(path, format=name, **RATE) == found
    assert {file: file.read_bytes() for file in before} == before

    ml.save(found, tmp_path / "ours.h5")
    origin = {"source": str(path), "format": name}
    assert [r.with_metadata(**origin) for r in ml.load_all(tmp_path / "ours.h5")] == found


@each
def test_gzipped_under_an_odd_path(path, tmp_path):
    folder = tmp_path / "día 7 [µ] 100%"
    folder.mkdir()
    for file in input_files(path, ReadOptions()):
        if path.is_dir() or file.suffix == ".gz":
            shutil.copy(file, folder)
        else:
            (folder / f"{file.name}.gz").write_bytes(gzip.compress(file.read_bytes()))
    assert spikes(ml.load_all(folder, **RATE)) == spikes(ml.load_all(path, **RATE))


@pytest.mark.parametrize(
    "name",
    [
        "table.csv",
        "table.xlsx",
        "axion_old_spike_list.csv",
        "mcs_experimenter.txt",
        "mcs_datatool.txt",
        "mcs_multiwell.csv",
        "neuroexplorer.txt",
        "nest.dat",
    ],
)
def test_a_stated_unit_is_safe_from_options_and_the_suffix_does_not_matter(name, tmp_path):
    path = shutil.copy(FOLDER / name, tmp_path / "export")
    found = ml.load_all(path, time_unit="us", sampling_rate=7000)
    assert spikes(found) == spikes(ml.load_all(FOLDER / name))
    assert found[0].metadata["format"] == format_of(FOLDER / name).name


def mutated(data, dice):
    pieces = [
        b"\n",
        b"\r",
        b'"',
        b",",
        b"\t",
        b" ",
        b"\0",
        b"\xff",
        b"-",
        b"1e999",
        b"9" * 30,
        b":",
    ]
    for _ in range(dice.randint(1, 4)):
        at = dice.randrange(len(data) + 1)
        lines = data.splitlines(keepends=True) or [b""]
        row = dice.randrange(len(lines))
        data = dice.choice(
            [
                data[:at],
                data[:at] + dice.choice(pieces) + data[at:],
                data[:at] + dice.choice(pieces) + data[at + 1 :],
                data[:at] + data[at + dice.randint(1, 40) :],
                b"".join(lines[:row] + lines[row + 1 :]),
                b"".join(lines[: row + 1] + lines[row:]),
            ]
        )
    return data


@pytest.mark.parametrize("path", TEXT_EXAMPLES, ids=lambda path: path.name)
def test_fuzzed_text_gives_a_result_or_an_error_that_was_foreseen(path, tmp_path):
    dice = random.Random(path.name)
    files = [Path(shutil.copy(file, tmp_path)) for file in input_files(path, ReadOptions())]
    target = tmp_path if path.is_dir() else tmp_path / path.name
    for _ in range(ROUNDS):
        file = dice.choice(files)
        clean = file.read_bytes()
        file.write_bytes(mutated(clean, dice))
        try:
            assert ml.load_all(target, **RATE)
        except ml.ReadError as error:
            assert str(tmp_path) in str(error)
            # The registry's last resort would hide a bug of ours behind this wording.
            assert "may be damaged (" not in str(error), file.read_bytes()
        file.write_bytes(clean)


def test_real_recordings_match_an_independent_reader(recordings):
    with (recordings / "expected-spikes.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows
    for row in rows:
        found = ml.load_all(recordings / row["path"], **RATE)
        times = np.concatenate([recording.times for recording in found])
        assert {
            "path": row["path"],
            "channels_with_spikes": str(sum(np.count_nonzero(r.spike_counts) for r in found)),
            "spikes": str(len(times)),
            "first_s": f"{times.min():.5f}",
            "last_s": f"{times.max():.5f}",
        } == row


def test_real_waveforms_give_the_times_of_the_plain_export(recordings):
    plain = ml.load(recordings / "mcs/mcd_exported_spike.txt")
    waveforms = ml.load(recordings / "mcs/mcd_exported_pre_post_spike.txt")
    np.testing.assert_allclose(waveforms.times, plain.times, rtol=0, atol=1e-9)
