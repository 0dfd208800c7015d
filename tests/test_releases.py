"""Programs written against a release keep working, and whatever it stored opens whole."""

import json
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import mea_leaders as ml
from support.releases import RELEASES, command, content, surface

pytestmark = pytest.mark.parametrize("release", sorted(p.name for p in RELEASES.glob("[0-9]*")))


@pytest.fixture(autouse=True)
def in_a_copy(release, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASES / release, tmp_path / release))


def test_no_name_argument_flag_or_column_is_lost():
    assert sorted(set(Path("surface.txt").read_text().splitlines()) - surface()) == []


def test_recordings_open_whole():
    for name, held in json.loads(Path("recordings.json").read_text()).items():
        found = content(ml.load(name))
        assert found.pop("metadata").items() >= held.pop("metadata").items()
        assert found == held


def test_set_ups_keep_every_value():
    paths = list(Path().glob("*.toml"))
    assert len(paths) >= 4
    for path in paths:
        stored = tomllib.loads(path.read_text())
        read = tomllib.loads(command("simulate", path.stem, "--config", path.name, "--show"))
        assert read.pop("parameters").items() >= stored.pop("parameters").items()
        assert read == stored


def test_a_result_folder_is_known_as_ours_and_its_manifest_holds():
    before = pd.read_csv("results/recordings.csv")
    report = ml.write_report([], "results", manifest="study/manifest.csv", jobs=1)
    assert not report.problems and not list(Path("results").rglob("*.edited-*"))
    same = ["recording", "culture", "age_days", "spikes", "bursts", "leaders"]
    assert pd.read_csv("results/recordings.csv")[same].equals(before[same])
