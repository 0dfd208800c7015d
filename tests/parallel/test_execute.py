import os
import signal
import sys
import time
from pathlib import Path

import psutil
import pytest

from mea_leaders.parallel import processes
from mea_leaders.parallel.execute import ExecutionError, Failure, executor, usable_cores
from mea_leaders.utils.errors import ParameterError
from support import work

posix = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


@pytest.fixture(scope="module")
def pool():
    with executor(2, None) as shared:
        yield shared


@pytest.mark.parametrize("in_process", [True, False])
def test_errors_become_failures_and_the_rest_goes_on(pool, in_process):
    with executor(1, None) as here:
        items = [2, "bad file", "memory", "bug", 3]
        found = dict((here if in_process else pool).map(work.act, items))
    assert (found[0], found[4]) == (4, 9)
    assert found[1] == Failure("day3.csv: is empty. Export it again.")
    assert "not enough memory" in found[2].message
    assert "KeyError in work.py" in found[3].message
    assert "Traceback" in found[3].details


@posix
def test_a_dead_worker_costs_only_its_item(pool):
    found = dict(pool.map(work.act, ["slow", "killed", 2, "exit", *range(10)]))
    assert "killed, most likely for lack of memory" in found.pop(1).message
    assert "exit status 3" in found.pop(3).message
    assert found == {0: "slow", 2: 4} | {n + 4: n * n for n in range(10)}


def test_a_worker_killed_while_idle_costs_nothing(pool):
    for _, process_id in list(pool.map(work.pid, range(2))):
        psutil.Process(process_id).kill()
    assert dict(pool.map(work.act, range(4))) == {0: 0, 1: 1, 2: 4, 3: 9}


def test_outcomes_come_in_order_of_completion(pool, tmp_path):
    def finish(item):
        return work.until((tmp_path / "seen").exists) if item == "waits" else item

    outcomes = pool.map(finish, ["waits", "quick"])
    assert next(outcomes) == (1, "quick")
    (tmp_path / "seen").touch()
    assert list(outcomes) == [(0, True)]


def test_workers_start_on_demand_stay_warm_and_end_with_the_block():
    before = set(psutil.Process().children())
    with executor(8, None) as pool:
        assert pool.workers == 8
        assert list(pool.map(work.pid, [])) == []
        assert set(psutil.Process().children()) <= before
        used = {process_id for _ in range(5) for _, process_id in pool.map(work.pid, range(2))}
        assert len(set(psutil.Process().children()) - before) == len(used) <= 2
    assert all(map(work.gone, used))


@pytest.mark.parametrize(("jobs", "items"), [(1, 3), (None, 1)])
def test_small_work_stays_in_this_process(jobs, items):
    with executor(jobs, None) as pool:
        assert set(dict(pool.map(work.pid, range(items))).values()) == {os.getpid()}


def test_blas_has_one_thread_everywhere(monkeypatch):
    from threadpoolctl import threadpool_limits

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    for jobs in (1, 2):
        with threadpool_limits(2), executor(jobs, None) as pool:
            assert list(pool.map(work.blas_threads, [0])) == [(0, {1})]
            assert work.blas_threads(0) == {2}


def test_large_messages_printing_and_relative_paths(pool, tmp_path, monkeypatch):
    def echo(item):
        print("chatter")
        return Path("name.txt").read_bytes() + item

    monkeypatch.chdir(tmp_path)
    Path("name.txt").write_text("a")
    assert list(pool.map(echo, [b"b" * 5_000_000])) == [(0, b"a" + b"b" * 5_000_000)]


def test_a_result_that_cannot_be_sent_is_a_failure(pool):
    ((_, outcome),) = pool.map(lambda _: (n for n in ()), [0])
    assert "cannot pickle" in outcome.message


def test_leaving_a_map_stops_its_work_and_the_pool_lives_on(pool, tmp_path):
    outcomes = pool.map(lambda item: item and work.sign_in_and_sleep(item), [tmp_path, None])
    next(outcomes)
    (signed,) = work.until(lambda: list(tmp_path.iterdir()))
    outcomes.close()
    work.until(lambda: work.gone(int(signed.name)))
    assert dict(pool.map(work.act, [2, 3])) == {0: 4, 1: 9}


def test_a_script_needs_no_main_guard(tmp_path):
    script = work.start_script(
        tmp_path,
        """
        from mea_leaders.parallel.execute import executor
        print("top")
        def double(n):
            return 2 * n
        with executor(2, None) as pool:
            print(sorted(pool.map(double, [1, 2])))
        """,
    )
    assert script.communicate(timeout=60) == ("top\n[(0, 2), (1, 4)]\n", "")


@posix
@pytest.mark.parametrize("ctrl_c", [True, False])
def test_workers_end_quietly_with_their_parent(tmp_path, ctrl_c):
    script, workers = work.start_sleepers(tmp_path)
    if ctrl_c:
        os.killpg(script.pid, signal.SIGINT)
    else:
        script.kill()
    assert script.communicate(timeout=30) == ("", "")
    assert script.returncode == (130 if ctrl_c else -signal.SIGKILL)
    work.until(lambda: all(map(work.gone, workers)), 30)


def test_workers_that_cannot_start_are_one_error(monkeypatch):
    monkeypatch.setattr(processes, "_BOOT", "raise SystemExit(7)")
    with executor(2, None) as pool, pytest.raises(ExecutionError, match=r"status 7.*--jobs 1"):
        list(pool.map(time.sleep, [0] * 50))


@pytest.mark.parametrize("jobs", [0, -1, 1.5])
def test_jobs_must_be_a_count(jobs):
    with pytest.raises(ParameterError, match="1 or more"), executor(jobs, None):
        pass


def test_a_container_quota_limits_the_cores(tmp_path):
    (quota := tmp_path / "cpu.max").write_text("50000 100000\n")
    assert usable_cores(quota) == 1
    quota.write_text("max 100000\n")
    assert usable_cores(quota) == usable_cores(tmp_path / "missing") >= 1


def test_ctrl_c_that_a_kernel_turns_into_another_error_still_stops_the_work():
    def interrupted(_):
        try:
            raise KeyboardInterrupt
        except KeyboardInterrupt as error:
            raise SystemError("returned a result with an exception set") from error

    with executor(1) as pool, pytest.raises(KeyboardInterrupt):
        list(pool.map(interrupted, [1, 2]))
