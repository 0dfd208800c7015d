import math

import numpy as np
import pytest
import quantities as pq

import mea_leaders as ml
from mea_leaders.analysis.stability.change import trigger_similarity
from mea_leaders.analysis.stability.windows import sliding_leaders
from support.turnover import PARAMS, trigger_shares, triggered


def steady(seed, n=180, **dependence):
    rng = np.random.default_rng(seed)
    return triggered(rng, (n, trigger_shares(rng)), **dependence)


@pytest.mark.parametrize("score", ["eckmann", "zbinden"])
def test_each_window_is_what_that_part_gives_alone(score):
    bursts = steady(0, echoes=0.2)
    found = sliding_leaders(ml.find_leaders(bursts, score=score), window=1 * pq.min, step=20 * pq.s)
    assert found.table["start_s"].tolist() == list(range(0, 121, 20))
    parts = [bursts.recording.between(t * pq.s, (t + 60) * pq.s) for t in range(0, 121, 20)]
    alone = [ml.find_leaders(ml.find_bursts(part, PARAMS), score=score) for part in parts]
    assert np.allclose(found.scores, [one.table["score"] for one in alone], equal_nan=True)
    similarity = [np.nan] * 3 + list(map(trigger_similarity, alone, alone[3:]))
    assert np.allclose(found.table["similarity"], similarity, equal_nan=True)
    assert found.similarity == pytest.approx(np.nanmean(similarity))


@pytest.mark.parametrize("dependence", [{}, {"echoes": 0.3}, {"repeat": 0.5}])
def test_a_steady_culture_drifts_about_one_time_in_twenty(dependence):
    p = np.array([sliding_leaders(steady(seed, **dependence)).drift_p for seed in range(300)])
    # 300 tests at 5% give from 6 to 25 rejections 99 times in 100.
    assert 6 <= np.count_nonzero(p <= 0.05) <= 25


def test_a_change_is_found_where_it_happened():
    rng = np.random.default_rng(1)
    stretches = (300, trigger_shares(rng)), (180, trigger_shares(rng, leaders=(3, 4, 5)))
    found = sliding_leaders(triggered(rng, *stretches))
    assert found.drift_p < 0.01
    assert "triggers change" in found.describe()
    dip = found.table.loc[found.table["similarity"].idxmin()]
    assert dip["start_s"] == 300
    assert dip["similarity"] < dip["expected_similarity"] / 2


def test_dispersion_measures_repeats():
    assert sliding_leaders(steady(2, 4000)).dispersion == pytest.approx(1, abs=0.1)
    # A trigger that repeats with probability r inflates a count's variance by (1 + r) / (1 - r).
    assert sliding_leaders(steady(2, 4000, repeat=0.5)).dispersion == pytest.approx(3, rel=0.15)


def test_labels_row_order_and_time_origin_do_not_matter():
    bursts = steady(3)
    old = bursts.recording
    window = {"start_s": 1e6, "stop_s": 1e6 + 180}
    moved = ml.Recording(old.times + 1e6, 59 - old.electrode_index, old.labels[::-1], **window)
    # These windows have bursts exactly on their edges.
    a, b = (
        sliding_leaders(data, window=40.3 * pq.s, step=10 * pq.s)
        for data in (bursts, ml.find_bursts(moved, PARAMS))
    )
    assert a.summary() == pytest.approx(b.summary())
    assert np.allclose(a.scores, b.scores[old.labels], equal_nan=True)


@pytest.mark.parametrize(
    "recording",
    [
        ml.Recording([], [], []),
        ml.Recording([], [], ["a"], start_s=0, stop_s=60),
        ml.Recording([1.0], [0], ["a"]),
        ml.Recording(np.arange(40) / 1000, np.zeros(40, int), ["a"]),
        steady(0, 3).recording,
    ],
)
def test_thin_recordings_give_empty_results(recording):
    found = sliding_leaders(ml.find_bursts(recording, PARAMS))
    assert found.summary().keys() == sliding_leaders(steady(0)).summary().keys()
    assert math.isnan(found.drift_p)
    assert "cannot be tested" in found.describe()
    assert found.scores.shape == (len(found.table), recording.n_electrodes)
    assert bool(found.notes) == bool(len(found.leaders.bursts))


def test_windows_that_make_no_sense_get_a_clear_error():
    for options, message in [
        ({"window": 1 * pq.h}, "does not fit"),
        ({"window": 60}, "needs a unit"),
        ({"step": 1 * pq.us}, "Make it at least"),
    ]:
        with pytest.raises(ml.ParameterError, match=message):
            sliding_leaders(steady(0), **options)
