import math

import numpy as np
import pandas as pd
import pytest
import quantities as pq

import mea_leaders as ml
from mea_leaders.analysis.stability.change import trigger_change, trigger_similarity
from mea_leaders.analysis.stability.similarity import compare_counts, cosine, similarity_table
from mea_leaders.stats.significance import holm
from support.turnover import PARAMS, trigger_shares, triggered

EMPTY = ml.Recording([], [], ["0"], start_s=0, stop_s=10)


def switched(seed, after=(0, 1, 2), n=90, **dependence):
    shares = [trigger_shares(np.random.default_rng(seed), leaders=w) for w in ((0, 1, 2), after)]
    return triggered(np.random.default_rng([seed, 1]), *[(n, s) for s in shares], **dependence)


def only(*counts):
    """Bursts of which electrode i triggers ``counts[i]``."""
    return triggered(np.random.default_rng(0), *zip(counts, np.eye(4), strict=False))


def test_similarity_is_the_normalised_scalar_product():
    assert trigger_similarity(only(3, 4), only(4, 3)) == pytest.approx(24 / 25)
    assert trigger_similarity(only(3, 4), only(6, 8)) == pytest.approx(1)
    assert trigger_similarity(only(3, 4), only(0, 0, 5)) == 0
    assert math.isnan(trigger_similarity(only(3, 4), EMPTY))


@pytest.mark.parametrize("dependence", [{"echoes": 0.3}, {"repeat": 0.5}])
def test_nothing_planted_is_rejected_about_one_time_in_twenty(dependence):
    found = [trigger_change(switched(seed, **dependence), at=90 * pq.s) for seed in range(400)]
    # 400 tests at 5% give from 10 to 32 rejections 99 times in 100.
    assert 10 <= sum(change.p_value <= 0.05 for change in found) <= 32
    assert sum((change.table["p_value"] <= 0.05).any() for change in found) <= 32


def test_a_replaced_leader_is_found_and_named():
    found = [trigger_change(switched(seed, (0, 1, 3), 250), at=250 * pq.s) for seed in range(10)]
    assert all(c.p_value <= 0.05 and c.tested_similarity < c.critical_similarity for c in found)
    assert sum("more often: 3. Triggering less often: 2." in c.describe() for c in found) >= 8


def test_two_planted_days_differ_only_if_their_leaders_do():
    first, same, other = (
        ml.simulators.planted(half_life_h=1, age_days=age, culture_seed=1, seed=seed)
        for seed, age in enumerate([10, 10, 11])
    )
    assert trigger_change(first, same).p_value > 0.05
    changed = trigger_change(first.to_neo(), other)
    assert changed.p_value < 0.01
    assert changed.similarity == pytest.approx(trigger_similarity(first, other))
    assert not changed.notes


def test_labels_row_order_and_time_origin_do_not_matter():
    bursts = switched(0, (0, 1, 3))
    old = bursts.recording
    moved = ml.Recording(old.times + 1e6, 59 - old.electrode_index, old.labels[::-1] + "x")
    a = trigger_change(bursts, at=90.3 * pq.s)
    b = trigger_change(ml.find_bursts(moved, PARAMS), at=(1e6 + 90.3) * pq.s)
    assert (a.p_value, a.similarity) == pytest.approx((b.p_value, b.similarity))
    assert np.allclose(a.table, b.table[::-1])
    assert a.table["before"].sum() == 90


def test_a_far_longer_side_is_sampled():
    assert trigger_change(only(10, 3000), at=10 * pq.s).p_value < 0.01


def test_too_few_bursts_give_a_reason_and_no_p_value():
    for found in (trigger_change(only(5, 40), at=5 * pq.s), trigger_change(only(30), EMPTY)):
        assert math.isnan(found.p_value)
        assert found.table["p_value"].isna().all()
        assert "takes 10 episodes" in found.describe()


def test_bad_calls_get_a_clear_error():
    one = only(20)
    for arguments, options, message in [
        ((one,), {}, "either a second"),
        ((one, one), {"at": 5 * pq.s}, "either a second"),
        ((one,), {"at": 5}, "needs a unit"),
        ((one,), {"at": 5 * pq.min}, "outside the recording"),
        ((one, one.recording.with_electrodes(list("abcd"))), {}, "share no electrode"),
    ]:
        with pytest.raises(ml.ParameterError, match=message):
            trigger_change(*arguments, **options)
    other = ml.find_bursts(one.recording, "11,20,10")
    assert "different burst parameters" in trigger_change(one, other).notes[0]


@pytest.mark.parametrize(
    ("n", "m", "leaders"), [(90, 90, (0, 1, 2)), (30, 400, ()), (500, 500, (0,))]
)
def test_the_closed_form_matches_sampling(n, m, leaders):
    rng = np.random.default_rng(0)
    shares = trigger_shares(rng, leaders=leaders)
    first, second = (rng.multinomial(size, shares, 3000).astype(float) for size in (n, m))
    expected, p_value = compare_counts(first, second)
    assert 0.025 < np.mean(p_value <= 0.05) < 0.065
    assert expected.mean() == pytest.approx(cosine(first, second).mean(), abs=0.02)


def test_the_table_has_every_pair_matched_by_label():
    led = {
        "day 7": pd.Series({"12": 30.0, "13": 40.0}),
        "day 9": pd.Series({"13": 40.0, "12": 30.0, "14": 0.0}),
        "drug": pd.Series({"14": 50.0}),
        "dead": pd.Series(dtype=float),
    }
    tables = {name: pd.DataFrame({"bursts_led": own, "onsets": own}) for name, own in led.items()}
    pairs = similarity_table(tables, dict.fromkeys(led, 1.0), shared_only=False).set_index(
        ["first", "second"]
    )
    assert np.allclose(pairs["similarity"], [1, 0, np.nan, 0, np.nan, np.nan], equal_nan=True)
    assert pairs.index[pairs["p_adjusted"] < 0.05].tolist() == [
        ("day 7", "drug"),
        ("day 9", "drug"),
    ]
    routed = {"a": tables["day 7"], "b": tables["day 9"].assign(bursts_led=[40, 30, 90])}
    assert similarity_table(routed, {}, shared_only=True)["similarity"].tolist() == [1]
    assert similarity_table(routed, {}, shared_only=False)["similarity"].item() < 0.5
    dead = dict.fromkeys("ab", tables["dead"])
    assert similarity_table(dead, {}, shared_only=False)["similarity"].isna().all()


def test_holm():
    assert np.allclose(holm([0.04, np.nan, 0.01, 0.03]), [0.06, np.nan, 0.03, 0.06], equal_nan=True)
