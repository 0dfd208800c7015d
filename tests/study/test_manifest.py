import csv
import shutil
import sys
from datetime import datetime

import openpyxl
import pytest

from mea_leaders.study.discovery import hours, identify
from mea_leaders.study.manifest import read_manifest, write_manifest
from mea_leaders.utils.errors import OutputError, ReadError
from support.headers import made_up


@pytest.fixture
def manifest(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "manifest.csv").write_bytes(text.encode(encoding))
        return read_manifest(tmp_path / "manifest.csv")

    return read


@pytest.fixture
def files(tmp_path):
    def make(*names, wells=(None,), **metadata):
        for name in names:
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).touch()
        return [made_up(tmp_path / name, well, **metadata) for name in names for well in wells]

    return make


def column(study, name):
    return [getattr(entry, name) for entry in study.entries]


@pytest.mark.skipif(sys.platform != "linux", reason="needs files of any name")
@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_what_is_written_reads_back_unchanged_and_holds_no_formula(tmp_path, files, suffix):
    labels = ["=1+1", "'=1", "+/-", "@a", "-5", "007", 'a,"b";c', "é 神", "a\nb", "\x07", "#N/A!"]
    names = [
        "=a.h5",
        "#b.h5",
        " c.h5",
        "001",
        "d\udce9.h5",
        "e\\f.h5",
        *(f"{n}.h5" for n in "vwxyz"),
    ]
    headers = files("p_DIV7.csv", wells=["A1", "E2"], start_time="2024-03-04T09:30:00+01:00")
    for name, label in zip(names, labels, strict=True):
        headers += files(name, culture=label, group=label, condition=label, age_days=1 / 8)
    study = identify(headers)
    write_manifest(study.entries, path := tmp_path / "out" / f"manifest{suffix}", overwrite=False)

    bare = [made_up(head.source, head.well) for head in headers]
    again = identify(bare, read_manifest(path))
    for name in ("name", "culture", "age_days", "start_time", "group", "condition", "plate"):
        assert column(again, name) == column(study, name)
    assert again.warnings == ()
    if suffix == ".csv":
        cells = [cell for row in csv.reader(path.read_text().splitlines()) for cell in row]
        assert {cell for cell in cells if cell.startswith(tuple("=+-@"))} == {"-5"}
    else:
        rows = openpyxl.load_workbook(path).active.iter_rows()
        assert {cell.data_type for row in rows for cell in row} == {"s", "n"}


def test_an_edited_manifest_is_not_overwritten(tmp_path, files):
    entries = identify(files("a.h5")).entries
    write_manifest(entries, tmp_path / "m.csv", overwrite=False)
    with pytest.raises(OutputError, match="exists already"):
        write_manifest(entries, tmp_path / "m.csv", overwrite=False)
    with pytest.raises(OutputError, match="suffix"):
        write_manifest(entries, tmp_path / "m.ods", overwrite=True)


def test_it_overrides_an_empty_cell_keeps_and_a_dash_clears(manifest, files):
    headers = files("a_DIV7.h5", "a_DIV9.h5", "b_DIV3.h5", "c.h5", group="old")
    given = manifest("path,culture,age_days,group\nb_DIV3.h5,x,,-\nc.h5,x,0,\na_DIV9.h5,-,-,new")
    found = {e.name: (e.culture, e.age_days, e.group) for e in identify(headers, given).entries}
    assert found == {
        "a_DIV7": ("a_DIV7", 7, "old"),
        "a_DIV9": ("a_DIV9", None, "new"),
        "b_DIV3": ("x", 3, None),
        "c": ("x", 0, "old"),
    }


def test_a_new_day_joins_its_listed_culture_and_a_namesake_does_not(manifest, files):
    headers = files("a_DIV7.h5", "a_DIV9.h5", "b_DIV7.h5", "z.h5")
    study = identify(headers, manifest("path,culture,group\na_DIV7.h5,a,g\nz.h5,b,"))
    assert column(study, "culture") == ["a", "a", "b", "b (2)"]
    assert column(study, "group") == ["g", "g", None, None]


def test_rows_for_folders_files_and_wells(manifest, files):
    headers = files("e/p.csv", "e/q.csv", wells=["A1", "B2"]) + files("single.csv")
    text = (
        "path,well,culture,group\ne/p.csv,b02,,well\ne/p.csv,,P,file\ne,,,folder\nsingle.csv,C3,,"
    )
    study = identify(headers, manifest(text))
    assert column(study, "culture") == ["P_A1", "P_B2", "q_A1", "q_B2", "single"]
    assert column(study, "group") == ["file", "well", "folder", "folder", None]
    assert column(study, "well") == ["A1", "B2", "A1", "B2", "C3"]


def test_start_times_override_ages_that_only_names_give(manifest, files):
    given = manifest("path,culture,start_time\na_day1.h5,a,2024-01-01\na_day2.h5,a,2024-01-08")
    assert hours(identify(files("a_day1.h5", "a_day2.h5"), given).entries) == [0, 168]


def test_idle_rows_and_misspelt_columns_are_reported(manifest, files):
    headers = files("p.csv", wells=["A1"])
    files("unread.h5")
    given = manifest("path,well,cultrue,age (h),notes\np.csv,Z9\ngone.h5\nunread.h5\n,A1")
    expected = [
        '"cultrue" is ignored. Did you mean "culture"',
        '"age (h)" is ignored',
        "line 5: has no path",
        "p.csv has no well Z9",
        "gone.h5 does not exist",
        "unread.h5 was not read",
    ]
    for part, warning in zip(expected, identify(headers, given).warnings, strict=True):
        assert part in warning


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("path;Culture;Age (days)\r\nsub\\é.h5;é;14,5\r\n;;\r\n", "cp1252"),
        ("Path\tculture\tDIV\nSUB/É.H5\té\t14.50", "utf-16"),
        ('My study\n\n"","path","culture","age_days","group"\n"1","./sub/é",é,14.5,NA', "utf-8"),
        ("sep=;\nfile;culture;age;manifest_version\nsub/e\u0301.h5;é;DIV14.5;1,00", "utf-8-sig"),
        ("path,culture,age_days\rC:\\Users\\lab\\sub\\é.h5,é,14.5 d\r# a remark", "utf-8"),
    ],
)
def test_however_it_was_saved(manifest, files, tmp_path, text, encoding):
    files("sub/é.h5")
    (row,) = manifest(text, encoding).rows
    assert row.path.samefile(tmp_path / "sub/é.h5")
    assert row.values == {"culture": "é", "age_days": 14.5}


@pytest.mark.parametrize(
    "cell",
    [
        "2024-03-25 14:30",
        "2024/3/25 14:30:00",
        "25.03.2024 14:30",
        "25/03/24 14:30",
        "3/25/2024 2:30\u202fPM",
        "25-Mar-24 14:30",
        "Monday, March 25, 2024 2:30 p.m.",
        "25. März 2024 14:30",
        "45376.6041666667",
    ],
)
def test_dates(manifest, cell):
    (row,) = manifest(f'path,start_time\na.h5,"{cell}"').rows
    assert row.values["start_time"] == "2024-03-25T14:30:00"


@pytest.mark.parametrize(("other", "day"), [("25/03/2024", "04-03"), ("03/25/2024", "03-04")])
def test_one_plain_date_settles_the_column(manifest, other, day):
    rows = manifest(f"path,start_time\na.h5,03/04/2024\nb.h5,{other}").rows
    assert rows[0].values["start_time"] == f"2024-{day}T00:00:00"


def test_a_later_sheet_with_real_dates_numbers_and_a_total(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the study"])
    book.active = book.create_sheet()
    book.active.append(["path", "culture", "age_days", "start_time"])
    book.active.append(["a.h5", 12, 14.0, datetime(2024, 3, 4, 9, 30)])
    book.active.append(["Total", None, 14])
    book.save(tmp_path / "m.xlsx")
    (row,) = read_manifest(tmp_path / "m.xlsx").rows
    assert row.values == {"culture": "12", "age_days": 14, "start_time": "2024-03-04T09:30:00"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("path,start_time\na,03/04/2024", "line 2.*2024-04-03 or 2024-03-04. Write the year first"),
        ("path,start_time\na,13/04/2024\nb,04/13/2024\nc,03/04/2024", "line 4.*can mean"),
        ("path,start_time\na,2024-02-30", "line 2.*not a date"),
        ("path,start_time\na,14:30", "line 2.*not a date"),
        ("path,age_days\na,-1", 'line 2: age_days is "-1"'),
        ("path,age_days\na,14. Mai", "number of days"),
        ("path,age_days\na,14,5", "line 2: has more cells"),
        ("path,group\na,x\n./a,y", "lines 2 and 3.*differ in group"),
        ("path,group,Group\na,x,y", 'two columns are "group"'),
        ("path,manifest_version\na,2", "Upgrade"),
        ("pth,culture\na,b", 'no column "path" .found "pth"'),
        ("path,culture\n", "lists no recordings"),
        ("", 'no column "path"'),
    ],
)
def test_refusals_name_the_place_and_the_fix(manifest, text, message):
    with pytest.raises(ReadError, match=message):
        manifest(text)


def test_the_template(root, tmp_path, files):
    headers = files(*(f"dish1/{name}.h5" for name in ("first", "second", "third")))
    headers += files("plate7_spike_list.csv", wells=["A1", "B2"])
    study = identify(headers, read_manifest(shutil.copy(root / "io" / "manifest.csv", tmp_path)))
    assert column(study, "culture") == ["dish1"] * 3 + ["plate7_A1", "plate7_B2"]
    assert column(study, "group") == ["control"] * 4 + ["knockout"]
    assert study.warnings == ()
