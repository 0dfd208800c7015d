"""A run neither loses what is in its folders nor says something false about its inputs."""

import hashlib
import json

import numpy as np
import pytest

import mea_leaders as ml
from support.study import run, small, table, write_study


def report(*arguments, **options):
    return ml.write_report(*arguments, jobs=1, **options)


def run_json(folder):
    return json.loads((folder / "run.json").read_text())


def write_layout(path, labels):
    rows = (f"{label},{200 * (n % 4)},{200 * (n // 4)}\n" for n, label in enumerate(labels))
    path.parent.mkdir(exist_ok=True)
    path.write_text("electrode,x_um,y_um\n" + "".join(rows))
    return path


def test_results_among_the_recordings_do_not_hide_them(tmp_path):
    study = write_study(tmp_path / "study")
    report(study / "culture-a_DIV14.csv", study)
    done = report(study, tmp_path / "out", tables_only=True)
    assert (len(table(done.folder, "recordings")), done.problems) == (4, {})


def test_an_edited_result_is_neither_removed_nor_replaced(tmp_path):
    ml.save(small(), data := tmp_path / "x.h5")
    out = report(data, tmp_path / "out").folder
    for name in ("report.xlsx", "bursts.csv"):
        (out / name).write_text("mine")
    done = report(data, out, tables_only=True)
    assert (out / "report.xlsx").read_text() == (out / "bursts.edited-1.csv").read_text() == "mine"
    assert "bursts.edited-1.csv" in done.warnings[0]
    assert len(table(out, "bursts")) > 10
    assert not (out / "index.html").exists()
    assert not any("edited" in warning for warning in report(data, out, tables_only=True).warnings)


def test_a_layout_with_the_name_of_its_recording_does_not_mask_a_change(tmp_path):
    ml.save(small(0), data := tmp_path / "data" / "chip.csv")
    layout = write_layout(tmp_path / "layouts" / "chip.csv", small().labels)
    report(data, tmp_path / "out", layout=layout, tables_only=True)
    ml.save(small(1), data, overwrite=True)
    assert report(data, tmp_path / "out", layout=layout, tables_only=True).reused == 0
    hashes = {file["source"]: file["sha256"] for file in run_json(tmp_path / "out")["inputs"]}
    assert hashes == {str(p): hashlib.sha256(p.read_bytes()).hexdigest() for p in (data, layout)}


def test_an_exclusion_that_matched_nothing_is_not_claimed(tmp_path):
    study = write_study(tmp_path / "study", cultures="a")
    (study / "broken.h5").write_bytes(b"")
    done = report(study, tmp_path / "out", exclude=["ch61"])
    assert any("--exclude ch61 matches nothing" in warning for warning in done.warnings)
    assert "were excluded" not in (done.folder / "index.html").read_text()


def test_a_manifest_that_is_not_used_is_pointed_out(tmp_path, capsys):
    study = write_study(tmp_path / "study", cultures="a")
    run(capsys, "manifest", study, "--jobs", 1)
    assert "--manifest" in report(study, tmp_path / "out", tables_only=True).warnings[0]
    used = report(study, tmp_path / "out", manifest=study / "manifest.csv", tables_only=True)
    assert not any("--manifest" in warning for warning in used.warnings)


def test_convert_does_not_replace_its_layout(tmp_path, capsys):
    ml.save(small(), data := tmp_path / "x.csv")
    layout = write_layout(tmp_path / "layout.csv", small().labels)
    before = layout.read_bytes()
    assert run(capsys, "convert", data, layout, "--layout", layout, "--overwrite").status == 2
    assert layout.read_bytes() == before


def test_a_comparison_tells_what_it_assumed_and_records_its_run_as_a_report_does(tmp_path):
    ml.save(small(0), data := tmp_path / "x.csv")
    model = small(1)
    spikes = np.column_stack([model.electrode_index + 1, 1e3 * model.times])
    np.savetxt(nest := tmp_path / "model.gdf", spikes, fmt="%d\t%.3f")
    found = ml.compare(data, nest, time_unit="s")
    assert any("this format usually has milliseconds" in note for note in found.notes)
    own = run_json(found.write(tmp_path / "compared").parent)
    other = run_json(report(data, tmp_path / "out", time_unit="s", tables_only=True).folder)
    assert other["inputs"][0] in own["inputs"]
    for option_of_report in ("manifest", "baseline", "control"):
        del other["parameters"][option_of_report]
    assert other["parameters"] == {name: own["parameters"][name] for name in other["parameters"]}


def test_the_home_folder_is_understood(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    monkeypatch.chdir(tmp_path)
    ml.save(small(), "~/x.h5")
    assert report("~/x.h5", "~/out", tables_only=True).folder == tmp_path / "out"
    assert not (tmp_path / "~").exists()


def test_mistaken_keywords_get_our_own_error(tmp_path):
    with pytest.raises(ml.ParameterError, match="well"):
        ml.write_report("x.h5", tmp_path, well="A1")
    for seed in (-1, None):
        with pytest.raises(ml.ParameterError, match="seed"):
            ml.find_bursts(small(), seed=seed)


def test_a_mistaken_unit_is_questioned(tmp_path):
    seconds = small()
    slow = ml.Recording(1e3 * seconds.times, seconds.electrode_index, seconds.labels)
    ml.save(slow, data := tmp_path / "x.csv")
    assert any("Times look too large" in text for text in report(data, tmp_path / "a").warnings)
    with pytest.raises(ml.ParameterError, match="give 10000"):
        ml.load(data, sampling_rate=10)


def test_a_manifest_in_place_of_a_recording_is_recognised(tmp_path, capsys):
    study = write_study(tmp_path / "study", cultures="a")
    run(capsys, "manifest", study, "--jobs", 1)
    with pytest.raises(ml.ParameterError, match="--manifest"):
        report(study / "manifest.csv", tmp_path / "out")


def test_only_a_newer_result_folder_is_refused(tmp_path, monkeypatch):
    ml.save(small(), data := tmp_path / "x.h5")
    out = report(data, tmp_path / "out", tables_only=True).folder
    with monkeypatch.context() as later_release:
        later_release.setattr("mea_leaders.report.folder.FORMAT_VERSION", 2)
        assert report(data, out, tables_only=True).reused == 1
    with pytest.raises(ml.OutputError, match="newer"):
        report(data, out, tables_only=True)
