"""Wells in the places that only one kind of file has, and NWB times that are sample numbers."""

import datetime as dt

import numpy as np
import pytest
from scipy.io import savemat

import mea_leaders as ml
from support.binary import notes

WELLS, SITES = ["A1"] * 4 + ["B2"] * 4, ["11", "12", "21", "22"] * 2
LABELS = [f"{well}_{site}" for well, site in zip(WELLS, SITES, strict=True)]
TRAINS = [np.array([1, 2, 4, 5, 8, 9]) + np.sqrt(np.arange(6) + n).round(2) / 10 for n in range(8)]


def assert_two_wells(path, labels=None):
    found = ml.load_all(path, time_unit="s")
    assert [recording.metadata["well"] for recording in found] == ["A1", "B2"]
    np.testing.assert_allclose([train for well in found for train in well.trains()], TRAINS)
    assert labels is None or list(found[1].labels) == labels


def cells(*columns):
    array = np.empty((len(TRAINS), len(columns)), object)
    for row, column in np.ndindex(array.shape):
        array[row, column] = columns[column][row]
    return array


@pytest.mark.parametrize(
    "variables",
    [
        {"c": cells(WELLS, SITES, TRAINS)},
        {"spikes": cells(TRAINS), "header": cells(LABELS)},
        {
            "spikes": cells(TRAINS),
            "well": cells(WELLS),
            "ElectrodeColumn": [int(site[0]) for site in SITES],
            "ElectrodeRow": [int(site[1]) for site in SITES],
        },
    ],
)
def test_matlab(variables, tmp_path):
    savemat(tmp_path / "a.mat", variables)
    assert_two_wells(tmp_path / "a.mat", SITES[:4])


def test_a_row_per_electrode_that_starts_with_its_well(tmp_path):
    rows = [",".join([WELLS[n], SITES[n], *map(str, train)]) for n, train in enumerate(TRAINS)]
    (tmp_path / "a.csv").write_text("\n".join(rows))
    assert_two_wells(tmp_path / "a.csv", SITES[:4])


def nwb(path, trains=TRAINS, groups=(), tables=(), **columns):
    pynwb = pytest.importorskip("pynwb")
    start = dt.datetime(2024, 1, 1, tzinfo=dt.UTC)
    file = pynwb.NWBFile(session_description="a", identifier="b", session_start_time=start)
    where = {"description": "c", "location": "d", "device": file.create_device(name="plate")}
    made = {name: file.create_electrode_group(name=name, **where) for name in set(groups)}
    module = file.create_processing_module(name="ecephys", description="e")
    units = {name: module.add(pynwb.misc.Units(name=name)) for name in set(tables)}
    for name in columns:
        file.add_unit_column(name=name, description=name)
    for n, times in enumerate(trains):
        own = {name: values[n] for name, values in columns.items()}
        own |= {"electrode_group": made[groups[n]]} if groups else {}
        (module[tables[n]] if units else file).add_unit(spike_times=times, **own)
    with pynwb.NWBHDF5IO(str(path / "a.nwb"), "w") as output:
        output.write(file)
    return path / "a.nwb"


@pytest.mark.parametrize(
    "content",
    [
        {"groups": [f"{well}_electrodes" for well in WELLS]},
        {"tables": [f"units_{well}" for well in WELLS]},
        {"source": LABELS},
    ],
)
def test_nwb(content, tmp_path):
    assert_two_wells(nwb(tmp_path, **content))


def test_nwb_groups_that_are_no_wells(tmp_path):
    each = nwb(tmp_path, groups=[f"channel A{n + 1}" for n in range(8)])
    assert ml.load(each).n_electrodes == 8
    shanks = nwb(tmp_path, groups=["left"] * 4 + ["right"] * 4)
    assert "left and right are analysed as one network" in notes(ml.load(shanks))


def test_nwb_with_sample_numbers_for_seconds(tmp_path):
    path = nwb(tmp_path, [np.rint(train * 10_000) for train in TRAINS])
    np.testing.assert_allclose(ml.load(path, sampling_rate=10_000).trains(), TRAINS)
    whole_seconds = [np.rint(train) for train in TRAINS]
    found = ml.load(nwb(tmp_path, whole_seconds), sampling_rate=10_000)
    np.testing.assert_array_equal(found.trains(), whole_seconds)
