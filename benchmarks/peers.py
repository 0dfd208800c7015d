"""A plate against py-mea-span, and one of its wells against cascade-mea.

Both sides get the same spikes and are timed by the wall clock. py-mea-span reads only .spk files
of 24 wells, so the plate starts from spikes in memory on both sides.
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import quantities as pq
from harness import Row, best_times, show
from peers_environments import Unavailable, ask, call
from study import PLATE, python

import mea_leaders as ml

REPEATS = 3
ELECTRODES = [f"{column}{row}" for column in "1234" for row in "1234"]
# py-mea-span's single-electrode burst, in our terms.
OWN_BURSTS = {"start": 100 * pq.ms, "end": 100 * pq.ms, "merge": 0 * pq.s, "min_duration": 0 * pq.s}


def plate():
    """Each well's trains by Axion label, with time counted from 0, and the length in seconds."""
    if PLATE.exists():
        wells = {well.metadata["well"]: well for well in ml.load_all(PLATE)}
    else:
        names = [f"{row}{column}" for row in "ABCDEF" for column in range(1, 9)]
        wells = {
            name: ml.simulators.planted(electrodes=16, seed=seed, duration=600 * pq.s)
            for seed, name in enumerate(names)
        }
        wells = {name: well.with_electrodes(ELECTRODES) for name, well in wells.items()}
    trains = {
        name: {
            f"{name}_{label}": train - well.start_s
            for label, train in zip(well.labels, well.trains(), strict=True)
        }
        for name, well in wells.items()
    }
    return trains, max(well.duration_s for well in wells.values())


def n_spikes(well):
    return sum(map(len, well.values()))


def source(wells):
    kind = "real" if PLATE.exists() else "simulated"
    return f"{kind}, {sum(map(n_spikes, wells)):,} spikes"


def our_measures(wells, seconds):
    found, limits = {}, ml.MaxInterval(**OWN_BURSTS)
    for name, trains in wells.items():
        well = ml.Recording.from_trains(trains.values(), list(trains), start_s=0, stop_s=seconds)
        electrodes = ml.electrode_statistics(well, limits=limits).table
        electrodes["spikes"] = well.spike_counts
        electrodes["rate_hz"] = well.spike_counts / seconds
        ml.activity_statistics(ml.find_bursts(well)).summary()
        found[name] = electrodes, ml.sttc(well).matrix
    return found


def check_agreement(ours, theirs):
    """The measures with one definition must have one value, or the times say nothing."""
    close = np.testing.assert_allclose
    for name, columns in theirs["electrodes"].items():
        electrodes, sttc = ours[name]
        table = pd.DataFrame(columns).set_index("electrode_id").loc[electrodes.index]
        close(electrodes[["spikes", "rate_hz"]], table[["n_spikes", "mfr_hz"]])
        enough = electrodes["spikes"] >= 3
        mine, table = electrodes[enough], table[enough]
        close(mine[["isi_mean_s", "isi_median_s"]], table[["mean_isi", "median_isi"]])
        # Their standard deviation divides by one interval fewer than ours and Elephant's.
        close(mine["isi_cv"] * np.sqrt(1 + 1 / (mine["spikes"] - 2)), table["cv_isi"])
        if len(mine) > 1:
            pairs = mine.index, mine.index
            # Spikes exactly a window apart are left to rounding there.
            close(sttc.loc[pairs], pd.DataFrame(theirs["sttc"][name]).loc[pairs], atol=0.01)


def against_span(wells, seconds, folder):
    path = folder / "plate.npz"
    np.savez(path, **{label: train for well in wells.values() for label, train in well.items()})
    theirs = ask("py-mea-span", "span_plate", path=path, seconds=seconds, repeats=REPEATS)
    check_agreement(our_measures(wells, seconds), theirs)
    (ours,) = best_times(lambda: our_measures(wells, seconds), repeats=REPEATS)
    work = f"A 48-well Axion plate ({source(wells.values())}), the measures that both compute"
    return [
        Row.at_least(work, "py-mea-span, those measures alone", 20, ours, theirs["shared_s"]),
        Row.at_least("The same", "py-mea-span, its whole `run()`", 5, ours, theirs["pipeline_s"]),
    ]


def write_spike_list(well, path):
    spikes = sorted((time, label) for label, train in well.items() for time in train)
    lines = (f",,{time:.5f},{label},0.03\n" for time, label in spikes)
    path.write_text("Investigator,,Time (s),Electrode,Amplitude(mV)\n" + "".join(lines))


def against_cascade(wells, folder):
    well = sorted(wells.values(), key=n_spikes)[len(wells) // 2]
    path = folder / "well_spike_list.csv"
    write_spike_list(well, path)
    arguments = ["--manufacturer", "axion", "--input", path, "--output", folder / "cascade"]

    def function(figures):
        ml.write_report(path, tempfile.mkdtemp(dir=folder), figures=figures)

    def command(figures):
        options = ["--figures", figures] if figures else []
        python("-m", "mea_leaders", "report", path, "-o", tempfile.mkdtemp(dir=folder), *options)

    kinds = None, "svg"
    their_function = ask("cascade-mea", "cascade_well", arguments=arguments, repeats=REPEATS)
    functions = best_times(*(partial(function, kind) for kind in kinds), repeats=REPEATS)
    their_command, *commands = best_times(
        lambda: call("cascade-mea", "cascade", *arguments),
        *(partial(command, kind) for kind in kinds),
        repeats=REPEATS,
    )
    first = f"One well ({source([well])}), from file to figures"
    rows = []
    for kind, whole, bare in zip(kinds, commands, functions, strict=True):
        work = f"The same with `--figures {kind}`" if kind else first
        rows += [
            Row.at_least(
                f"{work}: the command", "cascade-mea", 4 if kind else 6, whole, their_command
            ),
            Row.at_least("The same, imports excluded", "cascade-mea", 3, bare, their_function),
        ]
    return rows


def attempt(comparison, *row):
    try:
        return comparison()
    except Unavailable as reason:
        return [Row(*row, str(reason), None)]


def run() -> list[Row]:
    wells, seconds = plate()
    with tempfile.TemporaryDirectory() as folder:
        span = partial(against_span, wells, seconds, Path(folder))
        cascade = partial(against_cascade, wells, Path(folder))
        return [
            *attempt(span, "A 48-well Axion plate", "py-mea-span", "5 times as fast"),
            *attempt(cascade, "One well, from file to figures", "cascade-mea", "3 times as fast"),
        ]


if __name__ == "__main__":
    show(run())
