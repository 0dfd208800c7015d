import hashlib
import json
import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest
import quantities as pq

import mea_leaders as ml
from mea_leaders.workflows import cache as resume
from mea_leaders.workflows.reporting import one_input
from support.study import TABLES, contents, small, table, write_study

CONTRACT = {
    "recordings": "recording source well culture age_days group electrodes spikes duration_s "
    "min_burst_spikes burst_window_ms max_gap_ms bursts bursts_with_preburst aborted_bursts "
    "isolated_spikes chance_bursts leaders confirmed_leaders locality_um signature_ratio "
    "signature_p notes",
    "electrodes": "recording electrode x_um y_um spikes rate_hz quiet_spikes bursts_led score "
    "leader p_value confirmed",
    "bursts": "recording trigger start_s onset_s end_s spikes electrodes quiet_before_s",
    "groups": "group cultures recordings half_life_h half_life_low_h half_life_high_h",
    "problems": "source problem",
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("study"))


@pytest.fixture(scope="module")
def report(study, tmp_path_factory):
    return ml.write_report(study, tmp_path_factory.mktemp("report"), jobs=1).folder


@pytest.mark.parametrize("name", TABLES)
def test_tables_have_the_promised_columns(report, name):
    assert set(CONTRACT[name].split()) <= set(table(report, name))


def test_every_column_is_in_the_manual(root, report):
    manual = "".join(page.read_text() for page in (root / "docs").rglob("*.md"))
    columns = {column for path in report.glob("*.csv") for column in pd.read_csv(path)}
    assert {column for column in columns if f"`{column}`" not in manual} == set()


def test_tables_hold_what_the_functions_give(study, report):
    days = [ml.load(study / f"culture-a_DIV{day}.csv") for day in (14, 15)]
    leaders = ml.find_leaders(ml.find_bursts(days[1], ml.choose_burst_params(days)))
    own = {name: table(report, name).query("recording == 'culture-a_DIV15'") for name in TABLES[:3]}

    (row,) = own["recordings"].itertuples()
    assert (row.culture, row.age_days, row.bursts) == ("culture-a", 15, len(leaders.bursts))
    columns = ["score", "p_value", "confirmed", "excess_share"]
    np.testing.assert_allclose(
        own["electrodes"][columns].astype(float), leaders.table[columns].astype(float)
    )
    np.testing.assert_allclose(own["bursts"]["start_s"], leaders.bursts.table["start_s"])
    assert table(report, "groups").iloc[0, :3].tolist() == ["all", 2, 4]


def test_the_workbook_has_the_same_tables(report):
    book = pd.read_excel(report / "report.xlsx", sheet_name=None, dtype={"electrode": str})
    assert set(TABLES) < set(book)
    columns = ["recording", "electrode", "spikes", "score", "confirmed"]
    pd.testing.assert_frame_equal(book["electrodes"][columns], table(report, "electrodes")[columns])


def test_run_json_says_what_was_run(study, report):
    run = json.loads((report / "run.json").read_text())
    path = study / "culture-a_DIV14.csv"
    assert {"source": str(path), "sha256": hashlib.sha256(path.read_bytes()).hexdigest()} in run[
        "inputs"
    ]
    assert (run["format_version"], run["seed"], run["parameters"]["bursts"]) == (1, 0, "auto")
    assert run["versions"]["mea-leaders"] == ml.__version__


def test_two_workers_give_the_same_tables_and_tables_only_nothing_else(study, report, tmp_path):
    ml.write_report(study, tmp_path, jobs=2, tables_only=True)
    assert contents(tmp_path) == contents(report)
    assert {p.suffix for p in tmp_path.iterdir() if p.name != ".mea-leaders"} == {".csv", ".json"}


def test_a_second_run_redoes_only_what_changed(tmp_path, monkeypatch):
    study, out = write_study(tmp_path / "study", "abc", [14]), tmp_path / "out"

    def reused(**options):
        return ml.write_report(study, out, jobs=1, **options).reused

    assert reused() == 0
    first = contents(out), contents(out, "*.html")
    assert reused() == 3 and (contents(out), contents(out, "*.html")) == first
    ml.save(small(7), study / "culture-a_DIV14.csv", overwrite=True)
    assert reused() == 2
    next((out / "pages").glob("culture-b_DIV14*")).write_text("damaged")
    assert reused() == 2
    assert reused(score="zbinden") == 0
    monkeypatch.setattr(resume, "__version__", "9")
    assert reused(score="zbinden") == 0


def test_a_changed_layout_file_is_noticed(tmp_path):
    recording = small()
    ml.save(recording.with_electrodes(recording.labels), tmp_path / "a.csv")
    for stretch in (1, 2):
        (recording.electrodes[["x_um", "y_um"]] * stretch).to_csv(tmp_path / "layout.csv")
        ml.write_report(
            tmp_path / "a.csv", tmp_path / "out", layout=tmp_path / "layout.csv", tables_only=True
        )
        assert table(tmp_path / "out", "electrodes")["x_um"].max() == 600 * stretch


def test_only_our_own_files_are_replaced_or_removed(study, report, tmp_path):
    out = shutil.copytree(report, tmp_path / "out", ignore=shutil.ignore_patterns(".*"))
    (out / "pages" / "mine.html").write_text("mine")
    ml.write_report(study / "culture-a_DIV14.csv", out, tables_only=True)
    assert list(contents(out, "*.html")) == ["pages/mine.html"]

    (tmp_path / "bursts.csv").write_text("mine")
    with pytest.raises(ml.OutputError, match="--overwrite"):
        ml.write_report(study, tmp_path, tables_only=True)
    assert (tmp_path / "bursts.csv").read_text() == "mine"
    ml.write_report(study, tmp_path, tables_only=True, overwrite=True, jobs=1)
    assert len(table(tmp_path, "bursts")) > 200


def test_an_input_is_never_replaced(tmp_path):
    ml.save(small(), tmp_path / "bursts.csv")
    for named in (tmp_path, tmp_path / "bursts.csv"):
        with pytest.raises(ml.OutputError, match="input"):
            ml.write_report(named, tmp_path, overwrite=True)


def test_a_report_inside_the_study_is_not_read_as_data(tmp_path):
    write_study(tmp_path, "a", [14])
    for _ in range(2):
        done = ml.write_report(tmp_path, tmp_path / "report", tables_only=True)
    assert not done.problems and len(table(done.folder, "recordings")) == 1


def test_no_spikes_and_no_bursts_are_results(tmp_path):
    ml.save(ml.Recording([], [], ["a"], start_s=0, stop_s=60), tmp_path / "in" / "silent.h5")
    ml.save(small(preset="noise", burst_rate_hz=0), tmp_path / "in" / "noise.h5")
    done = ml.write_report(tmp_path / "in", tmp_path / "out", jobs=1)
    rows = table(done.folder, "recordings")
    assert not done.problems and rows["bursts"].tolist() == [0, 0]
    assert rows[["locality_um", "signature_p"]].isna().all(axis=None) and rows["notes"].all()
    pages = b"".join(contents(done.folder, "*.html").values())
    assert b"has no spikes" in pages and b"No network bursts" in pages


def test_unused_wells_are_no_group_but_silenced_ones_are(tmp_path):
    silent = ml.Recording([], [], small().labels, start_s=0, stop_s=60)
    wells = [small(n).with_metadata(well=f"A{n}", group="control") for n in (1, 2, 3)]
    wells += [silent.with_metadata(well=f"B{n}", group="TTX") for n in (1, 2, 3)]
    wells += [silent.with_metadata(well=f"C{n}") for n in (1, 2, 3)]
    ml.save(wells, tmp_path / "plate.h5")
    out = ml.write_report(tmp_path / "plate.h5", tmp_path / "out").folder
    compared = table(out, "group_comparisons")
    assert {*compared["first"], *compared["second"]} == {"control", "TTX"}
    assert len(table(out, "recordings")) == 9
    assert "Left out as unused: 3 wells" in (out / "index.html").read_text("utf-8")


def test_a_planted_half_life_is_recovered_through_a_manifest(tmp_path):
    rows = []
    for culture in range(6):
        for day in (10, 11, 11.5, 13, 14, 16):
            days = {"half_life_h": 30, "age_days": day, "culture_seed": culture}
            recording = small(
                len(rows), electrodes=30, leaders=4, leader_share=0.2, duration=120 * pq.s, **days
            )
            rows.append((f"{len(rows)}.h5", f"dish {culture}", day))
            bare = ml.Recording(recording.times, recording.electrode_index, recording.labels)
            ml.save(bare, tmp_path / rows[-1][0])
    pd.DataFrame(rows, columns=["path", "culture", "age_days"]).to_csv(
        tmp_path / "m.csv", index=False
    )
    ml.write_report([], tmp_path / "out", manifest=tmp_path / "m.csv", tables_only=True, jobs=1)
    (group,) = table(tmp_path / "out", "groups").itertuples()
    assert (group.cultures, group.recordings) == (6, 36)
    assert 15 < group.half_life_low_h < 30 < group.half_life_high_h < 60


def test_an_event_and_epochs_show_a_change_of_leader(tmp_path):
    before, after = (small(seed, duration=150 * pq.s) for seed in (1, 2))
    times = np.append(before.times, after.times + 150)
    index = np.append(before.electrode_index, after.electrode_index)
    ml.save(ml.Recording(times, index, before.labels), tmp_path / "drug.h5")
    ml.write_report(tmp_path / "drug.h5", tmp_path / "out", event=150 * pq.s, epoch=50 * pq.s)
    assert table(tmp_path / "out", "recordings")["change_p"].item() < 0.01
    runs = table(tmp_path / "out", "lifetimes").query("rule == 'confirmed'")
    assert runs["recordings"].tolist() == [3, 3] and runs["censored"].sum() == 1


def test_excluded_electrodes_are_gone_and_a_misspelt_one_is_an_error(study, tmp_path):
    path = study / "culture-a_DIV14.csv"
    ml.write_report(path, tmp_path, exclude=["3", "4"], tables_only=True)
    assert len(table(tmp_path, "electrodes")) == 14
    assert "Excluded: 3 and 4" in table(tmp_path, "recordings")["assumptions"].item()
    with pytest.raises(ml.ParameterError, match="no recording has an electrode 99"):
        ml.write_report(path, tmp_path, exclude=["99"], tables_only=True)


def test_names_from_files_stay_text_and_steer_no_path(tmp_path):
    labels = ["=1+1", "@SUM(A1)", "<b>x</b>", "01", *map(str, range(12))]
    for seed in (0, 1):
        names = {"culture": "../../escape", "group": "=cmd|' /C calc'!A0", "age_days": seed}
        ml.save(
            small(seed).with_electrodes(labels).with_metadata(**names),
            tmp_path / "in" / f"{seed}.h5",
        )
    out = ml.write_report(tmp_path / "in", tmp_path / "deep" / "out", jobs=1).folder

    assert {path.name for path in tmp_path.rglob("*") if out not in path.parents} == {
        *("in", "0.h5", "1.h5", "deep", "out")
    }
    assert table(out, "electrodes")["electrode"].tolist()[:4] == [
        "'=1+1",
        "'@SUM(A1)",
        *labels[2:4],
    ]
    assert table(out, "groups")["group"].item().startswith("'=")
    cells = [c for page in openpyxl.load_workbook(out / "report.xlsx") for row in page for c in row]
    assert {c.data_type for c in cells if c.value in labels[:4]} == {"s"}
    assert not any(b"<b>" in page for page in contents(out, "*.html").values())


@pytest.mark.parametrize(("suffix", "mark"), [("svg", b"<svg"), ("pdf", b"%PDF")])
def test_figures_are_written_on_request(tmp_path, suffix, mark):
    ml.save(small(burst_rate_hz=0), tmp_path / "a.h5")
    ml.write_report(tmp_path / "a.h5", tmp_path / "out", figures=suffix)
    figures = contents(tmp_path / "out" / "figures", f"*.{suffix}")
    assert len(figures) >= 3 and all(mark in content[:400] for content in figures.values())


def test_the_sample_study_gives_back_what_was_planted(root, tmp_path):
    assert not ml.write_report(root / "sample_data", tmp_path, tables_only=True, jobs=1).problems
    (group,) = table(tmp_path, "groups").itertuples()
    assert (group.cultures, group.recordings) == (3, 13)
    assert group.half_life_low_h < 48 < group.half_life_high_h
    electrodes = table(tmp_path, "electrodes")
    assert electrodes.query("planted_leader")["confirmed"].mean() >= 0.85


def test_real_studies_are_sorted_into_cultures(recordings, tmp_path):
    for name in ("charlesworth", "epa-plate", "hipsc"):
        done = ml.write_report(recordings / name, tmp_path / name, tables_only=True, jobs=1)
        assert not done.problems
    sizes = table(tmp_path / "charlesworth", "recordings")["culture"].value_counts()
    assert sorted(sizes) == [1, 6, 7, 7, 7, 7]
    wells = table(tmp_path / "epa-plate", "recordings").groupby("culture")["age_days"].nunique()
    assert wells.tolist() == [4] * 48


def test_an_unchanged_study_is_not_written_again_until_something_changes(tmp_path):
    study, out = write_study(tmp_path / "study", cultures="a"), tmp_path / "out"
    first = ml.write_report(study, out, jobs=1)
    written = (out / "index.html").stat().st_mtime_ns
    again = ml.write_report(study, out, jobs=1)
    assert (again.answer, again.warnings, again.reused) == (first.answer, first.warnings, 2)
    assert (out / "index.html").stat().st_mtime_ns == written
    (out / "bursts.csv").unlink()
    assert ml.write_report(study, out, jobs=1).reused == 2 and (out / "bursts.csv").exists()
    assert ml.write_report(study, out, jobs=1, seed=1).reused == 0


def test_each_input_is_read_once(tmp_path, monkeypatch):
    study, paths = write_study(tmp_path / "study"), []

    def counted(path, options, read=one_input.read):
        paths.append(path)
        return read(path, options)

    monkeypatch.setattr(one_input, "read", counted)
    ml.write_report(study, tmp_path / "out", jobs=1, tables_only=True)
    assert sorted(paths) == sorted(study.glob("*.csv")) != []
