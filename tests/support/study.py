"""Small studies on disk, and the command run in this process."""

import os
from dataclasses import dataclass

import pandas as pd
import pytest
import quantities as pq

import mea_leaders as ml
from mea_leaders.cli.main import main
from mea_leaders.workflows.reporting.one_input import analyse_input

TABLES = ["recordings", "electrodes", "bursts", "groups", "problems"]


def small(seed=0, **settings):
    small_array = {"electrodes": 16, "leaders": 1, "leader_share": 0.5, "burst_rate_hz": 1}
    return ml.simulators.planted(seed=seed, **{"duration": 60 * pq.s, **small_array, **settings})


def write_study(folder, cultures="ab", days=(14, 15)):
    for number, culture in enumerate(cultures):
        for day in days:
            recording = small(100 * number + day, culture_seed=number)
            ml.save(recording, folder / f"culture-{culture}_DIV{day}.csv")
    return folder


def table(folder, name):
    return pd.read_csv(folder / f"{name}.csv", dtype={"electrode": str, "trigger": str})


def contents(folder, pattern="*.csv"):
    files = [p for p in folder.rglob(pattern) if p.is_file() and "report.pending" not in p.parts]
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


@dataclass
class Outcome:
    status: int
    out: str
    err: str


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as ended:
        main([str(argument) for argument in arguments])
    return Outcome(ended.value.code or 0, *capsys.readouterr())


def dying_on_culture_b(job, kept_in):
    """A worker's job that ends as the kernel's out-of-memory killer would end it."""
    if "culture-b_DIV15" in job.input.source:
        os.kill(os.getpid(), 9)
    return analyse_input(job, kept_in)
