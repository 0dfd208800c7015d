"""Wells are found in every reader, however they are spelled, and are never merged."""

import datetime as dt

import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq
from scipy.io import savemat

import mea_leaders as ml
from mea_leaders.workflows.exclusion import without

WELLS, SITES = ("A1", "A2", "B1"), ("11", "12", "21")
PAIRS = [(well, site) for well in WELLS for site in SITES]
TRAINS = [np.array([1, 2, 4, 5, 8]) + np.sqrt(np.arange(5) + n) / 10 for n in range(len(PAIRS))]


def cells(values, shape=None):
    array = np.empty(len(values), object)
    array[:] = list(values)
    return array.reshape(shape or -1, order="F")


def long_table(path, labels, **columns):
    rows = pd.DataFrame({"electrode": labels, **columns, "time_s": TRAINS[: len(labels)]})
    rows.explode("time_s").to_csv(path / "a.csv", index=False)
    return path / "a.csv"


def wide_table(path, labels):
    pd.DataFrame(np.transpose(TRAINS), columns=labels).to_csv(path / "a.csv", index=False)
    return path / "a.csv"


def matlab(path, labels, **columns):
    beside = {name: cells(values) for name, values in {"channels": labels, **columns}.items()}
    savemat(path / "a.mat", {"spike_times": cells(TRAINS), **beside})
    return path / "a.mat"


def neo_block(path, labels, **columns):
    block = neo.Block()
    block.segments.append(neo.Segment())
    for n, (label, times) in enumerate(zip(labels, TRAINS, strict=True)):
        own = {name: values[n] for name, values in columns.items()}
        train = neo.SpikeTrain(times * pq.s, 9 * pq.s, name=None if columns else label, **own)
        block.segments[0].spiketrains.append(train)
    neo.io.NeoMatlabIO(str(path / "a.mat")).write_block(block)
    return path / "a.mat"


def nwb(path, labels, groups=None, **columns):
    pynwb = pytest.importorskip("pynwb")
    file = pynwb.NWBFile("a", "b", dt.datetime(2024, 1, 1, tzinfo=dt.UTC))
    device = file.create_device("plate")
    made = {name: file.create_electrode_group(name, "c", "d", device) for name in {*(groups or ())}}
    columns = {"unit_name": labels, **columns}
    for name in columns:
        file.add_unit_column(name, name)
    for n, times in enumerate(TRAINS):
        group = {"electrode_group": made[groups[n]]} if groups else {}
        file.add_unit(spike_times=times, **group, **{k: v[n] for k, v in columns.items()})
    with pynwb.NWBHDF5IO(str(path / "a.nwb"), "w") as output:
        output.write(file)
    return path / "a.nwb"


def electrode_files(path, labels):
    for label, times in zip(labels, TRAINS, strict=True):
        np.savetxt(path / f"{label}.txt", times)
    return path


def assert_three_wells(path, wells=WELLS):
    found = ml.load_all(path, time_unit="s")
    assert [r.metadata["well"] for r in found] == list(wells)
    np.testing.assert_allclose([train for r in found for train in r.trains()], TRAINS)
    return found


@pytest.mark.parametrize(
    "spelling",
    [
        *("{r}{c}_{e}", "{r}0{c}_{e}", "{l}{c}_{e}", "{r}{c}-{e}", "{r}{c} {e}", "{r}{c}.{e}"),
        *("{r}{c}:{e}", "{r}{c}_{e}a", "{r}{c}_{e}_unit_1", "{r}{c}_{e}_2", "{r}{c}_ch{e}"),
        *("{r}{c}e{e}", "Well {r}{c} Electrode {e}", "well{r}{c}_E{e}", "plate7_{r}{c}_{e}"),
        *("ch_{r}{c}_{e}_unit_0", "{e}_{r}{c}", "ch{e}_well{r}{c}"),
    ],
)
def test_spellings(spelling, tmp_path):
    labels = [spelling.format(r=w[0], l=w[0].lower(), c=w[1], e=e) for w, e in PAIRS]
    for well in assert_three_wells(long_table(tmp_path, labels)):
        assert list(well.electrodes.get("site", well.labels)) == list(SITES)
        kept, _ = without(well, (labels[0],))
        assert kept.n_electrodes == 3 - (well.metadata["well"] == "A1")


@pytest.mark.parametrize("write", [wide_table, matlab, neo_block, nwb, electrode_files])
def test_every_reader_finds_wells_in_labels(write, tmp_path):
    assert_three_wells(write(tmp_path, [f"{well}-{site}a" for well, site in PAIRS]))


@pytest.mark.parametrize("write", [long_table, matlab, neo_block, nwb])
@pytest.mark.parametrize(
    "columns",
    [
        {"well_label": [well for well, _ in PAIRS]},
        {"WellRow": [1] * 6 + [2] * 3, "WellColumn": [1, 1, 1, 2, 2, 2, 1, 1, 1]},
    ],
    ids=["well", "row and column"],
)
def test_every_reader_finds_wells_in_columns(write, columns, tmp_path):
    assert_three_wells(write(tmp_path, [site for _, site in PAIRS], **columns))


def test_columns_that_do_not_say_well(tmp_path):
    wells, sites = map(list, zip(*PAIRS, strict=True))
    assert_three_wells(long_table(tmp_path, sites, location=wells))
    assert_three_wells(long_table(tmp_path, sites, row=list("AAAAAABBB"), col=list("111222111")))
    assert_three_wells(long_table(tmp_path, sites, dish=wells))
    assert_three_wells(nwb(tmp_path, [str(n) for n in range(9)], groups=wells))


def test_a_column_of_one_well_does_not_merge_the_wells_in_labels(tmp_path):
    assert_three_wells(long_table(tmp_path, [f"{w}_{e}" for w, e in PAIRS], well=["plate"] * 9))


def test_a_cell_array_as_the_axion_loader_gives(tmp_path):
    savemat(tmp_path / "a.mat", {"spikes": cells(TRAINS[:8], (1, 2, 2, 2))})
    first, second = ml.load_all(tmp_path / "a.mat", time_unit="s")
    assert (second.metadata["well"], list(second.labels)) == ("A2", ["11", "21", "12", "22"])
    assert np.array_equal(first.trains(), TRAINS[:8:2])


@pytest.mark.parametrize(
    "labels",
    [
        [f"{well}{site}" for well, site in PAIRS],
        [f"{well}_{n}" for well in WELLS for n in (1, 2, 3)],
        [f"{well}_x{site}y" for well, site in PAIRS],
        [f"{well}_{site}" for well, site in PAIRS[:-1]] + ["probe"],
    ],
    ids=lambda labels: labels[-1],
)
def test_doubtful_labels_are_refused_unless_a_layout_places_them(labels, tmp_path):
    path = long_table(tmp_path, labels)
    with pytest.raises(ml.ReadError, match=r"must not be analysed as one network.*--layout"):
        ml.load_all(path)
    layout = ml.Layout("one array", labels, np.arange(18).reshape(9, 2))
    assert ml.load(path, layout=layout).n_electrodes == 9


@pytest.mark.parametrize(
    "labels",
    [
        ["A4_1", "A4_2", "K2_1", "M9_1"],
        ["E5a", "E5b", "B3a"],
        ["E5_unit_1", "E5_unit_2", "B3_unit_1"],
        ["Ch1.12", "Ch2.12", "Ch25.4"],
        ["20_20", "20_21", "21_20"],
        ["A-000", "A-001", "B-000"],
    ],
    ids=lambda labels: labels[0],
)
def test_labels_of_one_array_are_left_alone(labels, tmp_path):
    assert sorted(ml.load(long_table(tmp_path, labels)).labels) == sorted(labels)


@pytest.mark.parametrize("by_column", [False, True])
def test_a_plate_given_in_python_is_not_analysed_as_one_network(by_column):
    labels = [str(n) if by_column else "_".join(pair) for n, pair in enumerate(PAIRS)]
    trains = [
        neo.SpikeTrain(times, 10, "s", name=label, **{"well": well} if by_column else {})
        for times, label, (well, _) in zip(TRAINS, labels, PAIRS, strict=True)
    ]
    for analysis in (ml.find_leaders, lambda plate: ml.endpoints(plate, "axion")):
        with pytest.raises(ml.ParameterError, match="holds the wells A1, A2 and B1"):
            analysis(trains)
    one_well = ml.Recording.from_neo(trains).select(labels[:3])
    assert ml.find_bursts(one_well).recording.n_spikes == 15


@pytest.mark.parametrize("heading", ["well", "condition"])
def test_a_row_of_totals_is_no_well(tmp_path, heading):
    rows = [f"{w},{s},{t}" for (w, s), times in zip(PAIRS, TRAINS, strict=True) for t in times]
    lines = [f"{heading},electrode,time_s", *rows, "Total,660,190.4"]
    (tmp_path / "plate.csv").write_text("\n".join(lines) + "\n")
    with pytest.raises(ml.ReadError, match='line 47 has "Total"'):
        ml.load_all(tmp_path / "plate.csv")
