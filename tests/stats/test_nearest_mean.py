import numpy as np
import pytest

from mea_leaders.stats import nearest_mean


@pytest.mark.parametrize(("memory", "bias"), [(0.0, 0.04), (0.7, 0.1)])
def test_the_test_holds_its_level_when_neighbouring_bursts_are_alike(memory, bias):
    rng, rejected, ratios = np.random.default_rng(0), [], []
    for _ in range(400):
        led_by, wander = rng.integers(3, size=120), rng.normal(0, 0.3, (120, 20))
        for burst in range(1, 120):
            wander[burst] += memory * wander[burst - 1]
            led_by[burst] = led_by[burst - (rng.random() < memory)]
        patterns, members = (
            nearest_mean.unit_length(rng.poisson(5 * np.exp(wander))),
            np.eye(3)[led_by],
        )
        if members.any(axis=0).all():
            rejected.append(nearest_mean.difference_test(patterns, members, rng) <= 0.05)
            scores = nearest_mean.held_out_scores(patterns, members)
            ratios.append(nearest_mean.confusion_matrix(members, scores).diagonal().mean())
    assert 0.02 < np.mean(rejected) < 0.08
    # Memory reaches across the edges of the folds, which lifts the ratio a little but not the test.
    assert np.mean(ratios) == pytest.approx(1, abs=bias)
