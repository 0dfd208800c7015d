"""Every binary reader on its example, on real files, and on damaged copies."""

import gzip
import shutil
import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pytest

from mea_leaders.io import limits
from mea_leaders.study.loading import load_all
from mea_leaders.utils.errors import ReadError
from support.binary import BINARY_FORMATS, EXAMPLES, TRUTH, edited, make, read, recognised, trains

NAMES = [*make.EXAMPLES, make.VERSION_1]
FILES = [name for name in NAMES if "." in name]
OTHER_LABELS = {
    "eglen_plate.h5": ["11", "12", "21", "22"],
    "brainwave_2.bxr": ["1_2", "1_3", "2_1", "2_2"],
    "brainwave_3.bxr": ["1_2", "1_3", "2_1", "2_2"],
    "neuroexplorer.nex": ["12a", "12b", "21a", "22a"],
    "plexon.plx": ["sig001_unit_1", "sig001_unit_2", "sig002_unit_1", "sig002_unit_2"],
}


def spiking(recordings):
    return {label: t for r in recordings for label, t in trains(r).items() if t}


@pytest.mark.parametrize("name", NAMES)
def test_every_example_gives_the_planted_spikes(name):
    found = spiking(read(EXAMPLES / name))
    assert list(found) == OTHER_LABELS.get(name, make.LABELS)
    np.testing.assert_allclose(list(found.values()), list(TRUTH.values()), rtol=1e-15)


def test_every_format_has_an_example():
    assert {recognised(EXAMPLES / name) for name in NAMES} == set(BINARY_FORMATS)


@pytest.mark.parametrize("name", NAMES)
def test_content_decides_and_gzip_changes_nothing(name, tmp_path):
    original, packed = EXAMPLES / name, tmp_path / "no suffix µ"
    if original.is_dir():
        packed.mkdir()
        for member in filter(lambda path: path.is_file(), original.iterdir()):
            (packed / f"{member.name}.gz").write_bytes(gzip.compress(member.read_bytes()))
    else:
        packed.write_bytes(gzip.compress(original.read_bytes()))
    assert read(packed) == read(original)


@pytest.mark.parametrize("format", ["eglen", "mat", "axion-spk", "nex"])
def test_a_wrongly_named_format_is_not_called_damage(format):
    with pytest.raises(ReadError, match=r"is not an? .* Leave out --format"):
        load_all(EXAMPLES / "plexon.plx", format=format)


def test_an_axion_plate_gets_its_positions():
    first, _ = load_all(EXAMPLES / "axion.spk")
    assert first.positions[:2].tolist() == [[0, 350], [0, 700]]


def test_real_files_match_the_independent_counts(recordings):
    expected = pd.read_csv(recordings / "expected-spikes.csv")
    expected = expected[expected["path"].str.endswith((".h5", ".nex", ".nwb"))]
    assert len(expected) >= 47
    for row in expected.itertuples():
        found = [r for r in load_all(recordings / row.path) if r.n_spikes]
        assert (
            sum(np.count_nonzero(r.spike_counts) for r in found),
            sum(r.n_spikes for r in found),
            min(r.times[0] for r in found),
            max(r.times[-1] for r in found),
        ) == pytest.approx(tuple(row[2:]), abs=6e-6, rel=0), row.path


def test_importing_the_readers_and_writers_loads_nothing_heavy():
    code = (
        "import sys, mea_leaders.io.formats, mea_leaders.io.writers;"
        "print(*sorted({'h5py', 'neo', 'scipy', 'pynwb', 'nixio', 'numba'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


@pytest.mark.parametrize("name", FILES)
def test_a_cut_file_is_refused_and_never_read_in_part(name, tmp_path):
    data, path = (EXAMPLES / name).read_bytes(), tmp_path / name
    # The last block of a Spike2 file ends in padding.
    end = len(data.rstrip(b"\0")) if name.endswith(".smr") else len(data)
    for length in {*np.random.default_rng(1).integers(140, end, 12), end - 16, end - 1}:
        path.write_bytes(data[:length])
        with pytest.raises(ReadError, match="cut short") as error:
            read(path)
        assert str(error.value).startswith(str(path))


# The files that we take apart ourselves, and not the HDF5 library or Neo.
@pytest.mark.parametrize(
    "name", ["axion.spk", "cells.mat", "neo_block.mat", "long.npz", "neuroexplorer.nex"]
)
def test_flipped_bytes_give_a_result_or_our_own_error(name, tmp_path):
    data, path = np.fromfile(EXAMPLES / name, np.uint8), tmp_path / name
    rng, refused = np.random.default_rng(2), 0
    for _ in range(120):
        damaged = data.copy()
        damaged[rng.integers(0, len(data), 2)] = rng.choice([0, 1, 127, 128, 255], 2)
        damaged.tofile(path)
        try:
            if recognised(path):
                assert all(np.isfinite(recording.times).all() for recording in read(path))
        except ReadError:
            refused += 1
    assert refused


def test_a_file_that_the_caller_has_open_is_read():
    with h5py.File(EXAMPLES / "eglen.h5"):
        assert spiking(read(EXAMPLES / "eglen.h5")) == TRUTH


def test_a_flipped_byte_in_our_own_spikes_is_noticed(tmp_path):
    path = shutil.copy(EXAMPLES / make.VERSION_1, tmp_path / "flipped.h5")
    with h5py.File(path) as file:
        at = file["recordings/0/times_s"].id.get_chunk_info(0).byte_offset + 20
    data = bytearray(path.read_bytes())
    data[at] ^= 1
    path.write_bytes(data)
    with pytest.raises(ReadError, match="damaged"):
        read(path)


@pytest.mark.parametrize("limit", ["spikes", "electrodes"])
@pytest.mark.parametrize("name", NAMES)
def test_limits_hold_for_every_format(name, limit, monkeypatch):
    monkeypatch.setitem(limits.LIMITS, limit, {"spikes": 27, "electrodes": 3}[limit])
    with pytest.raises(ReadError, match=f"{limit}, and the limit"):
        read(EXAMPLES / name)


@pytest.mark.parametrize(
    ("storage", "message"),
    [
        ({"shape": (10**12,), "chunks": (1024,)}, "spikes, and the limit"),
        ({"shape": (10**8,), "chunks": (1024,)}, "decompress to"),
        ({"shape": (28,), "maxshape": (None,), "chunks": (10**8,)}, "decompress to"),
    ],
)
def test_a_declared_size_is_refused_before_it_is_allocated(storage, message, tmp_path):
    path = edited(tmp_path / "a.h5", make.eglen, {"spikes": None})
    with h5py.File(path, "r+") as file:
        file.create_dataset("spikes", dtype="f8", **storage)
    with pytest.raises(ReadError, match=message):
        read(path)


@pytest.mark.parametrize("how", ["link", "link behind a soft link", "storage", "virtual"])
@pytest.mark.parametrize("name", ["eglen.h5", "long.h5", "neo.nix"])
def test_data_in_other_files_is_never_followed(name, how, tmp_path):
    path, member = tmp_path / name, "time_s" if name == "long.h5" else "spikes"
    shutil.copy(EXAMPLES / name, path)
    other, raw = str(tmp_path / "other.h5"), tmp_path / "other.bin"
    make.eglen(other)
    make.LONG["time_s"].tofile(raw)
    with h5py.File(path, "r+") as file:
        file.pop(member, None)
        if how == "link":
            file[member] = h5py.ExternalLink(other, "spikes")
        elif how == "storage":
            file.create_dataset(member, (28,), "f8", external=str(raw))
        elif how == "virtual":
            layout = h5py.VirtualLayout((28,), "f8")
            layout[:] = h5py.VirtualSource(other, "spikes", (28,))
            file.create_virtual_dataset(member, layout)
        else:
            file["elsewhere"] = h5py.ExternalLink(other, "/")
            file[member] = h5py.SoftLink("/elsewhere/spikes")
    with pytest.raises(ReadError, match="stored elsewhere"):
        read(path)
