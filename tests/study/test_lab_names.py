"""Names as labs give them, and the order of a file's own recordings."""

import pytest

import mea_leaders as ml
from mea_leaders.study.discovery import identify
from mea_leaders.study.headers import header
from support.headers import made_up
from support.study import small


def cultures(*names):
    study = identify([made_up(f"/lab/{name}") for name in names])
    return [(entry.culture, entry.age_days) for entry in study.entries], study.warnings


@pytest.mark.parametrize("suffix", [".spk.txt", ".spk.txt.bz2", ".csv"])
def test_potter_names(suffix):
    found = cultures(*(name + suffix for name in ("6-2-24", "6-2-9", "6-1-24")))
    assert found == ([("6-1", 24), ("6-2", 9), ("6-2", 24)], ())


def test_dates_are_no_potter_names():
    for names in (["6-2-24.csv", "6-9-24.csv"], ["24-6-2.csv", "24-6-9.csv"]):
        assert {age for _, age in cultures(*names)[0]} == {None}


def test_only_a_serial_number_shows_that_run_numbers_are_not_dishes():
    assert len(dict(cultures("MW1007-26_DIV5_001.h5", "MW1007-26_DIV7_002.h5")[0])) == 1
    days = ["DIV11/{}/ptrain_01032024_09_01_nbasal", "DIV18/{}/ptrain_08032024_05_01_nbasal"]
    found, (warning,) = cultures(*(day.format("cortex") for day in days))
    assert len(dict(found)) == 2 and "may be one culture" in warning
    found, _ = cultures(days[0].format(50001), days[1].format(50002))
    assert len(dict(found)) == 2


def test_numbered_phases_keep_their_order():
    phases = ["01_Stim", "02_nbasal", "03_washout", "04_nbasal"]
    study = identify([made_up(f"/lab/DIV14/ptrain_01032024_03_{phase}") for phase in phases])
    assert [entry.condition for entry in study.entries] == [phase[3:] for phase in phases]
    assert len({entry.culture for entry in study.entries}) == 1 and not study.warnings


def test_unnamed_recordings_of_one_file_keep_their_order(tmp_path):
    silent = ml.Recording([], [], ["1"], start_s=0, stop_s=1)
    parts = [small(1, culture_seed=1), silent, small(2, culture_seed=1), silent]
    ml.save(parts, tmp_path / "a.h5")
    study = identify(map(header, ml.load_all(tmp_path / "a.h5")))
    expected = [(f"a_{number}", part.n_spikes) for number, part in enumerate(parts, 1)]
    assert [(entry.name, entry.header.spikes) for entry in study.entries] == expected


@pytest.mark.parametrize("stem", ["ptrain_20240301_{}", "ptrain_{}_DIV21", "ptrain_{}"])
def test_spycode_phases_after_a_serial_number(stem):
    phases = ["01_nbasal_0001", "02_Stim_12", "03_nbasal_0001"]
    names = [f"{stem.format(chip)}_{phase}" for chip in (50001, 50002) for phase in phases]
    found, warnings = cultures(*names)
    assert [found.count(culture) for culture in dict.fromkeys(found)] == [3, 3] and not warnings
