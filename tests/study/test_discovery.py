import json
import random
from dataclasses import asdict

import numpy as np
import pytest
import quantities as pq

import mea_leaders as ml
from mea_leaders.simulators.planted_culture import planted
from mea_leaders.study.discovery import hours, identify
from mea_leaders.study.headers import Entry, Header, header
from support.headers import made_up


def study_of(names):
    return identify(made_up(f"/lab/study/{name}") for name in names.split())


def cultures(study):
    found = {}
    for entry in study.entries:
        found.setdefault(entry.culture, []).append(entry.age_days)
    return found


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("a-1_DIV14.h5 a-1_DIV7.h5 b_DIV7.h5", {"a-1": [7, 14], "b": [7]}),
        ("A/DIV7.csv A/DIV14.csv B/DIV7.csv", {"A": [7, 14], "B": [7]}),
        ("DIV7/a.h5 DIV14/a.h5 DIV7/b.h5", {"a": [7, 14], "b": [7]}),
        ("A/DIV7/spikes.csv A/DIV9/spikes.csv B/DIV7/spikes.csv", {"A": [7, 9], "B": [7]}),
        ("DIV7/a_DIV7.h5 DIV9/a_DIV9.h5", {"a": [7, 9]}),
        ("a_div07.csv.gz A-DIV_9.h5 a_21DIV.nwb a.day28.h5", {"A": [7, 9, 21, 28]}),
        ("c1DIV7.h5 c1DIV7.5.h5 c2DIV7.h5", {"c1": [7, 7.5], "c2": [7]}),
        ("x_DIV7_A.h5 x_DIV9_A.h5 x_DIV9_B.h5", {"x_A": [7, 9], "x_B": [9]}),
        ("tc1_d7_s.h5 tc1_d41_s.h5", {"tc1_s": [7, 41]}),
        ("p_DIV7(000)_spike_list.csv p_DIV9(001)_spike_list.csv", {"p": [7, 9]}),
        ("1_DIV7.h5 1_DIV9.h5 2_DIV7.h5", {"1": [7, 9], "2": [7]}),
        ("mea1_DIV7.h5 mea1_DIV9.h5 mea2_DIV7.h5", {"mea1": [7, 9], "mea2": [7]}),
        ("DIV7/34633/x.h5 DIV9/34633/x.h5", {"x": [7, 9]}),
        ("a_2024-02-26_DIV7.h5 a_2024-03-04_DIV14.h5", {"a": [7, 14]}),
        ("26022024/a_DIV7.h5 04032024/a_DIV14.h5", {"a": [7, 14]}),
        ("240226_a_DIV7.h5 240304_a_DIV14.h5", {"a": [7, 14]}),
        (
            "20240101_a_DIV7.h5 20240101_a_DIV14.h5 20240108_a_DIV7.h5 20240108_a_DIV14.h5",
            {"20240101_a": [7, 14], "20240108_a": [7, 14]},
        ),
        (
            "e1/a_DIV7.h5 e1/a_DIV9.h5 e2/a_DIV7.h5 e2/a_DIV9.h5",
            {"e1/a": [7, 9], "e2/a": [7, 9]},
        ),
        ("DIV7-28/a.h5 spikes.csv", {"a": [None], "study/spikes": [None]}),
    ],
)
def test_names_give_cultures_and_ages(names, expected):
    study = study_of(names)
    assert cultures(study) == expected
    assert study.warnings == ()


def test_two_batches_recorded_on_one_day_are_told_apart_by_their_plating_day():
    study = study_of("20240108/a_DIV7 20240115/a_DIV14 20240115/a_DIV7 20240122/a_DIV14")
    by_culture = {}
    for entry in study.entries:
        by_culture.setdefault(entry.culture, []).append(entry.name)
    assert sorted(by_culture.values()) == [
        ["20240108/a_DIV7", "20240115/a_DIV14"],
        ["20240115/a_DIV7", "20240122/a_DIV14"],
    ]


@pytest.mark.parametrize(
    ("names", "warning"),
    [
        ("e1/a_DIV7.h5 e2/a_DIV14.h5", "folder or run number"),
        ("a_DIV7_001.h5 a_DIV14_002.h5", "folder or run number"),
        ("DIV7/rec1.h5 DIV7/rec2.h5 DIV9/rec1.h5 DIV9/rec2.h5", "only a run number"),
        ("DIV7/001.h5 DIV7/002.h5 DIV9/001.h5", "only a run number"),
        ("a_DIV7.h5 a_DIV07.csv", "same age"),
        ("a_20240101_DIV7.h5 a_20240301_DIV14.h5", "dates in their names"),
        ("20240115_DIV7.h5 20240115_DIV14.h5", "dates in their names"),
        ("A/spikes.csv B/spikes.csv a.h5 a.csv", None),
        ("ctx_20240101.h5 ctx_20240108.h5", None),
        ("plate_D4.csv plate_D5.csv plate_d6.csv", None),
        ("dish_d1.h5 dish_d2.h5 dish_d13.h5", None),
        ("individual1.h5 individual2.h5 monday1.h5 monday2.h5", None),
        ("ctx_control.h5 ctx_TTX.h5", None),
        ("GFP+_DIV7.h5 GFP-_DIV9.h5", None),
    ],
)
def test_in_doubt_every_recording_is_its_own_culture(names, warning):
    study = study_of(names)
    assert len(cultures(study)) == len({e.name for e in study.entries}) == len(names.split())
    assert all(warning in w for w in study.warnings) and bool(study.warnings) == bool(warning)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"DIV0": "2024-01-01"}, {"DIV0": "2024-02-01"}),
        ({"plate": "71-2345"}, {"plate": "71-9999"}),
        ({"start_time": "2024-01-08T10:00:00"}, {"start_time": "2024-03-15T10:00:00"}),
    ],
)
def test_metadata_can_forbid_what_names_suggest(first, second):
    study = identify([made_up("/s/a_DIV7.h5", **first), made_up("/s/a_DIV14.h5", **second)])
    assert len(cultures(study)) == 2
    assert "kept apart" in study.warnings[0]


def test_metadata_overrides_names_and_says_so():
    study = identify(
        [made_up("/s/a_DIV7.h5", culture="x", age_days=9.0), made_up("/t/b_DIV14.h5", culture="x")]
    )
    assert cultures(study) == {"x": [9, 14]}
    assert "its name says 7" in study.warnings[0]


def test_one_stated_name_in_two_experiments_is_two_cultures():
    study = identify(made_up(f"/s/{e}/DIV{d}.h5", culture="1") for e in "ab" for d in (7, 9))
    assert cultures(study) == {"a/1": [7, 9], "b/1": [7, 9]}


def test_simulations_are_one_culture_only_if_they_share_its_seed():
    def simulated(name, **settings):
        recording = planted(duration=5 * pq.s, **settings)
        return header(recording.with_metadata(source=f"/s/{name}.h5"))

    study = identify(
        [
            simulated("a_DIV7", seed=1),
            simulated("a_DIV9", seed=2),
            simulated("first", seed=3, culture_seed=8, age_days=7),
            simulated("second", seed=4, culture_seed=8, age_days=9),
            simulated("third", seed=5, culture_seed=8, age_days=11, leaders=1),
        ]
    )
    assert sorted(cultures(study).values()) == [[7], [7, 9], [9], [11]]


@pytest.mark.parametrize(
    ("names", "culture", "conditions"),
    [
        ("a_washout.h5 a_10uM_bic.h5 a_baseline.h5", "a", ["baseline", "10uM_bic", "washout"]),
        ("post/a_DIV7.h5 pre/a_DIV7.h5", "a", ["pre", "post"]),
        (
            "ptrain_18032024_01_01_nbasal_TXT/ptrain ptrain_18032024_01_02_X1_TXT/ptrain",
            "18032024_01",
            ["nbasal", "X1"],
        ),
    ],
)
def test_phases_beside_a_baseline_are_conditions_of_one_culture(names, culture, conditions):
    found = [(e.culture, e.condition, e.group) for e in study_of(names).entries]
    assert found == [(culture, condition, None) for condition in conditions]


@pytest.mark.parametrize(
    ("names", "groups"),
    [
        ("control/a_DIV7.h5 cmpd9/a_DIV7.h5", ["cmpd9", "control"]),
        ("WT_1.h5 wt_2.h5 KO_1.h5 other.h5", ["KO", None, "WT", "WT"]),
        ("ctrl_1.h5 ctrl_2.h5", [None, None]),
        ("batch1/a.h5 batch2/a.h5", [None, None]),
    ],
)
def test_groups_come_from_names_only_where_they_contrast(names, groups):
    assert [entry.group for entry in study_of(names).entries] == groups


def test_wells_are_followed_over_days_with_one_group():
    groups = {("A1", 7): None, ("A1", 9): "drug", ("A2", 7): "control", ("A2", 9): "drug"}
    study = identify(made_up(f"/s/p_DIV{d}.csv", w, group=g) for (w, d), g in groups.items())
    assert [(e.name, e.culture, e.plate, e.group) for e in study.entries] == [
        ("p_DIV7_A1", "p_A1", "p", "drug"),
        ("p_DIV9_A1", "p_A1", "p", "drug"),
        ("p_DIV7_A2", "p_A2", "p", "control"),
        ("p_DIV9_A2", "p_A2", "p", "drug"),
    ]
    assert "group changes between recordings of p_A2" in study.warnings[0]


@pytest.mark.parametrize(("plate", "count"), [("71-2345", 2), ("plate1", 4)])
def test_a_barcode_joins_plates_and_a_common_name_does_not(plate, count):
    study = identify(
        made_up(f"/s/{name}.csv", well, plate=plate, start_time=f"2024-01-0{day}T10:00:00")
        for name, day in (("monday", 1), ("friday", 5))
        for well in ("A1", "A2")
    )
    assert len(cultures(study)) == count
    assert len({entry.plate for entry in study.entries}) == count // 2


def test_a_file_may_hold_several_days_or_cultures():
    sheets = [made_up("/s/a.xlsx", sheet) for sheet in ("DIV7", "DIV14")]
    table = [made_up("/s/p.csv", f"{w} {d}", age_days=d) for w in ("A1", "A2") for d in (7, 9)]
    named = [made_up("/s/t.csv", f"{c} {d}", culture=c, age_days=d) for c in "xy" for d in (3, 4)]
    expected = {"a": [7, 14], "p_A1": [7, 9], "p_A2": [7, 9], "x": [3, 4], "y": [3, 4]}
    assert cultures(identify(sheets + table + named)) == expected


@pytest.mark.parametrize(
    ("well", "conditions", "count"),
    [("", ["WT", "KO"], 2), ("", ["baseline", "X"], 1), ("A1 ", ["low", "high"], 1)],
)
def test_conditions_in_a_file_are_one_culture_in_a_well_or_with_a_baseline(well, conditions, count):
    study = identify(made_up("/s/t.csv", well + c, condition=c) for c in conditions)
    assert len(cultures(study)) == count


def test_labels_that_look_alike_are_pointed_out():
    study = identify([made_up("/s/a.h5", group="Control"), made_up("/s/b.h5", group="control.")])
    assert '"Control" and "control." differ only in spelling' in study.warnings[0]


def test_names_are_unique_and_do_not_depend_on_order():
    names = "a.h5 a.csv A.h5 x/b.h5 y/b.h5 c.h5 x/DIV7.h5 a_A1.h5"
    headers = [made_up(f"/s/{name}") for name in names.split()] + [made_up("/s/c.csv", "A1")]
    study = identify(headers)
    assert len({entry.name.casefold() for entry in study.entries}) == len(headers)
    assert {"a.csv", "x/b", "y/b", "x/DIV7", "a_A1"} <= {entry.name for entry in study.entries}
    for seed in range(5):
        random.Random(seed).shuffle(headers)
        assert identify(headers) == study
    assert identify([]).entries == ()


def spikes(source, seed=0, n=3000, change=None, **metadata):
    rng = np.random.default_rng(seed)
    times, index = rng.integers(0, 250_000, n) / 25_000, rng.integers(0, 8, n)
    parts = times, index, list("abcdefgh")
    parts = change(*parts) if change else parts
    return header(ml.Recording(*parts, metadata={"source": source, **metadata}))


@pytest.mark.parametrize(
    "change",
    [
        None,
        lambda t, e, labels: (t * 1000 * 0.001, 7 - e, [*"12345678", "silent"]),
        lambda t, e, labels: (t.astype(np.float32), e, labels),
        lambda t, e, labels: (t.round(3), e, labels),
    ],
)
def test_a_recording_stored_twice_counts_once(change):
    copy = spikes("/s/a_DIV7 - Copy.csv", change=change)
    study = identify([copy, spikes("/s/a_DIV7.h5"), spikes("/s/a_DIV9.h5", seed=1)])
    assert cultures(study) == {"a": [7, 9]}
    ((dropped, why),) = study.duplicates
    assert dropped == copy and "/s/a_DIV7.h5" in why


def test_silent_and_shuffled_recordings_are_no_duplicates():
    shuffled = spikes("/s/d.h5", change=lambda t, e, labels: (t, e[::-1], labels))
    study = identify([spikes("/s/a.h5", n=0), spikes("/s/b.h5", n=0), spikes("/s/c.h5"), shuffled])
    assert (len(study.entries), study.duplicates) == (4, ())


def test_a_copied_plate_takes_its_silent_wells_along():
    def plate(source, seed):
        return [spikes(source, seed, well="A1"), spikes(source, n=0, well="A2")]

    study = identify(plate("/s/p_DIV7.h5", 0) + plate("/s/p_DIV9.h5", 1) + plate("/s/x/p.csv", 0))
    assert cultures(study) == {"p_A1": [7, 9], "p_A2": [7, 9]}
    assert [head.source for head, _ in study.duplicates] == ["/s/x/p.csv"] * 2
    assert {why for _, why in study.duplicates} == {
        "/s/x/p.csv has the same spikes as /s/p_DIV7.h5: left out."
    }


def test_a_link_to_a_silent_file_is_that_file(tmp_path):
    (tmp_path / "a.h5").touch()
    (tmp_path / "b.h5").symlink_to("a.h5")
    assert len(identify(spikes(str(file), n=0) for file in tmp_path.iterdir()).entries) == 1


@pytest.mark.parametrize("n", [0, 1, 3000])
def test_a_header_survives_json_whatever_the_metadata_holds(n):
    odd = {"age_days": np.float32(7), "plate_shape": np.array([6, 8]), "group": np.nan}
    head = spikes("a.h5", n=n, culture=np.int64(3), start_time="soon", other=object(), **odd)
    assert head.metadata == {"culture": "3", "age_days": 7, "plate_shape": [6, 8]}
    assert Header(**json.loads(json.dumps(asdict(head), allow_nan=False))) == head


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        ([(7, None), (9, None), (None, None)], [168, 216, None]),
        ([(None, "2024-01-02T12:00"), (None, "2024-01-01")], [36, 0]),
        ([(7, "2024-01-01T09:00"), (8, "2024-01-02T15:00"), (10, None)], [168, 198, 240]),
        ([(7, "2024-01-01T09:00"), (7, "2024-01-04T09:00")], [168, 240]),
        ([(7, "2024-01-01T09:00"), (8, "2024-01-01T09:00")], [168, 192]),
        ([(3, "2024-01-01T09:00"), (4, "2024-01-01T09:05")], [72, 96]),
        ([(3, "2024-01-01T23:30"), (4, "2024-01-02T00:30")], [72, 73]),
        ([(7, "2024-01-01T09:00"), (14, "2024-01-02T09:00")], [168, 336]),
        ([(None, "2024-03-30T12:00+01:00"), (None, "2024-03-31T12:00+02:00")], [0, 23]),
        ([(None, "2024-03-30T12:00+01:00"), (None, "2024-03-30T14:00")], [0, 2]),
        ([], []),
    ],
)
def test_hours(times, expected):
    assert hours([Entry(made_up("a"), "a", "a", *time) for time in times]) == expected


@pytest.mark.parametrize(
    ("folder", "sizes"),
    [("charlesworth", [1, 6, 7, 7, 7, 7]), ("epa-plate", [4] * 48), ("hipsc", [1] * 4)],
)
def test_real_studies(recordings, folder, sizes):
    files = (recordings / folder).iterdir()
    study = identify(header(recording) for file in files for recording in ml.load_all(file))
    assert sorted(len(set(ages)) for ages in cultures(study).values()) == sizes
    assert (study.duplicates, study.warnings) == ((), ())
