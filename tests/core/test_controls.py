import pytest

from mea_leaders.analysis.groups.design import in_order
from mea_leaders.core.controls import is_control
from mea_leaders.io.labels import group_name
from mea_leaders.study.names import groups_in_names, read_names


def groups_of_folders(*folders):
    names = read_names({f"/study/{folder}/dish.h5": None for folder in folders})
    return sorted(groups_in_names(names).values())


@pytest.mark.parametrize("name", ["Control", "ctrl", "veh", "DMSO", "sham", "WT", "wild type"])
def test_a_control_marks_its_neighbours_as_groups_and_is_their_reference(name):
    assert groups_of_folders(name, "Alpha") == sorted([name, "Alpha"])
    assert in_order(["Alpha", name]) == [name, "Alpha"]


def test_a_dose_of_zero_is_shown_for_a_compound_and_not_for_a_control():
    names = [group_name(treatment, "0", "uM") for treatment in ("Control", "vehicle", "TTX")]
    assert names == ["Control", "vehicle", "TTX 0 uM"]


def test_a_baseline_is_a_reference_but_no_group_of_other_cultures():
    assert in_order(["Alpha", "baseline"]) == ["baseline", "Alpha"]
    assert groups_of_folders("baseline", "Alpha") == []


def test_the_solvent_yields_to_any_other_control():
    assert in_order(["Alpha", "DMSO", "untreated"]) == ["untreated", "DMSO", "Alpha"]


@pytest.mark.parametrize("name", ["", "uncontrolled", "positive control", "DMSO 1%", "newt"])
def test_only_the_whole_name_counts(name):
    assert not is_control(name)
