import math

import numpy as np
import pytest
import quantities as pq

import mea_leaders as ml
from mea_leaders.analysis.bursts.detection import aborted_spans, failed_starts, from_rest
from mea_leaders.analysis.equivalence.block_sums import _variance_of_median
from mea_leaders.analysis.equivalence.equivalence_test import equivalence_test
from mea_leaders.analysis.equivalence.measures import MEASURES, Estimate, Measure
from mea_leaders.analysis.equivalence.profile import _as_share, profile
from mea_leaders.analysis.equivalence.wide_aborted import _wide_runs, wide_aborted

RATE = MEASURES["burst_rate_hz"]
NONE = Estimate(0.0, reason="no bursts", lacks=True)


def at(value, error=0.05, **more):
    return Estimate(value, error**2, 11, **more)


def row(a, b, measure=RATE, paired=False):
    def cultures(letter, side):
        each = side if isinstance(side, list) else [side]
        return {f"{letter * (not paired)}{i}": [e] for i, e in enumerate(each)}

    return equivalence_test(measure, cultures("a", a), cultures("b", b), ("A", "B"))


@pytest.mark.parametrize(
    ("b", "verdict", "note"),
    [
        (at(1.0), "alike", ""),
        (at(1.15, 0.001), "alike", ""),
        (at(1.5, drift=0.6), "alike", "smaller difference"),
        (at(2.0), "different", ""),
        (at(1.0, 0.8), "", "too wide"),
        (at(1.0, electrode_variance=0.64, electrode_freedom=14), "", "too wide"),
        (at(2.0, drift=1.5), "", "drifts"),
        (NONE, "different", "B has no bursts"),
        (Estimate(reason="too few bursts (3)"), "", "B: too few bursts"),
        (at(1.0, reason="too few to rule it out"), "", "too few to rule"),
    ],
)
def test_the_verdict_on_two_recordings_is_the_same_either_way_round(b, verdict, note):
    found, swapped = row(at(1.0), b), row(b, at(1.0))
    assert found.verdict == swapped.verdict == verdict and note in found.note
    np.testing.assert_equal(found[2:-1], swapped[2:-1])


def test_a_lack_is_no_finding_beside_a_value_that_is_itself_doubtful():
    assert row(at(0.01, 1.0), NONE).verdict == ""


def test_that_neither_side_bursts_is_one_finding():
    unknown = Estimate(reason="no bursts", lacks=True)
    assert row(NONE, NONE).verdict == "alike"
    assert row(unknown, unknown, MEASURES["growth_per_ms"]).verdict == ""


def test_cultures_that_lack_it_are_weighed():
    some = [at(1.0)] * 6 + [NONE] * 4
    assert row([at(1.0)] * 10, some).verdict == ""
    assert row(some, [at(1.0)] * 4 + [NONE] * 6).verdict == ""
    assert row([at(1.0)] * 10, [at(1.0)] * 2 + [NONE] * 8).verdict == "different"


def test_a_lack_is_no_finding_where_the_other_side_is_as_often_unknown():
    short = Estimate(reason="too few bursts (0)")
    assert row([at(1.0)] * 8 + [short] * 12, [at(1.0)] * 8 + [NONE] * 12).verdict == ""


def test_pairing_finds_a_change_that_the_scatter_of_cultures_hides():
    before, after = ([at(factor * 4.0**i) for i in range(4)] for factor in (1, 2))
    assert row(before, after).verdict == ""
    assert row(before, after, paired=True)[2:4] == (pytest.approx(1), "different")


def test_one_recording_is_judged_by_the_scatter_of_the_many():
    many = [at(2.0 ** (i / 5)) for i in range(-10, 11)]
    assert row(at(3.0), many).verdict == ""
    assert row(at(30.0), many).verdict == "different"


def test_repeats_of_one_culture_are_not_paired_by_their_order():
    a, b = ({"c": [at(scale * v) for v in (1.0, 1.1, 0.9)]} for scale in (1, 2))
    assert equivalence_test(RATE, a, b, ("A", "B")).verdict == "different"


@pytest.mark.parametrize(("n", "m"), [(2, 2), (3, 3), (6, 4), (1, 8)])
def test_each_verdict_holds_its_level_at_its_boundary(n, m):
    measure, rng = Measure("", "", "", "", "plain", slight=1, large=3), np.random.default_rng(n)

    def share(shift, verdict):
        sides = (
            [[at(mean + rng.normal(0, 0.3)) for _ in range(k)] for mean, k in ((0, n), (shift, m))]
            for _ in range(400)
        )
        return np.mean([row(a, b, measure).verdict == verdict for a, b in sides])

    assert share(1, "different") < 0.085
    # At its limit a distance is mostly found different, so the other verdict is looked at alone.
    measure = Measure("", "", "", "", "plain", slight=99, large=3)
    assert share(3, "alike") < 0.085 < share(0, "alike")


@pytest.fixture(scope="module")
def bursts():
    return ml.find_bursts(ml.simulators.planted(duration=300 * pq.s), "22,20,25")


def test_values_are_those_of_the_report_and_of_their_definitions(bursts):
    found = {name: e.value for name, e in profile(bursts, 500, 0).estimates.items()}
    gaps = np.concatenate([np.diff(train) for train in bursts.recording.trains()])
    logs, counts = np.log10(1e3 * gaps[gaps > 0]), bursts.recording.spike_counts
    expected = {
        **ml.activity_statistics(bursts).summary(),
        **ml.find_episodes(bursts).summary(),
        **ml.sttc(bursts).summary(),
        **ml.find_leaders(bursts).summary(),
        **ml.preburst_growth(bursts).summary(),
        "spike_interval_ms": 10 ** logs.mean(),
        "spike_interval_spread": logs.std(ddof=1),
        "rate_inequality": np.abs(counts[:, None] - counts).sum() / (2 * 59 * counts.sum()),
        "burst_spikes": bursts.table["spikes"].mean(),
        "aborted_share": 1 / (1 + from_rest(bursts).sum() / len(failed_starts(bursts)[0])),
    }
    shared = found.keys() & expected.keys()
    assert len(shared) == 23
    assert {n: found[n] for n in shared} == pytest.approx({n: expected[n] for n in shared})


def test_a_change_in_mid_recording_is_drift(bursts):
    fast = ml.simulators.planted(duration=300 * pq.s, burst_rate_hz=0.8)
    times = np.append(bursts.recording.times, fast.times + 300)
    index = np.append(bursts.recording.electrode_index, fast.electrode_index)
    joined = ml.find_bursts(ml.Recording(times, index, fast.labels), bursts.params)
    steady, changed = (
        profile(each, 500, 0, sampled=False).estimates["burst_rate_hz"] for each in (bursts, joined)
    )
    assert steady.drift < RATE.slight and changed.drift > 1


def test_wide_runs_are_counted_as_defined(bursts):
    times, index = bursts.recording.times, bursts.recording.electrode_index
    spans = [np.arange(*span) for span in zip(*aborted_spans(bursts), strict=True)]

    def is_wide(rows):
        windows = (rows[(rows <= i) & (times[i] - times[rows] < 0.02001)] for i in rows)
        return any(len(set(index[window])) >= 5 for window in windows)

    rows = np.concatenate(spans)
    assert (
        _wide_runs(times[rows], index[rows], 60, 0.02001, 0.02501) == sum(map(is_wide, spans)) > 9
    )


def test_background_alone_gives_no_wide_aborted_bursts():
    busy = ml.simulators.planted(background_hz=1.0, aborted_per_burst=0)
    sums = wide_aborted(ml.find_bursts(busy), 0)
    assert math.isclose(sums.value(), 0, abs_tol=0.2)


def test_a_share_beyond_chance_is_never_negative():
    assert _as_share(Estimate(-0.02, 0.02**2)).value == 0
    assert _as_share(Estimate(0.3, 0.02**2)).value == 0.3
    assert "too uneven" in _as_share(Estimate(-0.5, 0.03**2)).reason


def test_the_variance_of_a_median_is_that_of_repeated_samples():
    samples = np.random.default_rng(0).lognormal(0, 1, (400, 50))
    estimated = np.mean([_variance_of_median(sample) for sample in samples])
    assert estimated == pytest.approx(np.log2(np.median(samples, axis=1)).var(), rel=0.2)
