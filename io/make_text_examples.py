"""Write the text and spreadsheet examples beside this script. All hold the same made-up spikes.

Usage: python io/make_text_examples.py [FOLDER]
"""

import gzip
import sys
from itertools import pairwise
from pathlib import Path

import openpyxl

TRAINS = {
    "12": [0.1012, 0.1074, 0.9031, 1.7008, 1.7062, 2.9504],
    "23": [0.1043, 0.1108, 1.7035, 1.7119],
    "34": [0.1091, 1.2506, 1.7087],
}
SPIKES = sorted((time, label) for label, train in TRAINS.items() for time in train)
NUMBERS = {label: number for number, label in enumerate(TRAINS, 1)}


def columns(empty):
    longest = max(map(len, TRAINS.values()))
    return [
        [f"{train[row]:.6f}" if row < len(train) else empty for train in TRAINS.values()]
        for row in range(longest)
    ]


def axion(new):
    settings = [
        ("Maestro Settings", ""),
        ("   Original File Time", "03/21/2024 14:05:09" if new else "3/21/2024 2:05:09 PM"),
        ("   Sampling Frequency", "12.5 kHz" if new else "12500 Hz"),
        ("   Plate Type", "CytoView MEA 24" if new else "Maestro 48-Well (Transparent)"),
        ("Actual File Section Run", "0s to 3s"),
    ]
    settings += [("", "")] * (len(SPIKES) - len(settings))
    rows = [f"Investigator,,Time (s),Electrode,Amplitude{' ' * new}(mV)"]
    for (name, value), (time, label) in zip(settings, SPIKES, strict=True):
        rows.append(f"{name},{value},{time:.{8 if new else 4}f},B2_{label},0.025")
    if new:
        wells = [f"{row}{column}" for row in "ABCD" for column in range(1, 7)]
        rows += ["", "Well Information", ",".join(["Well", *wells])]
        for name, in_b2, elsewhere in [
            ("Active", "TRUE", "TRUE"),
            ("Control", "FALSE", "FALSE"),
            ("Treatment", "bicuculline", ""),
            ("Concentration", "10 µM", ""),
        ]:
            rows.append(",".join([name, *(in_b2 if w == "B2" else elsewhere for w in wells)]))
    return rows


def experimenter():
    rows = ["Multi Channel Experimenter Spike Analyzer ASCII Export", "", ""]
    rows += ["Instantaneous Parameters:", ""]
    for label, train in TRAINS.items():
        rows += [f"t\t{label}\t{label}\t", "\tIsi\tFrequency\t", "[s]\t[ms]\t[Hz]\t"]
        rows.append(f"{train[0]:.5f}\tNaN\tNaN\t")
        for before, time in pairwise(train):
            rows.append(f"{time:.5f}\t{1000 * (time - before):.2f}\t{1 / (time - before):.3f}\t")
        rows.append("")
    rows += ["Binned Parameters:", "", "\t".join(["t", *TRAINS]), "\tNumber" * 3]
    rows.append("[s]" + "\t[-]" * 3)
    for end in (1, 2, 3):
        counts = (sum(end - 1 <= time < end for time in train) for train in TRAINS.values())
        rows.append("\t".join([f"{end:.5f}", *map(str, counts)]))
    rows += ["", "Numerical Results:", "", "Channel\tNumber Of Spikes", ""]
    return rows + [f"{label}\t{len(train)}" for label, train in TRAINS.items()]


def datatool():
    rows = ["MC_DataTool ASCII conversion", ""]
    for label, train in TRAINS.items():
        rows += [f"{'t':12}\tSpikes 1 {label} \tUnit", f"{'[ms]':12}\t[µV]"]
        for time in train:
            rows += [f"{1000 * time:<12.3f}\t{'-21.50':12}\t0", ""]
        rows.append("")
    return rows


def multiwell():
    header = "Channel ID,Channel Label,Well ID,Well Label,Compound ID,Compound Name,Experiment,"
    header += "Dose [pM],Dose Label,Timestamp [µs],Maximum Amplitude [pV]"
    rows = [header] + [
        f"{NUMBERS[label]},{label},7,B2,1,bicuculline,example,10000000,10 µM,{1e6 * time:.0f},90000"
        for label, train in TRAINS.items()
        for time in train
    ]
    return [",".join(f'"{cell}"' for cell in row.split(",")) for row in rows]


def write_all(folder):
    def write(name, rows, encoding="utf-8", end="\n"):
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        data = "".join(row + end for row in rows).encode(encoding)
        path.write_bytes(gzip.compress(data, mtime=0) if name.endswith(".gz") else data)

    plain = ["time_s,electrode", *(f"{time},{label}" for time, label in SPIKES)]
    write("table.csv", plain)
    write("table.csv.gz", plain)
    german = [f"{label};{1000 * time:.1f}".replace(".", ",") for time, label in SPIKES]
    write("table_semicolons.csv", ["Culture 3", "", "Channel;Spike time (ms)", *german], end="\r\n")
    wide = [",".join(f"{label} (s)" for label in TRAINS), *map(",".join, columns(""))]
    write("table_wide.csv", wide)
    write("axion_new_spike_list.csv", axion(new=True), "utf-8-sig", "\r\n")
    write("axion_old_spike_list.csv", axion(new=False), end="\r\n")
    write("axion_old_expLog.csv", ["Well,Treatment,Dose,Units", "B2,bicuculline,10,µM", "B3,,,"])
    write("mcs_experimenter.txt", experimenter())
    write("mcs_datatool.txt", datatool(), "latin-1", "\r\n")
    write("mcs_multiwell.csv", multiwell(), end="\r\n")
    units = [[f"ch_{label}A_unit_0" for label in TRAINS], *columns(" ")]
    sweeps = [["Sweep_Start", "Sweep_Stop"], ["0.000000", "3.000000"], *[[" ", " "]] * 5]
    write("neuroexplorer.txt", ["\t".join(a + b) for a, b in zip(units, sweeps, strict=True)])
    for label, train in TRAINS.items():
        rows = [(30_000, 0), *((round(1e4 * time), 25) for time in train)]
        write(f"spycode_text/ptrain_example_{label}.txt", [f"{a:16.7e}{b:16.7e}" for a, b in rows])
    senders = [f"{NUMBERS[label]}\t{1000 * time:.3f}" for time, label in SPIKES]
    write("nest.gdf", [f"{row}\t" for row in senders])
    version = ["# NEST version: 3.7", "# RecordingBackendASCII version: 2", "sender\ttime_ms"]
    write("nest.dat", version + sorted(senders))
    write("retina.times", ["Channel,Time", *(f"{e},{t}" for e in TRAINS for t in TRAINS[e])])
    write("retina.pos", ['"Channel","x","y"', '"12",0,0', '"23",70,0', '"34",35,60.62'])
    write("potter.spk.txt", [f"{time:.5f} {NUMBERS[label]}" for time, label in SPIKES])
    for label, train in TRAINS.items():
        write(f"electrode_files/ch_{label}.txt", ["time_s", *map(str, train)])
    columns_med64 = "channel,time_of_day,within_session_time,within_session_time_ms,cluster_id"
    rows_med64 = [f"{label},10:00:00,00:00:00,{1000 * time:.2f},none" for time, label in SPIKES]
    write(
        "med64.csv", ["Session start time,2024/01/01 10:00:00 +09", "", columns_med64, *rows_med64]
    )
    write("layout_template.csv", ["electrode,x_um,y_um", "12,0,400", "23,200,200", "34,400,0"])

    book = openpyxl.Workbook()
    for row in [("Time (s)", "Electrode"), *((time, int(label)) for time, label in SPIKES)]:
        book.active.append(row)
    book.save(folder / "table.xlsx")


if __name__ == "__main__":
    write_all(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
