import math
import shutil

import pandas as pd
import pytest

import mea_leaders as ml
from mea_leaders.core.doses import convert_dose, treatment_in
from mea_leaders.study.discovery import identify
from mea_leaders.study.headers import header
from mea_leaders.study.manifest import read_manifest, write_manifest

NONE = (None, None, None)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Bisindolymaleimide 1 0.03 uM", ("Bisindolymaleimide 1", 0.03, "uM")),
        ("Domoic Acid 3e-04 µM", ("Domoic Acid", 0.0003, "uM")),
        ("5nM-MK801", ("MK801", 5, "nM")),
        ("4-AP (0,1 mmol/l)", ("4-AP", 0.1, "mM")),
        ("TTX_0p5uM", ("TTX", 0.5, "uM")),
        ("2,4-D 10 ng/ml", ("2,4-D", 10, "ng/mL")),
        ("10uM", (None, 10, "uM")),
        ("PCB 153", NONE),
        ("line 12 M", NONE),
        ("drug 1,000 nM", NONE),
        ("CNQX 10 uM + APV 50 uM", NONE),
    ],
)
def test_a_name_gives_a_treatment_only_where_it_is_clear(name, expected):
    assert treatment_in(name) == expected


def test_units_of_one_kind_mix():
    assert convert_dose(300, "nM", "uM") == convert_dose(0.0003, "mM", "uM") == 0.3
    assert convert_dose(2, "mg/L", "ng/mL") == 2000
    assert math.isnan(convert_dose(1, "ug/mL", "uM"))


@pytest.fixture
def plate(tmp_path):
    rows = [f"A{well},11,{well + time / 7}" for well in (1, 2, 3) for time in range(9)]
    (path := tmp_path / "plate.csv").write_text("\n".join(["well,electrode,time_s", *rows]))
    return path


def study_of(path, manifest=None):
    if manifest:
        (path.parent / "manifest.csv").write_text(manifest, "utf-8")
        manifest = read_manifest(path.parent / "manifest.csv")
    return identify(map(header, ml.load_all(path)), manifest)


def treatments(study):
    return [(e.group, e.compound, e.dose, e.dose_unit) for e in study.entries]


@pytest.mark.parametrize(
    "text",
    [
        "Well,Compound,Dose (nM)\nA01,DMSO,\nA02,TTX,3\nA03,TTX,1 µM",
        "well,compound,dose,dose_unit\nA1,DMSO,,\nA2,TTX,3,nM\nA3,TTX,1,uM",
        ",1,2,3\nA,DMSO,TTX 3 nM,TTX 1 µM",
    ],
)
def test_a_map_beside_any_plate_gives_its_treatments(plate, text):
    plate.with_name("plate_map.csv").write_text(text, "utf-8")
    found = [row[1:] for row in treatments(study_of(plate))]
    assert found == [NONE, ("TTX", 3, "nM"), ("TTX", 1, "uM")]
    assert len(ml.load_all(plate.parent)) == 3


def test_a_manifest_gives_treatments_and_they_name_the_group(plate):
    text = "path,well,compound,Dose (µM)\n.,A1,DMSO,\n.,A2,TTX,3 nM\n.,A3,TTX,0.5"
    study = study_of(plate, text)
    assert treatments(study) == [
        ("DMSO", "DMSO", None, None),
        ("TTX 3 nM", "TTX", 3, "nM"),
        ("TTX 0.5 uM", "TTX", 0.5, "uM"),
    ]
    write_manifest(study.entries, written := plate.with_name("written.csv"))
    assert treatments(study_of(plate, written.read_text("utf-8"))) == treatments(study)
    edited = pd.read_csv(written).replace({"dose": {0.5: 5}}).to_csv(index=False)
    assert "TTX 0.5 uM" in " ".join(study_of(plate, edited).warnings)


def test_a_group_that_the_manifest_corrects_overrides_the_files_dose(root, tmp_path):
    path = tmp_path / "plate.h5"
    shutil.copy(root / "io/eglen_plate.h5", path)
    dosed = study_of(path).entries[1]
    assert (dosed.dose, dosed.dose_unit) == (1, "uM")
    corrected = study_of(path, f"path,well,group\nplate.h5,{dosed.well},control")
    assert treatments(corrected)[1] == ("control", *NONE)


@pytest.mark.parametrize("dose", ["high", "-1", '"1,000"', "1e999"])
def test_a_dose_that_is_no_number_is_refused(plate, dose):
    with pytest.raises(ml.ReadError, match="line 2: dose is"):
        study_of(plate, f"path,well,dose\nplate.csv,A1,{dose}")


def test_a_table_of_spikes_gives_the_number_behind_a_doses_label(tmp_path):
    rows = [f"A{n},11,{n + t / 7},TTX,{1000 * n},Dose {n}" for n in (1, 2) for t in range(9)]
    headings = "well,electrode,time_s,Compound Name,Dose [pM],Dose Label"
    (path := tmp_path / "plate.csv").write_text("\n".join([headings, *rows]))
    assert treatments(study_of(path))[1] == ("TTX Dose 2", "TTX", 2000, "pM")
