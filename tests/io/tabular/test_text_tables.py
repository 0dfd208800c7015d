"""Ordinary tables give the clean file's result, or an error that names the cause."""

import bz2
import gzip
import lzma

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mea_leaders as ml
from mea_leaders.io import limits
from mea_leaders.io.tabular import sheet

LABELS = ["01", "1", "1E2", "NA", "a rather long label"]


def spikes(n=40, labels=LABELS):
    random = np.random.default_rng(n)
    times = np.sort(random.choice(3_000_000, n, replace=False)) / 1e4
    return [(time, labels[row % len(labels)]) for row, time in enumerate(times.tolist())]


def pairs(recording):
    labels = recording.labels[recording.electrode_index]
    return sorted(zip(recording.times.round(9).tolist(), labels, strict=True))


def notes(recording):
    return " ".join(recording.metadata["assumptions"])


def text(header, row, rows):
    return header + "".join(row.format(t=t, ms=round(t * 1e3, 1), e=e) for t, e in rows)


@pytest.fixture
def file(tmp_path):
    def write(content, name="day 7 [é].csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def plain(rows):
    return text("time_s,electrode\n", "{t},{e}\n", rows)


def in_microseconds(rows):
    return "Channel\tTime [µs]\n" + "".join(f"{e}\t{t * 1e6:.0f}\n" for t, e in rows)


SAVED_AS = {
    "plain": plain,
    "byte-order mark": lambda r: plain(r).encode("utf-8-sig"),
    "UTF-16": lambda r: in_microseconds(r).encode("utf-16"),
    "UTF-16 unmarked": lambda r: in_microseconds(r).encode("utf-16-le"),
    "Windows page": lambda r: in_microseconds(r).encode("cp1252"),
    "DOS page": lambda r: in_microseconds(r).encode("cp850"),
    "encoded twice": lambda r: in_microseconds(r).encode().decode("latin-1"),
    "wide brackets": lambda r: plain(r).replace("time_s", "time\uff08s\uff09"),
    "gzip": lambda r: gzip.compress(plain(r).encode()),
    "bzip2": lambda r: bz2.compress(plain(r).encode()),
    "xz": lambda r: lzma.compress(plain(r).encode()),
    "decimal commas": lambda r: plain(r).replace(",", ";").replace(".", ","),
    "thousands": lambda r: "ch;t (ms)\n" + "".join(f"{e};{t * 1e3:,.1f}\n" for t, e in r),
    "Windows ends": lambda r: plain(r).replace("\n", "\r\n"),
    "Mac ends": lambda r: plain(r).replace("\n", "\r"),
    "no last end": lambda r: plain(r).rstrip(),
    "empty rows": lambda r: plain(r).replace("01\n", "01\n\n,\n  \n"),
    "spaces": lambda r: text(" TIME_S , Electrode \n", " {t} , {e} \n", r),
    "quotes": lambda r: text('"time_s","electrode"\n', '"{t}","{e}"\n', r),
    "titles": lambda r: "sep=,\nCulture 3, day 7\nRate,25000\n\n" + plain(r),
    "unsorted": lambda r: plain(r[::-1]),
    "milliseconds": lambda r: text("Channel ID,SpikeTimeMs\n", "{e},{ms}\n", r),
    "units row": lambda r: text("electrode,time\n,[ms]\n", "{e},{ms}\n", r),
    "unit in title": lambda r: text("Spike times in ms\nelectrode,time\n", "{e},{ms}\n", r),
    "more columns": lambda r: text("amp,time_s,note,electrode,\n", '-3.5,{t},"a, b",{e},\n', r),
    "commented header": lambda r: "# " + plain(r),
    "joined files": lambda r: plain(r[:9]) + "# part 2\n" + plain(r[9:]),
    "row numbers": lambda r: (
        ",time_s,electrode\n" + "".join(f"{n},{t},{e}\n" for n, (t, e) in enumerate(r))
    ),
    "row numbers from R": lambda r: (
        '"time_s" "electrode"\n' + "".join(f'"{n}" {t} "{e}"\n' for n, (t, e) in enumerate(r, 1))
    ),
}


# Few rows are read one by one, and many by pandas.
@pytest.mark.parametrize("n", [40, 900])
@pytest.mark.parametrize("way", SAVED_AS)
def test_however_it_was_saved(file, way, n):
    rows = spikes(n)
    assert pairs(ml.load(file(SAVED_AS[way](rows)))) == rows


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_rows_and_lines_survive_the_edges_of_blocks(file, monkeypatch, end):
    monkeypatch.setattr(sheet, "BLOCK_BYTES", 5001)
    rows = spikes(9000)
    lines = plain(rows).splitlines()
    assert pairs(ml.load(file(end.join(lines)))) == rows
    lines[8765] = "oops,12"
    with pytest.raises(ml.ReadError, match='line 8766 has "oops"'):
        ml.load(file(end.join(lines)))


@pytest.mark.parametrize(
    "header, row",
    [
        ("", "{t} {e}\n"),
        ("", "{e}\t{t}\n"),
        ("", "   {t:.7e}   {e}.0\n"),
        ("", "{t},{e},-{ms}\n"),
        ("Culture three\n", "{t};{e}\n"),
        ("wann,wo\n", "{t},{e}\n"),
        ("time,which\n", "{t},{e}\n"),
        ("# time channel\n", "{t} {e}\n"),
        ("Spike time (s)   Channel\n", "{t}   {e}\n"),
    ],
)
def test_columns_are_found_without_usual_names(file, header, row):
    rows = spikes(200, ["3", "12", "47"])
    assert pairs(ml.load(file(text(header, row, rows)), time_unit="s")) == rows


def test_columns_can_be_named_or_numbered(file):
    rows = spikes(40, ["3", "12"])
    path = file(text("a,b,c,d\n", "{ms},{t},{e},7\n", rows))
    with pytest.raises(ml.ReadError, match="--time-column and --electrode-column"):
        ml.load(path)
    for time, label in [("B", "c"), (2, 3), ("b", 3)]:
        assert pairs(ml.load(path, time_column=time, electrode_column=label, time_unit="s")) == rows
    with pytest.raises(ml.ReadError, match=r'no column "z".*"a", "b"'):
        ml.load(path, time_column="z")


def matrix(trains, fill, separator=","):
    rows = range(max(map(len, trains)))
    cells = ([str(train[r]) if r < len(train) else fill for train in trains] for r in rows)
    return "".join(separator.join(row) + "\n" for row in cells)


@pytest.mark.parametrize("n", [30, 900])
@pytest.mark.parametrize("fill", ["", " ", "NaN", "0"])
@pytest.mark.parametrize("header", ["1,2,3\n", "1 (s),2 (s),3 (s)\n", ""])
def test_a_column_per_electrode(file, header, fill, n):
    rows = spikes(n, ["1", "2", "2", "3", "2"])
    trains = [[t for t, e in rows if e == label] for label in "123"]
    assert pairs(ml.load(file(header + matrix(trains, fill)), time_unit="s")) == rows


def test_a_wide_table_keeps_silent_electrodes_and_counts_holes(file):
    recording = ml.load(file("e1_ms,e2_ms,e3_ms\n0,,7.5\n,,9.5\n4.5,,\n"))
    assert recording.spike_counts.tolist() == [2, 0, 2]
    assert "above a later time were skipped: 1" in notes(recording)


def test_ragged_columns_between_spaces_are_refused(file):
    with pytest.raises(ml.ReadError, match="line 4 has 2 cells"):
        ml.load(file("e1 e2 e3\n0.1 0.2 0.3\n0.4 0.5 0.6\n0.7 0.8\n"), time_unit="s")


@pytest.mark.parametrize("labelled", [True, False])
def test_a_row_per_electrode(file, labelled):
    rows = spikes(60, ["1", "2", "2", "3"])
    lines = [[e] * labelled + [str(t) for t, own in rows if own == e] for e in "123"]
    assert pairs(ml.load(file("\n".join(map("\t".join, lines))), time_unit="s")) == rows


def test_workbook_sheets_are_recordings_or_are_named_as_unread(tmp_path):
    book, rows = openpyxl.Workbook(), spikes()
    book.active.append(["Plated on Monday"])
    for name in ("before", "after"):
        worksheet = book.create_sheet(name)
        for row in [["A title"], [], ["Time (s)", "Electrode"], *rows]:
            worksheet.append(row)
    book.save(path := tmp_path / "book.xlsx")
    found = ml.load_all(path)
    assert [r.metadata["well"] for r in found] == ["before", "after"]
    assert pairs(found[1]) == rows
    assert 'sheet "Sheet" was not read' in notes(found[0])
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(ml.ReadError, match="workbook is damaged or cut short"):
        ml.load_all(path)


class TestUnits:
    def test_an_unknown_unit_names_the_options(self, file):
        path = file("time,electrode\n812,1\n5999410,2\n")
        with pytest.raises(ml.ReadError, match=r'"time".*812 to 5,999,410.*--time-unit.*--sampl'):
            ml.load(path)
        assert ml.load(path, time_unit="µs").times[0] == 812e-6
        assert ml.load(path, sampling_rate=1e4).times[0] == 0.0812

    def test_options_do_not_rescale_a_file_that_states_its_unit(self, file):
        recording = ml.load(file(plain(spikes())), time_unit="ms", sampling_rate=1e4)
        assert pairs(recording) == spikes()
        assert "--time-unit was not applied" in notes(recording)

    def test_a_multiple_of_a_unit_is_not_that_unit(self, file):
        with pytest.raises(ml.ReadError, match="cannot tell the unit"):
            ml.load(file("time (0.1 ms),channel\n100,1\n"))

    def test_sample_numbers_need_the_rate(self, file):
        with pytest.raises(ml.ReadError, match="--sampling-rate"):
            ml.load(file("sample,channel\n100,1\n"), time_unit="s")

    def test_seconds_are_taken_only_when_nothing_else_fits(self, file):
        rows = [(round(second + 0.004 * n, 3), "7") for second in range(20) for n in range(5)]
        assert "taken as seconds" in notes(ml.load(file(text("t,ch\n", "{t},{e}\n", rows))))
        with pytest.raises(ml.ReadError, match="--time-unit"):
            ml.load(file(text("t,ch\n", "{ms},{e}\n", rows)))

    def test_a_late_start_is_not_counted_as_silence(self, file):
        assert ml.load(file(plain([(86400.5, "1"), (86410.5, "2")]))).duration_s == 10


class TestOtherColumns:
    def test_wells_positions_and_treatments(self, file):
        first, second = ml.load_all(
            file(
                "time_s,electrode,well,x (mm),y (mm),treatment,DIV\n1,7,A2,0.1,0.2,TTX,14\n"
                "2,7,a2,,,TTX,14\n3,7,A10,0.3,0.4,,14\n,8,A10,0.5,0.6,,14\n"
            )
        )
        assert [first.metadata[key] for key in ("well", "group", "age_days")] == ["A2", "TTX", 14]
        assert (first.n_spikes, first.positions.tolist()) == (2, [[100, 200]])
        assert second.spike_counts.tolist() == [1, 0]
        assert (second.start_s, second.stop_s) == (1, 3)

    def test_several_recordings_in_one_table_are_not_merged(self, file):
        found = ml.load_all(file("time_s,ch,div\n1,1,7\n2,2,7\n1.5,1,14\n"))
        assert [(r.metadata["age_days"], r.times.tolist()) for r in found] == [
            (7, [1, 2]),
            (14, [1.5]),
        ]

    def test_a_column_that_describes_electrodes_does_not_split(self, file):
        assert ml.load(file("time_s,neuron,group\n1,1,exc\n2,2,inh\n3,1,exc\n")).n_spikes == 3

    def test_sorted_units_stay_apart_until_pooled(self, file):
        path = file("time_s,channel,unit\n1,17,1\n2,17,2\n3,18,1\n")
        assert list(ml.load(path).labels) == ["17_unit_1", "17_unit_2", "18_unit_1"]
        assert pairs(ml.load(path, pool_units=True)) == [(1, "17"), (2, "17"), (3, "18")]

    def test_positions_alone_identify_electrodes(self, file):
        recording = ml.load(file("time_s,x_um,y_um\n1,0,17.5\n2,35,0\n3,0,17.5\n"))
        assert recording.spike_counts.tolist() == [2, 1]
        assert recording.positions.tolist() == [[0, 17.5], [35, 0]]

    def test_two_positions_for_an_electrode_give_none(self, file):
        recording = ml.load(file("time_s,ch,x,y\n1,1,0,0\n2,1,5,5\n3,2,9,9\n4,3,8,8\n"))
        assert recording.positions is None
        assert "more than one position" in notes(recording)


@pytest.mark.parametrize("n", [40, 9000])
@pytest.mark.parametrize(
    "row, cause",
    [
        ("NaN,12", '"NaN" where a spike time'),
        ("inf,12", '"inf" where a spike time'),
        ("#REF!,12", '"#REF!" where a spike time'),
        (",12", "an electrode but no time"),
        ("1.5,", "no electrode"),
        ("1.5", "1 cell"),
        ("1,5,12", "3 cells"),
        ("1.5,#N/A", '"#N/A" where an electrode'),
        ("915.5,Total", '"Total" where an electrode'),
        ('1.5,"12', "quote"),
        ("1.5,12\0\0\0", "zero bytes"),
    ],
)
def test_a_damaged_row_is_named(file, n, row, cause):
    lines = plain(spikes(n, ["12", "13"])).splitlines()
    lines[n - 9] = row
    with pytest.raises(ml.ReadError, match=f"line {n - 8} .*{cause}"):
        ml.load(file("\n".join(lines) + "\n"))


@pytest.mark.parametrize("lost", [1, 3, 5])
@pytest.mark.parametrize("row", ["{t:.5f},{e}\n", "{e},{t:.5f}\n"])
def test_a_file_cut_within_its_last_row_is_refused(file, row, lost):
    header = row.replace("{t:.5f}", "time_s").replace("{e}", "electrode")
    whole = text(header, row, spikes(900, [str(n) for n in range(21, 35)]))
    with pytest.raises(ml.ReadError, match=r"line 901 .*truncated"):
        ml.load(file(whole[: -1 - lost]))


def grid(header, cell, time=True):
    random = np.random.default_rng(0)
    rows = ([f"{n / 1e4}"] * time + [cell(random) for _ in range(3)] for n in range(300))
    return header + "".join(",".join(row) + "\n" for row in rows)


def volts(random):
    return f"{random.normal():.3f}"


def counts(random):
    return str(random.poisson(2))


@pytest.mark.parametrize(
    "content, cause",
    [
        (grid("time_s,ch1,ch2,ch3\n", volts), "raw voltage"),
        (grid("ch1,ch2,ch3\n", volts, time=False), "raw voltage"),
        (grid("", volts), "raw voltage"),
        (grid("", lambda random: str(random.integers(32000, 33000))), "raw voltage"),
        (grid("time_s,ch1,ch2,ch3\n", counts), "binned"),
        (grid("ch1,ch2,ch3\n", counts, time=False), "binned"),
        (grid("", counts), "binned"),
        ("time_s,electrode,count\n" + "".join(f"{n // 2},{n % 2},3\n" for n in range(9)), "binned"),
        ("time_s,ch,voltage\n" + "".join(f"{n / 1e4},1,3\n" for n in range(9)), "raw voltage"),
        ("Time (s),Electrode,Size (spikes),Duration (s)\n1.5,3,20,0.2\n", "list of bursts"),
        ("start,end\n1.5,2.5\n3.5,4.5\n", "cannot tell which column"),
        ("time_s,ch\n" + text("", "7,{t}\n", spikes(200)), "where an electrode should be"),
        ("0.5\n0.7\n", "one column"),
        ("Dear all,\nthe cells died.\n", "no table of spike times"),
        ("", "is empty"),
        ("\n\n", "is empty"),
        (bytes(range(256)), "not a spike file"),
        (gzip.compress(plain(spikes(900)).encode())[:-50], "truncated"),
    ],
    ids=lambda value: value if len(value) < 25 and isinstance(value, str) else "",
)
def test_other_things_are_refused_as_what_they_are(file, content, cause):
    with pytest.raises(ml.ReadError, match=f"day 7.*{cause}"):
        ml.load(file(content), time_unit="s")


def test_a_header_alone_is_a_recording_without_spikes(file):
    assert ml.load(file("time_s,electrode\n")).n_spikes == 0


@pytest.mark.parametrize("what, most", [("spikes", 30), ("electrodes", 3), ("line bytes", 10**5)])
def test_limits(file, monkeypatch, what, most):
    monkeypatch.setitem(limits.LIMITS, what, most)
    with pytest.raises(ml.ReadError, match=f"{what}, and the limit is {most:,}"):
        ml.load(file(plain(spikes()) + "1" * 200_000 * (what == "line bytes")))


def test_a_row_of_countless_cells_is_refused(file):
    with pytest.raises(ml.ReadError, match="cells in a row"):
        ml.load(file("1," * 1_100_000))


def test_a_file_that_grows_as_no_recording_does_is_refused(file, monkeypatch):
    monkeypatch.setattr(limits, "EXPANSION_FREE_BYTES", 10**5)
    with pytest.raises(ml.ReadError, match="decompress to at least"):
        ml.load(file(gzip.compress(b"time_s,electrode\n" + b"1,1\n" * 10**6)))


label = st.text("01279aEé µ_-,;\"'#", min_size=1, max_size=10).filter(lambda x: x == x.strip())


@settings(max_examples=40)
@given(
    times=st.lists(st.floats(-1e3, 1e6), min_size=1, max_size=20),
    labels=st.lists(label, min_size=1, max_size=4, unique=True),
    repeats=st.sampled_from([1, 60]),
)
def test_write_then_read_is_exact(tmp_path_factory, times, labels, repeats):
    labels = [x for x in labels if not x.replace(",", "").isdecimal() or "," not in x] or ["1"]
    times = times * repeats
    written = ml.Recording(times, np.arange(len(times)) % len(labels), labels)
    path = tmp_path_factory.mktemp("table") / "table.csv"
    ml.save(written, path)
    read = ml.load(path)
    assert sorted(read.labels) == sorted(labels)
    for name, train in zip(read.labels, read.trains(), strict=True):
        assert np.array_equal(train, written.trains()[labels.index(name)])
