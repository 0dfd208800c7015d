"""Labs' own MATLAB files and folders of files, and whether the advice in a refusal works."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import savemat

import mea_leaders as ml
from mea_leaders.core.note import warnings_among
from support.study import run, small

CULTURE = small()
TRAINS = [train.round(4) for train in CULTURE.trains()[:6]]
TRAINS = [np.unique(train) for train in TRAINS]
TIMES = np.concatenate(TRAINS)
INDEX = np.repeat(np.arange(6), [len(train) for train in TRAINS])
SAMPLES = np.rint(TIMES * 10_000).astype(int)
LABELS = ["11", "12", "13", "21", "22", "23"]
RASTER = sparse.csc_matrix((np.ones(len(TIMES)), (SAMPLES, INDEX)), (600_000, 6))


def cells(rows):
    array = np.empty((len(rows), len(rows[0])), object)
    for place in np.ndindex(array.shape):
        array[place] = rows[place[0]][place[1]]
    return array


def structs(**fields):
    return np.array(list(zip(*fields.values(), strict=True)), [(name, object) for name in fields])


BINS = [np.rint(train * 10_000) for train in TRAINS]
ARRANGEMENTS = {
    "struct array with its own names": {"s": structs(kanal=LABELS, zz=TRAINS)},
    "labels beside trains": {"c": cells(list(zip(LABELS, TRAINS, strict=True)))},
    "labels above trains": {"c": cells([LABELS, TRAINS])},
    "numbers beside trains": {"c": cells(list(zip(range(6), TRAINS, strict=True)))},
    "amplitudes beside trains": {
        "c": cells([(label, t, 20 + t % 0.1) for label, t in zip(LABELS, TRAINS, strict=True)])
    },
    "amplitudes within cells": {
        "spikes": cells([[np.column_stack([t, -t % 0.1]) for t in TRAINS]])
    },
    "a struct each": {f"ch{n}": {"times": t, "peaks": t % 0.1} for n, t in enumerate(TRAINS)},
    "cell table with headings": {
        "c": cells([("channel", "time_s"), *zip(INDEX, TIMES, strict=True)])
    },
    "sparse, a row per electrode": {"m": RASTER.T, "fs": 10_000},
    "sparse and logical": {"m": RASTER.astype(bool), "fs": 10_000},
    "sparse, a cell each": {"m": cells([[RASTER[:, [n]] for n in range(6)]]), "fs": 10_000},
    "full raster": {"m": RASTER.astype(np.uint8).toarray(), "fs": 10_000},
    "ASDF in tenths of a ms": {"a": cells([[*BINS, 0.1, [6, 600_000]]])},
    "ASDF 2": {"asdf2": {"raster": cells([BINS]), "binsize": 0.1, "nbins": 600_000}},
}


def assert_the_trains(recording):
    for found, train in zip(recording.trains(), TRAINS, strict=True):
        np.testing.assert_allclose(found, train, atol=1e-9)


@pytest.mark.parametrize("name", ARRANGEMENTS)
def test_arrangements_need_no_option(name, tmp_path):
    savemat(tmp_path / "a.mat", ARRANGEMENTS[name])
    assert_the_trains(ml.load(tmp_path / "a.mat"))


AMPLITUDES = np.random.default_rng(0).normal(-40, 5, len(TIMES))
UNCLEAR = {
    "two vectors": {"aa": TIMES, "bb": INDEX, "cc": AMPLITUDES},
    "three columns": {"m": np.column_stack([INDEX, AMPLITUDES, TIMES])},
    "two cell arrays": {"aa": cells([TRAINS]), "bb": cells([[t[:9] for t in TRAINS]])},
    "two fields": {"s": structs(aa=TRAINS, bb=[t[:9] for t in TRAINS])},
    "two days": {"a": {"spikes": cells([TRAINS])}, "b": {"spikes": cells([TRAINS[:2]])}},
    "wells by electrodes": {"spikes": cells([TRAINS, [t[:9] for t in TRAINS]])},
    "a cell for each well": {"spikes": cells([[cells([TRAINS]), cells([TRAINS[:2]])]])},
    "a struct for each well": {"s": structs(spikes=[cells([TRAINS]), cells([TRAINS[:2]])])},
    "a struct for each day": {"s": structs(t=[TIMES, TIMES[9:]], channel=[INDEX, INDEX[9:]])},
    "two trains for each label": {
        "c": cells([(label, t, t[:9]) for label, t in zip(LABELS, TRAINS, strict=True)])
    },
    "bins that belie the rate": {"m": RASTER, "fs": 25_000, "bin_ms": 0.1},
    "a duration that belies the rate": {"m": RASTER, "fs": 25_000, "duration_s": 60},
    "raster without a rate": {"m": RASTER},
    "table": pd.DataFrame({"aa": INDEX, "bb": TIMES, "cc": SAMPLES % 3, "dd": -AMPLITUDES}),
}


@pytest.mark.parametrize("name", UNCLEAR)
def test_the_advice_in_a_refusal_works(name, tmp_path, capsys):
    if isinstance(content := UNCLEAR[name], pd.DataFrame):
        content.to_csv(path := tmp_path / "a.csv", index=False)
    else:
        savemat(path := tmp_path / "a.mat", content)
    with pytest.raises(ml.ReadError) as refusal:
        ml.load(path)
    message = str(refusal.value)
    assert "rate" in name or all(variable in message for variable in content)
    *_, advice = re.findall(r"[Pp]ass (--(?!format).*?)\.(?: |$)", message)
    options = shlex.split(advice.replace("HZ", "10000"))
    (found,) = json.loads(run(capsys, "info", path, "--json", *options).out)["recordings"]
    assert (found["spikes"], found["electrodes"]) == (len(TIMES), 6)


def test_electrodes_listed_once_for_each_well_are_not_sorted_units(tmp_path):
    savemat(tmp_path / "a.mat", {"spikes": cells([TRAINS * 2]), "channels": [*range(6)] * 2})
    with pytest.raises(ml.ReadError, match="wells of a plate"):
        ml.load(tmp_path / "a.mat")


@pytest.mark.parametrize(
    "name",
    [
        *("{}.txt", "ch{}.csv", "dish3_el_{}_spikes.txt", "times_{}.dat", "channel{}.mat"),
        *("SPK{}.txt", "ch{}.npy", "row_{}.txt"),
    ],
)
def test_a_file_per_electrode(name, tmp_path):
    for label, train in zip([*LABELS, "31"], [*TRAINS, np.empty(0)], strict=True):
        if name.endswith(".mat"):
            savemat(tmp_path / name.format(label), {"t": train})
        elif name.endswith(".npy"):
            np.save(tmp_path / name.format(label), train)
        elif name.startswith("row"):
            np.savetxt(tmp_path / name.format(label), [train])
        else:
            rows = np.column_stack([train, AMPLITUDES[: len(train)]])
            np.savetxt(tmp_path / name.format(label), rows if "csv" in name else train)
    (tmp_path / "notes.txt").write_text("Fed on Monday.")
    found = ml.load(tmp_path)
    assert list(found.labels) == [*LABELS, "31"]
    assert_the_trains(found.exclude("31"))


@pytest.mark.parametrize("name", ["culture_{}.txt", "a_DIV{}.txt", "trial_{}.txt"])
def test_a_file_per_recording_is_not_one_per_electrode(name, tmp_path):
    for label, train in zip(LABELS, TRAINS, strict=True):
        np.savetxt(tmp_path / name.format(label), train)
    with pytest.raises(ml.ReadError, match="one column of numbers"):
        ml.load_all(tmp_path)


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("text", ["a; b", "a|b|c", "1,5 uM", "a\tb"])
def test_another_separator_within_a_cell_is_text(delimiter, text, tmp_path):
    rows = pd.DataFrame({"time_s": TIMES, "electrode": INDEX, "group": text})
    rows.to_csv(tmp_path / "a.csv", sep=delimiter, decimal=",."[delimiter == ","], index=False)
    assert ml.load(tmp_path / "a.csv").metadata["group"] == text
    assert_the_trains(ml.load(tmp_path / "a.csv"))


def test_a_folder_passes_over_what_holds_no_spikes_but_not_what_needs_an_option(tmp_path, capsys):
    ml.save(CULTURE, tmp_path / "a.h5")
    savemat(tmp_path / "settings.mat", {"threshold": 5, "band": [300, 3000]})
    savemat(tmp_path / "signal.mat", {"v": np.random.default_rng(0).normal(size=(500, 4))})
    (tmp_path / "means.csv").write_text("dish,mfr,bursts\na,1.5,3\nb,0.2,9\nc,2.5,4\n")
    (tmp_path / "ohms.csv").write_text("electrode,impedance\n11,30.5\n12,41.2\n13,38.9\n")
    (tmp_path / "diary.csv").write_text("dish,date,remark\na,Monday,fed\nb,Friday,fixed\n")
    savemat(tmp_path / "events.mat", {"burst_times": cells([[t[::9] for t in TRAINS]])})
    savemat(tmp_path / "unclear.mat", UNCLEAR["two vectors"])
    found = json.loads(run(capsys, "info", tmp_path, "--json").out)
    assert len(found["passed_over"]) == 6
    assert [problem["source"] for problem in found["problems"]] == [str(tmp_path / "unclear.mat")]


def test_wide_digits_and_a_full_stop_make_no_other_electrode_or_group(tmp_path):
    rows = "time_s,electrode,group\n1,\uff11\uff12,ttx.\n\uff12,12,TTX\n3,13,TTX\n"
    (tmp_path / "a.csv").write_text(rows, encoding="utf-8")
    found = ml.load(tmp_path / "a.csv")
    assert (found.spike_counts.tolist(), found.metadata["group"]) == ([2, 1], "TTX")
    (tmp_path / "a.csv").write_text("time_s,electrode\n1,about 12\n2,12\n3,13\n")
    with pytest.raises(ml.ReadError, match='line 2 has "about 12"'):
        ml.load(tmp_path / "a.csv")


def test_one_spike_with_its_amplitude_is_no_row_of_two_spikes(tmp_path):
    for label, train in zip(LABELS, [TRAINS[0][:1], *TRAINS[1:]], strict=True):
        np.savetxt(tmp_path / f"ch{label}.txt", np.column_stack([train, 70.5 + train % 0.1]))
    assert ml.load(tmp_path).n_spikes == len(TIMES) - len(TRAINS[0]) + 1


def test_a_label_that_has_swallowed_a_time_is_refused(tmp_path):
    rows = [f"{n},{';'.join(map(str, train))}" for n, train in enumerate(TRAINS)]
    (tmp_path / "a.csv").write_text("\n".join(rows))
    with pytest.raises(ml.ReadError, match="second kind of separator"):
        ml.load(tmp_path / "a.csv")


def test_a_variable_tells_recordings_apart_and_each_has_its_own_window(tmp_path):
    days = {"time_s": np.append(TIMES, TIMES + 100), "channel": np.tile(INDEX, 2)}
    savemat(tmp_path / "a.mat", days | {"div": np.repeat([7, 14], len(TIMES))})
    first, second = ml.load_all(tmp_path / "a.mat")
    assert_the_trains(first)
    assert (second.metadata["well"], second.start_s) == ("DIV14", TIMES.min() + 100)


def warning_kinds(path):
    return [note.kind for note in warnings_among(ml.load(path).metadata["assumptions"])]


@pytest.mark.parametrize("suffix", [".csv", ".mat"])
def test_recordings_that_follow_each_other_without_a_name_are_warned_of(suffix, tmp_path):
    once = pd.DataFrame({"time_s": TIMES, "electrode": INDEX}).sort_values("time_s")
    tables = {
        "twice": pd.concat([once, once.assign(time_s=once["time_s"] + 0.003)]),
        "shuffled": once.sample(frac=1, random_state=0),
        "late half first": once.iloc[np.roll(np.arange(len(once)), len(once) // 2)],
    }
    for name, rows in tables.items():
        if suffix == ".csv":
            rows.to_csv(tmp_path / "a.csv", index=False)
        else:
            savemat(tmp_path / "a.mat", rows.to_dict("list"))
        assert ("times_restart" in warning_kinds(tmp_path / f"a{suffix}")) == (name == "twice")


def test_a_variable_of_stimuli_is_warned_of(tmp_path):
    savemat(tmp_path / "a.mat", {"spikes": cells([TRAINS]), "stimTimes": [1.0, 4.0]})
    assert warning_kinds(tmp_path / "a.mat") == ["left_out"]
