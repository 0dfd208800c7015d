import csv
import math

import openpyxl
import pandas as pd

from mea_leaders.report import tables
from mea_leaders.report.tables import Piece, Sheet


def test_pieces_with_different_columns_give_one_table_in_both_files(tmp_path):
    first = {"label": ["=1+1", "a<c/>\n&", "12"], "n": [1, None, 3], "ok": [True, False, None]}
    second = {"x": [math.inf, math.nan, 0.25], "label": [" b ", "", "µ"]}
    sheet = Sheet(["label", "n", "ok", "x"], lambda: map(Piece.of, (first, second)), 6)
    tables.write_csv(tmp_path / "a.csv", sheet)
    tables.write_workbook(tmp_path / "a.xlsx", {"a": sheet})
    with (tmp_path / "a.csv").open(encoding="utf-8", newline="") as file:
        assert list(csv.reader(file))[1:5] == [
            ["'=1+1", "1", "True", ""],
            ["a<c/>\n&", "", "False", ""],
            ["12", "3", "", ""],
            [" b ", "", "", "inf"],
        ]
    page = openpyxl.load_workbook(tmp_path / "a.xlsx")["a"]
    assert list(page.values) == [
        ("label", "n", "ok", "x"),
        ("=1+1", 1, True, None),
        ("a<c/>\n&", None, False, None),
        ("12", 3, None, None),
        (" b ", None, None, "inf"),
        (None, None, None, None),
        ("µ", None, None, 0.25),
    ]
    assert page["A2"].data_type == "s" and page["A1"].font.bold and page.freeze_panes == "B2"


def test_a_table_too_large_for_a_workbook_points_to_its_file(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "_MOST_CELLS", 4)
    sheets = {name: Sheet.of_rows([{"n": "\x01"}] * n) for name, n in (("a", 4), ("b", 5))}
    tables.write_workbook(tmp_path / "a.xlsx", sheets)
    book = pd.read_excel(tmp_path / "a.xlsx", sheet_name=None)
    assert len(book["a"]) == 4 and book["b"].empty and "b.csv" in book["b"].columns[0]
