import json
import re
import shutil

import pandas as pd
import pytest
import quantities as pq

import mea_leaders as ml
from support.study import run, small, table

DOSES = [0, 0, 0, 0, 0.1, 0.3, 1, 3, 10, 30]


@pytest.fixture(scope="module")
def plate(tmp_path_factory):
    """From 3 µM on other electrodes lead, 30 µM silences, and well A11 was dead from the start."""
    folder = tmp_path_factory.mktemp("plate")
    for phase in ("pre", "post"):
        wells = []
        for n, dose in enumerate([*DOSES, 1]):
            is_moved = phase == "post" and dose >= 3
            well = small(2 * n + len(phase) % 2, culture_seed=n + 50 * is_moved, leader_share=0.9)
            if n == 10 or (phase == "post" and dose == 30):
                well = ml.Recording([], [], well.labels, start_s=0, stop_s=60)
            wells.append(well.with_metadata(well=f"A{n + 1}"))
        ml.save(wells, folder / f"plate_{phase}.h5")
    rows = [f"A{n},<drug>,{dose},uM" for n, dose in enumerate([*DOSES, 1], 1)]
    (folder / "plate_map.csv").write_text("\n".join(["Well,Treatment,Dose,Units", *rows]))
    return folder


def test_a_screen_from_spikes_to_pages(plate, tmp_path):
    done = ml.write_report(plate, tmp_path, baseline="PRE", endpoints="epa-2014", jobs=1)
    assert "Set aside as too quiet at baseline: plate_A11." in done.warnings
    responses = table(tmp_path, "responses").set_index(["culture", "measure"])
    silenced = responses.loc["plate_A10", "percent_of_control"]
    assert silenced[["spike_rate_hz", "episode_rate_per_min", "meanfiringrate"]].eq(0).all()

    moved = table(tmp_path, "dose_response").set_index("measure").loc["baseline_similarity"]
    assert (moved["hit"], moved["top"] < -70, 1 <= moved["ac50"] <= 3) == (True, True, True)
    comparisons = table(tmp_path, "group_comparisons")
    assert set(comparisons["first"]) == {"controls"}
    assert comparisons["note"].str.contains("percent of each culture's own baseline").all()
    assert {"responses", "dose_response"} < set(pd.read_excel(tmp_path / "report.xlsx", None))
    assert json.loads((tmp_path / "run.json").read_text())["parameters"]["baseline"] == "PRE"
    assert "&lt;drug&gt;: firing rate" in (tmp_path / "index.html").read_text("utf-8")
    assert "% of control" in (tmp_path / "pages/screen.html").read_text("utf-8")
    assert len(list(tmp_path.glob("pages/compound-drug-*.html"))) == 1

    again = ml.write_report(plate, tmp_path, endpoints="epa-2014", control="<DRUG> 0.1 uM", jobs=1)
    assert again.reused == 2
    assert set(table(tmp_path, "group_comparisons").query("by == 'group'")["first"]) == {
        "<drug> 0.1 uM"
    }


def test_the_pages_answer_whether_the_drug_worked(plate, tmp_path):
    """Well A1 has no baseline, and must not take its place among the baselines."""
    shutil.copytree(plate, tmp_path / "in")
    ml.save(ml.load_all(plate / "plate_pre.h5")[1:], tmp_path / "in/plate_pre.h5", overwrite=True)
    out = ml.write_report(tmp_path / "in", tmp_path / "out", baseline="pre", jobs=1).folder
    overview = (out / "index.html").read_text("utf-8")
    assert re.findall(r"<h3>(plate[^<]*)</h3>", overview) == ["plate, post"]
    assert re.findall(r'pages/plate-[^"]*">([^<]*)', overview) == ["plate, post", "plate, pre"]
    assert "divided by its own baseline, and then by the median" in overview
    compound = next(out.glob("pages/compound-*.html")).read_text("utf-8")
    assert "Set aside as without a baseline: plate_A1." in compound
    assert "The firing rate" in re.search('class="answer">(.*)', compound)[1]
    culture = next(out.glob("pages/culture-plate_A2-*.html")).read_text("utf-8")
    assert "<svg" in culture[: culture.index("<details")]


def test_an_unknown_baseline_is_refused_with_the_choices(plate, tmp_path, capsys):
    done = run(capsys, "report", plate, "-o", tmp_path, "--jobs", 1, "--baseline", "basal")
    assert (done.status, "Choose from: post, pre." in done.err) == (2, True)


def test_a_baseline_without_controls_is_compared_in_pairs(tmp_path):
    for n in range(3):
        for name, rate in (("baseline", 1 + n / 10), ("TTX", 0.3)):
            recording = small(n, burst_rate_hz=rate, duration=30 * pq.s)
            ml.save(recording, tmp_path / "in" / f"dish{'abc'[n]}_{name}.h5")
    options = {"baseline": "baseline", "tables_only": True, "jobs": 1}
    out = ml.write_report(tmp_path / "in", tmp_path / "out", **options).folder
    rates = table(out, "responses").query("measure == 'burst_rate_hz'")
    assert rates["percent_of_baseline"].between(15, 40).tolist() == [True] * 3
    assert set(table(out, "group_comparisons")["design"].dropna()) == {"paired"}


def test_the_real_plate_shows_its_known_compounds(recordings):
    wells = ml.load_all(recordings / "epa-endpoints" / "ON_20140205_MW1007-26_DIV12_00_001.h5")
    design = pd.DataFrame(well.metadata for well in wells).assign(culture=range(48))
    rates = design.join(ml.endpoints(wells, "epa")["meanfiringrate"])
    found = ml.dose_response(rates).table.set_index("compound")
    assert (found.loc[["Loperamide", "Bisindolymaleimide 1"], "top"] < -90).all()
    assert not found.at["Acetaminophen", "hit"]
