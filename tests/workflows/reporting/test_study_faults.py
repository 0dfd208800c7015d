import errno
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import mea_leaders as ml
from mea_leaders.workflows.reporting import study as study_module
from support.study import contents, dying_on_culture_b, run, table, write_study

posix = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("study"))


@pytest.fixture(scope="module")
def whole(study, tmp_path_factory):
    return contents(ml.write_report(study, tmp_path_factory.mktemp("whole"), jobs=1).folder)


def test_a_bad_file_costs_only_itself(study, whole, tmp_path, capsys):
    bad = tmp_path / "bad.csv"
    bad.write_text("time_s,electrode\n0.1,a\nNaN,b\n")
    done = run(capsys, "report", study, bad, "-o", tmp_path / "out", "--jobs", 1)
    assert done.status == 1 and "line 3" in done.err
    assert table(tmp_path / "out", "problems")["source"].tolist() == [str(bad)]
    assert contents(tmp_path / "out")["electrodes.csv"] == whole["electrodes.csv"]
    assert "bad.csv" in (tmp_path / "out" / "index.html").read_text(encoding="utf-8")


@posix
def test_a_killed_worker_costs_only_its_input(study, whole, tmp_path, capsys, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(study_module, "analyse_input", dying_on_culture_b)
        assert run(capsys, "report", study, "-o", tmp_path, "--jobs", 2).status == 1
    assert table(tmp_path, "problems")["source"].tolist() == [str(study / "culture-b_DIV15.csv")]
    assert len(table(tmp_path, "recordings")) == 3
    assert ml.write_report(study, tmp_path, jobs=1).reused == 3
    assert contents(tmp_path) == whole


@pytest.mark.parametrize("writes", [0, 9, 21, 25])
@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_full_disk_or_ctrl_c_leaves_whole_tables(
    study, whole, tmp_path, monkeypatch, writes, fault
):
    left, replace = iter(range(writes)), Path.replace

    def failing(partial, path):
        if next(left, None) is None:
            partial.write_bytes(partial.read_bytes()[:10])
            raise fault
        return replace(partial, path)

    with monkeypatch.context() as patch, pytest.raises((ml.OutputError, KeyboardInterrupt)):
        patch.setattr(Path, "replace", failing)
        ml.write_report(study, tmp_path, jobs=1, tables_only=writes == 0)
    assert contents(tmp_path).items() <= whole.items()
    ml.write_report(study, tmp_path, jobs=1)
    assert contents(tmp_path) == whole


@posix
@pytest.mark.parametrize("sent", ["SIGINT", "SIGKILL"])
def test_after_a_signal_the_next_run_finishes_alike(study, whole, tmp_path, sent):
    command = [sys.executable, "-m", "mea_leaders", "report", study, "-o", tmp_path, "--jobs", "1"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not any(tmp_path.glob("pages/*.html")):
            time.sleep(0.005)
        process.send_signal(getattr(signal, sent))
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode in (130, -signal.SIGKILL)
    ml.write_report(study, tmp_path, jobs=1)
    assert contents(tmp_path) == whole and not list(tmp_path.rglob(".partial*"))
