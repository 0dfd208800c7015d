import errno
import logging
import os
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import mea_leaders as ml
from mea_leaders.workflows.reporting import study as study_module
from mea_leaders.workflows.reporting.one_input import analyse_input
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
    # A shell's background job, which the tests may be, ignores SIGINT and passes that on.
    heeding = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=heeding
    ) as process:
        while process.poll() is None and not any(tmp_path.rglob("pages/*.html")):
            time.sleep(0.005)
        process.send_signal(getattr(signal, sent))
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode in (130, -signal.SIGKILL)
    ml.write_report(study, tmp_path, jobs=1)
    assert contents(tmp_path) == whole and not list(tmp_path.rglob(".partial*"))


def test_a_bug_leaves_its_traceback_in_the_log_and_debug_shows_it(
    study, tmp_path, capsys, monkeypatch
):
    def faulty(job, kept_in):
        return {}["lost"] if "b_DIV15" in job.input.source else analyse_input(job, kept_in)

    monkeypatch.setattr(study_module, "analyse_input", faulty)
    monkeypatch.setattr(logging.getLogger("mea_leaders"), "handlers", [])
    done = run(capsys, "report", study, "-o", tmp_path, "--jobs", 1)
    assert done.status == 1 and "mea-leaders.log" in done.err and "Traceback" not in done.err
    assert "in faulty" in (tmp_path / "mea-leaders.log").read_text()
    assert "in faulty" in run(capsys, "report", study, "-o", tmp_path, "--jobs", 1, "--debug").err


def test_a_second_run_into_a_folder_in_use_is_refused(study, whole, tmp_path):
    refusals = []

    def second_run(share):
        with pytest.raises(ml.OutputError, match="another run") as refusal:
            ml.write_report(study, tmp_path, jobs=1, seed=1)
        refusals.append(refusal)

    ml.write_report(study, tmp_path, jobs=1, progress=second_run)
    assert refusals and contents(tmp_path) == whole


@pytest.mark.parametrize("held", ["electrodes.csv", "recordings.csv", "report.xlsx"])
def test_a_table_that_is_open_elsewhere_leaves_all_results_old(study, tmp_path, monkeypatch, held):
    ml.write_report(study, tmp_path, jobs=1)
    before, rename = contents(tmp_path, "*"), Path.rename

    def as_on_windows(source, target):
        if tmp_path / held in (source, target):
            raise PermissionError(errno.EACCES, "Access is denied", str(tmp_path / held))
        return rename(source, target)

    with monkeypatch.context() as patch, pytest.raises(ml.OutputError, match=f"{held}.*close it"):
        patch.setattr(Path, "rename", as_on_windows)
        ml.write_report(study, tmp_path, jobs=1, exclude="3")
    assert contents(tmp_path, "*") == before
    assert ml.write_report(study, tmp_path, jobs=1, exclude="3").reused == 4
    assert table(tmp_path, "recordings")["electrodes"].tolist() == [15] * 4


def test_a_change_in_the_middle_of_a_large_layout_is_not_taken_for_none(study, tmp_path):
    labels = tuple(str((number + 1008) % 2000) for number in range(2000))
    positions = 200.0 * np.column_stack(np.divmod(np.arange(2000), 50))
    for x in (-200, -400):
        positions[labels.index("5"), 0] = x
        layout = ml.Layout("large", labels, positions.copy())
        ml.write_report(study, tmp_path, layout=layout, jobs=1, tables_only=True)
        assert set(table(tmp_path, "electrodes").query("electrode == '5'")["x_um"]) == {x}
