import itertools
import math

import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq
from scipy.linalg import expm

import mea_leaders as ml
from mea_leaders.analysis.stability.lifetime import leader_lifetimes, lifetimes_from_tables
from mea_leaders.analysis.stability.series import Epoch, cut_epochs, hours_of
from mea_leaders.stats import survival
from support.study import write_study
from support.turnover import analysed, drawn_epochs, relabelled_epochs, trigger_shares, triggered

UNEVEN = np.array([0, 20, 48, 60, 120, 144, 216.0])


def scripted(*days, hours=None, bursts=200, culture="c"):
    """Epochs in which the listed electrodes clearly lead; None is a day without bursts."""
    epochs = []
    for day, leaders in enumerate(days):
        leads = np.isin(np.arange(20), leaders or [])
        opened = bursts * (0.2 * leads + (1 - 0.2 * leads.sum()) / 20) * (leaders is not None)
        p = np.where(leads, 1e-12, 1) if leaders is not None else np.nan
        table = {"bursts_led": opened, "leader": leads, "p_value": p, "confirmed": leads}
        table["electrode"] = np.arange(20)
        table |= {"bursts_opened": opened, "expected_share": 0.05, "excess_share": 0.1}
        epochs.append(Epoch(culture, hours[day] if hours else 24.0 * day, pd.DataFrame(table)))
    return epochs


def drawn(rng, half_life_h, cultures=5, **settings):
    each = [drawn_epochs(rng, UNEVEN, half_life_h, culture=c, **settings) for c in range(cultures)]
    return lifetimes_from_tables(itertools.chain(*each))


def covers(result, truth):
    return not (result.half_life_low_h > truth or result.half_life_high_h < truth)


def interval(result):
    return [result.half_life_h, result.half_life_low_h, result.half_life_high_h]


@pytest.fixture(scope="module")
def days():
    return [
        ml.simulators.planted(
            half_life_h=30, age_days=14 + hours / 24, culture_seed=3, seed=day, duration=600 * pq.s
        )
        for day, hours in enumerate(UNEVEN)
    ]


def test_the_likelihood_is_the_sum_over_every_hidden_path():
    rng, hours, share, half_life = np.random.default_rng(0), np.array([0, 10, 50, 60.0]), 0.1, 30
    ratio, confirmed = rng.lognormal(0, 2, (4, 2)), np.zeros((4, 2), dtype=bool)
    confirmed[[0, 1, 2], [0, 1, 0]] = True
    loss = math.log(2) / half_life
    gain = loss * share / (1 - share)
    rates, expected = np.array([[-gain, gain], [loss, -loss]]), 0.0
    for electrode, entry in enumerate([0, 1]):
        total, weights = 0.0, np.column_stack([np.ones(4), ratio[:, electrode]])
        start = weights[entry] * [1 - share, share]
        for path in itertools.product([0, 1], repeat=4 - entry):
            p = start[path[0]] / start.sum()
            for epoch, (was, now) in enumerate(itertools.pairwise(path), start=entry + 1):
                p *= expm(rates * (hours[epoch] - hours[epoch - 1]))[was, now] * weights[epoch, now]
            total += p
        expected += math.log(total)
    culture = survival.Observations(hours, confirmed, ratio, share)
    terms = survival.log_likelihoods(culture, np.array([half_life]))
    assert terms[:, 0].sum() == pytest.approx(expected)


@pytest.mark.parametrize("settings", [{}, {"bursts": 40}, {"electrodes": 16}])
def test_the_interval_covers_the_truth(settings):
    rng = np.random.default_rng(1)
    results = [drawn(rng, 30, **settings) for _ in range(50)]
    assert np.mean([covers(result, 30) for result in results]) >= 0.9
    estimates, lows, highs = np.array([interval(result) for result in results]).T
    assert np.isfinite(estimates).mean() >= 0.9
    assert 25 < np.nanmedian(estimates) < 36
    assert np.nanmedian(highs / lows) < 4


@pytest.mark.parametrize(
    ("truth", "open_end", "said"), [(1, 1, "at most"), (50_000, 2, "at least")]
)
def test_turnover_beyond_the_gaps_gives_a_bound_and_a_reason(truth, open_end, said):
    rng = np.random.default_rng(2)
    results = [drawn(rng, truth, cultures=3) for _ in range(30)]
    assert np.mean([covers(result, truth) for result in results]) >= 0.9
    bounds = [result for result in results if np.isnan(interval(result)[1:]).any()]
    assert len(bounds) >= 25
    for result in bounds:
        assert np.isnan(interval(result)[open_end])
        assert np.isfinite(interval(result)[3 - open_end])
        assert said in result.describe()
        assert "bound" in result.notes[0]


def test_leaders_missed_on_a_busy_array_are_not_lost():
    busy = [ml.simulators.planted(seed=s, background_hz=2, duration=600 * pq.s) for s in range(14)]
    pool = [analysed(recording) for recording in busy]
    assert np.mean([table["confirmed"][leads].mean() for table, leads in pool]) < 0.9
    rng = np.random.default_rng(3)
    each = [relabelled_epochs(rng, pool, UNEVEN, 200, culture) for culture in range(20)]
    found = lifetimes_from_tables(itertools.chain(*each))
    assert 130 < found.half_life_h < 300
    assert found.paper_half_life_h < 60


def test_a_recording_without_bursts_changes_nothing():
    without = scripted([0, 1], [0, 2], [0, 2], [3, 2], hours=[0, 24, 72, 96])
    empty = scripted(None, hours=[48])
    a, b = lifetimes_from_tables(without), lifetimes_from_tables(without + empty)
    assert np.isfinite(interval(a)[1:]).all()
    assert interval(b) == pytest.approx(interval(a), nan_ok=True)


def test_returns_from_a_small_pool_are_not_taken_for_survival():
    found = drawn(np.random.default_rng(4), 30, cultures=20, prone=8)
    assert covers(found, 30)
    assert found.half_life_high_h < 45
    assert any("again more often" in note for note in found.notes)


def test_cultures_that_differ_widen_the_interval():
    def width(half_lives):
        rng = np.random.default_rng(5)
        each = [
            relabelled_epochs(rng, pool, 12.0 * np.arange(40), h, c)
            for c, h in enumerate(half_lives)
        ]
        found = lifetimes_from_tables(itertools.chain(*each))
        return math.log(found.half_life_high_h / found.half_life_low_h)

    pool = [(scripted([0, 1, 2])[0].table.to_dict("list"), np.arange(20) < 3)]
    assert width([12, 12, 200, 200]) > 2 * width([24] * 4)


def test_the_papers_runs_and_lasting_leaders():
    found = lifetimes_from_tables(scripted([0, 1], [0], [0, 1], [1], hours=[0, 24, 48, 120]))
    runs = found.runs.query("rule == 'leader'")
    assert runs[
        ["electrode", "start_h", "recordings", "lifetime_h", "censored"]
    ].values.tolist() == [
        ["0", 0, 3, 120, False],
        ["1", 0, 1, 24, False],
        ["1", 48, 2, 72, True],
    ]
    assert found.paper_half_life_h == pytest.approx(72 * math.log(2))
    assert found.table["leaders_over_24h"].tolist() == [1, 1, 2, 1]
    assert found.summary()["leaders_over_24h"] == 1.25


def test_superepochs_part_where_the_triggers_change():
    found = lifetimes_from_tables(scripted([0, 1], [0, 1], None, [0, 1], [0, 1], [4], [4, 5], [4]))
    parts = found.superepochs
    assert parts[["first_h", "last_h", "leaders"]].values.tolist() == [
        [0, 96, "0 1"],
        [120, 168, "4"],
    ]
    assert (parts["similarity_within"] > 2 * parts["similarity_between"]).all()


def test_survival_points_follow_the_true_curve():
    points = drawn(np.random.default_rng(6), 60, cultures=30).survival
    assert len(points) >= 5
    assert np.abs(points["surviving"] - 0.5 ** (points["lag_h"] / 60)).max() < 0.12


@pytest.mark.parametrize(
    ("epochs", "reason"),
    [
        ([], "two or more times"),
        (scripted([0]), "two or more times"),
        (scripted([0], [0], hours=[5, 5]), "two or more times"),
        (scripted([0], [0], hours=[5, math.nan]), "two or more times"),
        (scripted([0], None, None), "no culture has bursts"),
        (scripted([], [], [1]), "too few leaders"),
        (scripted([], [3], [], [], []), "too few leaders"),
    ],
)
def test_what_cannot_be_estimated_is_empty_with_a_reason(epochs, reason):
    found = lifetimes_from_tables(epochs)
    assert np.isnan(interval(found)).all()
    assert reason in found.describe()
    assert found.superepochs.empty == (len(epochs) < 4)
    assert len(found.table) <= len(epochs)
    assert found.summary().keys() == lifetimes_from_tables(scripted([0], [0])).summary().keys()


def test_planted_turnover_is_found_however_the_series_is_given(days):
    found = leader_lifetimes(days)
    assert found.half_life_low_h < 30 < found.half_life_high_h
    assert found.params == {"culture": ml.choose_burst_params(days)}
    leaders = [ml.find_leaders(ml.find_bursts(day, found.params["culture"])) for day in days]
    block = neo.Block()
    block.segments.extend([day.to_neo() for day in days])
    dates = pd.Timestamp("2024-03-01") + pd.to_timedelta(UNEVEN, "h")
    dated = [
        d.with_metadata(age_days=None, start_time=t.isoformat())
        for d, t in zip(days, dates, strict=True)
    ]
    others = [
        leader_lifetimes(leaders[::-1]),
        leader_lifetimes(block),
        leader_lifetimes(dated),
        leader_lifetimes({"a": leaders}, times=60 * UNEVEN * pq.min),
    ]
    tables = [one.table.reset_index().to_dict("list") for one in leaders]
    others.append(lifetimes_from_tables(map(Epoch, "c" * 7, UNEVEN, tables)))
    for other in others:
        assert interval(other) == pytest.approx(interval(found), rel=0.01)


def test_electrodes_are_matched_by_label_and_silent_ones_may_be_absent():
    epochs = scripted([0, 1], [0, 2], [0, 2], [3, 2])
    epochs[1].table.loc[1, ["bursts_led", "bursts_opened", "expected_share", "p_value"]] = [
        0,
        0,
        0,
        np.nan,
    ]
    mixed = [e._replace(table=e.table.dropna().sample(frac=1, random_state=1)) for e in epochs]
    assert interval(lifetimes_from_tables(mixed)) == pytest.approx(
        interval(lifetimes_from_tables(epochs)), nan_ok=True
    )


def test_cultures_and_wells_are_kept_apart(days):
    wells = [day.with_metadata(culture="plate", well=w) for w in ("A1", "A2") for day in days[:2]]
    assert leader_lifetimes(wells).cultures == ["plate A1", "plate A2"]
    found = leader_lifetimes(days[:2] * 2, cultures=["x", "x", "y", "y"])
    assert found.cultures == ["x", "y"]
    with pytest.raises(ml.ParameterError, match="name one of the cultures: x and y"):
        found.leadership()


def test_differing_parameters_are_pointed_out(days):
    found = leader_lifetimes([ml.find_bursts(days[0], "cf"), ml.find_bursts(days[1], "wf")])
    assert "different burst parameters" in found.notes[-1]


def test_bad_series_get_a_clear_error(days):
    for series, options, message in [
        ([], {}, "list of recordings"),
        (days[0], {}, "cut_epochs"),
        (days[0].spiketrains, {}, "cut_epochs"),
        (days[:2] * 2, {}, "same time"),
        ([days[0], days[1].with_metadata(age_days=None)], {}, "when 1 of the 2"),
        ([days[0].with_metadata(start_time="Monday")], {}, "Monday"),
        (days[:2], {"times": [1, 2]}, "needs a unit"),
        (days[:2], {"times": [1] * pq.day}, "each of 2"),
        (days[:2], {"cultures": ["a"]}, "each of 2"),
    ]:
        with pytest.raises(ml.ParameterError, match=message):
            leader_lifetimes(series, **options)


def test_the_clock_that_tells_recordings_apart_is_used():
    def hours(ages, starts):
        pairs = zip(ages, starts, strict=True)
        return hours_of([{"age_days": age, "start_time": start} for age, start in pairs])[0]

    assert hours([7, 9], ["2024-01-01", "2024-01-01"]).tolist() == [168, 216]
    assert hours([7, 9], ["2024-01-01", None]).tolist() == [168, 216]
    assert np.diff(hours([7, 7], ["2024-01-01T09:00", "2024-01-01T15:00"])) == 6
    assert np.diff(hours([None] * 2, ["2024-03-30T12:00+01:00", "2024-03-31T12:00+02:00"])) == 23


def test_start_times_that_contradict_the_ages_are_set_aside(days):
    copied = [day.with_metadata(start_time=f"2024-01-01T10:0{n}") for n, day in enumerate(days)]
    found = leader_lifetimes(copied)
    assert interval(found) == pytest.approx(interval(leader_lifetimes(days)), nan_ok=True)
    assert "the ages are used" in found.notes[-1]


def test_files_of_unknown_cultures_are_not_joined_in_silence(tmp_path):
    paths = sorted(write_study(tmp_path).iterdir())
    assert leader_lifetimes(ml.load_all(tmp_path)).cultures == ["culture-a", "culture-b"]
    mixed = leader_lifetimes([ml.load(paths[0]), ml.load(paths[3])], times=[14, 15] * pq.day)
    assert "name no culture are taken as one" in mixed.notes[-1]


def test_a_long_recording_is_followed_through_its_epochs():
    rng = np.random.default_rng(7)
    turns = [(0, 1, 2), (0, 1, 2), (0, 1, 3), (0, 1, 3), (4, 1, 3), (4, 5, 3), (4, 5, 3), (4, 5, 6)]
    whole = triggered(rng, *[(360, trigger_shares(rng, leaders=who)) for who in turns]).recording
    epochs = cut_epochs(whole, 0.1 * pq.h)
    assert np.array_equal(np.concatenate([epoch.times for epoch in epochs]), whole.times)
    found = leader_lifetimes(epochs, params="10,20,10")
    assert found.table["time_h"].tolist() == pytest.approx(0.1 * np.arange(8))
    assert covers(found, 0.1 * math.log(2) / -math.log(17 / 21))
    assert found.half_life_high_h < 2
    dated = cut_epochs(whole.with_metadata(age_days=2, start_time="2024-01-01T10:00"), 24 * pq.min)
    assert dated[1].metadata["start_time"] == "2024-01-01T10:24:00"
    assert dated[1].metadata["age_days"] == pytest.approx(2 + 1 / 60)
    with pytest.raises(ml.ParameterError, match="make them longer"):
        cut_epochs(whole, 1 * pq.ms)


def test_a_half_life_whose_interval_says_nothing_is_left_out():
    hours, rng = 24.0 * np.arange(4), np.random.default_rng(0)
    found = [lifetimes_from_tables(drawn_epochs(rng, hours, 60)) for _ in range(30)]
    ratios = np.array([each.half_life_high_h / each.half_life_low_h for each in found])
    assert (ratios > 10).any() and (ratios <= 10).any()
    for each, ratio in zip(found, ratios, strict=True):
        assert np.isfinite(each.half_life_h) == (ratio <= 10)
        assert ("cannot be estimated" in each.describe()) == (ratio > 10)


def test_an_electrode_that_was_not_routed_is_not_a_lost_leader():
    def day(age, routed):
        whole = ml.simulators.planted(
            culture_seed=1, seed=age, age_days=age, electrodes=20, leaders=2
        )
        kept = whole.exclude(whole.labels[whole.electrodes["planted_leader"]][: age % 2])
        return kept.with_metadata(selected_electrodes=routed)

    silent, unobserved = (
        ml.leader_lifetimes([day(n, routed) for n in (14, 15)]) for routed in (False, True)
    )
    assert not silent.runs.query("rule == 'confirmed'")["censored"].all()
    assert unobserved.runs.query("rule == 'confirmed'")["censored"].tolist() == [True]
