"""Whole studies: the cost of the tables, of the pages, and what a second worker gains."""

import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from unittest.mock import patch

import h5py
import numpy as np
from harness import RECORDINGS, ROOT, Row, best_times, show

import mea_leaders as ml

PLATE = RECORDINGS / "epa-plate" / "ON_20131113_MW1007-53_DIV27_001.h5"
SCREEN = RECORDINGS / "epa-endpoints" / "ON_20140205_MW1007-26_DIV12_00_001.h5"


def read_and_sort(folder):
    for path in sorted(folder.glob("*.h5")):
        with h5py.File(path) as file:
            times, counts = file["spikes"][:], file["sCount"][:]
            _ = file["names"][:], file["epos"][:]
        order = np.argsort(times, kind="stable")
        _ = times[order], np.repeat(np.arange(len(counts)), counts.astype(int))[order]


def report(path, **options):
    with tempfile.TemporaryDirectory() as folder:
        if ml.write_report(path, folder, jobs=1, **options).problems:
            raise RuntimeError(f"the report on {path} had problems")


def python(*arguments):
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)


def command(study, jobs, *options):
    with tempfile.TemporaryDirectory() as folder:
        python("-m", "mea_leaders", "report", study, "-o", folder, "--jobs", str(jobs), *options)


def busy(jobs):
    """Two processes that share nothing: the most that a second core can give."""
    with ThreadPoolExecutor(jobs) as pool:
        list(pool.map(python, ["-c"] * 2, ["for _ in range(10**8): pass"] * 2))


def tables(copies=5):
    """The real recordings several times over, each copy on another clock so that it counts."""
    with tempfile.TemporaryDirectory() as study:
        for copy, path in product(
            range(copies), sorted((RECORDINGS / "charlesworth").glob("*.h5"))
        ):
            with h5py.File(
                shutil.copyfile(path, f"{study}/{'vwxyz'[copy]}-{path.name}"), "r+"
            ) as file:
                for name in {"spikes", "recordingtime"} & set(file):
                    file[name][...] += 10 * copy
        recordings = len(list(Path(study).iterdir()))
        times = best_times(
            partial(command, study, 1, "--tables-only"),
            partial(read_and_sort, Path(study)),
            repeats=2,
        )
    work = f"The command for all tables of {recordings} real recordings, with one worker"
    return Row.at_most(work, "reading and sorting them with h5py and NumPy", 7, *times)


def first_run():
    """With no compiled code on disk, as after installing."""
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        sample = partial(command, ROOT / "sample_data", os.cpu_count())
        first, later = best_times(sample, repeats=1) + best_times(sample, repeats=2)
    measured = f"{first / later:.1f} times the time ({first:.3g} s against {later:.3g} s)"
    return Row("The first `report sample_data`", "a later one", "20 s", measured, first <= 20)


def pages():
    times = best_times(lambda: report(PLATE), lambda: report(PLATE, tables_only=True))
    return Row.at_most("A 48-well plate's full report", "its tables alone", 10, *times)


def endpoints():
    """On a plate with doses, so that the time includes the curves of every endpoint."""
    names = ("epa", "epa-2014", "axion")
    jobs = (partial(report, SCREEN, tables_only=True, endpoints=name) for name in (None, *names))
    alone, *times = best_times(*jobs)
    work = "A 48-well screen's tables with `--endpoints {}`"
    return [
        Row.at_most(work.format(name), "its tables alone", 1.5, time, alone)
        for name, time in zip(names, times, strict=True)
    ]


def workers(recordings=240):
    with tempfile.TemporaryDirectory() as study:
        for n in range(recordings):
            recording = ml.simulators.planted(preset="rich", seed=n, culture_seed=n // 6)
            ml.save(recording, f"{study}/culture-{n // 6}_DIV{14 + n % 6}.h5")
        whole, bare = (
            best_times(*(partial(command, study, jobs, *options) for jobs in (2, 1)), repeats=1)
            for options in ((), ("--tables-only",))
        )
        with tempfile.TemporaryDirectory() as folder:
            run = partial(python, "-m", "mea_leaders", "report", study, "-o", folder)
            first, second = best_times(run, run, repeats=1)
    work = f"The command on {recordings} recordings, with two workers"
    two, one = best_times(partial(busy, 2), partial(busy, 1))
    against = f"one worker (two bare loops gain {one / two:.2f} times here)"
    return [
        Row.at_least(work, against, 1.8, *whole),
        Row.at_least("The same with `--tables-only`", "one worker", 1.8, *bare),
        Row.at_least("A second run on that study, unchanged", "the first", 10, second, first),
    ]


def start():
    jobs = lambda: python("-m", "mea_leaders", "--help"), lambda: python("-c", "import numpy")
    return Row.at_most("`--help`", "importing NumPy", 3, *best_times(*jobs, repeats=10))


def run() -> list[Row]:
    return [
        *([tables(), pages(), *endpoints()] if RECORDINGS.is_dir() else []),
        *workers(),
        first_run(),
        start(),
    ]


if __name__ == "__main__":
    show(run())
