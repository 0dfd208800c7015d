"""Record what a release promises: its public names, and a file in each format that it stores.

``make record-release`` runs this file, and ``tests/test_releases.py`` holds later code to it.
"""

import contextlib
import csv
import inspect
import json
import os
import sys
from pathlib import Path

import pandas as pd
import quantities as pq
from typer.main import get_command

import mea_leaders as ml
from mea_leaders.cli.main import app, main

RELEASES = Path(__file__).parent.parent / "releases"
MODELS = ("planted", "lif", "quorum", "adex")
_ANALYSES = """find_bursts find_leaders activity_statistics preburst_growth locality firing_order
predict_bursts leader_signatures electrode_statistics flag_electrodes sttc sliding_leaders
find_episodes burst_origins connectivity"""


def command(*arguments):
    """Run the command, and return what it prints."""
    with Path("printed").open("w") as file, contextlib.redirect_stdout(file):
        try:
            main(list(arguments))
        except SystemExit as ended:
            assert not ended.code
    printed = Path("printed").read_text()
    Path("printed").unlink()
    return printed


def culture(seed):
    small = {"electrodes": 8, "leaders": 1, "leader_share": 0.6, "burst_rate_hz": 1}
    return ml.simulators.planted(seed=seed, culture_seed=0, duration=20 * pq.s, **small)


def content(recording):
    """All that a recording holds, in the form that JSON gives back."""
    parts = {
        "times": recording.times.tolist(),
        "index": recording.electrode_index.tolist(),
        "window": [recording.start_s, recording.stop_s],
        "electrodes": recording.electrodes.reset_index().to_dict("list"),
        "metadata": dict(recording.metadata),
    }
    return json.loads(json.dumps(parts))


def store():
    """Write one of each stored format into the working folder, and return what they hold."""
    times = [[0.5, 1.25], [], [0.75]]
    table = pd.DataFrame({"x_um": [0.0, 200, 400], "y_um": 0.0, "gain": [1, 2, 3]}, [*"abc"])
    known = {"culture": "c1", "age_days": 14, "group": "wt", "own": {"lab": ["x", 1]}}
    recording = ml.Recording.from_trains(times, table, start_s=0, stop_s=2, metadata=known)
    held = {}
    for name in ("recording.h5", "recording.nwb", "recording.nix"):
        ml.save(recording, name)
        held[name] = content(ml.load(name))
    for model in MODELS:
        Path(f"{model}.toml").write_text(command("simulate", model, "--show"))
    for day in (14, 15):
        ml.save(culture(day), f"study/dish_DIV{day}.h5")
    command("manifest", "study", "--jobs", "1")
    command("report", "--manifest", "study/manifest.csv", "-o", "results", "--jobs", "1")
    return held


def surface():
    """Every public name, argument, flag and column, as a line of text each."""
    lines = set()
    for module in (ml, ml.plot, ml.simulators):
        lines.update(_names(module))
    for name, each in get_command(app).commands.items():
        lines.update(f"mea-leaders {name} {flag}" for p in each.params for flag in p.opts)
    for model in MODELS:
        keys = [line.split(" = ")[0] for line in command("simulate", model, "--show").splitlines()]
        lines.update(f"{model}.toml {key}" for key in keys if key.isidentifier())
    days = [culture(day).with_metadata(age_days=day) for day in (14, 15)]
    results = {name: getattr(ml, name)(days[0]) for name in _ANALYSES.split() if hasattr(ml, name)}
    results["trigger_change"] = ml.trigger_change(*days)
    results["leader_lifetimes"] = ml.leader_lifetimes(days)
    results["compare"] = ml.compare(*days)
    for name, result in results.items():
        lines.update(_members(f"{name}()", result))
        keys = result.summary() if hasattr(result, "summary") else ()
        lines.update(f"{name}().summary {key}" for key in keys)
        lines.update(f"{name}().table {c}" for c in getattr(result, "table", ()) if c.islower())
    lines.update(f"compare() measure {name}" for name in results["compare"].table["measure"])
    for number, day in enumerate(days):
        ml.save(day, f"surface/dish_DIV{14 + number}.h5")
    folder = ml.write_report("surface", "surface/results", event=10 * pq.s, jobs=1).folder
    for path in folder.glob("*.csv"):
        columns = next(csv.reader(path.read_text("utf-8").splitlines()))
        lines.update(f"{path.name} {column}" for column in columns)
    run = json.loads((folder / "run.json").read_text())
    info = json.loads(command("info", "surface/dish_DIV14.h5", "--json"))
    lines.update(f"run.json {key}" for key in [*run, *run["parameters"]])
    lines.update(f"info --json {key}" for key in [*info, *info["recordings"][0]])
    return lines


def _names(module):
    for name in module.__all__:
        item, full = getattr(module, name), f"{module.__name__}.{name}"
        yield full
        if inspect.isfunction(item):
            yield from _arguments(full, item)
        elif inspect.isclass(item) and not issubclass(item, Exception | int):
            yield from _members(full, item)
            if name in ("Recording", "Layout", "BurstParams", "MaxInterval"):
                yield from _arguments(full, item)
        elif inspect.ismodule(item) and module is ml.simulators:
            yield from _names(item)


def _members(name, item):
    for key in (key for key in dir(item) if key[0] != "_" and not key.isupper()):
        yield f"{name}.{key}"
        if inspect.isfunction(member := inspect.getattr_static(item, key)):
            yield from _arguments(f"{name}.{key}", member)


def _arguments(name, function):
    """Each argument with its place, and the list of those that a call must give."""
    parameters = inspect.signature(function).parameters.values()
    named = [p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    yield f"{name} needs {[p.name for p in named if p.default is p.empty]}"
    for place, parameter in enumerate(named):
        yield f"{name}({parameter.name}=)"
        if parameter.kind != parameter.KEYWORD_ONLY:
            yield f"{name}({parameter.name}) at {place}"


if __name__ == "__main__":
    import tempfile

    release = RELEASES / ml.__version__
    if release.exists():
        sys.exit(f"{ml.__version__} is recorded already. Raise the version first.")
    release.mkdir(parents=True)
    os.chdir(release)
    Path("recordings.json").write_text(json.dumps(store()))
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        (release / "surface.txt").write_text("\n".join(sorted(surface())) + "\n")
