import datetime as dt
import json
import shutil
from pathlib import Path

import h5py
import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq
from hypothesis import given, settings
from hypothesis import strategies as st

from mea_leaders.core.recording import Recording
from mea_leaders.io import writers
from mea_leaders.io.writers import check_output, save
from mea_leaders.study.loading import load_all
from mea_leaders.utils.errors import OutputError, ParameterError, ReadError
from support.binary import EXAMPLES, TRUTH, edited, make, read, trains

plain = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text()
values = st.recursive(
    plain | st.binary() | st.datetimes() | st.dates(),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.tuples(inner, inner)
        | st.dictionaries(st.text(max_size=2) | st.just("$") | st.integers(), inner, max_size=3)
    ),
    max_leaves=5,
)


@st.composite
def any_recording(draw):
    labels = draw(st.lists(st.text(st.characters(), max_size=4), unique=True, max_size=4))
    times = st.lists(st.floats(-1e9, 1e9), max_size=6)
    table = pd.DataFrame(index=labels)
    for columns, cells in ((["x_um", "y_um"], st.floats()), (["site"], st.text()), (["n"], plain)):
        for column in columns if draw(st.booleans()) else ():
            table[column] = [draw(cells) for _ in labels]
    return Recording.from_trains(
        [draw(times) for _ in labels],
        table,
        start_s=draw(st.floats(-2e9, -1e9)),
        stop_s=draw(st.floats(1e9, 2e9)),
        metadata=draw(
            st.dictionaries(st.sampled_from(["well", "name", "é", "start_time"]), values)
        ),
    )


@pytest.mark.parametrize(("suffix", "examples"), [(".h5", 60), (".nwb", 12), (".nix", 8)])
def test_write_then_read_is_exact(suffix, examples, tmp_path):
    @settings(max_examples=examples)
    @given(st.lists(any_recording(), min_size=1, max_size=3))
    def check(recordings):
        save(recordings, tmp_path / f"a{suffix}", overwrite=True)
        assert read(tmp_path / f"a{suffix}") == recordings

    check()


@pytest.mark.parametrize("suffix", [".csv", ".csv.gz"])
def test_the_table_gives_back_every_digit_label_and_position(suffix, tmp_path):
    rng = np.random.default_rng(0)
    labels = ["01", "1", "1E2", "a,b", 'say "µ"', "NA", "silent"]
    table = pd.DataFrame(rng.normal(0, 500, (7, 2)), labels, ["x_um", "y_um"])
    plate = [
        Recording(rng.uniform(0, 1e5, 500), rng.integers(0, 6, 500), table, metadata={"well": well})
        for well in ("A1", "A2")
    ]
    assert "observed window" in save(plate, tmp_path / f"a{suffix}")[0]
    for found, written in zip(load_all(tmp_path / f"a{suffix}"), plate, strict=True):
        assert (trains(found), found.metadata["well"]) == (
            trains(written),
            written.metadata["well"],
        )
        assert found.electrodes.loc[labels].equals(written.electrodes)


def test_scientific_types_come_back_as_themselves(tmp_path):
    metadata = {
        "rate": 3 * pq.kHz / pq.mV,
        "weights": np.arange(6, dtype=np.float32).reshape(2, 3),
        "seed": np.uint64(2**63),
        "path": Path("a/b"),
        "nan": float("nan"),
        "delay": dt.timedelta(1, 2, 3),
    }
    columns = {"kind": pd.Categorical([*"eeie"]), "n": pd.array([1, None, 3, 4], "Int16")}
    first = make.recording(**metadata)
    first = first.with_electrodes(first.electrodes.assign(**columns))
    assert save(first, tmp_path / "a.h5") == []
    (found,) = read(tmp_path / "a.h5")
    assert found == first
    assert repr(found.metadata) == repr(first.metadata)


def test_what_a_format_cannot_keep_is_said(tmp_path):
    assert save(make.recording(odd=range(3)), tmp_path / "a.h5") == [
        "A value of type range is stored as text."
    ]
    (lost,) = save(make.version_1_plate(), tmp_path / "a.csv")
    assert "site, threshold" in lost
    assert "age_days, group" in lost
    assert "1970" in save(make.recording(), tmp_path / "a.nwb")[0]
    assert "numbers them from 1" in save([make.recording()] * 2, tmp_path / "b.csv")[0]


def test_version_1_opens_for_ever():
    assert read(EXAMPLES / make.VERSION_1) == make.version_1_plate()


def test_the_layout_is_the_documented_one(tmp_path):
    save(make.recording(well="A1"), tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5") as file:
        assert file.attrs["mea_leaders_version"] == 1
        group = file["recordings/0"]
        description = json.loads(group["description"][0])
        first = group["times_s"][()][group["electrode_index"][()] == 0]
    assert first.tolist() == TRUTH[description["electrodes"]["value"]["index"][0]]
    assert (description["stop_s"], description["metadata"]) == (10, {"well": "A1"})


def test_a_later_version_asks_for_an_upgrade(tmp_path):
    later = {"/": {"mea_leaders_version": 3}}
    path = edited(tmp_path / "a.h5", lambda path: save(make.recording(), path), (), later)
    with pytest.raises(ReadError, match=r"version 3 .* Upgrade"):
        read(path)


def test_clockwork_spikes_are_not_taken_for_a_trap(tmp_path):
    regular = Recording(np.arange(6e6), np.zeros(6_000_000, int), ["1"])
    save(regular, tmp_path / "a.h5")
    assert read(tmp_path / "a.h5") == [regular]


def test_nwb_is_valid_and_other_programs_see_the_spikes(tmp_path):
    pynwb = pytest.importorskip("pynwb")
    for name, recordings in {"a": make.version_1_plate(), "empty": Recording([], [], [])}.items():
        save(recordings, tmp_path / f"{name}.nwb")
        assert not pynwb.validate(path=str(tmp_path / f"{name}.nwb"))
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb") as file:
        units = file.read().units.to_dataframe()
    assert units["well"].tolist() == ["A1"] * 4 + ["A2"]
    assert {u.unit_name: list(u.spike_times) for u in units.itertuples()} == TRUTH | {"11": []}
    # Without our description the standard columns still tell the whole plate.
    first, second = read(edited(tmp_path / "a.nwb", lambda _: None, {"scratch": None}))
    assert (trains(first), first.stop_s, list(second.labels)) == (TRUTH, 10, ["11"])
    assert first.positions.tolist() == make.XY.tolist()


def test_nix_that_neo_has_changed_is_read_as_it_now_is(tmp_path):
    with neo.io.NixIO(str(shutil.copy(EXAMPLES / "neo.nix", tmp_path)), "ro") as file:
        block = file.read_block()
    assert block.segments[0].spiketrains[0].annotations["x_um"] == 200
    block.segments[0].spiketrains = list(block.segments[0].spiketrains)[2:]
    with neo.io.NixIO(str(tmp_path / "b.nix"), "ow") as file:
        file.write_block(block)
    assert trains(read(tmp_path / "b.nix")[0]) == {"21": TRUTH["21"], "22": TRUTH["22"]}


def test_neo_objects_are_saved_too(tmp_path):
    one, block = make.recording(), neo.Block(lab="ours")
    block.segments.extend([one.to_neo(), one.to_neo()])
    for data, count in ((one.to_neo(), 1), (one.spiketrains, 1), (block, 2), (iter([one] * 3), 3)):
        save(data, tmp_path / "a.h5", overwrite=True)
        assert [trains(found) for found in read(tmp_path / "a.h5")] == [TRUTH] * count
    for wrong in ([], "a.h5", 3):
        with pytest.raises(ParameterError):
            save(wrong, tmp_path / "b.h5")


def test_nothing_is_replaced_unasked_or_left_half_written(tmp_path, monkeypatch):
    path = tmp_path / "a.h5"
    path.write_text("precious")
    with pytest.raises(OutputError, match="--overwrite"):
        save(make.recording(), path)

    def disk_fills(recordings, partial):
        partial.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setitem(writers._WRITERS, ".h5", disk_fills)
    with pytest.raises(OutputError, match="No space left"):
        save(make.recording(), path, overwrite=True)
    assert [(p, p.read_text()) for p in tmp_path.iterdir()] == [(path, "precious")]


def test_a_bad_target_is_refused_before_any_work(tmp_path, monkeypatch):
    (tmp_path / "folder.h5").mkdir()
    (tmp_path / "file").touch()
    monkeypatch.setattr(writers, "find_spec", lambda name: None)
    for name, message in {
        "a.xyz": r"\.h5, .*\.nix",
        "folder.h5": "is a folder",
        "file/a.h5": "not a folder",
        "a.nwb": r"mea-leaders\[nwb\]",
    }.items():
        with pytest.raises(OutputError, match=message):
            check_output(tmp_path / name)
    check_output(tmp_path / "new" / "A.H5")
    assert not (tmp_path / "new").exists()
