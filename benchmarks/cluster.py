"""A study of 5,000 short recordings on a Dask cluster on this machine, with one worker killed."""

import filecmp
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil
import quantities as pq
from harness import Row, show

import mea_leaders as ml

RECORDINGS = 5000


def write_study(folder):
    """Cultures of five recordings. Those of the first fifth are in a folder of their own."""
    for n in range(RECORDINGS):
        small = {"electrodes": 16, "burst_rate_hz": 0.5, "duration": 60 * pq.s, "leaders": 1}
        recording = ml.simulators.planted(seed=n, culture_seed=n // 5, **small)
        part = folder / ("fifth" if n < RECORDINGS / 5 else "rest")
        ml.save(recording, part / f"culture-{n // 5}_DIV{14 + n % 5}.h5")


def report(study, folder, *options):
    """The command's seconds, and the most memory that the parent process held."""
    arguments = ["-m", "mea_leaders", "report", study, "-o", folder, "--tables-only", *options]
    start, peak = time.perf_counter(), 0
    parent = psutil.Popen([sys.executable, *arguments], stderr=subprocess.DEVNULL)
    with suppress(psutil.NoSuchProcess):
        while parent.poll() is None:
            peak = max(peak, parent.memory_info().rss)
            time.sleep(0.2)
    if parent.wait():
        raise RuntimeError(f"the report on {study} failed")
    return time.perf_counter() - start, peak


def run() -> list[Row]:
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with tempfile.TemporaryDirectory() as name:
        folder, study = Path(name), Path(name, "study")
        write_study(study)
        with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
            on_cluster = "--scheduler", cluster.scheduler_address
            fifth_s, fifth_peak = report(study / "fifth", folder / "fifth", *on_cluster)
            victim = psutil.Process(cluster.workers[0].pid)
            threading.Timer(fifth_s, victim.kill).start()
            whole_s, peak = report(study, folder / "cluster", *on_cluster)
            if victim.is_running():
                raise RuntimeError("no worker was killed")
        report(study, folder / "alone", "--jobs", "1")
        names = [path.name for path in (folder / "alone").glob("*.csv")]
        same = filecmp.cmpfiles(folder / "alone", folder / "cluster", names, shallow=False)[0]
    work = f"The tables of {RECORDINGS:,} short recordings on two Dask workers, one of them killed"
    each = (peak - fifth_peak) / (0.8 * RECORDINGS)
    memory = (
        f"{peak / 1e6:.0f} MB against {fifth_peak / 1e6:.0f} MB: {each / 1e3:.0f} kB a recording"
    )
    equal = f"{len(same)} of {len(names)} files are the same"
    return [
        Row.at_most(work, "a fifth of them", 6, whole_s, fifth_s),
        Row("The parent's peak memory", "a fifth of them", "flat", memory, peak < 1.5 * fifth_peak),
        Row("Those tables", "one process", "the same", equal, same == names),
    ]


if __name__ == "__main__":
    show(run())
