"""Run the benchmarks, one at a time and each in a process of its own, and write their page.

With names, only those are run, and the page keeps the last results of the others.
"""

import argparse
import compileall
import importlib
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from dataclasses import astuple, replace
from datetime import date
from importlib.metadata import version
from pathlib import Path

from harness import RECORDINGS, ROOT, Row, show
from jinja2 import Template
from peers_environments import FOLDER, Unavailable, provide

PAGE = ROOT / "docs" / "benchmarks.md"
RESULTS = FOLDER / "results"
ACCURACY = "peers_accuracy"
# In the page's order, each with the peers that it needs.
SCRIPTS = {
    "peers": ["py-mea-span", "cascade-mea"],
    "sttc": ["spikelab"],
    "study": [],
    "cluster": [],
    "scale": [],
    "loading": [],
    "app": [],
    "classification": [],
    "lif": ["brian2", "nest"],
    "reverberating": ["brian2"],
    "quorum": [],
    "adex": ["brian2"],
    ACCURACY: ["py-mea-span", "cascade-mea", "spikelab"],
}
OURS = "mea-leaders", "numpy", "numba", "pandas", "h5py", "elephant"


def hardware():
    import psutil

    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return (
        f"{models[0] if models else platform.machine()}, {cores} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, {platform.system()}"
    )


def save_rows(name, path):
    """What the process of one script does."""
    rows = importlib.import_module(name).run()
    plain = rows if name == ACCURACY else [astuple(row) for row in rows]
    # Comparisons of NumPy numbers give its own booleans.
    Path(path).write_text(json.dumps(plain, default=bool))


def measure(name):
    """Run a script and keep its result. ``rows`` is None if it failed."""
    versions = [f"Python {platform.python_version()}", *(f"{p} {version(p)}" for p in OURS)]
    missing = {}
    for peer in SCRIPTS[name]:
        try:
            versions.append(provide(peer))
        except Unavailable as reason:
            missing[peer] = str(reason)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rows.json")
        done = subprocess.run([sys.executable, __file__, name, "--rows-to", path])
        rows = None if done.returncode else json.loads(path.read_text())
    result = {"rows": rows, "missing": missing, "versions": versions}
    result |= {"dates": [date.today().isoformat()], "hardware": [hardware()]}
    RESULTS.mkdir(parents=True, exist_ok=True)
    (RESULTS / f"{name}.json").write_text(json.dumps(result))
    return result


def speed_rows(name, result):
    """A script's rows, with the reason wherever nothing was measured."""
    if result is None or result["rows"] is None:
        reason = "not run" if result is None else "the script failed"
        return [Row(f"`benchmarks/{name}.py`", "", "", reason, None)]
    rows = [Row(*row) for row in result["rows"]]
    for peer, reason in result["missing"].items():
        rows = [
            replace(row, measured=reason)
            if row.met is None and peer in row.against.lower()
            else row
            for row in rows
        ]
    return rows


def page(results):
    def gathered(key):
        return list(dict.fromkeys(item for result in results.values() for item in result[key]))

    speed = {name: speed_rows(name, results.get(name)) for name in SCRIPTS if name != ACCURACY}
    template = Path(__file__).with_name("page.md.jinja").read_text(encoding="utf-8")
    return Template(template, trim_blocks=True, keep_trailing_newline=True).render(
        **{key: gathered(key) for key in ("dates", "hardware", "versions")},
        speed=speed,
        accuracy=results.get(ACCURACY),
        has_recordings=RECORDINGS.is_dir(),
    )


def write_page():
    paths = {name: RESULTS / f"{name}.json" for name in SCRIPTS}
    results = {name: json.loads(path.read_text()) for name, path in paths.items() if path.exists()}
    PAGE.write_text(page(results), encoding="utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(SCRIPTS))
    parser.add_argument("--page", action="store_true", help="only write the page again")
    parser.add_argument("--rows-to", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in SCRIPTS]:
        parser.error(f"no benchmark is called {unknown[0]}; choose from {', '.join(SCRIPTS)}")
    if options.rows_to:
        return save_rows(options.names[0], options.rows_to)
    # pip does this for the peers, and an editable install may be set not to keep its bytecode.
    compileall.compile_dir(ROOT / "mea_leaders", quiet=1)
    failed = []
    for name in [] if options.page else options.names or SCRIPTS:
        print(f"== {name}", flush=True)
        start = time.perf_counter()
        result = measure(name)
        if result["rows"] is None:
            failed.append(name)
        elif name == ACCURACY:
            print(*map(" | ".join, result["rows"]), sep="\n")
        else:
            show(speed_rows(name, result))
        print(f"== {name} took {time.perf_counter() - start:.0f} s", flush=True)
    write_page()
    print(f"Wrote {PAGE}")
    return f"Failed: {', '.join(failed)}" if failed else None


if __name__ == "__main__":
    sys.exit(main())
