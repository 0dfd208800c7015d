import numpy as np
import pandas as pd
import pytest
import quantities as pq
from scipy import stats

import mea_leaders as ml
from mea_leaders.analysis.groups.comparison import compare_groups, development_curves
from support.studies import drawn_study


def study(seed=0, **design):
    return drawn_study(np.random.default_rng(seed), **design)[0]


def only_row(table, **options):
    (row,) = compare_groups(table, "m0", **options).table.itertuples()
    return row


def culture_means(table, by):
    return [side.groupby("culture")["m0"].mean() for _, side in table.groupby(by)]


@pytest.mark.parametrize(
    ("design", "by", "test"),
    [
        ({"cultures": (4, 7)}, "group", lambda a, b: stats.ttest_ind(a, b, equal_var=False)),
        ({"paired": True}, "condition", stats.ttest_rel),
    ],
)
def test_a_complete_design_gives_the_textbook_test_on_culture_means(design, by, test):
    table = study(effect=1, **design)
    row, expected = only_row(table), test(*culture_means(table, by)[::-1])
    assert (row.by, row.first, row.second) == (by, "control", "treated")
    assert row.p_value == pytest.approx(expected.pvalue)
    assert (row.difference_low, row.difference_high) == pytest.approx(
        expected.confidence_interval()
    )


def test_the_effect_size_is_hedges_g_and_its_interval_covers():
    table = study(cultures=(30, 30), effect=1)
    a, b = culture_means(table, "group")
    g = (b.mean() - a.mean()) / np.sqrt((a.var() + b.var()) / 2) * (1 - 3 / (4 * 58 - 1))
    assert only_row(table).effect_size == pytest.approx(g, rel=2e-3)
    rows = compare_groups(*drawn_study(np.random.default_rng(1), effect=1, measures=400)).table
    truth = 1 / np.sqrt(1 + 0.5**2 / 5)
    assert 0.92 < ((rows["effect_low"] < truth) & (truth < rows["effect_high"])).mean() < 0.98


@pytest.mark.parametrize(
    "design", [{}, {"older": 2}, {"missing": 0.3}, {"paired": True, "missing": 0.2}]
)
def test_no_effect_is_rejected_about_one_time_in_twenty(design):
    rows = compare_groups(*drawn_study(np.random.default_rng(2), measures=600, **design)).table
    assert 0.025 < (rows["p_value"] <= 0.05).mean() < 0.075
    assert not (rows["p_adjusted"] <= 0.05).any()


def test_an_effect_is_found_at_its_size_though_the_ages_differ():
    found = compare_groups(study(cultures=(25, 25), effect=-2, older=2), "m0")
    assert found.table["difference"][0] == pytest.approx(-2, abs=0.6)
    assert "lower in treated than in control" in found.describe()


def test_repeating_recordings_adds_no_evidence():
    table = study(effect=1)
    assert only_row(pd.concat([table] * 5)).p_value == pytest.approx(only_row(table).p_value)


def test_a_culture_seen_in_two_groups_is_paired():
    table = study(paired=True, effect=1)
    row = only_row(table.assign(group=table["condition"], condition=None))
    assert (row.design, row.p_value) == ("paired", only_row(table).p_value)


def test_one_shared_culture_among_many_is_left_out():
    table = study().replace({"culture": {"c6": "c0"}})
    row = only_row(table)
    assert (row.design, row.cultures_first, row.cultures_second) == ("independent", 5, 5)
    assert "left out (1)" in row.note


def test_groups_are_compared_within_conditions_and_conditions_within_groups():
    wild, mutant = (study(seed, paired=True) for seed in (0, 1))
    table = pd.concat(
        [wild.assign(group="WT"), mutant.assign(group="KO", culture=mutant["culture"] + "k")]
    )
    rows = compare_groups(table, "m0").table
    assert rows[["within", "first", "second", "design"]].values.tolist() == [
        ["control", "WT", "KO", "independent"],
        ["treated", "WT", "KO", "independent"],
        ["WT", "control", "treated", "paired"],
        ["KO", "control", "treated", "paired"],
    ]
    assert rows["p_adjusted"].min() == pytest.approx(min(1, 4 * rows["p_value"].min()))


def test_many_doses_are_compared_with_the_control_in_numerical_order():
    doses = ["10 uM", "Control", "3 uM", "0.3 uM", "1 uM"]
    table = pd.DataFrame({"culture": range(15), "group": doses * 3, "m0": np.arange(15) % 7})
    rows = compare_groups(table, "m0").table
    assert set(rows["first"]) == {"Control"}
    assert rows["second"].tolist() == ["0.3 uM", "1 uM", "3 uM", "10 uM"]
    assert set(compare_groups(table, "m0", reference="1 uM").table["first"]) == {"1 uM"}


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        (study(cultures=(2, 9)), "takes 3 cultures"),
        (study(cultures=(2, 2), paired=True), "takes 3 cultures"),
        (study(older=5), "age alone"),
        (study(older=5, paired=True), "age alone"),
        (study().assign(m0=0.1), "do not vary"),
        (study().assign(m0=None), "no value"),
    ],
)
def test_what_cannot_be_tested_is_empty_with_a_reason(table, reason):
    found = compare_groups(table, "m0")
    assert (
        found.table[["p_value", "p_adjusted", "effect_size", "difference_low"]]
        .isna()
        .all(axis=None)
    )
    assert reason in found.describe()


def test_groups_recorded_a_day_apart_can_be_binned():
    table = study()
    table["age_days"] += table["group"] == "treated"
    assert np.isnan(only_row(table).p_value)
    assert only_row(table, age_bin=4 * pq.day).p_value == pytest.approx(only_row(study()).p_value)


def test_one_group_or_no_rows_is_no_error():
    for table in (study().drop(columns="group"), study()[:0]):
        assert "nothing to compare" in compare_groups(table, "m0").describe()
        assert len(development_curves(table, "m0").table) == table["age_days"].nunique()


def test_unknown_cultures_are_pointed_out():
    assert "culture of their own" in compare_groups(study().assign(culture=None), "m0").notes[0]


def test_development_counts_each_culture_once_an_age():
    table = study(cultures=(2, 5))
    curves = development_curves(pd.concat([table, table[-5:]]), "m0").table.set_index(
        ["group", "age_days"]
    )
    own = table.query("group == 'treated' and age_days == 11")["m0"]
    low, high = stats.ttest_1samp(own, 0).confidence_interval()
    found = curves.loc[("treated", 11), ["cultures", "mean", "low", "high"]]
    assert found.tolist() == pytest.approx([5, own.mean(), low, high])
    assert curves.loc["control", "low"].isna().all()


def test_bad_tables_get_a_clear_error():
    for table, measure, options, message in [
        ("recordings.csv", "m0", {}, "takes a table"),
        (study().drop(columns="culture"), "m0", {}, "culture column"),
        (study(), "m00", {}, 'Did you mean "m0"'),
        (study(), "group", {}, "must hold numbers"),
        (study(), [], {}, "at least one measure"),
        (study(), "m0", {"reference": "contrl"}, 'Did you mean "control"'),
    ]:
        with pytest.raises(ml.ParameterError, match=message):
            compare_groups(table, measure, **options)


def test_the_interval_of_a_share_stays_within_0_and_1():
    study = pd.DataFrame(
        {"culture": list("abc"), "age_days": 7, "in_burst_share": [0.1, 0.5, 0.99]}
    )
    (row,) = ml.development_curves(study, "in_burst_share").table.itertuples()
    assert (row.low, row.high) == (0, 1)
