import pandas as pd
import quantities as pq

import mea_leaders as ml
from mea_leaders.report.columns import COLUMNS, reference
from support.study import write_study


def test_the_manual_has_the_present_columns(root):
    assert (root / "docs/columns.md").read_text("utf-8") == reference(), "run `make columns`"


def test_every_column_written_is_declared_and_keeps_its_range(tmp_path):
    study = write_study(tmp_path / "study", "abcdef")
    rows = [f"{path.name},{'wt' if path.name < 'culture-d' else 'ko'}" for path in study.iterdir()]
    (manifest := study / "manifest.csv").write_text("\n".join(["path,group", *rows]))
    options = {"manifest": manifest, "event": 30 * pq.s, "tables_only": True, "jobs": 1}
    tables = list(ml.write_report([], tmp_path / "out", **options).folder.glob("*.csv"))
    assert len(tables) >= 8
    for path in tables:
        for name, values in pd.read_csv(path).items():
            if not name.startswith("planted_") and (limits := COLUMNS[path.stem][name].range):
                assert values.dropna().between(*limits).all(), name
