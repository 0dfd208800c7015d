import numpy as np
import pandas as pd
import pytest
import quantities as pq

import mea_leaders as ml
from mea_leaders.analysis.propagation import fronts
from support.fronts import front_culture

SITES = np.array([[0.2, 0.25], [0.8, 0.7]])


@pytest.mark.parametrize(("side", "pitch"), [(8, 200), (32, 100)])
def test_two_sites_are_found_and_no_third(side, pitch):
    found = ml.burst_origins(front_culture(0, side, pitch, SITES))
    table = found.table.query("confirmed").sort_values("x_um")
    np.testing.assert_allclose(table[["x_um", "y_um"]], SITES * pitch * (side - 1), atol=120)
    assert table["share"].between(0.25, 0.5).all()
    assert found.speed_mm_per_s == pytest.approx(40, rel=0.2)
    latency = found.latencies(int(table["origin"].iloc[0]))
    assert latency.iloc[: side + 3].mean() + 20 < latency.iloc[-side // 2 :].mean()


@pytest.mark.parametrize("kind", [{}, {"beyond": 0.2, "patchy": True}])
def test_episodes_that_start_anywhere_have_no_origin(kind):
    found = [ml.burst_origins(front_culture(seed, **kind)) for seed in range(20)]
    assert all(each.episodes["origin_x_um"].count() > 50 and len(each.table) for each in found)
    assert sum(each.confirmed_origins > 0 for each in found) <= 1


def test_a_front_from_outside_has_a_direction_and_no_origin():
    found = ml.burst_origins(front_culture(0, sites=[[0.5, -3]] * 3))
    assert found.episodes["origin_x_um"].notna().mean() < 0.05 and found.confirmed_origins == 0
    assert found.episodes["direction_deg"].median() == pytest.approx(90, abs=5)
    assert found.speed_mm_per_s == pytest.approx(40, rel=0.2)


def test_a_patch_of_busy_electrodes_is_no_front():
    found = ml.burst_origins(front_culture(0, speed=np.inf, patchy=True))
    assert found.confirmed_origins == 0 and np.isnan(found.speed_mm_per_s)
    assert [note.kind for note in found.notes] == ["no_fronts"]


def test_what_has_no_area_or_no_bursts_says_so():
    recording = front_culture(0, episodes=20)
    line = recording.with_electrodes(recording.electrodes.assign(y_um=0.0))
    for data in (line, ml.Recording([], [], ["a"]), recording.between(0 * pq.s, 8 * pq.s)):
        found = ml.burst_origins(data)
        assert found.confirmed_origins is None and found.table.empty and found.notes
        assert ml.plot.origin_map(found).texts


def test_the_regressions_equal_least_squares():
    x, y, z, t, w = np.random.default_rng(0).random((5, 40))
    design = np.column_stack([x, y, z, np.ones(40)]) * np.sqrt(w)[:, None]
    slopes, left = np.linalg.lstsq(design, t * np.sqrt(w))[:2]
    assert fronts._plane(x, y, z, t, w) == pytest.approx((*slopes[:2], left[0]), rel=1e-5)


def test_the_report_follows_origins_from_day_to_day(tmp_path):
    for day in (14, 15):
        made = ml.simulators.planted(preset="origins", seed=day, culture_seed=1)
        ml.save(made, tmp_path / f"a_DIV{day}.h5")
    out = ml.write_report(tmp_path, tmp_path / "out", jobs=1).folder
    assert pd.read_csv(out / "origins.csv")["confirmed"].sum() == 4
    assert pd.read_csv(out / "episodes.csv")["speed_mm_per_s"].median() == pytest.approx(
        40, rel=0.1
    )
    assert "2 of 2 confirmed origins" in next(out.glob("pages/culture-*")).read_text("utf-8")
