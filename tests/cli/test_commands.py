import json
import os
import re
import subprocess
import sys

import pytest

import mea_leaders as ml
from support.study import run, small, table, write_study


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ml.save(small(), "day.h5")
    return tmp_path


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "mea_leaders", "report", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "--bursts" in done.stdout and "typer" in imported
    assert not imported & {"numpy", "numba", "pandas", "matplotlib", "neo"}


def test_report_prints_the_answer_and_where_the_page_is(here, capsys):
    done = run(capsys, "report", "day.h5", "--bursts", "22,20,15", "--min-quiet", 50)
    (leader,) = small().electrodes.query("planted_leader").index
    assert done.status == 0 and f"Electrode {leader} is a confirmed leader" in done.out
    assert str(here / "mea-leaders-report" / "index.html") in done.out
    assert table(here / "mea-leaders-report", "recordings")["max_gap_ms"].item() == 15


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "exist|no such"),
        (b"", "empty"),
        (b"%PDF-1.4\n\x00\x01\x02", "format|PDF"),
        (b"time_s,electrode\nnan,a\n", "line 2"),
        ("half", "truncated|cut short"),
    ],
)
@pytest.mark.parametrize("command", ["report", "info"])
def test_a_bad_file_is_one_message_and_status_2(here, capsys, command, content, cause):
    if content is not None:
        whole = (here / "day.h5").read_bytes()
        (here / "bad.dat").write_bytes(whole[: len(whole) // 2] if content == "half" else content)
    done = run(capsys, command, "bad.dat")
    (message,) = [line for line in done.err.splitlines() if "Compiling" not in line]
    assert done.status == 2 and message.startswith("Error: bad.dat")
    assert re.search(cause, message, re.IGNORECASE)
    assert not (here / "mea-leaders-report").exists()


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("report", "name a file"),
        ("report day.h5 --bursts 1,2,3", "min_spikes"),
        ("report day.h5 --score ekman", "eckmann"),
        ("report day.h5 --min-quiet -1", "--min-quiet"),
        ("report day.h5 --jobs 0", "jobs"),
        ("report day.h5 --seed -1", "seed"),
        ("report day.h5 --figures png", "svg"),
        ("report day.h5 --time-unit hours", "ms"),
        ("report day.h5 --layout nowhere", "nowhere"),
        ("report day.h5 --manifest none.csv", "none.csv"),
        ("report day.h5 -o day.h5", "is a file"),
        ("convert day.h5 day.h5 --overwrite", "is an input"),
        ("convert day.h5 day.txt", ".csv"),
        ("simulate planted", "-o FILE"),
        ("simulate planted -o day.h5", "--overwrite"),
        ("simulate plant -o a.h5", "planted"),
        ("simulate planted -o a.h5 --set leaders", "KEY=VALUE"),
        ("simulate planted -o a.h5 --set seed=1", "unknown planted parameter"),
        ("simulate planted -o a.h5 --duration 0", "above 0"),
    ],
)
def test_wrong_usage_is_named(here, capsys, arguments, named):
    done = run(capsys, *arguments.split())
    assert done.status == 2 and named in done.err
    assert [path.name for path in here.iterdir()] == ["day.h5"]


def test_info_shows_what_was_read_and_assumed(here, capsys):
    (here / "a_DIV9.csv").write_text("time,electrode\n100,12\n250,13\n")
    found = json.loads(run(capsys, "info", "a_DIV9.csv", "--time-unit", "ms", "--json").out)
    (recording,) = found["recordings"]
    assert (recording["spikes"], recording["stop_s"], recording["age_days"]) == (2, 0.25, 9)
    text = run(capsys, "info", "a_DIV9.csv", "--time-unit", "ms").out
    assert recording["assumptions"] and all(a in text for a in recording["assumptions"])


def test_a_label_cannot_command_the_terminal(here, capsys):
    ml.save(ml.Recording([1], [0], ["\x1b[2J"]), "odd.h5")
    assert r"\x1b[2J" in run(capsys, "info", "odd.h5").out


def test_convert_keeps_the_spikes(here, capsys):
    assert run(capsys, "convert", "day.h5", "day.csv").status == 0
    assert ml.load("day.csv").times.tolist() == small().times.tolist()


def test_an_edited_manifest_decides_the_groups(here, capsys):
    write_study(here / "study", days=[14])
    assert run(capsys, "manifest", "study", "--jobs", 1).status == 0
    edited = table(here / "study", "manifest").assign(group=["control", "drug"])
    edited.to_csv(here / "study" / "manifest.csv", index=False)
    assert run(capsys, "manifest", "study").status == 2
    arguments = ["--manifest", "study/manifest.csv", "-o", "out", "--tables-only", "--jobs", 1]
    assert run(capsys, "report", "study", *arguments).status == 0
    assert table(here / "out", "groups")["group"].tolist() == ["control", "drug"]


@pytest.mark.parametrize(
    "arguments",
    [
        "planted --duration 30 --set leaders=1",
        "lif --preset culture --mea mcs-8x8 --duration 20",
        "quorum --preset eckmann-2010 --set nodes=20000",
        "adex --preset wu-case-1 --duration 3",
    ],
)
def test_every_model_is_simulated_shown_and_reported(here, capsys, arguments):
    model = arguments.split()[0]
    assert run(capsys, "simulate", *arguments.split(), "-o", "a.h5").status == 0
    shown = run(capsys, "simulate", *arguments.split(), "--show").out
    (here / "a.toml").write_text(shown, encoding="utf-8")
    assert run(capsys, "simulate", model, "--config", "a.toml", "-o", "b.h5").status == 0
    assert ml.load("a.h5").times.tolist() == ml.load("b.h5").times.tolist() != []
    assert run(capsys, "report", "a.h5", "-o", "out").status == 0
    assert "These spikes are simulated" in (here / "out" / "index.html").read_text(encoding="utf-8")


def test_compiling_is_announced_once_and_needs_no_cache(here):
    def announces(**environment):
        code = (
            "from mea_leaders.cli.console import working; import mea_leaders as ml\n"
            "from mea_leaders.analysis.bursts.detection import electrodes_in\n"
            "r = ml.Recording([1], [0], 'a')\n"
            "with working('', analysing=True): electrodes_in(r, r.spike_counts - 1, r.spike_counts)"
        )
        command, env = [sys.executable, "-c", code], {**os.environ, **environment}
        return (
            b"Compiling" in subprocess.run(command, env=env, capture_output=True, check=True).stderr
        )

    cache = {"NUMBA_CACHE_DIR": str(here / "cache")}
    assert [announces(**cache), announces(**cache)] == [True, False]
    # With this locator alone numba finds no folder to cache in, as in a read-only install.
    assert announces(NUMBA_CACHE_LOCATOR_CLASSES="IPythonCacheLocator")


def test_a_windows_console_and_names_that_windows_reserves(tmp_path):
    """An old code page cannot show every name, and no file of ours may be called like a device."""
    ml.save(
        [small().with_metadata(well=w, culture="CON") for w in ("A1", "A2")], tmp_path / "培養.h5"
    )
    command = [
        sys.executable,
        "-m",
        "mea_leaders",
        "report",
        "培養.h5",
        "-o",
        "µ培",
        "--figures",
        "svg",
    ]
    environment = os.environ | {"PYTHONIOENCODING": "cp437"}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, check=True)
    assert "µ\\u57f9" in done.stdout.decode("cp437")
    paths = [
        path.relative_to(tmp_path / "µ培").as_posix() for path in (tmp_path / "µ培").rglob("*")
    ]
    assert len({path.casefold() for path in paths}) == len(paths) > 30
    for path in paths:
        assert re.fullmatch(r"[\w./-]{1,130}", path, re.ASCII)
        assert not re.search(r"(^|/)(con|prn|aux|nul|com\d|lpt\d)([./]|$)", path, re.IGNORECASE)
