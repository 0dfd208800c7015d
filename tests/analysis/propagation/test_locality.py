import itertools
import math

import numpy as np
import pandas as pd
import pytest
import quantities as pq
from scipy.stats import hypergeom

import mea_leaders as ml
from mea_leaders.analysis.propagation.information import geometry, information_curve
from mea_leaders.analysis.propagation.locality import locality
from mea_leaders.analysis.propagation.span_counts import (
    MOST_ELECTRODES,
    MOST_SPANS,
    span_counts,
    thinned,
)
from support.burst_starts import on_grid, with_locality
from support.second_culture import second_culture

GRID = 200.0 * np.array(list(itertools.product(range(5), repeat=2)))


@pytest.fixture(scope="module")
def local():
    return locality(ml.simulators.planted(locality_um=200, seed=1))


def slow_bits(both, one, other, n):
    joint = np.array([[both, one - both], [other - both, n - one - other + both]]) / n
    alone = np.outer(joint.sum(axis=1), joint.sum(axis=0))
    return sum(p * math.log2(p / q) for p, q in zip(joint.flat, alone.flat, strict=True) if p > 0)


@pytest.mark.parametrize("n", [25, 200])
def test_information_and_its_baseline_follow_the_definition(n):
    rng = np.random.default_rng(n)
    fired = rng.random((n, 8)) < np.linspace(0, 1, 8)
    places = geometry(GRID[:8])
    curve = information_curve(fired, places, rng)
    plain, shuffled = np.zeros((2, len(places.pairs)))
    for i, j in itertools.combinations(range(8), 2):
        one, other, where = fired[:, i].sum(), fired[:, j].sum(), places.bins[i, j]
        plain[where] += slow_bits((fired[:, i] & fired[:, j]).sum(), one, other, n)
        possible = np.arange(max(0, one + other - n), min(one, other) + 1)
        bits = [slow_bits(both, one, other, n) for both in possible]
        shuffled[where] += hypergeom.pmf(possible, n, one, other) @ bits
    assert places.pairs.sum() == 28
    assert curve.information + curve.baseline == pytest.approx(plain / places.pairs, abs=1e-12)
    assert curve.baseline == pytest.approx(shuffled / places.pairs, rel=0.02, abs=1e-12)


def test_counts_by_span_follow_the_definition(local):
    recording = local.leaders.bursts.recording
    electrodes, first, stop = np.array([7, 2, 30]), np.array([0, 50, 900]), np.array([50, 50, 2000])
    rows = [recording.electrode_index[a:b] for a, b in zip(first, stop, strict=True)]
    slow = [[(row == electrode).sum() for electrode in electrodes] for row in rows]
    assert span_counts(recording, electrodes, first, stop).tolist() == slow
    assert MOST_SPANS / 2 < len(thinned(np.arange(123_456), np.arange(123_456))[0]) <= MOST_SPANS


def test_a_patch_of_busy_electrodes_is_not_locality():
    rng, places = np.random.default_rng(0), geometry(GRID)
    busy = 0.05 + 0.4 * np.exp(-np.hypot(*GRID.T) / 400)
    rejected = [
        information_curve(
            rng.random((150, 25)) < rng.uniform(0, 2, (150, 1)) * busy, places, rng
        ).p_value
        <= 0.05
        for _ in range(300)
    ]
    assert np.mean(rejected) < 0.08


def test_the_test_holds_its_level():
    rng, places = np.random.default_rng(1), geometry(GRID)
    shares = (rng.uniform(0, 2, (100, 1)) * rng.uniform(0.02, 0.4, 25) for _ in range(500))
    p = [information_curve(rng.random((100, 25)) < share, places, rng).p_value for share in shares]
    assert 0.025 < np.mean(np.array(p) <= 0.05) < 0.075


def test_cultures_without_locality_rarely_get_a_length():
    cultures = [ml.simulators.planted(seed=seed) for seed in range(8)]
    cultures += [on_grid(second_culture(seed)) for seed in range(8)]
    results = [locality(culture) for culture in cultures]
    empty = [r for r in results if math.isnan(r.summary()["locality_um"])]
    assert len(empty) >= 15
    assert all(r.notes[0].startswith("No length scale") for r in empty)


@pytest.mark.parametrize(("electrodes", "length"), [(60, 100), (60, 300), (120, 150), (120, 400)])
def test_a_planted_length_is_recovered(electrodes, length):
    found = locality(ml.simulators.planted(electrodes=electrodes, locality_um=length)).summary()
    assert length / 3 < found["locality_um"] < 2 * length
    assert found["locality_low_um"] < found["locality_um"] < found["locality_high_um"]
    assert found["locality_exponent"] > 0


def test_locality_of_another_shape_is_found():
    found = locality(with_locality(on_grid(second_culture(0)), 250, 0)).summary()
    assert 80 < found["locality_um"] < 500


def test_followers_are_the_leaders_neighbours(local):
    recording = local.leaders.bursts.recording
    assert set(local.leaders.confirmed) <= set(local.followers.columns)
    for leader in local.leaders.confirmed:
        shares = local.followers[leader]
        away = np.hypot(*(recording.positions - recording.positions[shares.index == leader]).T)
        assert shares[leader] == 1
        assert shares[(away > 0) & (away < 300)].mean() > 4 * shares[away > 600].mean()


def test_followers_of_an_empty_recording():
    assert locality(ml.Recording([], [], [])).followers.empty


def test_tables(local):
    assert list(local.fits.index) == list(local.table["phase"].unique())
    assert (local.table.groupby("phase")["pairs"].sum() == 60 * 59 // 2).all()
    assert local.table.eval("low_bits < information_bits < high_bits").all()
    assert f"{local.summary()['locality_um']:.0f} µm" in local.describe()


@pytest.mark.parametrize(
    ("positions", "note"),
    [
        (lambda xy: xy * np.nan, "positions are not known"),
        (lambda xy: xy * 0, "fewer than 3 distances"),
        (lambda xy: np.where(np.arange(60)[:, None] < 3, xy, np.nan), "fewer than 6 electrodes"),
        (lambda xy: np.where(np.arange(60)[:, None] < 3, np.nan, xy), "without a position (3)"),
    ],
)
def test_missing_positions_are_noted(local, positions, note):
    recording = local.leaders.bursts.recording
    table = pd.DataFrame(positions(recording.positions), recording.labels, ["x_um", "y_um"])
    found = locality(recording.with_electrodes(table))
    assert note in " ".join(found.notes)
    assert math.isnan(found.summary()["locality_um"]) == ("(3)" not in note)


def test_a_large_array_is_restricted_and_says_so():
    settings = {"electrodes": 900, "background_hz": 0.01, "burst_spikes": 1, "burst_rate_hz": 1}
    found = locality(ml.simulators.planted(duration=60 * pq.s, **settings))
    assert found.table.groupby("phase")["pairs"].sum().max() == math.comb(MOST_ELECTRODES, 2)
    assert "512 most active" in found.notes[-1]
