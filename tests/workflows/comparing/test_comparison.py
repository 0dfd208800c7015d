import json
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
import quantities as pq
import typer
from typer.testing import CliRunner

import mea_leaders as ml
from mea_leaders.cli.compare import compare as command
from mea_leaders.cli.options import with_shared_options
from mea_leaders.workflows.comparing import sides
from mea_leaders.workflows.comparing.comparison import compare
from support.second_culture import second_culture


@cache
def planted(seed=0, seconds=900, **settings):
    return ml.simulators.planted(seed=seed, duration=seconds * pq.s, **settings)


def recorded(recording):
    """Without a word of where it came from."""
    window = {"start_s": recording.start_s, "stop_s": recording.stop_s}
    return ml.Recording(recording.times, recording.electrode_index, recording.electrodes, **window)


def verdicts(found):
    return found.table.set_index("measure")["verdict"]


@pytest.fixture(scope="module")
def network():
    return ml.simulators.lif(preset="culture", duration=40 * pq.s)


@pytest.fixture(scope="module")
def experiment():
    return recorded(planted(seconds=30, mea="4x4"))


def test_two_seeds_are_alike():
    found = compare(planted(0), planted(1))
    assert list(found.table.columns[:5]) == ["measure", "a", "b", "distance", "verdict"]
    assert (verdicts(found) == "alike").mean() >= 0.9 and not found.same_electrodes


def test_two_halves_are_alike_and_neither_is_a_model():
    whole, edges = second_culture(0, bursts=360, duration=1800.0), [0, 900, 1800] * pq.s
    found = compare(whole.between(*edges[:2]), whole.between(*edges[1:]))
    known = verdicts(found).drop(["preburst_locality", "locality_um"])
    assert (known == "alike").mean() >= 0.9
    assert found.same_electrodes and "model" not in found.describe()


@pytest.mark.parametrize(
    ("change", "differs", "stays"),
    [
        ({"background_hz": 0.6}, "quiet_rate_hz", "burst_spikes"),
        ({"burst_rate_hz": 0.4}, "burst_rate_hz", "burst_duration_ms"),
        ({"burst_ms": 200}, "burst_duration_ms", "burst_spikes"),
        ({"burst_spikes": 12}, "burst_spikes", "burst_rate_hz"),
        ({"preburst_interval_ms": 10}, "preburst_duration_ms", "burst_duration_ms"),
        ({"aborted_per_burst": 2}, "wide_aborted_share", "burst_rate_hz"),
        ({"leaders": 0}, "confirmed_leaders", "spike_rate_hz"),
        ({"leader_share": 0.3}, "leader_strength", "confirmed_leaders"),
        ({"locality_um": 200}, "preburst_locality", "leader_strength"),
        ({"signature": 0.3}, "signature_accuracy", "burst_spikes"),
    ],
)
def test_a_planted_difference_is_found_in_its_row(change, differs, stays):
    found = verdicts(compare(planted(0), planted(1, **change)))
    assert (found[differs], found[stays]) == ("different", "alike")


def test_labels_and_the_clock_decide_nothing():
    a, b = planted(0, 200), planted(1, 200)
    order = np.random.default_rng(0).permutation(60)
    table = b.electrodes.iloc[order].set_axis([f"e{i}" for i in range(60)])
    index = np.argsort(order)[b.electrode_index]
    moved = ml.Recording(b.times + 512, index, table, start_s=512, stop_s=712, metadata=b.metadata)
    # Spikes at one time may come in another order, which changes a burst's first four electrodes.
    tables = (compare(a, x).table.query("measure != 'preburst_locality'") for x in (b, moved))
    pd.testing.assert_frame_equal(*tables, rtol=1e-3, atol=1e-3)


def test_no_bursts_is_a_finding():
    found = compare(planted(0, 300), planted(1, 300, preset="noise"))
    assert set(verdicts(found)[["burst_rate_hz", "burst_spikes"]]) == {"different"}
    assert found.describe().count("B has no bursts") == 1


def test_little_data_is_not_called_alike():
    found = compare(planted(0, 20), planted(1, 20)).table.set_index("measure")
    of_bursts = found.loc["burst_spikes":]
    assert (of_bursts["verdict"] == "").all() and (of_bursts["note"] != "").all()


@pytest.mark.parametrize(
    "odd",
    [
        ml.Recording([], [], []),
        ml.Recording([], [], ["1", "2"], start_s=0, stop_s=100),
        ml.Recording([1.0], [0], ["1"]),
        ml.Recording(np.arange(500.0), np.zeros(500, int), ["1"]),
    ],
)
def test_next_to_nothing_gives_a_page_and_a_reason_for_each_blank(odd, tmp_path):
    for other in (odd, planted(0, 60)):
        found = compare(other, odd)
        assert (found.table.query("verdict == ''")["note"] != "").all()
        assert (verdicts(found) == "alike").sum() <= 8
        assert found.write(tmp_path).is_file()


def test_a_network_is_seen_through_the_experiment(experiment, network, tmp_path):
    found = compare(experiment, network)
    assert found.model is found.b and (found.b.electrodes, found.b.duration_s) == (16, 30)
    assert any("virtual array" in note for note in found.notes)
    assert "What does it get wrong?" in found.write(tmp_path).read_text()


def test_nest_output_is_a_model_without_positions(experiment, network, tmp_path):
    spikes = np.column_stack([network.electrode_index + 1, network.times * 1e3])
    np.savetxt(tmp_path / "spikes.gdf", spikes, fmt="%d\t%.3f")
    found = compare(tmp_path / "spikes.gdf", experiment)
    assert found.model is found.a and found.a.electrodes == 16
    assert any("biased low" in note for note in found.notes)


def test_neo_trains_are_a_model_only_on_the_users_word(experiment, network):
    trains = recorded(network.select(network.labels[:100])).spiketrains
    unsaid, said = compare(experiment, trains), compare(experiment, trains, model="b")
    assert unsaid.model is None and (unsaid.b.electrodes, unsaid.b.duration_s) == (16, 40)
    assert said.model is said.b and (said.b.electrodes, said.b.duration_s) == (16, 30)


def test_electrodes_that_fell_silent_are_not_matched_away():
    before = recorded(planted(0, 120))
    found = compare(before, before.select(before.labels[:25]))
    assert found.a.electrodes == 60 and verdicts(found)["active_electrodes"] == "different"


def test_a_setup_is_simulated_like_the_other_side(experiment, tmp_path):
    (tmp_path / "model.toml").write_text('model = "lif"\npreset = "culture"\nmea = "mcs-8x8"')
    found = compare(tmp_path / "model.toml", experiment)
    assert found.model is found.a and (found.a.electrodes, found.a.duration_s) == (16, 30)


def test_folders_go_on_past_a_bad_file_and_need_not_be_held(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder, hz in (("control", 0.2), ("drug", 0.6)):
        for number in range(3):
            recording = recorded(planted(number + int(30 * hz), 200, burst_rate_hz=hz, mea="4x4"))
            ml.save(recording, f"{folder}/{folder}{number}_DIV14.h5")
    held = compare("control", "drug")
    (tmp_path / "drug/broken_DIV14.h5").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(99))
    monkeypatch.setattr(sides, "_MOST_KEPT_SPIKES", 0)
    app = typer.Typer()
    app.command()(with_shared_options(command))
    done = CliRunner().invoke(app, ["control", "drug", "-o", "out"])
    assert done.exit_code == 1 and "broken" in done.stderr and "control and drug" in done.stdout
    table = pd.read_csv("out/comparison.csv")
    np.testing.assert_allclose(table["distance"], held.table["distance"], rtol=1e-8)
    assert len(held.a.cultures) == 3 and verdicts(held)["burst_rate_hz"] == "different"
    assert json.loads((tmp_path / "out/run.json").read_text())["command"] == "compare"


def test_two_wells_of_a_plate(root):
    plate = root / "io/eglen_plate.h5"
    first, second = ml.load_all(plate)[:2]
    found = compare(plate, plate, well=[first.metadata["well"].lower(), second.metadata["well"]])
    assert found.table[["a", "b"]].equals(compare(first, second).table[["a", "b"]])
    with pytest.raises(ml.ParameterError, match="no well Z9"):
        compare(plate, plate, well="Z9")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"b": []}, "empty list"),
        ({"b": 3}, "expected a Recording"),
        ({"b": "missing.toml"}, "cannot be opened"),
        ({"names": ("x", "x")}, "two different names"),
        ({"exclude": ["nope"]}, "neither side has an electrode nope"),
        ({"well": "A1"}, "multi-well"),
        ({"model": "c"}, "unknown side"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_input_is_one_clear_error(experiment, options, cause):
    with pytest.raises(ml.MeaLeadersError, match=cause):
        compare(**{"a": experiment, "b": experiment, **options})


def test_the_page_escapes_names_and_spares_other_files(experiment, tmp_path):
    found = compare(experiment, planted(seconds=30, mea="4x4", burst_ms=300), names=("<i>x", "y"))
    (tmp_path / "index.html").write_text("mine")
    with pytest.raises(ml.OutputError, match="--overwrite"):
        found.write(tmp_path)
    assert "<i>" not in found.write(tmp_path, overwrite=True).read_text()


def test_the_papers_model_is_unlike_a_real_culture(recordings):
    model = ml.simulators.lif(preset="zbinden-f", duration=60 * pq.s)
    found = compare(recordings / "charlesworth/TC91-NB-C57-DIV21_A.h5", model)
    assert found.describe().startswith("The model is unlike the experiment")
    assert set(verdicts(found)[["burst_rate_hz", "burst_interval_cv"]]) == {"different"}


def test_wells_that_never_fire_are_left_out_and_a_noisy_electrode_is_named():
    def plate(seed):
        wells = [recorded(planted(seed + n, 120)) for n in range(2)]
        wells += [wells[0].exclude(wells[0].labels)] * 3
        return [well.with_metadata(well=f"A{n}") for n, well in enumerate(wells, 1)]

    first, second = plate(0), plate(10)
    noise = np.random.default_rng(0).uniform(0, 120, 30_000)
    trains = [noise, *first[0].trains()[1:]]
    first[0] = ml.Recording.from_trains(trains, first[0].electrodes, metadata={"well": "A1"})
    found = compare(first, second)
    assert (found.a.recordings, found.b.recordings) == (2, 2)
    assert f"--exclude A1_{first[0].labels[0]}" in found.warnings[0]


@cache
def mature(seed=0, **settings):
    return ml.simulators.reverberating(mea="4x4", seed=seed, network_seed=0, **settings)


def test_episodes_are_compared_and_starts_are_those_of_episodes():
    same, blocked = compare(mature(), mature(1)), compare(mature(), mature(1, slow_ratio=0.1))
    rows = ["episode_rate_per_min", "episode_duration_s", "bursts_per_episode"]
    assert set(verdicts(same)[rows]) == {"alike"} and set(verdicts(blocked)[rows]) == {"different"}
    table = ml.find_bursts(mature(), same.params).table
    preceded = (table["preburst_spikes"] > 0).groupby(table["reverberation"]).mean()
    found = same.table.set_index("measure").loc["preburst_share", "a"]
    assert found == pytest.approx(preceded[False]) and preceded[False] != preceded[True]
    assert blocked.distances["sides"] > 3 * same.distances["sides"] > 0


def test_the_page_leads_with_the_rasters_and_then_one_difference_a_topic(tmp_path):
    found = compare(mature(), mature(1, slow_ratio=0.1))
    titles = re.findall(r"<h2[^>]*>(.*?)</h2>", found.write(tmp_path).read_text())
    assert titles[:2] == ["Rasters", "Main differences"]
    topics = [sentence.partition(":")[0] for sentence in found.main_differences()]
    assert "Episodes" in topics and len(set(topics)) == len(topics) < len(found.differences())


def test_the_distance_is_set_beside_that_of_cultures_of_the_same_age():
    def culture(seed, age, **settings):
        made = recorded(planted(seed, 200, mea="4x4", **settings))
        return made.with_metadata(culture=f"c{seed}", age_days=age)

    young = [culture(1, 7), culture(2, 8, burst_rate_hz=0.8, burst_ms=300)]
    folder = [*young, culture(3, 21), culture(4, 21)]
    at_7, at_21, at_40 = (compare(culture(0, age), folder).distances for age in (7, 21, 40))
    assert at_7["cultures"] > 2 * at_21["cultures"] > 0 and np.isnan(at_40["cultures"])
    itself = compare(young[0], young[0])
    assert itself.distances["sides"] == 0 < itself.distances["halves"]
    assert "overall distance is 0.00, beside" in itself.describe()


def test_one_limit_groups_the_episodes_of_both_sides_unless_one_never_rests():
    whole = mature()
    start = whole.between(0 * pq.s, 20 * pq.s)
    shared = compare(whole, start)
    assert shared.episode_gap_s > 0.3
    assert shared.table.set_index("measure").loc["episode_rate_per_min", "b"] < 10
    fast = planted(0, 100, mea="4x4", burst_rate_hz=2, burst_ms=40)
    rows = compare(whole, fast).table.set_index("measure")
    assert rows.loc["bursts_per_episode", "b"] < 1.5 < rows.loc["bursts_per_episode", "a"]
