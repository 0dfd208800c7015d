"""Very large recordings through the whole report, each in a process of its own."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import quantities as pq
from harness import Row, show

import mea_leaders as ml

# Each has about 100 million spikes at its full length.
DAY = {"electrodes": 60, "background_hz": 4, "burst_spikes": 90, "burst_ms": 400}, 86_400
HOUR = {"electrodes": 4096, "background_hz": 0.6, "burst_spikes": 36, "burst_ms": 400}, 3600
CHIP = {"electrodes": 26_400, "background_hz": 0.2}, 600


def measured(folder, settings, seconds):
    """The report's spikes, seconds and peak bytes, imports included."""
    path = Path(folder) / "large.h5"
    recording = ml.simulators.planted(duration=seconds * pq.s, **settings)
    ml.save(recording, path, overwrite=True)
    spikes = recording.n_spikes
    del recording
    done = subprocess.run([sys.executable, __file__, path], check=True, capture_output=True)
    return spikes, *json.loads(done.stdout)


def report_on(path):
    def peak_bytes():
        (line,) = (s for s in Path("/proc/self/status").read_text().splitlines() if "VmHWM" in s)
        return 1024 * int(line.split()[1])

    with tempfile.TemporaryDirectory() as folder:
        ml.save(ml.simulators.planted(preset="rich"), f"{folder}/warm.h5")
        ml.write_report(f"{folder}/warm.h5", f"{folder}/warm")
        start = time.perf_counter()
        ml.write_report(path, f"{folder}/report")
        print(json.dumps([time.perf_counter() - start, peak_bytes()]))


def run() -> list[Row]:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, (settings, seconds) in {"a day on 60": DAY, "an hour on 4,096": HOUR}.items():
            tenth_s = measured(folder, settings, seconds / 10)[1]
            spikes, whole_s, peak = measured(folder, settings, seconds)
            work = f"A full report on {spikes / 1e6:.0f} million spikes, {name} electrodes"
            rows.append(Row.at_most(work, "a tenth of the length", 12, whole_s, tenth_s))
            each = f"{peak / spikes:.0f} bytes ({peak / 1e9:.1f} GB)"
            rows.append(Row("Its peak memory", "", "30 bytes a spike", each, peak <= 30 * spikes))
        spikes, seconds, peak = measured(folder, *CHIP)
    work = f"A full report on 26,400 electrodes and {spikes / 1e6:.0f} million spikes"
    return [
        *rows,
        Row(work, "", "under 2 GB", f"{peak / 1e9:.1f} GB ({seconds:.0f} s)", peak < 2e9),
    ]


if __name__ == "__main__":
    report_on(sys.argv[1]) if sys.argv[1:] else show(run())
