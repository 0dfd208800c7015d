"""Against a real `dask scheduler` and `dask worker`, which listen on the loopback address only."""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from mea_leaders.parallel import cluster
from mea_leaders.parallel.execute import ExecutionError, Failure, executor
from mea_leaders.utils.errors import ParameterError
from support import work
from support.study import contents, run, write_study

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

# Dask serves health pages even without a dashboard, by default on every interface.
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def dask(folder, *arguments):
    settings = {
        "DASK_TEMPORARY_DIRECTORY": str(folder),
        # Each death costs a worker's restart, and the default allows an item four.
        "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0",
    }
    with (folder / "dask.log").open("a") as log:
        process = subprocess.Popen(
            [sys.executable, "-m", "dask", *arguments, *LOOPBACK],
            env=work.ENVIRONMENT | settings,
            cwd=folder,
            stdout=log,
            stderr=log,
            process_group=0,
        )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@contextmanager
def scheduler_in(folder):
    file = folder / "scheduler.json"
    with dask(folder, "scheduler", "--port", "0", "--scheduler-file", file) as process:
        work.until(lambda: file.exists() and file.read_text().endswith("}"))
        yield json.loads(file.read_text())["address"], process


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    with scheduler_in(folder) as (address, _), dask(folder, "worker", address, "--nthreads", "2"):
        with executor(None, address, patience_s=120):
            pass
        yield address


def test_outcomes_are_those_of_a_local_pool(address, tmp_path, monkeypatch):
    items = [2, "bad file", "memory", "bug", "killed", "slow", 3]
    with executor(2, None) as local, executor(None, address) as pool:
        assert pool.workers == 2
        found = dict(pool.map(work.act, items))
        assert found == dict(local.map(work.act, items))
        assert [n for n in range(7) if isinstance(found[n], Failure)] == [1, 2, 3, 4]
        assert list(pool.map(work.blas_threads, [0])) == [(0, {1})]
        monkeypatch.chdir(tmp_path)
        Path("name.txt").write_text("here")
        assert list(pool.map(Path.read_text, [Path("name.txt")])) == [(0, "here")]


def test_a_study_gets_the_tables_that_one_process_gives(address, tmp_path, capsys):
    study = write_study(tmp_path / "study")
    for name, where in (("here", ["--jobs", 1]), ("there", ["--scheduler", address])):
        done = run(capsys, "report", study, "-o", tmp_path / name, "--tables-only", *where)
        assert done.status == 0
    assert contents(tmp_path / "there") == contents(tmp_path / "here") != {}


def test_jobs_limits_the_items_at_work_and_workers_stay_warm(address):
    with executor(1, address) as pool:
        assert pool.workers == 1
        used = {process for _ in range(3) for _, process in pool.map(work.pid, range(3))}
    assert len(used) == 1
    assert all(map(work.gone, used))


def test_ctrl_c_stops_the_work_on_the_cluster(address, tmp_path):
    script, workers = work.start_sleepers(tmp_path, address)
    os.killpg(script.pid, signal.SIGINT)
    assert script.communicate(timeout=30) == ("", "")
    assert script.returncode == 130
    work.until(lambda: all(map(work.gone, workers)), 30)


def test_a_killed_dask_worker_costs_only_the_item_that_kills_it(address):
    with executor(None, address, patience_s=120) as pool:
        found = dict(pool.map(work.act, ["slow", "kill the Dask worker", 2, 3]))
    assert "Every Dask worker that took this on was killed" in found.pop(1).message
    assert found == {0: "slow", 2: 4, 3: 9}


def test_no_workers_then_another_version_then_no_scheduler(tmp_path, capfd):
    with scheduler_in(tmp_path) as (address, scheduler):
        with (
            pytest.raises(ExecutionError, match=r"no workers for 0\.5 s.*dask worker"),
            executor(None, address, patience_s=0.5),
        ):
            pass
        with (
            dask(tmp_path, "worker", address, "--no-nanny", "--nthreads", "1"),
            distributed.Client(address, set_as_default=False) as admin,
            executor(None, address, patience_s=120) as pool,
        ):
            admin.run(exec, "import mea_leaders; mea_leaders.__version__ += '.old'", {})
            with pytest.raises(ExecutionError, match=r"has version \S+old of mea-leaders"):
                list(pool.map(work.act, [2]))
            with pytest.raises(ExecutionError, match="same version"), executor(None, address):
                pass
            admin.run(exec, "import mea_leaders as m; m.__version__ = m.__version__[:-4]", {})
            admin.close()
            outcomes = pool.map(work.act, [2, *["slow"] * 100])
            next(outcomes)
            scheduler.kill()
            with pytest.raises(ExecutionError, match="lost the Dask cluster"):
                list(outcomes)
    assert "Traceback" not in capfd.readouterr().err


def test_an_unreachable_scheduler_is_one_clear_error(monkeypatch, capfd):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.5)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        with (
            pytest.raises(ExecutionError, match=f"cannot reach a Dask scheduler at {address}"),
            executor(None, address),
        ):
            pass
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(ExecutionError, match=r"\[cluster\]"), executor(None, address):
            pass
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("text", ["", "8786", "tcp://", "two words"])
def test_what_is_no_address_is_refused_before_connecting(text, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ParameterError, match="not the address"), executor(None, text):
        pass
