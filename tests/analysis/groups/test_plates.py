import numpy as np
import pandas as pd
import pytest

import mea_leaders as ml
from support.screens import drawn_plates


def compared(wells, **options):
    table, measures = drawn_plates(np.random.default_rng(0), wells, **options)
    return ml.compare_groups(table, measures).table


def test_plates_that_differ_are_no_effect_even_if_the_groups_are_uneven():
    wells = [(8, 2), (2, 8), (4, 4)]
    assert 0.01 < (compared(wells, measures=300)["p_value"] <= 0.05).mean() < 0.08
    found = compared(wells, measures=50, effect=2)
    assert (found["p_value"] <= 0.05).mean() > 0.9
    assert found["difference"].mean() == pytest.approx(2, abs=0.2)


def test_a_group_on_a_plate_of_its_own_is_not_tested():
    row = compared([(6, 0), (0, 6)], effect=9).iloc[0]
    assert np.isnan(row["p_value"])
    assert (row["cultures_first"], row["difference"] > 0) == (6, True)
    assert "plate and treatment cannot be told apart" in row["note"]


def test_with_several_plates_for_each_group_the_plate_is_the_unit():
    row = compared([(6, 0), (0, 6)] * 3, effect=30).iloc[0]
    assert (row["cultures_first"], row["p_value"] < 0.05) == (3, True)


def pairs(**columns):
    table = pd.concat([pd.DataFrame(columns)] * 3).assign(culture=lambda t: range(len(t)))
    found = ml.compare_groups(table.assign(x=table["culture"] % 5), "x").table
    return found[["first", "second", "cultures_first", "cultures_second"]].to_numpy().tolist()


def test_all_doses_of_zero_are_one_control_and_a_dose_is_one_group():
    assert pairs(group=["a 0 uM", "b 0 uM", "DMSO", "a 300 nM", "a 0.3 uM", "b 1 uM"]) == [
        ["controls", "a 300 nM", 9, 6],
        ["controls", "b 1 uM", 9, 3],
    ]


def test_a_report_compares_each_group_with_its_control_alone():
    assert [pair[:2] for pair in pairs(group=["het", "ko", "wt"], compound=None)] == [
        ["wt", "het"],
        ["wt", "ko"],
    ]


def test_a_treatment_is_compared_with_the_controls_of_its_genotype():
    found = pairs(group=["ko", "ko", "wt", "wt"], compound="a", dose=[0, 1] * 2, dose_unit="nM")
    assert sorted(pair[:2] for pair in found) == [
        ["ko controls", "ko a 1 nM"],
        ["wt controls", "ko controls"],
        ["wt controls", "wt a 1 nM"],
    ]


@pytest.mark.parametrize(
    ("groups", "treated"),
    [
        (["WT", "KO", "KO + a"], "KO + a 1 nM"),
        (["WT veh", "KO (vehicle)", "KO a 1 nM"], "KO a 1 nM"),
        (["WT_DMSO", "KO_DMSO", "a_KO"], "a_KO 1 nM"),
    ],
)
def test_the_controls_of_two_genotypes_are_not_pooled(groups, treated):
    found = pairs(group=groups, compound=["DMSO", "DMSO", "a"], dose=[0, 0, 1], dose_unit="nM")
    assert sorted(found) == [["KO controls", treated, 3, 3], ["WT controls", "KO controls", 3, 3]]


def test_genotypes_that_got_only_the_vehicle_stay_apart():
    found = pairs(group=["wt", "het", "ko", "ko"], compound="a", dose=[0, 0, 0, 1], dose_unit="nM")
    assert ["wt controls", "het controls", 3, 3] in found


def test_a_positive_control_shares_the_controls_of_the_only_genotype():
    groups, compounds = ["WT DMSO", "WT a", "TTX"], ["DMSO", "a", "TTX"]
    found = pairs(group=groups, compound=compounds, dose=[0, 1, 1], dose_unit="nM")
    assert [pair[0] for pair in found] == ["controls"] * 2


def test_groups_that_give_a_dose_without_its_unit_go_by_the_dose():
    columns = {"group": ["DMSO", "a 30", "a 0.03", "a 30"], "compound": ["DMSO", *"aaa"]}
    columns |= {"dose": [0, 30, 0.03, 30], "dose_unit": ["", "nM", "uM", "uM"]}
    assert [pair[1::2] for pair in pairs(**columns)] == [["a 0.03 uM", 6], ["a 30 uM", 3]]
    table = pd.DataFrame(columns).assign(culture=range(4), age_days=7, x=[1, 2, 4, 8])
    curves = ml.development_curves(table, "x").table.set_index("group")["mean"]
    assert curves.to_dict() == {"controls": 1, "a 0.03 uM": 3, "a 30 uM": 8}


def test_a_silent_culture_stays_in_the_mean_rate():
    table = pd.DataFrame({"culture": range(6), "group": ["wt"] * 3 + ["ko"] * 3})
    table = table.assign(spikes=[9, 9, 9, 9, 0, 0], spike_rate_hz=[1, 2, 3, 3, None, None])
    assert ml.compare_groups(table, "spike_rate_hz").table.at[0, "mean_second"] == 1


def test_the_finding_names_each_treatment_that_differs_and_counts_the_untested():
    groups = [*np.repeat(["control", "a", "b", "c"], 4), "d"]
    x = np.repeat([10, 0, 5, 10, 0], [4, 4, 4, 4, 1]) + np.arange(17) % 4 / 10
    table = pd.DataFrame({"culture": range(17), "group": groups, "x": x})
    finding = ml.compare_groups(table, "x").describe()
    assert "; 1 more could not be tested. a and b differ from control." in finding
    assert "lower in a than in control (0.15 against 10." in finding
